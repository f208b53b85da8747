//! The stations and trains that a district has, and the railway that they make.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::railway::{
    Codes, Connection, LineId, Movement, Network, Railway, Run, Station, StationId, Timetable, Track,
    TrackId, Train, TrainId,
};

/// Two or more successive calls of a train.
pub type Stretch = (TrainId, Range<usize>);

/// Each list is indexed by the district's own numbers, holds those of the whole, and is sorted.
#[derive(Debug)]
pub struct District {
    pub whole: Arc<Railway>,
    pub stations: Vec<StationId>,
    pub tracks: Vec<TrackId>,
    pub lines: Vec<LineId>,
    pub stretches: Vec<Stretch>,
    pub connections: Vec<usize>,
}

impl Railway {
    /// Whether it has too many stations to follow all of its passengers at once, which takes time and
    /// memory by the square of their number.
    pub fn is_large(&self) -> bool {
        self.network.stations.len() > 2 * self.settings.planning.district_stations as usize
    }

    /// The stretches of trains among these stations.
    pub fn stretches_among(&self, stations: &[StationId]) -> Vec<Stretch> {
        let mut inside = vec![false; self.network.stations.len()];
        stations.iter().for_each(|&station| inside[station] = true);
        let mut stretches = Vec::new();
        for train in self.train_ids() {
            let mut from = 0;
            for calls in self.trains[train].calls.chunk_by(|a, b| inside[a.station] && inside[b.station]) {
                stretches.extend((calls.len() > 1).then_some((train, from..from + calls.len())));
                from += calls.len();
            }
        }
        stretches
    }

    /// A railway of only these stretches of these trains, each running on beyond its own.
    pub fn excerpt(&self, stretches: &[Stretch]) -> Self {
        let mut excerpt = Self {
            trains: Vec::new(),
            planned: Timetable::default(),
            connections: Vec::new(),
            duties: Vec::new(),
            numbers: Codes::default(),
            keys: Codes::default(),
            ..self.clone()
        };
        for stretch @ (train, calls) in stretches {
            let part = Train { enters: true, ..self.part_of(stretch) };
            let mut visits = self.planned[*train].visits[calls.clone()].to_vec();
            visits[calls.len() - 1].line = None;
            excerpt.numbers.insert(&part.number, TrainId::new(excerpt.trains.len()));
            excerpt.trains.push(part);
            excerpt.planned.runs.push(Arc::new(Run::whole(visits)));
        }
        excerpt
    }

    /// A stretch as a train of its own.
    fn part_of(&self, (train, calls): &Stretch) -> Train {
        let whole = &self.trains[*train];
        let mut part = Train {
            calls: whole.calls[calls.clone()].to_vec(),
            enters: whole.enters || calls.start > 0,
            leaves: whole.leaves || calls.end < whole.calls.len(),
            published: None,
            ..whole.clone()
        };
        part.calls[calls.len() - 1].section = None;
        part
    }
}

impl District {
    pub fn new(whole: &Arc<Railway>, mut stations: Vec<StationId>) -> Self {
        stations.sort_unstable();
        stations.dedup();
        let network = &whole.network;
        let inside = |station| stations.binary_search(&station).is_ok();
        let mut tracks: Vec<TrackId> =
            stations.iter().flat_map(|&station| network.stations[station].tracks.clone()).collect();
        let sections = network.sections.iter().filter(|section| inside(section.from) && inside(section.to));
        let mut lines: Vec<LineId> = sections.flat_map(|section| section.lines.clone()).collect();
        tracks.sort_unstable();
        lines.sort_unstable();
        let stretches = whole.stretches_among(&stations);
        let mut district =
            Self { whole: Arc::clone(whole), stations, tracks, lines, stretches, connections: Vec::new() };
        district.connections = (0..whole.connections.len())
            .filter(|&index| district.connection_within(index).is_some())
            .collect();
        district
    }

    pub fn station(&self, station: StationId) -> Option<StationId> {
        self.stations.binary_search(&station).ok().map(StationId::new)
    }

    pub fn track(&self, track: TrackId) -> Option<TrackId> {
        self.tracks.binary_search(&track).ok().map(TrackId::new)
    }

    pub fn line(&self, line: LineId) -> Option<LineId> {
        self.lines.binary_search(&line).ok().map(LineId::new)
    }

