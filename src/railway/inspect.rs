//! Lists what is inferred, tight or impossible in a railway's timetable.

use serde::Serialize;

use super::time::{Seconds, format_time};
use super::wording::counted;
use super::{Normal, Occupation, Occupations, Place, Railway, Separation, Track};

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

/// The findings, gravest first.
pub fn inspect(railway: &Railway) -> Vec<Finding> {
    let mut inspector = Inspector { railway, findings: Vec::new() };
    inspector.separations();
    inspector.routes();
    inspector.lengths();
    inspector.inferences();
    inspector.findings.sort_by_key(|finding| finding.severity);
    inspector.findings
}

fn kind_of(rule: Separation) -> &'static str {
    match rule {
        Separation::Reoccupation => "reoccupation",
        Separation::Meet => "meet",
        Separation::DepartureHeadway => "departure_headway",
        Separation::ArrivalHeadway => "arrival_headway",
        Separation::Crossing => "crossing",
        Separation::Capacity => "capacity",
    }
}

impl Inspector<'_> {
    fn note(&mut self, severity: Severity, kind: &'static str, message: String) {
        self.findings.push(Finding { severity, kind, message });
    }

    fn lengths(&mut self) {
        let railway = self.railway;
        for (train, run) in railway.planned.iter() {
            for (call, visit) in
                run.served().filter(|(_, visit)| visit.stops || visit.departure > visit.arrival)
            {
                let track = &railway.network.tracks[visit.track];
                if !track.has_room_for(railway.trains[train].length_m) {
                    let station = &railway.station_of(train, call).name;
                    let message = format!(
                        "{} is too long to stand on track {} at {station}",
                        railway.number(train),
                        track.name
                    );
                    self.note(Severity::Impossible, "length", message);
                }
            }
        }
    }

    fn separations(&mut self) {
        let railway = self.railway;
        let occupations = Occupations::of(railway, &railway.planned, Seconds::MIN);
        let about = |first: &Occupation, second: &Occupation| {
            let place = railway.place_name(second.place, second.forward);
            let time = format_time(second.from);
            format!("{place}, {time}: {} and {}", railway.number(first.train), railway.number(second.train))
        };
        for (first, second) in occupations.clashes() {
            let kind = match first.place {
                Place::Line(_) if first.excludes(second) => "head_on",
                Place::Line(_) => "overtake",
                Place::Track(_) | Place::Crossing(_) => "track_clash",
            };
            let message = format!("{} would have to pass through each other", about(first, second));
            self.note(Severity::Impossible, kind, message);
        }
        for (first, second) in occupations.successive().filter(|(first, second)| !first.clashes_with(second))
        {
            for &rule in first.separations(second) {
                let (earlier, later) = rule.ends(first.span(), second.span());
                let least = railway.nominal_gap(rule, first, second);
                if later - earlier < least {
                    let gap = later - earlier;
                    let verb = match rule {
                        Separation::DepartureHeadway => "leave",
                        Separation::ArrivalHeadway => "arrive",
                        _ => "are",
                    };
                    let message =
                        format!("{} {verb} {gap} s apart, and the rule is {least} s", about(first, second));
                    self.note(Severity::Tight, kind_of(rule), message);
                }
            }
        }
    }

    fn routes(&mut self) {
        let railway = self.railway;
        let network = &self.railway.network;
        for (train, run) in railway.planned.iter() {
            let number = &railway.trains[train].number;
            for (call, visit) in run.served() {
                let station = &railway.station_of(train, call).name;
                let track = &network.tracks[visit.track];
                let inward = run.line_into(call);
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
                if railway.needs_platform(train, run, call) && !track.platform {
                    self.note(
                        Severity::Impossible,
                        "no_platform",
                        format!("{number} stops at {station} on track {}, which has no platform", track.name),
                    );
                }
            }
            if let Some(turn) = run.next_working() {
                let least = railway.least_turn_round(train, run.visits.len() - 1, turn);
                let nominal = railway.settings.rules.turn_round_s;
                if least < nominal {
                    let next = &railway.trains[turn.train].number;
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
        let railway = self.railway;
        let network = &self.railway.network;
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
            (
                "signal",
                network
                    .lines
                    .iter()
                    .flat_map(|line| line.signals.iter())
                    .filter(|signal| signal.inferred)
                    .count(),
                "signals",
            ),
            ("time", calls().filter(|call| call.inferred_time).count(), "passing times"),
            (
                "next_working",
                railway.trains.iter().filter(|train| train.inferred_next).count(),
                "next workings",
            ),
            ("track_use", calls().filter(|call| call.inferred_track).count(), "choices of track"),
        ];
        for (kind, count, what) in counts.into_iter().filter(|(_, count, _)| *count > 0) {
            self.note(Severity::Inferred, kind, format!("{count} {what} are inferred"));
        }
        let single = network.lines.iter().filter(|line| line.inferred && line.normal == Normal::Both).count();
        if single > 0 {
            let message = format!(
                "single track is inferred on {}: `check --html` draws it, and `lines` changes it",
                counted(single, "section")
            );
            self.note(Severity::Inferred, "single_track", message);
        }
        if let Some(source) = &railway.settings.passengers.estimated_from {
            self.note(Severity::Inferred, "demand", format!("the demand is estimated from {source}"));
        }
    }
}
