//! The other trains that one will find on its way, if each keeps the delay that it has.
//!
//! This is one step of max-plus propagation, with no regard to what the others will suffer in their turn. How much
//! of it comes true is left to be learned.

use std::collections::HashMap;

use super::facts::Fix;
use super::recent_running::FRESH_FOR;
use crate::railway::features::{Feature, Features};
use crate::railway::time::{HOUR, MINUTE, minutes_in};
use crate::railway::{LineId, Railway, Seconds, TrainId};

/// In minutes: the gap at which trains get in each other's way, and how far behind a train must fall to be let past.
const NEAR: f32 = 4.0;
const LET_PAST: f32 = 8.0;
/// An opposing train that would keep one waiting for longer than this is met elsewhere.
const LONGEST_MEET: Seconds = 20 * MINUTE;

/// A train's planned run over a section.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Passage {
    entry: Seconds,
    exit: Seconds,
    train: TrainId,
    call: usize,
    line: Option<LineId>,
}

/// The timetable, laid out for finding a train's company.
#[derive(Debug)]
pub(super) struct Company {
    /// By section, backward and then forward, in order of time.
    passages: Vec<[Vec<Passage>; 2]>,
    /// By train and call: how much longer it is given since its last stop than the quickest between the same two.
    pub supplements: Vec<Vec<Seconds>>,
    /// Whether any track or line on which trains meet is a guess.
    pub has_inferred_places: bool,
}

impl Company {
    pub fn new(railway: &Railway) -> Self {
        let mut passages = vec![<[Vec<Passage>; 2]>::default(); railway.network.sections.len()];
        for (train, run) in railway.planned.iter() {
            for call in run.served_calls() {
                let Some((section, forward)) = railway.heading(train, call) else { continue };
                passages[section][usize::from(forward)].push(passage(railway, train, call));
            }
        }
        passages.iter_mut().flatten().for_each(|way| way.sort_unstable());
        let network = &railway.network;
        let has_inferred_places = network.lines.iter().any(|line| line.inferred)
            || network.tracks.iter().any(|track| track.inferred);
        Self { passages, supplements: supplements(railway), has_inferred_places }
    }

    /// Adds to the features what a train that is `delay` late meets with on leaving a call.
    pub fn add_to(
        &self,
        features: &mut Features,
        railway: &Railway,
        (train, call, delay): (TrainId, usize, Seconds),
        fixes: &[Option<Fix>],
        now: Seconds,
    ) {
        let Some((section, forward)) = railway.heading(train, call) else { return };
        let own = passage(railway, train, call);
        let enters = own.entry + delay;
        let others = |forward: bool| {
            let way = &self.passages[section][usize::from(forward)];
            let first = way.partition_point(|other| other.entry < enters - 2 * HOUR);
            let near = way[first..].iter().take_while(|other| other.entry < enters + 10 * MINUTE);
            near.filter(|other| other.train != train).filter_map(|other| {
                let fix = fixes[other.train].filter(|fix| fix.call <= other.call + 2)?;
                let is_fresh = now - fix.at < if fix.is_sample { FRESH_FOR } else { HOUR };
                is_fresh.then_some((other, fix.delay))
            })
        };
        let mut raise = |feature, value: f32| features[feature] = features[feature].max(value);
        let mut crowding = 0.0;
        for (other, their_delay) in others(forward) {
            let behind = minutes_in(other.entry + their_delay - enters);
            if other.entry < own.entry && their_delay > 0 && behind < LET_PAST {
                raise(Feature::TrainAhead, behind + NEAR);
            }
            if other.entry > own.entry && behind < 0.0 {
                raise(Feature::Overtaken, behind + NEAR + 1.0);
            }
            if -NEAR < behind && behind < 0.0 {
                crowding += 1.0;
            }
        }
        for (other, their_delay) in others(!forward).filter(|(other, _)| other.line == own.line) {
            let wait = other.exit + their_delay + MINUTE - enters;
            let goes_first = other.entry < own.entry || other.entry + their_delay < enters;
            if goes_first && wait < LONGEST_MEET {
                raise(Feature::Meet, minutes_in(wait));
            }
        }
        features[Feature::Crowding] += crowding;
    }
}

fn passage(railway: &Railway, train: TrainId, call: usize) -> Passage {
    let visits = &railway.planned[train].visits;
    Passage {
        entry: visits[call].departure,
        exit: visits[call + 1].arrival,
        train,
        call,
        line: visits[call].line,
    }
}

fn supplements(railway: &Railway) -> Vec<Vec<Seconds>> {
    let hops = |train: TrainId| {
        let calls = &railway.trains[train].calls;
        let stops = railway.planned[train].visits.iter().enumerate().filter(|(_, visit)| visit.stops);
        stops.clone().zip(stops.skip(1)).map(move |((from, left), (to, reached))| {
            (to, (calls[from].station, calls[to].station), reached.arrival - left.departure)
        })
    };
    let mut quickest = HashMap::new();
    for (_, ends, time) in railway.train_ids().flat_map(hops) {
        quickest.entry(ends).and_modify(|least: &mut Seconds| *least = time.min(*least)).or_insert(time);
    }
    let of_train = |train: TrainId| {
        let mut supplements = vec![0; railway.trains[train].calls.len()];
        hops(train).for_each(|(call, ends, time)| supplements[call] = time - quickest[&ends]);
        supplements
    };
    railway.train_ids().map(of_train).collect()
}
