//! Part of a large railway, as a railway of its own.
//!
//! Trains are cut where they cross its edge, as they are at the edge of any control area, and
//! passengers from and to the rest of the network begin and end their journeys there.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::network::Codes;
use super::{
    Connection, Demand, Flow, LineId, Movement, Network, Railway, Run, Stabling, Station, StationId,
    Timetable, Track, TrackId, Train, TrainId, Turn, Visit,
};

/// Two or more successive calls of a train.
pub type Stretch = (TrainId, Range<usize>);

/// Each list is indexed by the district's own numbers, holds those of the whole, and is sorted.
#[derive(Debug)]
pub struct District {
    pub whole: Arc<Railway>,
    stations: Vec<StationId>,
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

    /// For each flow of the demand, the kilometres of its shortest way.
    fn journey_lengths(&self) -> &[f64] {
        self.journey_lengths.get_or_init(|| {
            let flows = &self.demand.flows;
            let (mut by_origin, mut lengths): (Vec<usize>, _) =
                ((0..flows.len()).collect(), vec![0.0; flows.len()]);
            by_origin.sort_by_key(|&index| flows[index].origin);
            for indices in by_origin.chunk_by(|&a, &b| flows[a].origin == flows[b].origin) {
                let km = self.network.distances_from(flows[indices[0]].origin);
                indices.iter().for_each(|&index| lengths[index] = km[flows[index].destination]);
            }
            lengths
        })
    }

