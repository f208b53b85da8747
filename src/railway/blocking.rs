//! Blocking times, and the gaps between trains that follow from them (Pachl, Railway Operation and Control).
//!
//! A block is reserved for a train from when its route is set, before it sights the signal on its approach, until its
//! tail has cleared and the route is released. A section's blocking times make a stairway, and the least headway of two
//! trains is the shift at which their stairways touch.
//!
//! A train can lose time anywhere between two stations. So the steps in a section's first half go with its departure,
//! and those in the second with its arrival. For two trains that lose none, that is exact.

use std::ops::Range;

use smallvec::SmallVec;

use super::motion::{Motion, seconds};
use super::network::LineId;
use super::running::Passage;
use super::service_day::Railway;
use super::signal::Approach;
use super::time::Seconds;
use super::timetable::Run;
use super::train::TrainId;

/// The length of a train that has none given, in metres.
const USUAL_LENGTH_M: u32 = 200;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockingTime {
    pub metres: Range<u32>,
    pub from: Seconds,
    pub until: Seconds,
}

/// The blocking times of a passage, counted from its departure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stairway {
    /// Those of the running line. Never empty.
    pub steps: SmallVec<[BlockingTime; 4]>,
    /// That of the block from the home signal on, as far as the train's arrival.
    pub track: BlockingTime,
}

impl Stairway {
    pub fn running_time(&self) -> Seconds {
        self.track.until
    }

    /// When the blocks of the first half are reserved and released, from the departure.
    pub fn near_departure(&self) -> impl Iterator<Item = (Seconds, Seconds)> {
        self.steps[..(self.steps.len() / 2).max(1)].iter().map(|step| (step.from, step.until))
    }

    /// The same for the second half, from the arrival.
    pub fn near_arrival(&self) -> impl Iterator<Item = (Seconds, Seconds)> {
        let arrives = self.running_time();
        self.steps[self.steps.len() / 2..].iter().map(move |step| (step.from - arrives, step.until - arrives))
    }

    /// How long after a leader's departure this train can leave, and how long after its arrival it can arrive.
    pub fn headways_behind(&self, leader: &Self) -> [Seconds; 2] {
        let shift =
            |((_, released), (reserved, _)): ((Seconds, Seconds), (Seconds, Seconds))| released - reserved;
        [
            leader.near_departure().zip(self.near_departure()).map(shift).fold(1, Seconds::max),
            leader.near_arrival().zip(self.near_arrival()).map(shift).fold(1, Seconds::max),
        ]
    }

    /// How long before its departure the line must be clear of opposing trains, and how long after its arrival it is.
    pub fn margins(&self) -> Margins {
        let last = &self.steps[self.steps.len() - 1];
        Margins { lead: -self.steps[0].from, release: (last.until - self.running_time()).max(1) }
    }
}

/// For how long a train keeps those that it excludes from a place: before it comes, and after it has gone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Margins {
    pub lead: Seconds,
    pub release: Seconds,
}

impl Railway {
    /// None on a line with no signals.
    pub fn stairway(&self, passage: Passage) -> Option<Stairway> {
        let line = passage.line.filter(|&line| self.network.has_signals(line))?;
        let motion = self.motion(passage);
        let length = f64::from(self.length_m(passage.train));
        let mut approach = -f64::from(self.approach_to_exit(passage));
        let steps = self.blocks(passage, line).map(|metres| {
            let from = self.reserved_at(motion, approach, metres.start);
            let until =
                seconds(motion.time_at(f64::from(metres.end) + length)) + self.settings.signalling.release_s;
            approach = f64::from(metres.start);
            BlockingTime { metres, from, until }
        });
        let mut steps: SmallVec<[BlockingTime; 4]> = steps.collect();
        let track = BlockingTime { until: self.running_time(passage), ..steps.pop()? };
        Some(Stairway { steps, track })
    }

    /// What a train needs of a line against opposing trains.
    pub fn line_margins(&self, stairway: Option<&Stairway>) -> Margins {
        stairway.map_or(Margins { lead: 0, release: self.settings.rules.meet_s }, Stairway::margins)
    }

