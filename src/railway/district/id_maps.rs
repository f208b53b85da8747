//! Names between a whole railway and one of its districts.

use super::cutting::District;
use crate::railway::{IdMap, LineId, Measure, StationId, TrackId, TrainId};

/// From a whole railway into a district. Of a train that runs through it more than once, the stretch that
/// calls at the station is meant.
struct Inward<'a> {
    district: &'a District,
    station: Option<StationId>,
    /// Of a train that calls there twice, as on a ring, the later call is meant.
    is_of_arrival: bool,
}

/// From a district into its whole railway.
struct Outward<'a>(&'a District);

impl District {
    pub fn inward(&self, near: Option<StationId>) -> impl IdMap {
        Inward { district: self, station: near, is_of_arrival: false }
    }

    pub fn outward(&self) -> impl IdMap {
        Outward(self)
    }

    /// A measure of the whole in the district's own terms, if the district has all that it names.
    pub fn measure_within(&self, measure: &Measure) -> Option<Measure> {
        let station = measure.stations(&self.whole).first().copied();
        let is_of_arrival = matches!(measure.in_substance(), Measure::Swap { .. });
        measure.translated(&Inward { district: self, station, is_of_arrival })
    }
}

impl IdMap for Inward<'_> {
    fn train(&self, train: TrainId) -> Option<TrainId> {
        let Self { district, station, is_of_arrival } = *self;
        let calls = district.whole.trains[train].calls.iter().enumerate();
        let mut there = calls
            .filter(|(_, call)| Some(call.station) == station)
            .filter_map(|(call, _)| district.call(train, call));
        let there = if is_of_arrival { there.next_back() } else { there.next() };
        there.map(|(own, _)| own).or_else(|| district.trains(train).next())
    }

    fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)> {
        self.district.call(train, call)
    }

    fn connection(&self, index: usize) -> Option<usize> {
        self.district.connection(index)
    }

    fn station(&self, station: StationId) -> Option<StationId> {
        self.district.station(station)
    }

    fn track(&self, track: TrackId) -> Option<TrackId> {
        self.district.track(track)
    }

    fn line(&self, line: LineId) -> Option<LineId> {
        self.district.line(line)
    }
}

impl IdMap for Outward<'_> {
    fn train(&self, train: TrainId) -> Option<TrainId> {
        Some(self.0.stretches[train].0)
    }

    fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)> {
        Some(self.0.whole_call(train, call))
    }

    fn connection(&self, index: usize) -> Option<usize> {
        Some(self.0.connections[index])
    }

    fn station(&self, station: StationId) -> Option<StationId> {
        Some(self.0.stations[station])
    }

    fn track(&self, track: TrackId) -> Option<TrackId> {
        Some(self.0.tracks[track])
    }

    fn line(&self, line: LineId) -> Option<LineId> {
        Some(self.0.lines[line])
    }
}
