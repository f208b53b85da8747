//! Holds: at a station rather than between two, to even out headways, and for a connection.

use std::collections::HashMap;

use super::draft::{Draft, set_hold};
use super::situation::Situation;
use crate::maxplus::EventId;
use crate::passengers::Load;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Seconds, Timetable, TrainId};
use crate::schedule::Schedule;
use crate::traffic::{Model, Moment};

/// Holds end on the half minute, as a dispatcher would give them.
pub(super) const GRAIN: Seconds = 30;

/// A run from one stop to the next that takes longer than planned.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stand {
    pub train: TrainId,
    pub from: usize,
    pub to: usize,
    /// When the train could leave and still arrive as it does, running as planned.
    pub could_leave: Seconds,
}

/// The stands that a hold could still shorten, the earliest first.
pub(super) fn stands(situation: &Situation, timetable: &Timetable, least: Seconds) -> Vec<Stand> {
    let planned = &situation.railway.planned;
    let mut stands = Vec::new();
    for train in
        timetable.differences(planned).filter(|&train| !timetable[train].is_over(situation.frozen_until))
    {
        let (visits, plan) = (&timetable[train].visits, &planned[train].visits);
        for (from, to) in timetable[train].legs().filter(|&(from, _)| {
            (situation.frozen_until..situation.horizon).contains(&visits[from].departure)
        }) {
            let could_leave = visits[to].arrival - (plan[to].arrival - plan[from].departure);
            stands.extend((could_leave - visits[from].departure >= least).then_some(Stand {
                train,
                from,
                to,
                could_leave,
            }));
        }
    }
    stands.sort_by_key(|stand| timetable[stand.train].visits[stand.from].departure);
    stands
}

/// Holds trains at their last stop for as much of each stand as delays no arrival at any stop.
/// `timetable` is the schedule's, which is left to be settled.
pub(super) fn hold_harmlessly(
    situation: &Situation,
    model: &Model,
    schedule: &mut Schedule,
    timetable: &Timetable,
) {
    let mut events = Vec::new();
    for stand in stands(situation, timetable, GRAIN) {
        let (first, last) = (
            model.event(Moment::departure(stand.train, stand.from)),
            model.event(Moment::arrival(stand.train, stand.to)),
        );
        events.extend(
            (first.0..last.0).map(|event| (EventId(event), (event == first.0).then_some(stand.could_leave))),
        );
    }
    events.sort_by_key(|&(event, _)| std::cmp::Reverse(schedule.stamp(event)));
    let mut latest: HashMap<EventId, Seconds> = HashMap::with_capacity(events.len());
    for &(event, could_leave) in &events {
        let time = schedule.latest(event, |next| latest.get(&next).copied().unwrap_or(schedule.time(next)));
        latest.insert(event, time.min(could_leave.unwrap_or(time)));
    }
    for (event, _) in events.into_iter().filter(|(_, could_leave)| could_leave.is_some()) {
        let until = latest[&event].div_euclid(GRAIN) * GRAIN;
        if until - schedule.time(event) >= GRAIN {
            set_hold(situation, schedule, event, Some(until));
        }
    }
}

/// Holds a train for the whole of a stand, unless that would itself make it arrive later.
pub(super) fn hold_out(situation: &Situation, draft: &mut Draft, stand: Stand) -> bool {
    let arrival = draft.model.event(Moment::arrival(stand.train, stand.to));
    let planned = &situation.railway.planned[stand.train].visits;
    let (arrives, mark) = (draft.schedule.time(arrival), draft.schedule.mark());
    let until =
        (arrives - (planned[stand.to].arrival - planned[stand.from].departure)).div_euclid(GRAIN) * GRAIN;
    let is_later = until > draft.schedule.time(draft.model.event(Moment::departure(stand.train, stand.from)));
    let held = is_later
        && draft.hold(situation, stand.train, stand.from, Some(until))
        && draft.schedule.time(arrival) == arrives;
    if !held {
        draft.schedule.rollback(mark);
    }
    held
}

/// Works out the hold that evens out the gaps before and after a train.
pub(super) struct Spacer<'a> {
    situation: &'a Situation,
    timetable: &'a Timetable,
    loads: &'a [Load],
    /// By station: the indices of the loads there, in order of departure.
    stops: Vec<Vec<usize>>,
    /// By station: passengers a second to each destination, in the present hour.
    rates: Vec<Vec<(crate::railway::StationId, f32)>>,
}

/// A suggested hold, and the call up to which the train may run late for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    pub train: TrainId,
    pub call: usize,
    pub seconds: Seconds,
    pub stretch_end: usize,
}

impl<'a> Spacer<'a> {
    pub fn new(situation: &'a Situation, timetable: &'a Timetable, loads: &'a [Load]) -> Self {
        let railway = &*situation.railway;
        let mut stops = vec![Vec::new(); railway.network.stations.len()];
        for (index, load) in loads.iter().enumerate() {
            stops[railway.trains[load.train].calls[load.call].station].push(index);
        }
        for indices in &mut stops {
            indices.sort_by_key(|&index| timetable[loads[index].train].visits[loads[index].call].departure);
        }
        let (hour, shares) = (
            (situation.now + HOUR / 4).div_euclid(HOUR).rem_euclid(24) as usize,
            railway.settings.passengers.shares(),
        );
        let mut rates = vec![Vec::new(); stops.len()];
        for flow in railway.demand.flows.iter().filter(|flow| flow.in_hour(hour, &shares) > 0.0) {
            rates[flow.origin].push((flow.destination, flow.in_hour(hour, &shares) / HOUR as f32));
        }
        Self { situation, timetable, loads, stops, rates }
    }

