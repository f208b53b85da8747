//! A railway's places as a schedule's resources: its tracks, then its lines, then its crossings.

use serde::{Deserialize, Serialize};

use crate::railway::{LineId, Place, Railway, Seconds, TrackId};
use crate::schedule::{Problem, Resource, ResourceId};

/// How fully a model keeps the railway's rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Strictness {
    /// The share of each gap between trains that is kept.
    pub headway_percent: i32,
    /// Whether trains wait for their tracks.
    pub tracks_bind: bool,
    /// Whether they wait for each other on inferred tracks and lines only where reports have borne those out.
    pub doubts_inferred: bool,
    /// Whether places with signals go by `headway_percent` too, as they must for a feed too coarse to show blocks.
    #[serde(default)]
    pub ignores_signals: bool,
}

impl Strictness {
    pub const FULL: Self =
        Self { headway_percent: 100, tracks_bind: true, doubts_inferred: false, ignores_signals: false };

    /// The part of a nominal gap that is kept. One that is not zero does not become so.
    pub(super) fn gap(self, nominal: Seconds) -> Seconds {
        (nominal * self.headway_percent / 100).max(nominal.min(1))
    }

    /// That of a place with signals, or of one without.
    pub(super) fn at(self, has_signals: bool) -> Self {
        if has_signals && !self.ignores_signals { Self { headway_percent: 100, ..self } } else { self }
    }

    /// A problem with the railway's resources, and no jobs yet.
    pub(super) fn problem(self, railway: &Railway) -> Problem {
        let network = &railway.network;
        let rules = &railway.settings.rules;
        let tracks = network.tracks.iter().map(|_| Resource::Exclusive);
        let lines = LineId::all(network.lines.len()).map(|line| Resource::Fifo {
            entry_gap: self.gap(rules.departure_headway_s),
            exit_gap: self.gap(rules.arrival_headway_s),
            capacity: [false, true].map(|forward| {
                railway.line_capacity(line, forward) as u32
                    * (100 / self.at(network.has_signals(line)).gap(100)) as u32
            }),
        });
        let crossings =
            network.crossings.iter().map(|_| Resource::Crossing { gap: self.gap(rules.crossing_s) });
        let mut problem = Problem::default();
        for resource in tracks.chain(lines).chain(crossings) {
            problem.add_resource(resource);
        }
        problem
    }
}

#[inline]
pub fn resource_at(railway: &Railway, place: Place) -> ResourceId {
    let network = &railway.network;
    ResourceId::new(match place {
        Place::Track(track) => track.index(),
        Place::Line(line) => network.tracks.len() + line.index(),
        Place::Crossing(crossing) => network.tracks.len() + network.lines.len() + crossing,
    })
}

/// The inverse of [`resource_at`].
pub fn place_of(railway: &Railway, resource: ResourceId) -> Place {
    let network = &railway.network;
    match resource.index().checked_sub(network.tracks.len()) {
        None => Place::Track(TrackId(resource.0)),
        Some(line) if line < network.lines.len() => Place::Line(LineId::new(line)),
        Some(beyond) => Place::Crossing(beyond - network.lines.len()),
    }
}
