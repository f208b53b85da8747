//! Reasons to hold a train: at a station rather than between two, and to even out headways.

use super::situation::Situation;
use crate::passengers::Load;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{MeasureKind, Moment, Seconds, StationId, Timetable, TrainId};

/// Holds end on the half minute, as a dispatcher would give them.
pub(super) const GRAIN: Seconds = 30;
/// Passengers weigh a train against this many that follow it.
const MOST_FOLLOWERS: usize = 6;

/// A run from one stop to the next that takes longer than planned.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stand {
    pub departure: Moment,
    /// When the train could leave and still arrive as it does, running as planned.
    pub could_leave: Seconds,
}

/// The stands that a hold could still shorten, the earliest first.
pub(super) fn stands(situation: &Situation, timetable: &Timetable) -> Vec<Stand> {
    let planned = &situation.railway.planned;
    let mut stands = Vec::new();
    for train in timetable.differences(planned).filter(|&train| !timetable[train].is_over(situation.from)) {
        for (from, to) in timetable[train].legs() {
            let departure = Moment::departure(train, from);
            let arrival = Moment::arrival(train, to);
            let running = arrival.time_in(planned) - departure.time_in(planned);
            let could_leave = (arrival.time_in(timetable) - running).div_euclid(GRAIN) * GRAIN;
            if could_leave - departure.time_in(timetable) >= GRAIN
                && situation.is_open(departure, MeasureKind::Hold)
            {
                stands.push(Stand { departure, could_leave });
            }
        }
    }
    stands.sort_by_key(|stand| stand.departure.time_in(timetable));
    stands
}

/// A timetable's stops with their loads, by station. A stop is named by the index of its load.
pub(super) struct Stops<'a> {
    situation: &'a Situation,
    timetable: &'a Timetable,
    pub loads: &'a [Load],
    /// In order of departure.
    pub by_station: Vec<Vec<usize>>,
}

/// A suggested hold, and the call up to which the train may run late for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    pub departure: Moment,
    pub seconds: Seconds,
    pub stretch_end: usize,
}

/// By station: passengers a second to each destination.
type Rates = Vec<Vec<(StationId, f32)>>;

impl<'a> Stops<'a> {
    pub fn new(situation: &'a Situation, timetable: &'a Timetable, loads: &'a [Load]) -> Self {
        let railway = &*situation.railway;
        let mut by_station = vec![Vec::new(); railway.network.stations.len()];
        for (index, load) in loads.iter().enumerate() {
            by_station[railway.trains[load.train].calls[load.call].station].push(index);
        }
        for indices in &mut by_station {
            indices.sort_by_key(|&index| timetable[loads[index].train].visits[loads[index].call].departure);
        }
        Self { situation, timetable, loads, by_station }
    }

    pub fn departure(&self, stop: usize) -> Moment {
        Moment::departure(self.loads[stop].train, self.loads[stop].call)
    }

    pub fn leaves(&self, stop: usize) -> Seconds {
        self.departure(stop).time_in(self.timetable)
    }

    /// The stops that are made after `time`, at the station of a train's call, by trains that go its way.
    pub fn after(&self, train: TrainId, call: usize, time: Seconds) -> impl Iterator<Item = usize> + Clone {
        let railway = &*self.situation.railway;
        let here = &self.by_station[railway.trains[train].calls[call].station];
        let way = railway.heading(train, call);
        let goes_same_way = move |&other: &usize| {
            let Load { train, call, .. } = self.loads[other];
            railway.heading(train, call) == way && self.timetable[train].line_from(call).is_some()
        };
        here[here.partition_point(|&other| self.leaves(other) <= time)..]
            .iter()
            .copied()
            .filter(goes_same_way)
    }

    fn followers(&self, stop: usize) -> impl Iterator<Item = usize> + Clone {
        self.after(self.loads[stop].train, self.loads[stop].call, self.leaves(stop)).take(MOST_FOLLOWERS)
    }