    /// Suggestions for the trains that have a late or cancelled one behind them, the latest first.
    pub fn suggestions(&self) -> Vec<Spacing> {
        let (situation, planned) = (self.situation, &self.situation.railway.planned);
        let open = (0..self.loads.len())
            .filter(|&index| (situation.frozen_until..situation.horizon).contains(&self.leaves(index)));
        let mut found: Vec<(Seconds, Spacing)> = open
            .filter(|&index| {
                let delay = |index: usize| {
                    self.leaves(index)
                        - planned[self.loads[index].train].visits[self.loads[index].call].departure
                };
                let class = |index: usize| situation.railway.trains[self.loads[index].train].class;
                let is_cut = |index: usize| {
                    self.timetable[self.loads[index].train].served != planned[self.loads[index].train].served
                };
                self.followers(index)
                    .find(|&next| class(next) == class(index))
                    .is_some_and(|next| delay(next) > delay(index) + MINUTE || is_cut(next))
            })
            .filter_map(|index| Some((self.leaves(index), self.spacing(index)?)))
            .collect();
        found.sort_by_key(|&(time, _)| std::cmp::Reverse(time));
        found.into_iter().map(|(_, spacing)| spacing).collect()
    }

    fn leaves(&self, index: usize) -> Seconds {
        self.timetable[self.loads[index].train].visits[self.loads[index].call].departure
    }

    /// The later stops at the same station of trains that go the same way.
    fn followers(&self, index: usize) -> impl Iterator<Item = usize> + Clone {
        let (railway, Load { train, call, .. }) = (&*self.situation.railway, self.loads[index]);
        let here = &self.stops[railway.trains[train].calls[call].station];
        let later = &here[here.partition_point(|&other| self.leaves(other) <= self.leaves(index))..];
        let way = railway.heading(train, call);
        let same_way = move |&other: &usize| {
            let Load { train, call, .. } = self.loads[other];
            railway.heading(train, call) == way && self.timetable[train].line_from(call).is_some()
        };
        later.iter().copied().filter(same_way).take(6)
    }

    /// When the train of a stop reaches a later station of its run, if it stops there.
    fn reaches(&self, index: usize, station: crate::railway::StationId) -> Option<Seconds> {
        let (Load { train, call, .. }, trains) = (self.loads[index], &self.situation.railway.trains);
        let mut later = self.timetable[train].served().skip_while(|&(at, _)| at <= call);
        later
            .find(|&(at, visit)| visit.stops && trains[train].calls[at].station == station)
            .map(|(_, visit)| visit.arrival)
    }

    /// x = (Σ(p+q)·H − (1+w)·ΣP) / (2(1+w)·Σp), summed to the next stop with dwell slack or the end.
    fn spacing(&self, index: usize) -> Option<Spacing> {
        let (railway, Load { train, call, .. }) = (&*self.situation.railway, self.loads[index]);
        let (calls, visits) = (&railway.trains[train].calls, &self.timetable[train].visits);
        let weight = 1.0 + railway.settings.passengers.waiting_weight;
        let (mut gains, mut alighting, mut direct, mut stretch_end) = (0.0, 0.0, 0.0, call);
        for at in (index..self.loads.len()).take_while(|&at| self.loads[at].train == train) {
            let here = self.loads[at].call;
            stretch_end = here;
            alighting += if at > index { self.loads[at].alighting } else { 0.0 };
            if at > index && visits[here].departure - visits[here].arrival >= calls[here].least_dwell + MINUTE
            {
                break;
            }
            let next_train = self.followers(at).next().map_or(0, |next| self.leaves(next) - self.leaves(at));
            for &(destination, rate) in &self.rates[calls[here].station] {
                let gain = match self.reaches(at, destination) {
                    Some(arrives) => self
                        .followers(at)
                        .filter_map(|next| self.reaches(next, destination))
                        .min()
                        .map_or(0, |other| other - arrives),
                    None if calls[here..].iter().any(|call| call.station == destination) => next_train / 2,
                    None => 0,
                };
                gains += rate * weight * gain.max(0) as f32;
                direct += if gain > 0 && self.reaches(at, destination).is_some() { rate } else { 0.0 };
            }
        }
        let seconds = ((gains - weight * alighting) / (2.0 * weight * direct) / 5.0).round() * 5.0;
        (direct > 0.0 && seconds > 0.0).then(|| Spacing {
            train,
            call,
            seconds: (seconds as Seconds).min(HOUR),
            stretch_end,
        })
    }

    /// Holds that would let the passengers of a late train catch one that they now just miss.
    pub fn connections(&self) -> Vec<(TrainId, usize, Seconds)> {
        let (situation, railway) = (self.situation, &*self.situation.railway);
        let mut found = Vec::new();
        for here in &self.stops {
            for &feeder in here.iter().filter(|&&feeder| self.loads[feeder].alighting >= 1.0) {
                let moment = Moment::arrival(self.loads[feeder].train, self.loads[feeder].call);
                let (arrives, due) = (moment.time_in(self.timetable), moment.time_in(&railway.planned));
                let ready = (arrives + railway.settings.passengers.change_time_s + GRAIN - 1)
                    .div_euclid(GRAIN)
                    * GRAIN;
                let missed = here.iter().filter(|&&onward| {
                    let Load { train, call, .. } = self.loads[onward];
                    let was_made = railway.planned[train].visits[call].departure > due;
                    onward != feeder
                        && was_made
                        && (situation.frozen_until.max(ready - 10 * MINUTE)..ready)
                            .contains(&self.leaves(onward))
                });
                found.extend(
                    missed
                        .filter(|_| arrives > due)
                        .map(|&onward| (self.loads[onward].train, self.loads[onward].call, ready)),
                );
            }
        }
        found
    }
}
