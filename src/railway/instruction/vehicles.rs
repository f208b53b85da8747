//! The measures that change what runs.
//!
//! Each keeps the vehicles in balance. Whatever working loses its vehicle gains another of its class at the
//! same station, or is cancelled. Each gives the events that it changes first.

use super::standing::Standing;
use super::unworkable::{Imbalance, Unworkable};
use crate::railway::time::MINUTE;
use crate::railway::{
    Moment, Railway, Run, Seconds, Stabling, StationId, Timetable, TrackId, TrainId, Turn, Working,
};

/// Two opposing trains are turned as a pair only if they are due into the stretch within this of each other.
/// Beyond it one vehicle would block a platform for long, and the other's working leave as late.
const PAIRED_WITHIN: Seconds = 40 * MINUTE;

pub(super) struct Vehicles<'a> {
    pub railway: &'a Railway,
    pub timetable: &'a mut Timetable,
}

impl Vehicles<'_> {
    fn number(&self, train: TrainId) -> String {
        self.railway.number(train).to_owned()
    }

    fn station(&self, train: TrainId, call: usize) -> StationId {
        self.railway.trains[train].calls[call].station
    }

    fn first_working(&self, train: TrainId) -> &Working {
        &self.timetable[train].workings[0]
    }

    fn last_working(&self, train: TrainId) -> &Working {
        self.timetable[train].workings.last().expect("a train that is paired runs")
    }

    fn start_of(&self, train: TrainId) -> Moment {
        Moment::arrival(train, self.first_working(train).first_call())
    }

    /// Both must run, and be of one class.
    fn check_pair(&self, train: TrainId, other: TrainId) -> Result<(), Unworkable> {
        if other == train || self.timetable[other].is_cancelled() || self.timetable[train].is_cancelled() {
            return Err(Unworkable::NotAPair { train: self.number(train), other: self.number(other) });
        }
        if self.railway.trains[train].class != self.railway.trains[other].class {
            return Err(Unworkable::DifferentClasses {
                train: self.number(train),
                other: self.number(other),
            });
        }
        Ok(())
    }

    /// The same, and each must still be worked by one vehicle.
    fn check_whole_pair(&self, train: TrainId, other: TrainId) -> Result<(), Unworkable> {
        self.check_pair(train, other)?;
        if let Some(portion) = [train, other].into_iter().find(|&each| self.railway.trains[each].has_portions)
        {
            return Err(Unworkable::HasPortions(self.number(portion)));
        }
        if [train, other].iter().any(|&each| self.timetable[each].workings.len() > 1) {
            return Err(Unworkable::NotAPair { train: self.number(train), other: self.number(other) });
        }
        Ok(())
    }

    /// Whether the vehicle that ends one train goes on, sooner or later, to start another.
    fn comes_to_work(&self, train: TrainId, other: TrainId) -> bool {
        let after = |turn: &Turn| self.timetable[turn.train].working_at(turn.call)?.next;
        let mut later = std::iter::successors(self.last_working(train).next, after);
        later.any(|turn| Moment::arrival(turn.train, turn.call) == self.start_of(other))
    }

    /// Two trains that one vehicle works cannot exchange vehicles: it would have to wait for itself.
    fn share_a_vehicle(&self, train: TrainId, other: TrainId) -> bool {
        self.comes_to_work(train, other) || self.comes_to_work(other, train)
    }

    fn unbalanced(&self, train: TrainId, other: TrainId, cause: Imbalance) -> Unworkable {
        Unworkable::OutOfBalance { train: self.number(train), other: self.number(other), cause }
    }

    pub fn swap(&mut self, train: TrainId, other: TrainId) -> Result<Vec<Moment>, Unworkable> {
        self.check_pair(train, other)?;
        let [own, theirs] = [train, other].map(|each| self.last_working(each).clone());
        let is_together = self.station(train, own.last_call()) == self.station(other, theirs.last_call());
        let Some((own_next, their_next)) = own.next.zip(theirs.next).filter(|_| is_together) else {
            return Err(Unworkable::NoSharedTerminus {
                train: self.number(train),
                other: self.number(other),
            });
        };
        if self.share_a_vehicle(train, other) {
            return Err(self.unbalanced(train, other, Imbalance::NoVehicle));
        }
        self.timetable.link(train, own.last_call(), Some(Turn { stabling: own_next.stabling, ..their_next }));
        self.timetable.link(
            other,
            theirs.last_call(),
            Some(Turn { stabling: their_next.stabling, ..own_next }),
        );
        Ok([own_next, their_next].map(|next| Moment::arrival(next.train, next.call)).into())
    }

    pub fn cancel(&mut self, train: TrainId, back: TrainId) -> Result<Vec<Moment>, Unworkable> {
        self.check_whole_pair(train, back)?;
        let starts = vec![self.start_of(train), self.start_of(back)];
        self.pass_vehicle_on(train, back)?;
        self.pass_vehicle_on(back, train)?;
        self.timetable.cancel(train);
        self.timetable.cancel(back);
        Ok(starts)
    }

    pub fn turn_short(
        &mut self,
        train: TrainId,
        call: usize,
        onto: TrainId,
    ) -> Result<Vec<Moment>, Unworkable> {
        self.check_whole_pair(train, onto)?;
        let station = self.railway.station_of(train, call);
        let stops_inside =
            |run: &Run, call: usize| run.visits[call].stops && !run.starts_at(call) && !run.ends_at(call);
        let is_here = |&at: &usize| self.station(onto, at) == self.station(train, call);
        let joins = self.timetable[onto]
            .served_calls()
            .filter(is_here)
            .find(|&at| stops_inside(&self.timetable[onto], at));
        let Some(joins) = joins.filter(|_| stops_inside(&self.timetable[train], call)) else {
            let station = station.name.clone();
            return Err(Unworkable::NoSharedStop {
                train: self.number(train),
                other: self.number(onto),
                station,
            });
        };
        if !station.crossover {
            return Err(Unworkable::NoCrossover(station.name.clone()));
        }
        if self.comes_to_work(onto, train) {
            return Err(self.unbalanced(train, onto, Imbalance::NoVehicle));
        }
        let effects = vec![Moment::departure(train, call), self.start_of(onto)];
        self.pass_vehicle_on(train, onto)?;
        self.timetable.link(train, self.last_working(train).last_call(), None);
        if let Some(previous) = self.first_working(onto).previous {
            self.timetable.link(previous.train, previous.call, None);
        }
        self.timetable.run_mut(onto).workings[0].calls.start = joins;
        self.timetable.run_mut(train).workings[0].calls.end = call + 1;
        self.timetable.link(
            train,
            call,
            Some(Turn { train: onto, call: joins, stabling: Stabling::Platform }),
        );
        Ok(effects)
    }

    /// Pairs opposing trains of a class in the order in which they are due. The two of a pair exchange
    /// vehicles: each ends before the stretch, and goes back as the rest of the other. So every terminus
    /// gets the vehicles that it expects, and once the period is over the timetable holds again.
    pub fn turn_both_sides(&mut self, standing: &Standing) -> Result<Vec<Moment>, Unworkable> {
        standing.crossover_ends(self.railway)?;
        let sections = standing.stretch.len() - 1;
        let planned = &self.railway.planned;
        let due = |(train, call): (TrainId, usize)| planned[train].visits[call].departure;
        let [outward, mut homeward] = [false, true].map(|backward| {
            let mut trains = standing.trains_due(self.railway, backward);
            trains.retain(|&(train, call)| self.can_be_cut(train, call, call + sections));
            trains
        });
        let mut effects = Vec::new();
        for out in outward {
            let suits = |&home: &(TrainId, usize)| {
                let is_pair =
                    self.check_whole_pair(out.0, home.0).is_ok() && !self.share_a_vehicle(out.0, home.0);
                is_pair && (due(home) - due(out)).abs() <= PAIRED_WITHIN
            };
            let Some(home) = homeward.iter().position(suits).map(|index| homeward.remove(index)) else {
                continue;
            };
            for (train, call) in [out, home] {
                effects.push(self.cut(train, call, call + sections));
            }
            for ((train, call), (other, enters)) in [(out, home), (home, out)] {
                let next = Turn { train: other, call: enters + sections, stabling: Stabling::Platform };
                self.timetable.link(train, call, Some(next));
            }
        }
        if effects.is_empty() { Err(Unworkable::NoTrains) } else { Ok(effects) }
    }

    /// Whether a train runs both before `ends` and after `resumes`, and can stop at the former.
    fn can_be_cut(&self, train: TrainId, ends: usize, resumes: usize) -> bool {
        let run = &self.timetable[train];
        let [working] = &run.workings[..] else { return false };
        working.first_call() < ends
            && resumes < working.last_call()
            && self.platform_for(train, ends).is_some()
    }

    /// A train's own track at a call if that has a platform, or else the first that it can reach and that has.
    fn platform_for(&self, train: TrainId, call: usize) -> Option<TrackId> {
        let network = &self.railway.network;
        let run = &self.timetable[train];
        let others = self.railway.station_of(train, call).tracks.iter().copied();
        let others =
            others.filter(|&track| run.line_into(call).is_some_and(|line| network.leads_to(line, track)));
        std::iter::once(run.visits[call].track).chain(others).find(|&track| network.tracks[track].platform)
    }

    /// Cuts a train's one working in two, leaving both new ends unlinked. Gives the first event that changes.
    fn cut(&mut self, train: TrainId, ends: usize, resumes: usize) -> Moment {
        let platform = self.platform_for(train, ends).expect("a train that is cut has a platform");
        let run = self.timetable.run_mut(train);
        let stopped_there = run.visits[ends].stops && run.visits[ends].track == platform;
        let whole = run.workings.remove(0);
        run.workings.push(Working { previous: whole.previous, ..Working::new(whole.first_call()..ends + 1) });
        run.workings.push(Working { next: whole.next, ..Working::new(resumes..whole.calls.end) });
        run.visits[ends].track = platform;
        run.visits[ends].stops = true;
        run.visits[resumes].stops = true;
        if stopped_there { Moment::departure(train, ends) } else { Moment::arrival(train, ends) }
    }

    /// Cancels the first of every `one_in` trains that have a return working to cancel with them.
    pub fn thin(&mut self, standing: &Standing, one_in: u32) -> Result<Vec<Moment>, Unworkable> {
        if standing.stretch.len() < 2 {
            return Err(Unworkable::NoStretch);
        }
        let mut effects = Vec::new();
        let mut to_skip = 0;
        for (train, _) in standing.trains_due(self.railway, false) {
            if to_skip > 0 {
                to_skip -= 1;
                continue;
            }
            let Some(back) = self.timetable[train].next_working() else { continue };
            let mut thinned = self.timetable.clone();
            if let Ok(starts) =
                (Vehicles { railway: self.railway, timetable: &mut thinned }).cancel(train, back.train)
            {
                *self.timetable = thinned;
                effects.extend(starts);
                to_skip = one_in.saturating_sub(1);
            }
        }
        if effects.is_empty() { Err(Unworkable::NoTrains) } else { Ok(effects) }
    }

    /// Balances a station that `arriving` no longer reaches and `leaving` no longer starts from: the
    /// vehicle that was to work the one takes the next working of the other.
    fn pass_vehicle_on(&mut self, arriving: TrainId, leaving: TrainId) -> Result<(), Unworkable> {
        self.rebalance(arriving, leaving).map_err(|cause| self.unbalanced(arriving, leaving, cause))
    }

    fn rebalance(&mut self, arriving: TrainId, leaving: TrainId) -> Result<(), Imbalance> {
        let railway = self.railway;
        let inward = self.last_working(arriving).clone();
        let outward = self.first_working(leaving).clone();
        let station = self.station(arriving, inward.last_call());
        if station != self.station(leaving, outward.first_call()) {
            return Err(Imbalance::Apart);
        }
        if railway.trains[arriving].leaves || railway.trains[leaving].enters {
            return Err(Imbalance::BeyondArea);
        }
        let due_out = |train: TrainId, call: usize| railway.planned[train].visits[call].departure;
        let arrives = railway.planned[arriving].visits[inward.last_call()].arrival;
        let leaves = due_out(leaving, outward.first_call());
        let mut from_yard = self.departures_from_yard(station, arriving).into_iter();
        match (outward.previous, inward.next) {
            (Some(previous), _) if previous.train == arriving => {
                self.timetable.link(arriving, previous.call, None)
            }
            (Some(previous), Some(next)) => {
                let needed = due_out(next.train, next.call);
                if needed < due_out(previous.train, previous.call) || self.comes_to_work(arriving, leaving) {
                    return Err(Imbalance::NoVehicle);
                }
                // A vehicle that now waits much longer clears its track, where there is a yard to go to.
                let waits_long = needed - leaves > 2 * railway.settings.rules.turn_round_s;
                let stabling =
                    if waits_long && from_yard.len() > 0 { Stabling::Yard } else { previous.stabling };
                self.timetable.link(previous.train, previous.call, Some(Turn { stabling, ..next }));
            }
            (None, Some(next)) if due_out(next.train, next.call) < leaves => {
                return Err(Imbalance::NoVehicle);
            }
            (_, None) if from_yard.any(|time| (arrives..leaves).contains(&time)) => {
                return Err(Imbalance::VehicleNeeded);
            }
            (Some(previous), None) => self.timetable.link(previous.train, previous.call, None),
            (None, _) => {}
        }
        Ok(())
    }

    /// When the trains of another's class are due to start from a station on a vehicle that no train brings.
    fn departures_from_yard(&self, station: StationId, like: TrainId) -> Vec<Seconds> {
        let trains = &self.railway.trains;
        let from_yard = self.timetable.workings().filter(|&(train, working)| {
            working.previous.is_none()
                && !trains[train].enters
                && trains[train].class == trains[like].class
                && self.station(train, working.first_call()) == station
        });
        from_yard
            .map(|(train, working)| self.railway.planned[train].visits[working.first_call()].departure)
            .collect()
    }
}
