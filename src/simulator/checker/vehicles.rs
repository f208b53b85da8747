//! What links one train to another: its vehicle, and its passengers' connections.

use std::collections::{BTreeMap, BTreeSet};

use super::findings::{Checker, Rule};
use crate::railway::{ClassId, Moment, Railway, Stabling, TrainId, Turn};

impl Checker<'_> {
    pub fn turns(&mut self) {
        for (train, working) in self.plan.workings() {
            if let Some(next) = working.next {
                self.turn(train, working.last_call(), next);
            }
        }
    }

    fn turn(&mut self, train: TrainId, call: usize, next: Turn) {
        let railway = self.railway;
        let number = railway.number(next.train);
        let onward =
            self.plan[next.train].working_at(next.call).filter(|working| working.first_call() == next.call);
        if onward.and_then(|working| working.previous) != Some(next.leading_to(train, call)) {
            return self.fault(
                Rule::TurnRecorded,
                train,
                call,
                format_args!("is to form {number}, which is cancelled there or has another vehicle"),
            );
        }
        let last = self.plan[train].visits[call];
        let first = self.plan[next.train].visits[next.call];
        let is_planned = railway.planned[train].next_working() == Some(next);
        // Reports can have a working leave before its vehicle is known to be in.
        let shares_track = next.stabling == Stabling::Platform && first.departure >= self.from;
        let rules = [
            (
                Rule::TurnAtOneStation,
                railway.trains[train].calls[call].station
                    == railway.trains[next.train].calls[next.call].station,
                "at another station",
            ),
            (
                Rule::TurnWithinClass,
                is_planned
                    || share_vehicles(railway, railway.trains[train].class, railway.trains[next.train].class),
                "of another class",
            ),
            (Rule::TurnOnOneTrack, !shares_track || last.track == first.track, "on another track"),
        ];
        if let Some((rule, _, why)) = rules.into_iter().find(|(_, holds, _)| !holds) {
            self.fault(rule, train, call, format_args!("cannot form {number}, which is {why}"));
        }
        let turned = last.arrival + railway.least_turn_round(train, call, next);
        self.not_before(Rule::TurnRound, Moment::departure(next.train, next.call), turned, "its turn-round");
        self.not_before(
            Rule::VehicleThere,
            Moment::arrival(next.train, next.call),
            last.departure,
            "its vehicle",
        );
    }

    /// Each station must gain or lose as many vehicles of each class as it did before the plan.
    pub fn balance(&mut self) {
        let railway = self.railway;
        let mut surplus: BTreeMap<_, i32> = BTreeMap::new();
        for (timetable, sign) in [(self.plan, 1), (self.before, -1)] {
            for (train, working) in timetable.workings() {
                let train = &railway.trains[train];
                *surplus.entry((train.calls[working.first_call()].station, train.class)).or_default() -= sign;
                *surplus.entry((train.calls[working.last_call()].station, train.class)).or_default() += sign;
            }
        }
        for ((station, class), count) in surplus.into_iter().filter(|(_, count)| *count != 0) {
            let station = &railway.network.stations[station].name;
            self.note(
                Rule::Balance,
                format!("{station} ends the day with {count:+} {} vehicles", railway.classes[class].name),
            );
        }
    }

    pub fn connections(&mut self) {
        let railway = self.railway;
        for (index, connection) in railway.connections.iter().enumerate() {
            if self.plan.keeps(index, connection) {
                let arrives = Moment::arrival(connection.feeder.0, connection.feeder.1).time_in(self.plan);
                let onward = Moment::departure(connection.onward.0, connection.onward.1);
                self.not_before(
                    Rule::Connection,
                    onward,
                    arrives + railway.least_connection(connection),
                    "its connection",
                );
            }
        }
    }
}

/// Whether two classes are one, or the timetable passes vehicles between them, directly or through others.
fn share_vehicles(railway: &Railway, one: ClassId, other: ClassId) -> bool {
    let class_of = |train: TrainId| railway.trains[train].class;
    let mut fleet = BTreeSet::from([one]);
    while !fleet.contains(&other) {
        let mut links = railway
            .planned
            .iter()
            .filter_map(|(train, run)| Some([train, run.next_working()?.train].map(class_of)));
        match links.find(|[from, to]| fleet.contains(from) != fleet.contains(to)) {
            Some(link) => fleet.extend(link),
            None => return false,
        }
    }
    true
}
