//! Each train by itself: its past, its times and its route.

use super::findings::{Checker, Rule};
use crate::railway::{Moment, Run, Side, TrainId};

impl Checker<'_> {
    pub fn past(&mut self, train: TrainId) {
        let past = |run: &Run, call: usize, side: Side| {
            let visit = run.visits[call];
            let place = if side == Side::Arrival {
                Some(visit.track.0)
            } else {
                run.line_from(call).map(|line| line.0)
            };
            (run.serves(call) && visit.time(side) < self.from).then_some((visit.time(side), place))
        };
        let differs = |&call: &usize| {
            Side::BOTH
                .into_iter()
                .any(|side| past(&self.plan[train], call, side) != past(&self.before[train], call, side))
        };
        if let Some(call) = (0..self.plan[train].visits.len()).find(differs) {
            self.fault(Rule::Past, train, call, "changes the past");
        }
    }

    pub fn times(&mut self, train: TrainId) {
        let railway = self.railway;
        let run = &self.plan[train];
        for (call, visit) in run.served() {
            let departure = Moment::departure(train, call);
            let soonest = departure.time_in(&railway.planned) - railway.class_of(train).early_s;
            self.not_before(Rule::Timetable, departure, soonest, "its timetable");
            self.not_before(
                Rule::Dwell,
                departure,
                visit.arrival + railway.least_dwell(train, call, visit.stops),
                "its dwell",
            );
            if let Some(until) = visit.hold {
                self.not_before(Rule::Hold, departure, until, "its hold");
            }
            if !run.ends_at(call) {
                let least = railway.soonest_arrival(train, run, call);
                self.not_before(
                    Rule::RunningTime,
                    Moment::arrival(train, call + 1),
                    least,
                    "its running time",
                );
            }
        }
    }

    /// What a train already did, or was going to do, is not held against it, even where the layout seems to forbid it.
    pub fn route(&mut self, train: TrainId) {
        let railway = self.railway;
        let network = &railway.network;
        let run = &self.plan[train];
        let known = [&self.before[train], &railway.planned[train]];
        for (call, visit) in
            run.served().filter(|(_, visit)| visit.departure >= self.from).collect::<Vec<_>>()
        {
            let track = &network.tracks[visit.track];
            let known_there = || known.into_iter().filter(|other| other.visits[call].track == visit.track);
            let inward = run.line_into(call);
            let outward = run.line_from(call);
            let is_reached = inward.is_none_or(|line| network.leads_to(line, visit.track))
                || known_there().any(|other| other.line_into(call) == inward);
            let leads_on = outward.is_none_or(|line| network.leads_from(visit.track, line))
                || known_there().any(|other| other.line_from(call) == outward);
            let rules = [
                (
                    Rule::TrackAtStation,
                    track.station == railway.trains[train].calls[call].station,
                    "it is at another station",
                ),
                (Rule::NoSiding, !track.siding, "it is a siding"),
                (
                    Rule::Platform,
                    track.platform
                        || !visit.stops
                        || railway.class_of(train).has_no_passengers
                        || known_there().any(|other| other.visits[call].stops),
                    "it has no platform",
                ),
                (Rule::WayIn, is_reached, "its line does not lead there"),
                (Rule::WayOut, leads_on, "it does not lead to its line"),
            ];
            if let Some((rule, _, why)) = rules.into_iter().find(|(_, holds, _)| !holds) {
                self.fault(rule, train, call, format_args!("cannot use track {}: {why}", track.name));
            }
            let is_usable =
                |(section, forward)| network.usable_lines(section, forward).any(|line| Some(line) == outward);
            let is_known = known.iter().any(|other| other.visits[call].line == outward);
            if outward.is_some() && !is_known && !railway.heading(train, call).is_some_and(is_usable) {
                self.fault(Rule::UsableLine, train, call, "leaves on a line that it cannot use");
            }
        }
    }
}
