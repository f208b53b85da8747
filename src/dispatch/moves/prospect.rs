//! What the moves read of a plan, and what they give.

use std::cell::OnceCell;
use std::collections::HashMap;

use smallvec::SmallVec;

use crate::dispatch::evaluator::Evaluation;
use crate::dispatch::holds::Stops;
use crate::dispatch::situation::Situation;
use crate::dispatch::waits::{Wait, waits};
use crate::railway::{Measure, Moment, Occupation, Occupations, Place, Railway, Seconds, Timetable};

/// Even an empty train should be on time: it counts for this many passengers.
const EMPTY_TRAIN: f32 = 30.0;

pub type Move = fn(&Prospect, &mut Suggestions);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Change {
    pub remove: Option<Measure>,
    pub add: SmallVec<[Measure; 2]>,
}

impl Change {
    pub fn applied_to(&self, measures: &[Measure], railway: &Railway) -> Vec<Measure> {
        let stays = |old: &&Measure| {
            self.remove.as_ref() != Some(old) && !self.add.iter().any(|new| new.replaces(old, railway))
        };
        measures.iter().filter(stays).chain(&self.add).cloned().collect()
    }
}

/// Changes in the order in which they were first suggested, each with the sum of its promises.
#[derive(Default)]
pub struct Suggestions {
    pub all: Vec<(Change, f32)>,
    places: HashMap<Change, usize>,
}

impl Suggestions {
    pub fn change(&mut self, change: Change, promise: f32) {
        let place = *self.places.entry(change).or_insert_with_key(|change| {
            self.all.push((change.clone(), 0.0));
            self.all.len() - 1
        });
        self.all[place].1 += promise;
    }

    pub fn add(&mut self, measures: impl IntoIterator<Item = Measure>, promise: f32) {
        self.change(Change { remove: None, add: measures.into_iter().collect() }, promise);
    }

    pub fn replace(&mut self, old: &Measure, new: Measure, promise: f32) {
        if *old != new {
            self.change(Change { remove: Some(old.clone()), add: [new].into_iter().collect() }, promise);
        }
    }
}

/// A plan, with each view of it worked out when a move first needs it.
pub struct Prospect<'a> {
    pub(in crate::dispatch) situation: &'a Situation,
    pub(in crate::dispatch) plan: &'a Evaluation,
    pub railway: &'a Railway,
    pub timetable: &'a Timetable,
    waits: OnceCell<Vec<Wait>>,
    occupations: OnceCell<Occupations>,
    stops: OnceCell<Stops<'a>>,
}

impl<'a> Prospect<'a> {
    pub(in crate::dispatch) fn new(situation: &'a Situation, plan: &'a Evaluation) -> Self {
        Self {
            situation,
            plan,
            railway: &situation.railway,
            timetable: &plan.timetable,
            waits: OnceCell::new(),
            occupations: OnceCell::new(),
            stops: OnceCell::new(),
        }
    }

    pub(in crate::dispatch) fn suggestions(&self, suggest: Move) -> Vec<(Change, f32)> {
        let mut suggestions = Suggestions::default();
        suggest(self, &mut suggestions);
        suggestions.all
    }

    pub(super) fn waits(&self) -> &[Wait] {
        self.waits.get_or_init(|| waits(self.situation, self.timetable))
    }

    pub(super) fn stops(&self) -> &Stops<'a> {
        self.stops.get_or_init(|| Stops::new(self.situation, self.timetable, &self.plan.outcome.loads))
    }

    /// In the order in which they begin.
    pub(super) fn occupations(&self, place: Place) -> &[Occupation] {
        self.occupations
            .get_or_init(|| Occupations::of(self.railway, self.timetable, self.situation.now))
            .at(place)
    }

    /// Those at a place before the one that begins with an event, the latest first.
    pub(super) fn before(&self, place: Place, moment: Moment) -> impl Iterator<Item = &Occupation> {
        let all = self.occupations(place);
        let earlier = &all[..all.partition_point(|other| other.from < self.time(moment))];
        earlier.iter().rev().filter(move |other| other.train != moment.train)
    }

    pub(super) fn time(&self, moment: Moment) -> Seconds {
        moment.time_in(self.timetable)
    }

    pub(super) fn delay(&self, moment: Moment) -> Seconds {
        self.time(moment) - moment.time_in(&self.railway.planned)
    }

    /// Roughly the passenger-seconds that it costs to put an event off.
    pub(super) fn cost(&self, moment: Moment, seconds: Seconds) -> f32 {
        (self.situation.passengers_after(moment) + EMPTY_TRAIN) * seconds as f32
    }
}