    /// The district's trains that are stretches of one of the whole's.
    pub fn trains(&self, train: TrainId) -> impl Iterator<Item = TrainId> + Clone {
        let first = self.stretches.partition_point(|stretch| stretch.0 < train);
        (first..self.stretches.len()).map(TrainId::new).take_while(move |&own| self.stretches[own].0 == train)
    }

    pub fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)> {
        let own = self.trains(train).find(|&own| self.stretches[own].1.contains(&call))?;
        Some((own, call - self.stretches[own].1.start))
    }

    /// The inverse of [`District::call`].
    pub fn whole_call(&self, own: TrainId, call: usize) -> (TrainId, usize) {
        (self.stretches[own].0, self.stretches[own].1.start + call)
    }

    fn connection_within(&self, index: usize) -> Option<Connection> {
        let Connection { feeder, onward, least, kind } = self.whole.connections[index];
        Some(Connection {
            feeder: self.call(feeder.0, feeder.1)?,
            onward: self.call(onward.0, onward.1)?,
            least,
            kind,
        })
    }

    pub fn railway(&self) -> Railway {
        let whole = &*self.whole;
        let network = self.network();
        let is_edge = |station: StationId| {
            network.stations[station].sections.len()
                < whole.network.stations[self.stations[station]].sections.len()
        };
        let trains = self.stretches.iter().map(|stretch| {
            let mut train = whole.part_of(stretch);
            for call in &mut train.calls {
                call.station = self.station(call.station).expect("a stretch is inside");
                call.section = call.section.map(|section| {
                    let line = self.line(whole.network.sections[section].lines[0]);
                    network.lines[line.expect("a stretch is inside")].section
                });
            }
            // A vehicle that turns at the edge may have workings that the district does not know of.
            train.enters |= is_edge(train.calls[0].station);
            train.leaves |= is_edge(train.calls[train.calls.len() - 1].station);
            train
        });
        let trains: Vec<Train> = trains.collect();
        let mut numbers = Codes::default();
        TrainId::all(trains.len()).for_each(|train| numbers.insert(&trains[train].number, train));
        Railway {
            settings: whole.settings.clone(),
            day: whole.day.clone(),
            classes: whole.classes.clone(),
            planned: self.cut(&whole.planned),
            connections: self.connections.iter().filter_map(|&index| self.connection_within(index)).collect(),
            duties: whole
                .duties
                .iter()
                .filter_map(|duty| duty.translated(|train, call| self.call(train, call)))
                .collect(),
            demand: Arc::new(self.demand()),
            calibration: Arc::clone(&whole.calibration),
            approaches: self.approaches(),
            keys: Codes::default(),
            journey_lengths: OnceLock::new(),
            network,
            trains,
            numbers,
        }
    }

    fn approaches(&self) -> Vec<Vec<TrainId>> {
        let mut by_line = BTreeMap::<LineId, Vec<TrainId>>::new();
        for (own, (train, calls)) in TrainId::all(self.stretches.len()).zip(&self.stretches) {
            if let Some(line) =
                calls.start.checked_sub(1).and_then(|from| self.whole.planned[*train].line_from(from))
            {
                by_line.entry(line).or_default().push(own);
            }
        }
        by_line.into_values().collect()
    }

    fn network(&self) -> Network {
        let whole = &self.whole.network;
        let mut network = Network::default();
        let own = |station| self.station(station).expect("only what is inside is listed");
        for &station in &self.stations {
            let (tracks, sections, crossings) = Default::default();
            network.add_station(Station { tracks, sections, crossings, ..whole.stations[station].clone() });
        }
        for track in self.tracks.iter().map(|&track| &whole.tracks[track]) {
            network.add_track(Track { station: own(track.station), ..track.clone() });
        }
        for line in self.lines.iter().map(|&line| &whole.lines[line]) {
            let section = &whole.sections[line.section];
            network.add_line(own(section.from), own(section.to), section.km, line.clone());
        }
        for crossing in &whole.crossings {
            for &Movement { line, arriving } in &crossing.movements {
                if let Some(line) = self.line(line) {
                    network.add_movement(own(crossing.station), &crossing.name, Movement { line, arriving });
                }
            }
        }
        network
    }

    /// The district's own index of one of the whole's connections.
    pub fn connection(&self, index: usize) -> Option<usize> {
        self.connections.binary_search(&index).ok()
    }
}
