//! The independent checker: every rule that a plan breaks.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::gaps::{Occupation, Occupations};
use crate::railway::{Incident, Railway, Seconds, Side, Stabling, Timetable, TrainId, Trouble};

struct Checker<'a> {
    railway: &'a Railway,
    plan: &'a Timetable,
    before: &'a Timetable,
    from: Seconds,
    faults: Vec<String>,
}

/// A rule, and the train that it has another keep clear of. It is put into words only if it is broken.
struct After<'a>(&'static str, &'a str);

impl Display for After<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} after {}", self.0, self.1)
    }
}

/// Checks a plan from the moment `from` on. Until then it must be the same as `before`, which is
/// what happened or can no longer be changed, and so need not have kept the rules.
pub fn check(
    railway: &Railway,
    plan: &Timetable,
    before: &Timetable,
    from: Seconds,
    incidents: &[Incident],
) -> Vec<String> {
    let mut checker = Checker { railway, plan, before, from, faults: Vec::new() };
    let occupations = Occupations::of(railway, plan);
    for train in railway.train_ids() {
        checker.past(train);
        checker.running(train);
        checker.route(train);
        checker.vehicle(train);
    }
    checker.separation(&occupations);
    checker.connections();
    checker.balance();
    incidents.iter().for_each(|incident| checker.incident(incident, &occupations));
    checker.faults
}