    /// What a train needs of its track at a call. A vehicle that `turns` there has it until it leaves again.
    pub fn track_margins(&self, train: TrainId, run: &Run, call: usize, turns: bool) -> Margins {
        let rules = &self.settings.rules;
        let stops = turns || run.visits[call].stops;
        let lingers = if turns { None } else { self.lingering(train, run, call) };
        if !self.network.is_signalled(self.trains[train].calls[call].station) {
            let release = if stops || lingers.is_some() { rules.reoccupation_s } else { 0 };
            return Margins { lead: 0, release: release + lingers.unwrap_or(0) };
        }
        let signalling = &self.settings.signalling;
        let inward = call.checked_sub(1).filter(|_| !run.starts_at(call)).and_then(|before| {
            let passage = self.planned_passage(train, before);
            self.stairway(Passage { stops: [passage.stops[0], run.visits[call].stops], ..passage })
        });
        let lead = inward.map_or(signalling.route_setting_s, |own| own.running_time() - own.track.from);
        let clears = self.time_to_clear(train, call, stops) + signalling.release_s;
        Margins { lead, release: clears.max(1) + lingers.unwrap_or(0) }
    }

    /// How long a train that ends with no known next working stays on its track beyond its departure time.
    fn lingering(&self, train: TrainId, run: &Run, call: usize) -> Option<Seconds> {
        let own = &self.trains[train];
        let is_last = call + 1 == run.visits.len();
        let is_guess = own.inferred_next && is_last;
        let ending = run.workings.iter().find(|working| working.last_call() == call)?;
        let terminates = (ending.next.is_none() || is_guess) && !(own.leaves && is_last);
        let planned = &self.planned[train].visits[call];
        terminates.then(|| {
            (self.settings.rules.terminating_clears_s - (planned.departure - planned.arrival)).max(0)
        })
    }

    /// From a train's departure until its tail has passed the exit signal.
    fn time_to_clear(&self, train: TrainId, call: usize, stops: bool) -> Seconds {
        let length = f64::from(self.length_m(train));
        let has_onward = self.trains[train].calls[call].section.is_some();
        if !has_onward || self.stands(train, call, stops) {
            return seconds(self.class_of(train).performance.time_from_rest(length));
        }
        let onward = self.planned_passage(train, call);
        seconds(self.motion(Passage { stops: [false, onward.stops[1]], ..onward }).time_at(length))
    }

    pub fn length_m(&self, train: TrainId) -> u32 {
        Some(self.trains[train].length_m).filter(|&metres| metres > 0).unwrap_or(USUAL_LENGTH_M)
    }

    fn blocks(&self, passage: Passage, line: LineId) -> impl Iterator<Item = Range<u32>> {
        let forward = self.heading(passage.train, passage.call).is_some_and(|(_, forward)| forward);
        self.network.blocks(line, forward)
    }

    /// The length of the block before a passage's exit signal. Where that is not known, it is as long as the next.
    fn approach_to_exit(&self, passage: Passage) -> u32 {
        let inward = passage.call.checked_sub(1).map(|before| self.planned_passage(passage.train, before));
        let behind = inward.and_then(|inward| {
            self.blocks(inward, inward.line.filter(|&line| self.network.has_signals(line))?).last()
        });
        let block = behind.or_else(|| self.blocks(passage, passage.line?).next());
        block.map_or(0, |metres| metres.end - metres.start)
    }

    /// When the block beyond a signal is reserved. `previous` is the place of the signal before.
    fn reserved_at(&self, motion: Motion, previous: f64, signal: u32) -> Seconds {
        let signalling = &self.settings.signalling;
        let sighted = match signalling.approach {
            Approach::Block => previous,
            Approach::Braking => motion.braking_point(f64::from(signal)),
        };
        seconds(motion.time_at(sighted)) - signalling.sighting_s - signalling.route_setting_s
    }
}
