//! A train whose route is found, and whose times and tracks are still being filled in.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::fault::RouteFault;
use super::relaying::FAST;
use crate::railway::settings::Rules;
use crate::railway::{
    Call, CallOutline, LineId, Network, Origin, Run, Seconds, SectionId, TrackId, Train, TrainOutline, Visit,
};

/// A train whose route is known, station by station.
pub(super) struct Draft {
    pub date: Date,
    pub outline: TrainOutline,
    /// The line on which it leaves each call.
    pub lines: Vec<Option<LineId>>,
    /// Arrival and departure at each call: given, or the present guess.
    pub times: Vec<(Seconds, Seconds)>,
}

impl Draft {
    /// `tracks` has one for each call.
    pub fn finish(self, tracks: &[TrackId], network: &Network, rules: &Rules) -> (Train, Run) {
        let (calls, visits) =
            tracks.iter().enumerate().map(|(call, &track)| self.call(call, track, network, rules)).unzip();
        let TrainOutline {
            key, number, other_numbers, class, enters, leaves, inferred_next, length_m, ..
        } = self.outline;
        let train = Train {
            number,
            other_numbers,
            key,
            date: self.date,
            class,
            calls,
            enters,
            leaves,
            inferred_next,
            has_portions: false,
            length_m: length_m.unwrap_or(0),
            origin: Origin::Timetable,
            published: None,
        };
        (train, Run::whole(visits))
    }

    fn call(&self, index: usize, track: TrackId, network: &Network, rules: &Rules) -> (Call, Visit) {
        let given = &self.outline.calls[index];
        let (arrival, departure) = self.times[index];
        let line = self.lines[index];
        let dwell = departure - arrival;
        let run = self.times.get(index + 1).map_or(0, |next| next.0 - departure);
        let call = Call {
            station: given.station,
            section: line.map(|line| network.lines[line].section),
            least_dwell: given.least_dwell.unwrap_or(rules.least_dwell(dwell, given.stops)).min(dwell),
            least_run: given.least_run.unwrap_or(rules.least_run(run)).min(run),
            inferred_time: given.inferred_time || given.times.is_none(),
            inferred_track: given.inferred_track || (given.track.is_none() && given.wish != Some(track)),
            feed_stop: given.feed_stop.clone().map(Box::new),
        };
        (call, Visit { arrival, departure, track, line, stops: given.stops, hold: None })
    }

    /// The section over which it leaves a call.
    pub fn section(&self, call: usize, network: &Network) -> Option<SectionId> {
        self.lines[call].map(|line| network.lines[line].section)
    }

    /// Over each stretch that is guessed to have fast lines, it takes those if it passes most of the stations.
    fn take_fast_lines(&mut self, network: &Network) {
        let fast_line = |call: usize| {
            let mut lines =
                network.normal_lines(self.section(call, network)?, self.runs_forward(call, network));
            lines.find(|&line| network.lines[line].inferred && network.lines[line].name.ends_with(FAST))
        };
        let fast: Vec<_> = (0..self.lines.len()).map(|call| (call, fast_line(call))).collect();
        for stretch in fast.chunk_by(|one, next| one.1.is_some() == next.1.is_some()) {
            let calls = &self.outline.calls;
            let stops = stretch[1..].iter().filter(|&&(call, _)| calls[call].stops).count();
            if 2 * stops < stretch.len() - 1 {
                for &(call, line) in stretch.iter().filter(|&&(call, _)| calls[call].line.is_none()) {
                    self.lines[call] = line.or(self.lines[call]);
                }
            }
        }
    }

    /// Whether it runs forward along the line on which it leaves a call.
    pub fn runs_forward(&self, call: usize, network: &Network) -> bool {
        let from = self.section(call, network).map(|section| network.sections[section].from);
        from == Some(self.outline.calls[call].station)
    }
}

/// Adds the stations that a train passes between its calls, and chooses its lines.
pub(super) fn route(network: &Network, date: Date, mut train: TrainOutline) -> Result<Draft, RouteFault> {
    let code = |call: &CallOutline| network.stations[call.station].code.clone();
    let given = std::mem::take(&mut train.calls);
    if given.len() < 2 || given[0].times.is_none() || given[given.len() - 1].times.is_none() {
        return Err(RouteFault::TooFewTimes);
    }
    let mut lines = Vec::new();
    for (call, next) in given.iter().zip(&given[1..]) {
        train.calls.push(call.clone());
        if call.outside {
            lines.push(None);
            continue;
        }
        let way = network.shortest_way(call.station, next.station).filter(|way| way.len() > 1);
        let way = way.ok_or_else(|| RouteFault::NoWay { from: code(call), to: code(next) })?;
        for (step, ends) in way.windows(2).enumerate() {
            let section = network.section_between(ends[0], ends[1]).expect("a way follows sections");
            let forward = network.sections[section].from == ends[0];
            let named = |name: &str| {
                network.usable_lines(section, forward).find(|&line| network.lines[line].name == name)
            };
            let same =
                lines.last().copied().flatten().and_then(|line: LineId| named(&network.lines[line].name));
            let line = match call.line.as_deref() {
                Some(name) if step == 0 => named(name),
                _ => same
                    .filter(|&line| network.lines[line].normal.allows(forward))
                    .or(network.normal_lines(section, forward).next()),
            };
            let missing = || {
                let section = network.section_name(section, forward);
                match call.line.clone().filter(|_| step == 0) {
                    Some(line) => RouteFault::NoSuchLine { section, line },
                    None => RouteFault::NoLine { section },
                }
            };
            lines.push(Some(line.ok_or_else(missing)?));
            if step > 0 {
                train.calls.push(CallOutline {
                    station: ends[0],
                    line: call.line.clone(),
                    ..CallOutline::default()
                });
            }
        }
    }
    train.calls.push(given[given.len() - 1].clone());
    lines.push(None);
    let times = interpolate(network, &train.calls, &lines);
    let mut draft = Draft { date, outline: train, lines, times };
    draft.take_fast_lines(network);
    Ok(draft)
}

/// The trains of the day on which the most run.
pub(super) fn busiest_day(network: &Network, trains: &[TrainOutline]) -> Vec<Draft> {
    let ranges = trains.iter().flat_map(|train| &train.calendar.0);
    let dates: BTreeSet<Date> = ranges.flat_map(|range| [*range.start(), *range.end()]).collect();
    let running = |date| trains.iter().filter(move |train| train.calendar.contains(date));
    let busiest = dates.into_iter().max_by_key(|&date| running(date).count()).unwrap_or_default();
    running(busiest).filter_map(|train| route(network, busiest, train.clone()).ok()).collect()
}

/// The given times, with the missing ones in proportion to distance.
fn interpolate(
    network: &Network,
    calls: &[CallOutline],
    lines: &[Option<LineId>],
) -> Vec<(Seconds, Seconds)> {
    let km = |call: usize| {
        lines[call].map_or(1.0, |line| network.sections[network.lines[line].section].km.max(0.001))
    };
    let mut times = vec![(0, 0); calls.len()];
    let timed: Vec<_> =
        calls.iter().enumerate().filter_map(|(index, call)| Some((index, call.times?))).collect();
    for (&(from, start), &(to, end)) in timed.iter().zip(&timed[1..]) {
        times[from] = start;
        times[to] = end;
        let total: f64 = (from..to).map(km).sum();
        let mut covered = 0.0;
        for (call, slot) in times.iter_mut().enumerate().take(to).skip(from + 1) {
            covered += km(call - 1);
            let time = start.1 + (f64::from(end.0 - start.1) * covered / total).round() as Seconds;
            *slot = (time, time);
        }
    }
    times
}
