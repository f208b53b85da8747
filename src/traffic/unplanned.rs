//! Trains that are in no timetable. Where they report their place, others keep clear of them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::model::resource_at;
use crate::railway::{IdMap, Observation, Place, Railway, Report, Seconds, StationId};
use crate::schedule::{Effect, ResourceId, Restriction};

/// How long such a train is taken to stand on a track if its departure is never reported.
const LONGEST_STAY: Seconds = 600;
/// How long one is shown after its last report.
const REMEMBERED_FOR: Seconds = 1800;
/// A feed that matches no timetable at all must not fill the memory.
const MOST_UNPLANNED: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnplannedTrain {
    pub station: StationId,
    pub seen_at: Seconds,
    came_from: Option<StationId>,
    holds: Vec<(Place, Restriction)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct UnplannedTrains(pub BTreeMap<String, UnplannedTrain>);

impl UnplannedTrains {
    /// Says whether anything changed.
    pub fn note(&mut self, railway: &Railway, report: &Report) -> bool {
        let network = &railway.network;
        let time = railway.day.time(report.time);
        let placed = matches!(
            report.observation,
            Observation::Arrival | Observation::Departure | Observation::Pass | Observation::Delay(_)
        );
        let Some(station) = network.station(&report.station).filter(|_| placed) else { return false };
        let known = self.0.get(&report.train);
        if known.map_or(self.0.len() >= MOST_UNPLANNED, |known| time < known.seen_at) {
            return false;
        }
        let came_from = known
            .and_then(|known| if known.station == station { known.came_from } else { Some(known.station) });
        let closed = |place, seconds| {
            (place, Restriction { from: time, until: time + seconds, effect: Effect::Closed })
        };
        let rules = &railway.settings.rules;
        let track = report.track.as_ref().and_then(|name| network.track_named(station, name));
        let stay =
            if report.observation == Observation::Arrival { LONGEST_STAY } else { rules.reoccupation_s };
        let mut holds: Vec<_> = track.map(|track| closed(Place::Track(track), stay)).into_iter().collect();
        // A national feed samples trains that only touch the area's edge, so one sample is not enough.
        let has_left = if let Observation::Delay(_) = report.observation {
            came_from.is_some()
        } else {
            report.observation != Observation::Arrival
        };
        // Unless its line is given, it may have left by any that does not lead back the way it came.
        let back = came_from.and_then(|from| network.shortest_way(station, from)).map(|way| way[1]);
        let onward = network.stations[station]
            .sections
            .iter()
            .filter(|&&section| Some(network.beyond(section, station)) != back);
        for &section in onward.filter(|_| has_left) {
            let line = match &report.line {
                Some(name) => network.line_named(section, name),
                None => network.normal_lines(section, network.sections[section].from == station).next(),
            };
            holds.extend(line.map(|line| closed(Place::Line(line), rules.departure_headway_s)));
        }
        let train = UnplannedTrain { station, seen_at: time, came_from, holds };
        self.0.insert(report.train.clone(), train.clone()) != Some(train)
    }

    /// Those that are in another railway, in its terms.
    pub fn translated(&self, map: &impl IdMap) -> Self {
        let place = |place| match place {
            Place::Track(track) => map.track(track).map(Place::Track),
            Place::Line(line) => map.line(line).map(Place::Line),
            Place::Crossing(_) => None,
        };
        let shifted = |limit: Restriction| Restriction {
            from: map.time(limit.from),
            until: map.time(limit.until),
            ..limit
        };
        let trains = self.0.iter().filter_map(|(number, known)| {
            let train = UnplannedTrain {
                station: map.station(known.station)?,
                came_from: known.came_from.and_then(|station| map.station(station)),
                seen_at: map.time(known.seen_at),
                holds: known
                    .holds
                    .iter()
                    .filter_map(|&(held, limit)| Some((place(held)?, shifted(limit))))
                    .collect(),
            };
            Some((number.clone(), train))
        });
        Self(trains.collect())
    }

    pub fn forget_before(&mut self, now: Seconds) -> bool {
        let count = self.0.len();
        self.0.retain(|_, train| train.seen_at >= now - REMEMBERED_FOR);
        self.0.len() < count
    }

    pub fn restrictions(&self, railway: &Railway) -> impl Iterator<Item = (ResourceId, Restriction)> {
        let holds = self.0.values().flat_map(|train| &train.holds);
        holds.map(|&(place, limit)| (resource_at(railway, place), limit))
    }
}