    /// Holds for the trains that have a late or cancelled one behind them, the latest first.
    pub fn spacings(&self) -> Vec<Spacing> {
        let railway = &*self.situation.railway;
        let train = |stop: usize| self.loads[stop].train;
        let delay = |stop: usize| self.leaves(stop) - self.departure(stop).time_in(&railway.planned);
        let has_gap_behind = |&stop: &usize| {
            let next = self
                .followers(stop)
                .find(|&next| railway.trains[train(next)].class == railway.trains[train(stop)].class);
            next.is_some_and(|next| {
                delay(next) > delay(stop) + MINUTE
                    || !self.timetable[train(next)].has_calls_of(&railway.planned[train(next)])
            })
        };
        let rates = self.rates();
        let open = (0..self.loads.len())
            .filter(|&stop| self.situation.is_open(self.departure(stop), MeasureKind::Hold));
        let mut found: Vec<Spacing> =
            open.filter(has_gap_behind).filter_map(|stop| self.spacing(stop, &rates)).collect();
        found.sort_by_key(|spacing| std::cmp::Reverse(spacing.departure.time_in(self.timetable)));
        found
    }

    /// In the present hour.
    fn rates(&self) -> Rates {
        let railway = &*self.situation.railway;
        let hour = (self.situation.now + HOUR / 4).div_euclid(HOUR).rem_euclid(24) as usize;
        let shares = railway.settings.passengers.shares();
        let mut rates = vec![Vec::new(); self.by_station.len()];
        for flow in railway.demand.flows.iter().filter(|flow| flow.in_hour(hour, &shares) > 0.0) {
            rates[flow.origin].push((flow.destination, flow.in_hour(hour, &shares) / HOUR as f32));
        }
        rates
    }

    /// When the train of a stop reaches a later station of its working, if it stops there.
    fn reaches(&self, stop: usize, station: StationId) -> Option<Seconds> {
        let Load { train, call, .. } = self.loads[stop];
        let run = &self.timetable[train];
        let calls = &self.situation.railway.trains[train].calls;
        let there = (call + 1..run.working_at(call)?.calls.end)
            .find(|&at| run.visits[at].stops && calls[at].station == station);
        there.map(|at| run.visits[at].arrival)
    }

    /// Fukuchi's x = (Σ(p+q)·H − (1+w)·ΣP) / (2(1+w)·Σp), summed to the next stop with dwell slack or the end.
    fn spacing(&self, stop: usize, rates: &Rates) -> Option<Spacing> {
        let railway = &*self.situation.railway;
        let Load { train, call, .. } = self.loads[stop];
        let calls = &railway.trains[train].calls;
        let visits = &self.timetable[train].visits;
        let weight = 1.0 + railway.settings.passengers.waiting_weight;
        let [mut gains, mut alighting, mut direct] = [0.0; 3];
        let mut stretch_end = call;
        for at in (stop..self.loads.len()).take_while(|&at| self.loads[at].train == train) {
            let here = self.loads[at].call;
            stretch_end = here;
            alighting += if at > stop { self.loads[at].alighting } else { 0.0 };
            if at > stop && visits[here].departure - visits[here].arrival >= calls[here].least_dwell + MINUTE
            {
                break;
            }
            let next_train = self.followers(at).next().map_or(0, |next| self.leaves(next) - self.leaves(at));
            for &(destination, rate) in &rates[calls[here].station] {
                let arrives = self.reaches(at, destination);
                let otherwise =
                    || self.followers(at).filter_map(|next| self.reaches(next, destination)).min();
                let gain = match arrives {
                    Some(arrives) => otherwise().map_or(0, |other| other - arrives),
                    None if calls[here..].iter().any(|call| call.station == destination) => next_train / 2,
                    None => 0,
                };
                gains += rate * weight * gain.max(0) as f32;
                direct += if gain > 0 && arrives.is_some() { rate } else { 0.0 };
            }
        }
        let seconds = ((gains - weight * alighting) / (2.0 * weight * direct) / 5.0).round() * 5.0;
        let departure = Moment::departure(train, call);
        (direct > 0.0 && seconds > 0.0).then(|| Spacing {
            departure,
            seconds: (seconds as Seconds).min(HOUR),
            stretch_end,
        })
    }
}
