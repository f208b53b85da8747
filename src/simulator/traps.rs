//! Traps: ways of standing from which the trains cannot all get out, whatever the signallers do.

use std::collections::HashMap;

use super::world::{Happening, World};
use crate::railway::{Moment, Place};

/// Something that is so of the trains.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Circumstance {
    /// An event has happened, on this track or line.
    Done(Moment, Option<Place>),
    NotYet(Moment),
    /// The first event has happened, and before the second.
    Ahead(Moment, Moment),
}

impl Circumstance {
    pub fn done(world: &World, moment: Moment) -> Self {
        Self::Done(moment, world.place_taken(moment))
    }

    /// The event that brought it about.
    pub fn cause(self) -> Option<Moment> {
        match self {
            Self::Done(moment, _) | Self::Ahead(moment, _) => Some(moment),
            Self::NotYet(_) => None,
        }
    }

    fn holds(self, world: &World) -> bool {
        match self {
            Self::Done(moment, place) => world.time(moment).is_some() && world.place_taken(moment) == place,
            Self::NotYet(moment) => world.time(moment).is_none(),
            Self::Ahead(first, second) => {
                let Some(line) = world.time(first).and(world.place_taken(first)) else { return false };
                let mut came = world.entries(line).iter().rev().map(|entry| entry.occupation.moment());
                world.time(second).is_none()
                    || came.find(|&own| own == first || own == second) == Some(second)
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Traps {
    /// Each is listed under every event that can spring it.
    by_event: HashMap<Moment, Vec<Vec<Circumstance>>>,
    pub count: usize,
}

impl Traps {
    pub fn remember(&mut self, trap: &[Circumstance]) {
        self.count += 1;
        for cause in trap.iter().filter_map(|circumstance| circumstance.cause()) {
            self.by_event.entry(cause).or_default().push(trap.to_vec());
        }
    }

    /// What is so now that would make a trap of a happening.
    pub fn sprung_by(
        &self,
        world: &World,
        Happening { moment, place, .. }: Happening,
    ) -> Option<Vec<Circumstance>> {
        let beforehand = |circumstance: &Circumstance| match *circumstance {
            Circumstance::Done(own, there) if own == moment && there == place => None,
            Circumstance::Ahead(own, second) if own == moment => Some(Circumstance::NotYet(second)),
            other => Some(other),
        };
        let traps =
            self.by_event.get(&moment)?.iter().filter(|trap| !trap.contains(&Circumstance::NotYet(moment)));
        let mut traps = traps.map(|trap| trap.iter().filter_map(beforehand));
        traps
            .find(|needed| needed.clone().all(|circumstance| circumstance.holds(world)))
            .map(Iterator::collect)
    }
}
