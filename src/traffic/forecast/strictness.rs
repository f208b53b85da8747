//! How far the forecast trusts the railway's rules and layout.

use super::state::Traffic;
use crate::railway::calibration::LineName;
use crate::railway::time::HOUR;
use crate::railway::{Calibration, Instruction, LineId, Place, TrackId};
use crate::traffic::model::{Strictness, resource_at};
use crate::traffic::reporting::Coverage;

const TRACKS_BIND_FROM_PERCENT: i32 = 50;

impl Strictness {
    /// In ordinary running. A feed that is too coarse to show headways does not show tracks either, and a train whose
    /// track is taken is given another.
    pub(super) fn of(calibration: &Calibration, coverage: Coverage) -> Self {
        let headway_percent = calibration.headway_percent(coverage.is_only_samples());
        Self {
            headway_percent,
            tracks_bind: headway_percent >= TRACKS_BIND_FROM_PERCENT,
            doubts_inferred: false,
            ignores_signals: coverage.is_only_samples(),
        }
    }
}

impl Traffic {
    /// Whether there is a reported incident, a plan in force, or one in the making.
    pub(in crate::traffic) fn is_out_of_the_ordinary(&self) -> bool {
        let is_in_hand = |own: &Instruction| own.from + self.railway.settings.planning.horizon_s > self.now;
        self.is_for_planning
            || self.in_force.instructions.iter().any(is_in_hand)
            || self
                .incidents
                .iter()
                .any(|incident| !incident.suspected && incident.is_current(self.now, HOUR))
    }

    /// Out of the ordinary, trains queue wherever the railway says that they must, since a guess is better than none.
    pub(super) fn strictness(&self) -> Strictness {
        if self.is_for_planning {
            return Strictness::FULL;
        }
        let usual = Strictness::of(self.calibration(), self.coverage);
        if self.is_out_of_the_ordinary() {
            return Strictness { tracks_bind: true, ..usual };
        }
        Strictness { doubts_inferred: self.coverage.is_any() && self.company.has_inferred_places, ..usual }
    }

    /// Frees a new model's trains of each other on the places that it doubts. The tracks of a station that inferred
    /// lines lead to may have names, but nothing says which line leads to which.
    pub(super) fn waive_doubted(&mut self) {
        if !self.model.strictness.doubts_inferred {
            return;
        }
        let network = &self.railway.network;
        let borne_out = &self.learned.calibration.borne_out;
        let lines = LineId::all(network.lines.len()).filter(|&line| {
            network.lines[line].inferred && !borne_out.contains(&LineName::of(network, line))
        });
        let tracks = TrackId::all(network.tracks.len()).filter(|&track| {
            let sections = network.stations[network.tracks[track].station].sections.iter();
            let mut lines = sections.flat_map(|&section| &network.sections[section].lines);
            network.tracks[track].inferred || lines.any(|&line| network.lines[line].inferred)
        });
        for place in lines.map(Place::Line).chain(tracks.map(Place::Track)) {
            self.model.schedule.waive(resource_at(&self.railway, place));
        }
    }
}
