//! A timetable as passengers see it: stops, and the moments at which they can act.

use std::ops::Range;

use super::demand::TimedDemand;
use crate::railway::{Run, Seconds, StationId, Timetable, TrainId, Working};

/// A train that is this late at a stop has affected those who end their journey there.
const LATE_FROM: Seconds = 60;
const INDEX_BITS: u32 = 30;

#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub train: TrainId,
    pub call: usize,
    /// Which of the service's workings it is of.
    pub working: usize,
    pub station: StationId,
    pub arrival: Seconds,
    pub departure: Seconds,
    /// Running time above the plan's, on the way here.
    pub standing: Seconds,
    pub late: bool,
    pub express: bool,
    pub capacity: f32,
    /// Everyone leaves the train here.
    pub last: bool,
    /// Whether passengers get off, and whether the train leaves, within the service's period.
    pub is_reached: bool,
    pub is_left: bool,
}

/// Passengers who are on a train when a period begins.
#[derive(Clone, Debug)]
pub struct Riders {
    pub train: TrainId,
    /// The last stop that the train has left.
    pub call: usize,
    /// The ride to the next stop is already charged, and some have alighted there.
    pub have_ridden: bool,
    /// By destination.
    pub amounts: Vec<f32>,
}

/// Something that happens on a platform, with the index of its stop or checkpoint.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Alight(usize),
    Check(usize),
    Depart(usize),
}

#[derive(Default)]
pub struct Service {
    pub period: Range<Seconds>,
    /// In the order of trains, and of each train's calls.
    pub stops: Vec<Stop>,
    pub workings: usize,
    /// Time, kind and index packed into one word, since sorting them is much of the work.
    steps: Vec<u64>,
    unmerged: Vec<u64>,
}

impl Service {
    /// Takes the stops that trains leave within `period`, and the next of each. A train that has `riders`, which
    /// are in the order of trains, is taken from the stop where they were last counted.
    pub fn lay_out(
        &mut self,
        demand: &TimedDemand,
        timetable: &Timetable,
        period: Range<Seconds>,
        riders: &[Riders],
    ) {
        self.period = period;
        self.stops.clear();
        self.workings = 0;
        self.unmerged.clear();
        let mut riders = riders;
        for (train, run) in
            timetable.iter().filter(|&(train, _)| !demand.railway.class_of(train).has_no_passengers)
        {
            let own = riders
                .split_off(..riders.iter().take_while(|own| own.train == train).count())
                .unwrap_or_default();
            for working in &run.workings {
                let carrying = own.iter().map(|own| own.call).find(|call| working.calls.contains(call));
                let runs = run.visits[working.first_call()].departure < self.period.end
                    && run.visits[working.last_call()].arrival >= self.period.start;
                if runs || carrying.is_some() {
                    self.add_working(demand, train, run, working, carrying);
                }
            }
        }
        self.merge_checkpoints(demand);
    }

    fn add_working(
        &mut self,
        demand: &TimedDemand,
        train: TrainId,
        run: &Run,
        working: &Working,
        carrying: Option<usize>,
    ) {
        let railway = &*demand.railway;
        let class = railway.class_of(train);
        let planned = &railway.planned[train].visits;
        let Range { start, end } = self.period;
        let is_behind =
            |&call: &usize| carrying.map_or(run.visits[call].departure < start, |from| call < from);
        let is_stop =
            |&call: &usize| run.visits[call].stops || call == working.last_call() || Some(call) == carrying;
        let mut previous: Option<Stop> = None;
        for call in working.calls.clone().skip_while(is_behind).filter(is_stop) {
            let visit = &run.visits[call];
            let arrival = previous.map_or(visit.arrival, |previous| visit.arrival.max(previous.departure));
            let departure = visit.departure.max(arrival);
            let ready = previous
                .map(|from| (arrival + demand.settings().change_time_s).max(from.departure + 1).max(start));
            let last = call == working.last_call();
            let is_left = !last && departure < end;
            let ready = ready.filter(|&ready| is_left || ready < end);
            let overrun = |from: Stop| {
                arrival - from.departure - (planned[call].arrival - planned[from.call].departure)
            };
            let stop = Stop {
                train,
                call,
                working: self.workings,
                station: railway.trains[train].calls[call].station,
                arrival,
                departure,
                standing: previous.map_or(0, overrun).max(0),
                late: arrival - planned[call].arrival >= LATE_FROM,
                express: class.express,
                capacity: class.capacity as f32,
                last,
                is_reached: ready.is_some(),
                is_left,
            };
            self.unmerged.extend(ready.map(|ready| pack(ready.min(end), Step::Alight(self.stops.len()))));
            self.unmerged.extend(is_left.then(|| pack(departure, Step::Depart(self.stops.len()))));
            self.stops.push(stop);
            previous = Some(stop);
            if !is_left {
                break;
            }
        }
        self.workings += 1;
    }

    /// The checkpoints are in order already.
    fn merge_checkpoints(&mut self, demand: &TimedDemand) {
        self.unmerged.sort_unstable();
        self.steps.clear();
        let mut own = self.unmerged.iter().copied().peekable();
        let first = demand.checkpoints.partition_point(|checkpoint| checkpoint.time < self.period.start);
        let checkpoints = demand.checkpoints.iter().enumerate().skip(first);
        for (index, checkpoint) in
            checkpoints.take_while(|(_, checkpoint)| checkpoint.time <= self.period.end)
        {
            let check = pack(checkpoint.time, Step::Check(index));
            self.steps.extend(std::iter::from_fn(|| own.next_if(|&step| step < check)));
            self.steps.push(check);
        }
        self.steps.extend(own);
    }

    /// In order of time. At one time, passengers alight before they appear, and appear before trains leave.
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = Step> {
        self.steps.iter().map(|&word| {
            let index = (word & ((1 << INDEX_BITS) - 1)) as usize;
            match word >> INDEX_BITS & 3 {
                0 => Step::Alight(index),
                1 => Step::Check(index),
                _ => Step::Depart(index),
            }
        })
    }

    pub fn find(&self, train: TrainId, call: usize) -> Option<usize> {
        self.stops.binary_search_by_key(&(train, call), |stop| (stop.train, stop.call)).ok()
    }
}

#[inline]
fn pack(time: Seconds, step: Step) -> u64 {
    let (kind, index) = match step {
        Step::Alight(stop) => (0, stop),
        Step::Check(checkpoint) => (1, checkpoint),
        Step::Depart(stop) => (2, stop),
    };
    let time = u64::from(time.cast_unsigned() ^ (1 << 31));
    (time << 2 | kind) << INDEX_BITS | index as u64
}
