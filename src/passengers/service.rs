//! A timetable as passengers see it: stops, and the moments at which they can act.

use std::ops::Range;

use super::flow::Crowd;
use super::market::Market;
use crate::railway::{Run, Seconds, StationId, Timetable, TrainId};

#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub train: TrainId,
    pub call: usize,
    pub station: StationId,
    pub arrival: Seconds,
    pub departure: Seconds,
    /// When those who alight can catch another train.
    pub ready: Seconds,
    /// Running time above the plan's, on the way here.
    pub standing: Seconds,
    pub late: bool,
    pub express: bool,
    pub capacity: f32,
    /// Everyone leaves the train here.
    pub last: bool,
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
    /// In the order of trains, and of each train's calls.
    pub stops: Vec<Stop>,
    /// Time, kind and index packed into one word, since sorting them is much of the work.
    steps: Vec<u64>,
}

const INDEX_BITS: u32 = 30;

impl Service {
    /// Takes the stops that trains leave within `period`, and the next of each. A train that carries
    /// some of `crowd` is taken from the stop where they were last counted.
    pub fn lay_out(
        &mut self,
        market: &Market,
        timetable: &Timetable,
        period: Range<Seconds>,
        crowd: Option<&Crowd>,
    ) {
        self.stops.clear();
        self.steps.clear();
        for (train, run) in timetable.iter() {
            let carrying = crowd.and_then(|crowd| crowd.last_call(train));
            let runs = run
                .first()
                .zip(run.last())
                .is_some_and(|(first, last)| first.departure < period.end && last.arrival >= period.start);
            if runs || carrying.is_some() {
                self.add_train(market, train, run, &period, carrying);
            }
        }
        let checkpoints = market.checkpoints.iter().enumerate();
        for (index, checkpoint) in
            checkpoints.filter(|(_, checkpoint)| (period.start..=period.end).contains(&checkpoint.time))
        {
            self.push(checkpoint.time, Step::Check(index));
        }
        self.steps.sort_unstable();
    }

    fn add_train(
        &mut self,
        market: &Market,
        train: TrainId,
        run: &Run,
        period: &Range<Seconds>,
        carrying: Option<usize>,
    ) {
        let railway = &*market.railway;
        let (class, planned) = (railway.class_of(train), &railway.planned[train].visits);
        let stops = run
            .served()
            .filter(|&(call, visit)| visit.stops || call + 1 == run.served.end || Some(call) == carrying);
        let mut previous: Option<Stop> = None;
        for (call, visit) in stops
            .skip_while(|&(call, visit)| carrying.map_or(visit.departure < period.start, |from| call < from))
        {
            let arrival = previous.map_or(visit.arrival, |previous| visit.arrival.max(previous.departure));
            let departure = visit.departure.max(arrival);
            let stop = Stop {
                train,
                call,
                station: railway.trains[train].calls[call].station,
                arrival,
                departure,
                ready: (arrival + market.settings().change_time_s)
                    .max(previous.map_or(0, |previous| previous.departure + 1))
                    .max(period.start),
                standing: previous.map_or(0, |from| {
                    (arrival - from.departure - (planned[call].arrival - planned[from.call].departure)).max(0)
                }),
                late: arrival - planned[call].arrival >= 60,
                express: class.express,
                capacity: class.capacity as f32,
                last: call + 1 == run.served.end || (departure >= period.end && period.end == market.closes),
            };
            if previous.is_some() && (stop.ready < period.end || period.end == market.closes) {
                self.push(stop.ready, Step::Alight(self.stops.len()));
            }
            let goes_on = !stop.last && departure < period.end;
            if goes_on {
                self.push(departure, Step::Depart(self.stops.len()));
            }
            self.stops.push(stop);
            previous = Some(stop);
            if !goes_on {
                break;
            }
        }
    }

    #[inline]
    fn push(&mut self, time: Seconds, step: Step) {
        let (kind, index) = match step {
            Step::Alight(stop) => (0, stop),
            Step::Check(checkpoint) => (1, checkpoint),
            Step::Depart(stop) => (2, stop),
        };
        let time = u64::from(time.cast_unsigned() ^ (1 << 31));
        self.steps.push((time << 2 | kind) << INDEX_BITS | index as u64);
    }

    /// The steps in order of time, each with its position.
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = (usize, Step)> + ExactSizeIterator {
        let unpack = |&word: &u64| match (word >> INDEX_BITS & 3, (word & ((1 << INDEX_BITS) - 1)) as usize) {
            (0, stop) => Step::Alight(stop),
            (1, checkpoint) => Step::Check(checkpoint),
            (_, stop) => Step::Depart(stop),
        };
        self.steps.iter().map(unpack).enumerate()
    }

    pub fn find(&self, train: TrainId, call: usize) -> Option<usize> {
        self.stops.binary_search_by_key(&(train, call), |stop| (stop.train, stop.call)).ok()
    }
}
