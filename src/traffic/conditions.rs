//! What binds a schedule from outside: facts, incidents, and expected durations.

use std::collections::BTreeMap;

use super::model::{line_resource, track_resource};
use crate::maxplus::{EventId, Stamp};
use crate::railway::{Incident, Railway, Seconds, Trouble};
use crate::schedule::{Effect, ResourceId, Restriction, Schedule};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub floor: Seconds,
    /// The event happened at `floor`, or is too near to be changed.
    pub pinned: bool,
    /// The expected duration of what ends at the event, less its least one.
    pub stretch: Seconds,
}

impl Bound {
    pub const UNBOUNDED: Seconds = Seconds::MIN / 4;

    pub fn held_until(self, hold: Option<Seconds>) -> Self {
        match hold {
            Some(until) if !self.pinned => {
                Self { floor: self.floor.max(until.min(Stamp::NEVER.time())), ..self }
            }
            _ => self,
        }
    }

    pub fn impose(self, schedule: &mut Schedule, event: EventId) {
        schedule.bound(event, self.floor, self.pinned, self.stretch);
    }
}

pub type Restrictions = BTreeMap<ResourceId, Vec<Restriction>>;

#[derive(Clone, Debug)]
pub struct Conditions {
    /// By event.
    pub bounds: Vec<Bound>,
    pub restrictions: Restrictions,
}

impl Conditions {
    pub fn impose(&self, schedule: &mut Schedule) {
        for (bound, event) in self.bounds.iter().zip(EventId::all(self.bounds.len())) {
            if schedule.op_at(event).is_some() {
                bound.impose(schedule, event);
            }
        }
        self.restrictions.iter().for_each(|(&resource, limits)| schedule.restrict(resource, limits.clone()));
    }
}

/// The restrictions that an incident puts on resources.
pub(super) fn restrictions_of(railway: &Railway, incident: &Incident) -> Vec<(ResourceId, Restriction)> {
    let on =
        |resource, effect| (resource, Restriction { from: incident.start, until: incident.end(), effect });
    match &incident.trouble {
        Trouble::LinesBlocked { lines } => {
            lines.iter().map(|&line| on(line_resource(railway, line), Effect::Closed)).collect()
        }
        Trouble::SpeedRestricted { lines, running_time } => {
            lines.iter().map(|&line| on(line_resource(railway, line), Effect::Slow(*running_time))).collect()
        }
        Trouble::TrackBlocked { track } => vec![on(track_resource(*track), Effect::Closed)],
        Trouble::TrainHeld { .. } => Vec::new(),
    }
}