    /// A railway of only these stretches of these trains, each running on beyond its own.
    pub fn excerpt(&self, stretches: &[Stretch]) -> Self {
        let mut excerpt = Self {
            trains: Vec::new(),
            planned: Timetable::default(),
            connections: Vec::new(),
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
            excerpt.planned.runs.push(Arc::new(Run { visits, served: 0..calls.len(), turn: None }));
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
        let Connection { feeder, onward, least } = self.whole.connections[index];
        Some(Connection {
            feeder: self.call(feeder.0, feeder.1)?,
            onward: self.call(onward.0, onward.1)?,
            least,
        })
    }

    pub fn railway(&self) -> Railway {
        let (whole, network) = (&*self.whole, self.network());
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
        let (whole, mut network) = (&self.whole.network, Network::default());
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

    /// Trains do not run from one connected piece of the district to another, so each has its own demand.
    fn demand(&self) -> Demand {
        let (mut left, mut flows) = (self.stations.clone(), Vec::new());
        while let Some(&first) = left.first() {
            let piece = self.whole.network.spread(&[first], |station| self.station(station).is_some());
            let piece: Vec<StationId> = piece.map(|reached| reached.station).collect();
            left.retain(|station| !piece.contains(station));
            flows.extend(self.flows_through(&piece));
        }
        Demand { flows }
    }

    /// The journeys that touch these stations, with each end beyond them moved to the nearest.
    fn flows_through(&self, stations: &[StationId]) -> Vec<Flow> {
        let network = &self.whole.network;
        let mut gates: Vec<Option<(StationId, f64)>> = vec![None; network.stations.len()];
        for reached in network.spread(stations, |_| true) {
            let gate = gates[reached.previous].map_or(reached.station, |(gate, _)| gate);
            gates[reached.station] = Some((gate, reached.km));
        }
        let (mut distances, mut flows) = (HashMap::new(), BTreeMap::<_, f32>::new());
        for (flow, &km) in self.whole.demand.flows.iter().zip(self.whole.journey_lengths()) {
            let Some(((entry, before), (exit, after))) = gates[flow.origin].zip(gates[flow.destination])
            else {
                continue;
            };
            let mut goes_round = || {
                let to_exit =
                    distances.entry(exit).or_insert_with(|| network.distances_from(exit))[flow.origin];
                km < to_exit + after - 1e-6
            };
            if entry != exit && (before == 0.0 || after == 0.0 || !goes_round()) {
                *flows.entry((entry, exit, flow.hour)).or_default() += flow.passengers;
            }
        }
        let flows = flows.into_iter().filter_map(|((entry, exit, hour), passengers)| {
            Some(Flow { origin: self.station(entry)?, destination: self.station(exit)?, hour, passengers })
        });
        flows.collect()
    }

    /// The district's own index of one of the whole's connections.
    pub fn connection(&self, index: usize) -> Option<usize> {
        self.connections.binary_search(&index).ok()
    }

    /// The district's part of one of the whole's timetables.
    pub fn cut(&self, timetable: &Timetable) -> Timetable {
        let dropped = timetable.dropped.iter().filter_map(|&index| self.connection(index));
        Timetable {
            runs: self.stretches.iter().map(|stretch| Arc::new(self.cut_run(timetable, stretch))).collect(),
            dropped: dropped.collect(),
        }
    }

    fn cut_run(&self, timetable: &Timetable, (train, calls): &Stretch) -> Run {
        let run = &timetable[*train];
        let visits = run.visits[calls.clone()].iter().map(|visit| Visit {
            track: self.track(visit.track).expect("a stretch is inside"),
            line: visit.line.and_then(|line| self.line(line)),
            ..*visit
        });
        let mut visits: Vec<Visit> = visits.collect();
        visits[calls.len() - 1].line = None;
        // Those who are already on board join the train at the edge, so it must stop there.
        visits[0].stops |= calls.start > 0;
        let own = |call: usize| call.clamp(calls.start, calls.end) - calls.start;
        let served = Some(own(run.served.start)..own(run.served.end)).filter(|served| !served.is_empty());
        let turn = run.turn.filter(|_| served.is_some() && run.served.end <= calls.end).and_then(|turn| {
            let stabling = match turn.stabling {
                Stabling::Siding(siding) => Stabling::Siding(self.track(siding)?),
                other => other,
            };
            Some(Turn { onto: self.call(turn.onto, timetable[turn.onto].served.start)?.0, stabling })
        });
        Run { visits, served: served.unwrap_or(0..0), turn }
    }

    /// Writes a timetable of the district into one of the whole. A train that then leaves the district
    /// at another time runs on as if it had the railway to itself.
    pub fn paste(&self, part: &Timetable, into: &mut Timetable) {
        let before = self.cut(into);
        for (own, (train, calls)) in TrainId::all(self.stretches.len()).zip(&self.stretches) {
            let (was, is, mut run) = (&before[own], &part[own], into[*train].clone());
            for (call, visit) in calls.clone().zip(&is.visits) {
                let old = run.visits[call];
                run.visits[call] = Visit {
                    track: self.tracks[visit.track],
                    line: visit.line.map(|line| self.lines[line]).or(old.line),
                    stops: if call == calls.start { old.stops } else { visit.stops },
                    ..*visit
                };
            }
            if is.served.start != was.served.start {
                run.served.start = calls.start + is.served.start;
            }
            if is.served.end != was.served.end {
                run.served.end = calls.start + is.served.end;
            }
            if is.turn != was.turn {
                run.turn = is.turn.map(|turn| Turn {
                    onto: self.stretches[turn.onto].0,
                    stabling: match turn.stabling {
                        Stabling::Siding(siding) => Stabling::Siding(self.tracks[siding]),
                        other => other,
                    },
                });
            }
            if run.visits[calls.end - 1].departure != into[*train].visits[calls.end - 1].departure {
                self.run_on(*train, &mut run, calls.end);
            }
            into.set(*train, run);
        }
        into.dropped.retain(|&index| self.connection(index).is_none());
        into.dropped.extend(part.dropped.iter().map(|&index| self.connections[index]));
    }

    fn run_on(&self, train: TrainId, run: &mut Run, from: usize) {
        let (whole, planned) = (&*self.whole, &self.whole.planned[train].visits);
        for (call, due) in planned.iter().enumerate().take(run.served.end).skip(from) {
            let left = run.visits[call - 1];
            let arrival = due.arrival.max(left.departure + whole.least_run(train, run, call - 1, left.line));
            let visit = &mut run.visits[call];
            let departure = due.departure.max(arrival + whole.least_dwell(train, call, visit.stops));
            (visit.arrival, visit.departure) = (arrival, departure.max(visit.hold.unwrap_or(departure)));
        }
    }
}
