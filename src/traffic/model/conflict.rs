//! A schedule's conflicts, in the railway's words.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::resources::place_of;
use super::state::Model;
use crate::railway::{Moment, TrainId};
use crate::schedule::{self, Standstill};

/// A train that would stand for ever, waiting for another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stuck {
    /// What it cannot do.
    pub moment: Moment,
    pub awaited: TrainId,
    /// The same in words, with the place.
    text: String,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum Conflict {
    #[error("the trains would lock each other in: {}", List(.0))]
    Deadlock(Vec<Stuck>),
    #[error("no order was found in time that keeps the trains from locking each other in: {}", List(.0))]
    Unresolved(Vec<Stuck>),
    #[error("{train} has already been at {station}")]
    Past { train: String, station: String },
}

struct List<'a>(&'a [Stuck]);

impl fmt::Display for List<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        /// More than this would hide the cause rather than show it.
        const MOST_NAMED: usize = 4;
        let texts: Vec<&str> = self.0.iter().take(MOST_NAMED).map(|stuck| stuck.text.as_str()).collect();
        write!(out, "{}{}", texts.join("; "), if self.0.len() > MOST_NAMED { "; and others" } else { "" })
    }
}

impl Conflict {
    pub fn stuck(&self) -> &[Stuck] {
        match self {
            Self::Deadlock(stuck) | Self::Unresolved(stuck) => stuck,
            Self::Past { .. } => &[],
        }
    }
}

impl Model {
    pub fn explain(&self, conflict: &schedule::Conflict) -> Conflict {
        let all = |standstills: &[Standstill]| standstills.iter().filter_map(|own| self.stuck(own)).collect();
        match conflict {
            schedule::Conflict::Deadlock(standstills) => Conflict::Deadlock(all(standstills)),
            schedule::Conflict::Unresolved(standstills) => Conflict::Unresolved(all(standstills)),
            schedule::Conflict::Past(event) => {
                let Moment { train, call, .. } =
                    self.moment(*event).expect("only arrivals and departures are reported");
                Conflict::Past {
                    train: self.railway.number(train).to_owned(),
                    station: self.railway.station_of(train, call).name.clone(),
                }
            }
        }
    }

    /// None for a vehicle that only waits to leave as its next working.
    fn stuck(&self, standstill: &Standstill) -> Option<Stuck> {
        let railway = &*self.railway;
        let moment = self.moment(standstill.event)?;
        let awaited = self.train_of(standstill.awaited);
        let forward = railway.heading(moment.train, moment.call).is_none_or(|(_, forward)| forward);
        let place = match standstill.resource {
            Some(resource) => railway.place_name(place_of(railway, resource), forward),
            None => railway.station_of(moment.train, moment.call).name.clone(),
        };
        let text =
            format!("{} waits for {} at {place}", railway.number(moment.train), railway.number(awaited));
        Some(Stuck { moment, awaited, text })
    }
}