impl Checker<'_> {
    fn fault(&mut self, train: TrainId, call: usize, what: impl Display) {
        let (number, station) =
            (&self.railway.trains[train].number, &self.railway.station_of(train, call).name);
        self.faults.push(format!("{number} at {station} {what}"));
    }

    /// Requires an event that is still open to be no sooner than `least`.
    fn not_before(
        &mut self,
        (train, call): (TrainId, usize),
        time: Seconds,
        least: Option<Seconds>,
        rule: impl Display,
    ) {
        if let Some(least) = least.filter(|&least| time >= self.from && time < least) {
            self.fault(train, call, format!("is {} s too soon for {rule}", least - time));
        }
    }

    fn past(&mut self, train: TrainId) {
        let (run, was) = (&self.plan[train], &self.before[train]);
        for call in 0..run.visits.len() {
            let past = |run: &crate::railway::Run, side: Side| {
                let visit = run.visits[call];
                let place = if side == Side::Arrival {
                    Some(visit.track.0)
                } else {
                    run.line_from(call).map(|line| line.0)
                };
                (run.served.contains(&call) && visit.time(side) < self.from)
                    .then_some((visit.time(side), place))
            };
            if Side::BOTH.into_iter().any(|side| past(run, side) != past(was, side)) {
                self.fault(train, call, "changes the past");
            }
        }
    }

    fn running(&mut self, train: TrainId) {
        let (railway, run) = (self.railway, &self.plan[train]);
        for (call, visit) in run.served() {
            let dwell = railway.least_dwell(train, call, visit.stops);
            self.not_before(
                (train, call),
                visit.departure,
                Some(railway.planned[train].visits[call].departure),
                "its timetable",
            );
            self.not_before((train, call), visit.departure, Some(visit.arrival + dwell), "its dwell");
            self.not_before((train, call), visit.departure, visit.hold, "its hold");
            if call + 1 < run.served.end {
                let least = visit.departure + railway.least_run(train, run, call, visit.line);
                self.not_before(
                    (train, call + 1),
                    run.visits[call + 1].arrival,
                    Some(least),
                    "its running time",
                );
            }
        }
    }

    fn route(&mut self, train: TrainId) {
        let (railway, network, run, was) =
            (self.railway, &self.railway.network, &self.plan[train], &self.before[train]);
        for (call, visit) in run.served() {
            let (track, old) = (&network.tracks[visit.track], was.visits[call]);
            let inward =
                call.checked_sub(1).and_then(|from| Some((run.line_from(from)?, was.visits[from].line)));
            let same_track = visit.track == old.track;
            let sound = track.station == railway.trains[train].calls[call].station
                && !track.siding
                && (track.platform || !visit.stops || (same_track && old.stops))
                && inward.is_none_or(|(line, usual)| {
                    network.leads_to(line, visit.track) || (same_track && usual == Some(line))
                })
                && run.line_from(call).is_none_or(|line| {
                    network.leads_from(visit.track, line) || (same_track && old.line == Some(line))
                });
            if !sound {
                self.fault(train, call, format!("cannot use track {}", track.name));
            }
            let usable = |(section, forward)| {
                visit.line == old.line
                    || network.usable_lines(section, forward).any(|line| Some(line) == visit.line)
            };
            if !railway.heading(train, call).is_none_or(usable) {
                self.fault(train, call, "leaves on a line that it cannot use");
            }
        }
    }

    fn vehicle(&mut self, train: TrainId) {
        let (railway, run) = (self.railway, &self.plan[train]);
        let Some(turn) = run.turn else { return };
        let (onto, next) = (turn.onto, &self.plan[turn.onto]);
        let Some((last, first)) = run.last().zip(next.first()) else {
            return self.fault(train, 0, "is linked to a cancelled train");
        };
        let (end, start) = (run.served.end - 1, next.served.start);
        let same_place =
            railway.trains[train].calls[end].station == railway.trains[onto].calls[start].station;
        let same_class = railway.trains[train].class == railway.trains[onto].class
            || railway.planned[train].turn == run.turn;
        // Reports can have a working leave before its vehicle is known to be in.
        let shares_track = turn.stabling == Stabling::Platform && first.departure >= self.from;
        if !same_place || !same_class || (shares_track && last.track != first.track) {
            self.fault(train, end, format!("cannot form {}", railway.trains[onto].number));
        }
        self.not_before(
            (onto, start),
            first.departure,
            Some(last.arrival + railway.least_turn_round(self.plan, train, onto)),
            "its turn-round",
        );
        self.not_before((onto, start), first.arrival, Some(last.departure), "its vehicle");
    }

    /// Each station must gain or lose as many vehicles of each class as it did before the plan.
    fn balance(&mut self) {
        let railway = self.railway;
        let mut surplus: BTreeMap<_, i32> = BTreeMap::new();
        for (timetable, sign) in [(self.plan, 1), (self.before, -1)] {
            for (train, run) in timetable.iter().filter(|(_, run)| !run.served.is_empty()) {
                let (class, calls) = (railway.trains[train].class, &railway.trains[train].calls);
                *surplus.entry((calls[run.served.start].station, class)).or_default() -= sign;
                *surplus.entry((calls[run.served.end - 1].station, class)).or_default() += sign;
            }
        }
        for ((station, class), count) in surplus.into_iter().filter(|(_, count)| *count != 0) {
            let (station, class) = (&railway.network.stations[station].name, &railway.classes[class].name);
            self.faults.push(format!("{station} ends the day with {count:+} {class} vehicles"));
        }
        let mut formed = vec![false; railway.trains.len()];
        for turn in self.plan.iter().filter_map(|(_, run)| run.turn) {
            if std::mem::replace(&mut formed[turn.onto], true) {
                self.fault(turn.onto, 0, "is formed twice");
            }
        }
    }

    fn connections(&mut self) {
        let (railway, plan) = (self.railway, self.plan);
        for (_, connection) in railway
            .connections
            .iter()
            .enumerate()
            .filter(|(index, connection)| plan.keeps(*index, connection))
        {
            let arrives = plan[connection.feeder.0].visits[connection.feeder.1].arrival;
            let leaves = plan[connection.onward.0].visits[connection.onward.1].departure;
            self.not_before(
                connection.onward,
                leaves,
                Some(arrives + railway.least_connection(connection)),
                "its connection",
            );
        }
    }

    /// Successive occupations by different trains. Where the past already has two trains in each
    /// other's way, it does not say which of them the next must wait for.
    fn pairs(&self, occupations: &[Occupation], exclusive: bool) -> Vec<(usize, Occupation, Occupation)> {
        let muddled = |place: usize| {
            let own = occupations[place];
            let clashes = |earlier: &Occupation| {
                earlier.until > if exclusive || earlier.forward != own.forward { own.from } else { own.until }
            };
            own.from < self.from && occupations[..place].iter().rev().take(8).any(clashes)
        };
        let successive = (1..occupations.len())
            .filter(|&place| occupations[place - 1].train != occupations[place].train && !muddled(place - 1));
        successive.map(|place| (place, occupations[place - 1], occupations[place])).collect()
    }

    fn separation(&mut self, occupations: &Occupations) {
        let (railway, rules) = (self.railway, &self.railway.settings.rules);
        let after = |rule, first: &Occupation| After(rule, &railway.trains[first.train].number);
        for (_, first, second) in
            occupations.tracks.iter().flat_map(|stays| self.pairs(stays, true)).collect::<Vec<_>>()
        {
            let least = first.end_to_start(&second, first.release).map(|gap| first.until + gap);
            self.not_before((second.train, second.call), second.from, least, after("its track", &first));
        }
        for (_, first, second) in
            occupations.crossings.iter().flat_map(|moves| self.pairs(moves, true)).collect::<Vec<_>>()
        {
            let least = first.between_starts(&second, rules.crossing_s).map(|gap| first.from + gap);
            self.not_before((second.train, second.call), second.from, least, after("the crossing", &first));
        }
        for (line, passages) in railway.network.lines.iter().zip(&occupations.lines) {
            for (place, first, second) in self.pairs(passages, false) {
                let (start, end) = ((second.train, second.call), (second.train, second.call + 1));
                if first.forward != second.forward {
                    let least = first.end_to_start(&second, first.release).map(|gap| first.until + gap);
                    self.not_before(start, second.from, least, after("the single line", &first));
                    continue;
                }
                let least =
                    first.between_starts(&second, rules.departure_headway_s).map(|gap| first.from + gap);
                self.not_before(start, second.from, least, after("the departure headway", &first));
                let overtakes_as_planned = second.between_starts(&first, 0).is_none();
                let least = first
                    .between_ends(&second, rules.arrival_headway_s)
                    .filter(|_| !overtakes_as_planned)
                    .map(|gap| first.until + gap);
                self.not_before(end, second.until, least, after("the arrival headway", &first));
                let making_room = place
                    .checked_sub(line.capacity.unwrap_or(rules.trains_per_line) as usize)
                    .map(|place| passages[place]);
                if let Some(ahead) = making_room.filter(|ahead| ahead.until <= first.until) {
                    let least = ahead.end_to_start(&second, 0).map(|gap| ahead.until + gap);
                    self.not_before(start, second.from, least, after("the line's capacity", &ahead));
                }
            }
        }
    }

    fn incident(&mut self, incident: &Incident, occupations: &Occupations) {
        let during = |occupation: &&Occupation| (incident.start..incident.end()).contains(&occupation.from);
        let on_lines = |lines: &[crate::railway::LineId]| {
            lines
                .iter()
                .flat_map(|&line| &occupations.lines[line])
                .filter(during)
                .copied()
                .collect::<Vec<_>>()
        };
        let rule = format!("incident {}", incident.id);
        let entering = match &incident.trouble {
            Trouble::LinesBlocked { lines } => on_lines(lines),
            Trouble::TrackBlocked { track } => {
                occupations.tracks[*track].iter().filter(during).copied().collect()
            }
            &Trouble::TrainHeld { train, call, side } => {
                let least = self.plan[train].served.contains(&call).then_some(incident.end());
                return self.not_before(
                    (train, call),
                    self.plan[train].visits[call].time(side),
                    least,
                    &rule,
                );
            }
            Trouble::SpeedRestricted { lines, running_time } => {
                for passage in on_lines(lines) {
                    self.not_before(
                        (passage.train, passage.call + 1),
                        passage.until,
                        Some(passage.from + running_time),
                        &rule,
                    );
                }
                return;
            }
        };
        for occupation in entering {
            self.not_before(
                (occupation.train, occupation.call),
                occupation.from,
                Some(incident.end()),
                &rule,
            );
        }
    }
}
