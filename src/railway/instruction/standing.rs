//! Standing instructions: each names a place, a period and perhaps a class, but no trains.

use std::ops::Range;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::unworkable::Unworkable;
use crate::railway::{ClassId, Railway, Seconds, SectionId, StationId, TrainId};

/// What staff do while a standing instruction is in force.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Practice {
    /// Trains that would take the line named `closed` take the one named `open` instead. Where they oppose
    /// its own trains, up to `flight` go one way before a train that waits to go the other.
    SingleLine {
        closed: CompactString,
        open: CompactString,
        flight: u32,
    },
    /// Trains that are due into the stretch end before it, and their vehicles take over the trains that
    /// were to come out of it.
    TurnBothSides,
    /// One in `one_in` of the trains that are due along the stretch is cancelled, with its return working.
    Thin {
        one_in: u32,
    },
    FirstCome,
    TimetableOrder,
    /// First come, but a train lets one of the class by that has caught it up.
    ClassFirst,
    /// A train whose track is not free takes another that is.
    AnyPlatform,
    /// A train does not leave a stop until its line, and its track at the next station, are clear.
    WaitAtStations,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Standing {
    pub practice: Practice,
    /// One station, or neighbours in a row. Empty for the whole area.
    pub stretch: Vec<StationId>,
    /// For turning and thinning, the trains' timetabled times. Otherwise, the time at which they move.
    pub period: Range<Seconds>,
    /// None for every class.
    pub class: Option<ClassId>,
}

impl Standing {
    #[inline]
    pub fn covers_station(&self, station: StationId) -> bool {
        self.stretch.is_empty() || self.stretch.contains(&station)
    }

    #[inline]
    pub fn covers_section(&self, railway: &Railway, section: SectionId) -> bool {
        let section = &railway.network.sections[section];
        self.covers_station(section.from) && self.covers_station(section.to)
    }

    #[inline]
    pub fn covers_class(&self, railway: &Railway, train: TrainId) -> bool {
        self.class.is_none_or(|class| class == railway.trains[train].class)
    }

    /// Its first station and its last, for a practice that needs a crossover at each.
    pub(super) fn crossover_ends(&self, railway: &Railway) -> Result<[StationId; 2], Unworkable> {
        let [first, .., last] = self.stretch[..] else { return Err(Unworkable::NoStretch) };
        let stations = [first, last].map(|end| &railway.network.stations[end]);
        match stations.into_iter().find(|station| !station.crossover) {
            Some(station) => Err(Unworkable::NoCrossover(station.name.clone())),
            None => Ok([first, last]),
        }
    }

    /// The trains of its class that are due to set out along the whole stretch within its period, each with
    /// the call at which it does, in the order in which they are due. `backward` is from its last station.
    pub fn trains_due(&self, railway: &Railway, backward: bool) -> Vec<(TrainId, usize)> {
        let mut way = self.stretch.clone();
        if backward {
            way.reverse();
        }
        let mut due = Vec::new();
        for (train, run) in railway.planned.iter().filter(|&(train, _)| self.covers_class(railway, train)) {
            if run.visits[0].departure >= self.period.end || run.is_over(self.period.start) {
                continue;
            }
            for (call, calls) in railway.trains[train].calls.windows(way.len()).enumerate() {
                let runs_along = calls.iter().map(|call| call.station).eq(way.iter().copied());
                if runs_along && self.period.contains(&run.visits[call].departure) {
                    due.push((train, call));
                }
            }
        }
        due.sort_by_key(|&(train, call)| railway.planned[train].visits[call].departure);
        due
    }
}
