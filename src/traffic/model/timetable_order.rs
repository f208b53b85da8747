//! What every model of one railway shares: who follows whom in the published timetable.

use std::collections::HashSet;

use smallvec::SmallVec;

use super::resources::resource_at;
use crate::railway::{Moment, Occupations, Place, Railway, Seconds, TrainId};
use crate::schedule::ResourceId;

#[derive(Debug)]
pub struct TimetableOrder {
    /// By resource: the events at which trains are due to take it, in order.
    turns: Vec<Vec<Moment>>,
    /// The trains that clash with another, each with the place.
    clashing: HashSet<(Place, TrainId)>,
    /// By train: the connections that it feeds or waits for.
    connections: Vec<SmallVec<[u32; 2]>>,
    /// How long after an event another train can still have to wait because of it.
    pub longest_gap: Seconds,
}

impl TimetableOrder {
    pub fn new(railway: &Railway) -> Self {
        let network = &railway.network;
        let occupations = Occupations::of(railway, &railway.planned, Seconds::MIN);
        let mut turns =
            vec![Vec::new(); network.tracks.len() + network.lines.len() + network.crossings.len()];
        for (&place, all) in &occupations.0 {
            turns[resource_at(railway, place)] = all.iter().map(|own| own.moment()).collect();
        }
        let clashes = occupations.clashes().flat_map(|(first, second)| [first, second]);
        let mut connections = vec![SmallVec::new(); railway.trains.len()];
        for (connection, index) in railway.connections.iter().zip(0..) {
            connections[connection.feeder.0].push(index);
            connections[connection.onward.0].push(index);
        }
        let rules = &railway.settings.rules;
        let gaps = [
            rules.reoccupation_s + rules.terminating_clears_s,
            rules.departure_headway_s,
            rules.arrival_headway_s,
            rules.meet_s,
            rules.crossing_s,
            rules.turn_round_s,
            longest_by_signals(railway),
        ];
        let changes = railway.connections.iter().map(|connection| railway.least_connection(connection));
        Self {
            turns,
            clashing: clashes.map(|own| (own.place, own.train)).collect(),
            connections,
            longest_gap: changes.chain(gaps).max().unwrap_or(0),
        }
    }

    #[inline]
    pub fn turns(&self, resource: ResourceId) -> &[Moment] {
        &self.turns[resource]
    }

    pub fn resource_count(&self) -> usize {
        self.turns.len()
    }

    /// Whether the timetable has a train clash with another at a place.
    pub(super) fn clashes(&self, place: Place, train: TrainId) -> bool {
        !self.clashing.is_empty() && self.clashing.contains(&(place, train))
    }

    pub(super) fn connections_of(&self, train: TrainId) -> impl Iterator<Item = usize> {
        self.connections[train].iter().map(|&index| index as usize)
    }
}

/// No gap is longer than a whole stairway, or the time that a train lingers at its end with the approach to that.
/// Half as much again allows for other lines and stops.
fn longest_by_signals(railway: &Railway) -> Seconds {
    let passages = railway.planned.iter().flat_map(|(train, run)| {
        railway.signalled_lines(run).map(move |(call, _)| railway.planned_passage(train, call))
    });
    let spans = passages.filter_map(|passage| railway.stairway(passage)).map(|stairway| {
        let margins = stairway.margins();
        let lingering =
            stairway.running_time() - stairway.track.from + railway.settings.rules.terminating_clears_s;
        lingering.max(margins.lead + stairway.running_time() + margins.release)
    });
    spans.max().map_or(0, |longest| longest * 3 / 2)
}
