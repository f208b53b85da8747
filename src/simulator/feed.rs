//! The simulator as a CTC feed.

use super::control::Simulator;
use super::shift::Deadlock;
use super::world::Happening;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Incident, Moment, Observation, Passage, Railway, Report, Seconds, Side, Timetable};

impl Simulator<'_> {
    /// Runs the trains until just before `until`, and gives their reports.
    pub fn reports(&mut self, until: Seconds) -> Result<Vec<Report>, Deadlock> {
        let mut reports = Vec::new();
        while let Some(happening) = self.step(until)? {
            reports.extend(self.report(happening));
        }
        Ok(reports)
    }

    /// What CTC would say of an event. A train that runs through a station is reported once, as it
    /// leaves: with a pass or, if it had to stand there, a departure.
    pub fn report(&self, Happening { moment, time, .. }: Happening) -> Option<Report> {
        let Moment { train, call, side } = moment;
        let railway = self.world.railway;
        let run = self.run(train);
        let visit = &run.visits[call];
        let observation = match side {
            Side::Arrival if !visit.stops => return None,
            Side::Arrival => Observation::Arrival,
            Side::Departure if !visit.stops && visit.arrival == time => Observation::Pass,
            Side::Departure => Observation::Departure,
        };
        let line = run.line_from(call).filter(|_| side == Side::Departure);
        Some(Report {
            service_date: Some(railway.trains[train].date),
            track: Some(railway.network.tracks[visit.track].name.to_string()),
            line: line.map(|line| railway.network.lines[line].name.to_string()),
            ..Report::new(
                &railway.trains[train].number,
                &railway.station_of(train, call).code,
                observation,
                railway.day.instant(time),
            )
        })
    }
}

/// What a train describer would say of a day that is over, train by train. A train that lost time did so at the home signal.
pub fn block_reports(railway: &Railway, happened: &Timetable) -> Vec<Report> {
    let mut reports = Vec::new();
    for (train, run) in happened.iter() {
        for (call, line) in railway.signalled_lines(run) {
            let passage = Passage::of(train, run, call, Some(line));
            let left = run.visits[call].departure;
            let took = run.visits[call + 1].arrival - left;
            let unhindered = railway.running_time(passage).min(took);
            let forward = railway.heading(train, call).is_some_and(|(_, forward)| forward);
            let signals = railway.network.lines[line].signals.facing(forward);
            for (index, signal) in signals.iter().enumerate().filter(|(_, signal)| !signal.names.is_empty()) {
                let waited = if index + 1 == signals.len() { took - unhindered } else { 0 };
                let time = left
                    + waited
                    + (railway.share_run(passage, signal.metres) * f64::from(unhindered)) as Seconds;
                reports.push(Report {
                    service_date: Some(railway.trains[train].date),
                    block: Some(signal.name().to_owned()),
                    ..Report::new(
                        railway.number(train),
                        "",
                        Observation::BlockEntry,
                        railway.day.instant(time),
                    )
                });
            }
        }
    }
    reports
}

/// The model line's standard case, and when it becomes known: a morning-peak express from N has
/// just left E, and will reach D 30 minutes late.
pub fn standard_case(railway: &Railway) -> Option<(Seconds, Incident)> {
    let from_n = |&train: &_| railway.class_of(train).express && railway.station_of(train, 0).code == "N";
    let train = railway
        .train_ids()
        .filter(from_n)
        .find(|&train| railway.planned[train].visits[0].departure >= 7 * HOUR + 15 * MINUTE)?;
    let call =
        (1..railway.trains[train].calls.len()).find(|&call| railway.station_of(train, call).code == "D")?;
    let incident = Incident {
        id: "failed-express".to_owned(),
        note: "Traction fault".to_owned(),
        ..Incident::delay(railway, train, call, 30 * MINUTE)
    };
    Some(((railway.planned[train].visits[call - 1].departure / MINUTE + 1) * MINUTE, incident))
}
