//! Lists what is inferred, tight or impossible in a railway's timetable.

use std::collections::BTreeMap;

use serde::Serialize;

use super::time::{Seconds, format_time};
use super::{LineId, Railway, Stabling, Track, TrackId, TrainId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// Trains cannot run like this. The forecast lets these trains through each other as planned.
    Impossible,
    /// Closer than the rules allow. The timetable's own gap is taken as the limit for these trains.
    Tight,
    /// Not in the source data.
    Inferred,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub severity: Severity,
    pub kind: &'static str,
    pub message: String,
}

struct Inspector<'a> {
    railway: &'a Railway,
    findings: Vec<Finding>,
}

/// A train's hold on a track or a line, from one time to another, with the call at which it begins.
type Occupation = (Seconds, Seconds, TrainId, usize);

/// The findings, gravest first.
pub fn inspect(railway: &Railway) -> Vec<Finding> {
    let mut inspector = Inspector { railway, findings: Vec::new() };
    inspector.lines();
    inspector.tracks();
    inspector.routes();
    inspector.inferences();
    inspector.findings.sort_by_key(|finding| finding.severity);
    inspector.findings
}

impl Inspector<'_> {
    fn note(&mut self, severity: Severity, kind: &'static str, message: String) {
        self.findings.push(Finding { severity, kind, message });
    }

    /// Notes a gap between two trains that is below zero or below `least`.
    fn gap(
        &mut self,
        kinds: [&'static str; 2],
        place: &str,
        (first, second): (Occupation, Occupation),
        gap: Seconds,
        least: Seconds,
    ) {
        let [a, b] = [first.2, second.2].map(|train| &self.railway.trains[train].number);
        let about = format!("{place}, {}: {a} and {b}", format_time(second.0));
        if gap < 0 {
            self.note(
                Severity::Impossible,
                kinds[0],
                format!("{about} would have to pass through each other"),
            );
        } else if gap < least {
            self.note(
                Severity::Tight,
                kinds[1],
                format!("{about} are {gap} s apart, and the rule is {least} s"),
            );
        }
    }

    fn lines(&mut self) {
        let (railway, rules) = (self.railway, &self.railway.settings.rules);
        let mut lines: BTreeMap<LineId, Vec<Occupation>> = BTreeMap::new();
        for (train, run) in railway.planned.iter() {
            for (call, line) in run.served.clone().filter_map(|call| Some((call, run.line_from(call)?))) {
                lines.entry(line).or_default().push((
                    run.visits[call].departure,
                    run.visits[call + 1].arrival,
                    train,
                    call,
                ));
            }
        }
        for (line, mut passages) in lines {
            passages.sort_unstable();
            let line = &railway.network.lines[line];
            for (&first, &second) in passages.iter().zip(&passages[1..]).filter(|(a, b)| a.2 != b.2) {
                let [was, is] = [first, second]
                    .map(|passage| railway.heading(passage.2, passage.3).is_some_and(|way| way.1));
                let place = format!("{}, {} line", railway.network.section_name(line.section, is), line.name);
                if was == is {
                    self.gap(
                        ["overtake", "departure_headway"],
                        &place,
                        (first, second),
                        second.0 - first.0,
                        rules.departure_headway_s,
                    );
                    self.gap(
                        ["overtake", "arrival_headway"],
                        &place,
                        (first, second),
                        second.1 - first.1,
                        rules.arrival_headway_s,
                    );
                } else {
                    self.gap(["head_on", "meet"], &place, (first, second), second.0 - first.1, rules.meet_s);
                }
            }
        }
    }

    fn tracks(&mut self) {
        let (railway, previous_workings) = (self.railway, self.railway.planned.previous_workings());
        let mut tracks: BTreeMap<TrackId, Vec<Occupation>> = BTreeMap::new();
        for (train, run) in railway.planned.iter() {
            let formed_in_platform = matches!(previous_workings[train], Some((_, Stabling::Platform)));
            for (call, visit) in run.served().skip(usize::from(formed_in_platform)) {
                let turn = run.turn.filter(|_| call + 1 == run.served.end);
                let mut until = visit.departure;
                match turn.map(|turn| (turn.stabling, railway.planned[turn.onto].visits[0])) {
                    Some((Stabling::Platform, next)) => until = next.departure,
                    Some((Stabling::Siding(siding), next)) => {
                        tracks.entry(siding).or_default().push((until, next.arrival, train, call))
                    }
                    _ => {}
                }
                tracks.entry(visit.track).or_default().push((visit.arrival, until, train, call));
            }
        }
        for (track, mut stays) in tracks {
            stays.sort_unstable();
            let track = &railway.network.tracks[track];
            let place = format!("{}, track {}", railway.network.stations[track.station].name, track.name);
            for (&first, &second) in stays.iter().zip(&stays[1..]).filter(|(a, b)| a.2 != b.2) {
                let least = if track.siding {
                    0
                } else {
                    railway.reoccupation(first.2, &railway.planned[first.2], first.3)
                };
                self.gap(["track_clash", "reoccupation"], &place, (first, second), second.0 - first.1, least);
            }
        }
    }

    fn routes(&mut self) {
        let (railway, network) = (self.railway, &self.railway.network);
        for (train, run) in railway.planned.iter() {
            let number = &railway.trains[train].number;
            for (call, visit) in run.served() {
                let (station, track) = (&railway.station_of(train, call).name, &network.tracks[visit.track]);
                let inward = call.checked_sub(1).and_then(|before| run.line_from(before));
                // A timetable may cross the opposing line where a plan would not.
                let reached = inward.is_none_or(|line| network.leads_from(visit.track, line));
                if !reached || run.line_from(call).is_some_and(|line| !network.leads_from(visit.track, line))
                {
                    let message = format!(
                        "{number} cannot use track {} at {station}: no crossover joins it to the train's line",
                        track.name
                    );
                    self.note(Severity::Impossible, "no_route", message);
                }
                if visit.stops && !track.platform {
                    self.note(
                        Severity::Impossible,
                        "no_platform",
                        format!("{number} stops at {station} on track {}, which has no platform", track.name),
                    );
                }
            }
            if let Some(turn) = run.turn {
                let (least, nominal) = (
                    railway.least_turn_round(&railway.planned, train, turn.onto),
                    railway.settings.rules.turn_round_s,
                );
                if least < nominal {
                    let next = &railway.trains[turn.onto].number;
                    self.note(
                        Severity::Tight,
                        "turn_round",
                        format!("{number} forms {next} in {least} s, and the rule is {nominal} s"),
                    );
                }
            }
        }
    }

    fn inferences(&mut self) {
        let (railway, network) = (self.railway, &self.railway.network);
        // A station of which nothing is known is given two tracks, whatever its timetable.
        let is_default = |track: &Track| {
            let own = &network.stations[track.station].tracks;
            own.iter().all(|&id| network.tracks[id].inferred)
                && own.iter().take(2).any(|&id| network.tracks[id].name == track.name)
        };
        for track in network.tracks.iter().filter(|track| track.inferred && !is_default(track)) {
            let station = &network.stations[track.station].name;
            self.note(
                Severity::Inferred,
                "track",
                format!("{station} was given track {}, which its timetable needs", track.name),
            );
        }
        let calls = || railway.trains.iter().flat_map(|train| &train.calls);
        let counts = [
            (
                "default_track",
                network.tracks.iter().filter(|track| is_default(track)).count(),
                "tracks of unsurveyed stations",
            ),
            ("line", network.lines.iter().filter(|line| line.inferred).count(), "running lines"),
            ("time", calls().filter(|call| call.inferred_time).count(), "passing times"),
            ("track_use", calls().filter(|call| call.inferred_track).count(), "choices of track"),
        ];
        for (kind, count, what) in counts.into_iter().filter(|(_, count, _)| *count > 0) {
            self.note(Severity::Inferred, kind, format!("{count} {what} are inferred"));
        }
        if let Some(source) = &railway.settings.passengers.estimated_from {
            self.note(Severity::Inferred, "demand", format!("the demand is estimated from {source}"));
        }
    }
}
