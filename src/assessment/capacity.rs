//! Practical capacity, whole and degraded, between the stations where trains can overtake.

use std::collections::BTreeMap;

use super::headways::Headways;
use crate::numeric::mean;
use crate::railway::{ClassId, LineId, Railway, SectionId, StationId};

/// The allowance on every headway for running a timetable reliably.
const MARGIN: f64 = 1.35;
/// How often successive trains must share a track, by layout type.
const SAME_TRACK_SHARE: [f64; 4] = [0.0, 1.0 / 3.0, 0.75, 1.0];
/// What each layout type becomes on losing one track, in either of two ways, and on losing two.
/// Type 5 borrows a track from the other direction, type 6 has one for both, and 7 is closed.
const DEGRADED: [[u8; 3]; 4] = [[3, 3, 5], [4, 4, 6], [4, 5, 6], [6, 6, 7]];

/// One direction of the line between two stations where trains can overtake.
#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    pub from: StationId,
    pub to: StationId,
    /// Trains an hour.
    pub capacity: f64,
    /// The same during an incident on the line.
    pub line_degraded: f64,
    /// And during one at a station: each way in which that can be, with its share of such incidents.
    pub station_degraded: Vec<(f64, f64)>,
}

#[derive(Clone, Debug)]
pub struct Capacities {
    pub stretches: Vec<Stretch>,
    /// By section, backward and then forward.
    places: Vec<[Option<usize>; 2]>,
}

/// A class's share of the trains on a line, and its mean running time.
type Mix = Vec<(f64, f64)>;

struct Calculator<'a> {
    railway: &'a Railway,
    /// The mean dwell at each station.
    dwells: Vec<f64>,
    headways: Headways,
}

impl Capacities {
    pub fn of(railway: &Railway) -> Self {
        let network = &railway.network;
        let is_end = |station: StationId| {
            network.stations[station].crossover || network.stations[station].sections.len() != 2
        };
        let mut places = vec![[None; 2]; network.sections.len()];
        let mut ends = Vec::new();
        // A ring with no crossover has no end, so any of its stations must serve.
        for from in network.station_ids().filter(|&station| is_end(station)).chain(network.station_ids()) {
            for &first in &network.stations[from].sections {
                let mut section = first;
                let mut at = from;
                let place = |places: &mut Vec<[Option<usize>; 2]>, section: SectionId, at| {
                    places[section][usize::from(network.sections[section].from == at)]
                        .get_or_insert(ends.len())
                        == &ends.len()
                };
                while place(&mut places, section, at) {
                    at = network.beyond(section, at);
                    match network.stations[at]
                        .sections
                        .iter()
                        .find(|&&next| next != section)
                        .filter(|_| !is_end(at) && at != from)
                    {
                        Some(&next) => section = next,
                        None => break,
                    }
                }
                if at != from || places[first].contains(&Some(ends.len())) {
                    ends.push((from, at, first));
                }
            }
        }
        let mut capacities = Self { stretches: Vec::new(), places };
        let calculator = Calculator::new(railway);
        let times = capacities.running_times(railway, &ends);
        let stretch = |(index, &(from, to, first)): (usize, &(StationId, StationId, SectionId))| {
            let opposite = capacities
                .cell_of(first, network.sections[first].from != from)
                .map(|opposite| &times[opposite]);
            calculator.stretch(from, to, first, &times[index], opposite)
        };
        capacities.stretches = ends.iter().enumerate().map(stretch).collect();
        capacities
    }

    pub fn cell_of(&self, section: SectionId, forward: bool) -> Option<usize> {
        self.places[section][usize::from(forward)]
    }

    /// By stretch, line and class: the running times of the trains that cover all of it.
    fn running_times(
        &self,
        railway: &Railway,
        ends: &[(StationId, StationId, SectionId)],
    ) -> Vec<BTreeMap<(LineId, ClassId), Vec<f64>>> {
        let mut times = vec![BTreeMap::<_, Vec<f64>>::new(); ends.len()];
        for (train, run) in railway.planned.iter() {
            let cell = |call: usize| {
                railway.heading(train, call).and_then(|(section, forward)| self.cell_of(section, forward))
            };
            let calls = &railway.trains[train].calls;
            for leg in run
                .served_calls()
                .filter(|&call| run.line_from(call).is_some())
                .collect::<Vec<_>>()
                .chunk_by(|&a, &b| cell(a) == cell(b))
            {
                let first = leg[0];
                let last = leg[leg.len() - 1] + 1;
                if let Some((index, line)) = cell(first).zip(run.visits[first].line).filter(|&(index, _)| {
                    (ends[index].0, ends[index].1) == (calls[first].station, calls[last].station)
                }) {
                    times[index]
                        .entry((line, railway.trains[train].class))
                        .or_default()
                        .push(f64::from(run.visits[last].arrival - run.visits[first].departure));
                }
            }
        }
        times
    }

    /// Takes a capacity as given. Degraded ones that are not given keep their share of it.
    pub fn set(&mut self, from: StationId, to: StationId, capacity: f64, degraded: [Option<f64>; 2]) -> bool {
        let Some(stretch) =
            self.stretches.iter_mut().find(|stretch| (stretch.from, stretch.to) == (from, to))
        else {
            return false;
        };
        let scale = capacity / std::mem::replace(&mut stretch.capacity, capacity);
        stretch.line_degraded = degraded[0].unwrap_or(stretch.line_degraded * scale).min(capacity);
        stretch
            .station_degraded
            .iter_mut()
            .for_each(|(_, left)| *left = degraded[1].unwrap_or(*left * scale).min(capacity));
        true
    }
}

fn mix<'a>(times: impl Iterator<Item = &'a Vec<f64>> + Clone) -> Mix {
    let trains: usize = times.clone().map(Vec::len).sum();
    let classes: Mix =
        times.map(|times| (times.len() as f64 / trains as f64, mean(times.iter().copied()))).collect();
    if classes.is_empty() { vec![(1.0, 0.0)] } else { classes }
}

/// Trains an hour, from the headway of each pair of classes, given the leader's and the follower's running times.
fn hourly(leaders: &Mix, followers: &Mix, headway: impl Fn(f64, f64) -> f64) -> f64 {
    let pairs = leaders.iter().flat_map(|leader| followers.iter().map(move |follower| (leader, follower)));
    3600.0
        / (MARGIN
            * pairs
                .map(|(leader, follower)| leader.0 * follower.0 * headway(leader.1, follower.1))
                .sum::<f64>())
        .max(1.0)
}

impl<'a> Calculator<'a> {
    fn new(railway: &'a Railway) -> Self {
        let mut dwells = vec![Vec::new(); railway.network.stations.len()];
        for call in railway.trains.iter().flat_map(|train| &train.calls).filter(|call| call.least_dwell > 0) {
            dwells[call.station].push(f64::from(call.least_dwell));
        }
        Self { railway, dwells: dwells.into_iter().map(mean).collect(), headways: Headways::of(railway) }
    }

    /// The given type or, by the tracks that a line leads to: two of its own, a shared one too, or one.
    fn layout(&self, station: StationId, line: LineId) -> u8 {
        let network = &self.railway.network;
        let tracks = network.stations[station]
            .tracks
            .iter()
            .map(|&track| &network.tracks[track])
            .filter(|track| !track.siding);
        let own =
            tracks.clone().filter(|track| track.line.as_deref() == Some(&network.lines[line].name)).count();
        let counted = match (own, tracks.filter(|track| track.line.is_none()).count()) {
            (2.., _) | (_, 3..) => 1,
            (own, shared) if own + shared >= 2 => 3,
            _ => 4,
        };
        network.stations[station].layout.unwrap_or(counted)
    }

    /// A station's headway, where `different` is that of trains on different tracks.
    fn headway(&self, station: StationId, layout: u8, different: f64) -> f64 {
        let dwell = self.dwells[station];
        let reoccupation = self.headways.reoccupation[station];
        let same = (reoccupation + dwell).max(different);
        let crossing = f64::from(self.railway.settings.rules.crossing_s).max(reoccupation);
        match layout {
            1..=4 => SAME_TRACK_SHARE[usize::from(layout) - 1] * (same - different) + different,
            5 => same.max(crossing + dwell),
            6 => (2.0 * (crossing + dwell)).max(same),
            _ => f64::INFINITY,
        }
    }

    fn stretch(
        &self,
        from: StationId,
        to: StationId,
        first: SectionId,
        times: &BTreeMap<(LineId, ClassId), Vec<f64>>,
        opposite: Option<&BTreeMap<(LineId, ClassId), Vec<f64>>>,
    ) -> Stretch {
        let network = &self.railway.network;
        let rules = &self.railway.settings.rules;
        let lines: Vec<LineId> = network.normal_lines(first, network.sections[first].from == from).collect();
        // Opposing trains take turns, so each direction has half of the headways.
        let own = mix(times.values());
        let theirs = mix(opposite.unwrap_or(times).values());
        let single_track =
            hourly(&own, &theirs, |a, b| f64::from(rules.meet_s.max(25)) + f64::midpoint(a, b)) / 2.0;
        let capacity = |change: &dyn Fn([u8; 2]) -> [u8; 2]| {
            let of_line = |&line: &LineId| {
                let [near, far] = change([from, to].map(|station| self.layout(station, line)));
                let departure = self.headway(from, near, self.headways.following[line][0]);
                let arrival = self.headway(to, far, self.headways.following[line][1]);
                let classes = mix(times.iter().filter(|((own, _), _)| *own == line).map(|(_, times)| times));
                let following = hourly(&classes, &classes, |leader, follower| {
                    (departure - (leader - follower).max(0.0)).max(arrival - (follower - leader).max(0.0))
                        + (leader - follower).abs() / 2.0
                });
                if network.lines[line].normal == crate::railway::Normal::Both {
                    following.min(single_track)
                } else {
                    following
                }
            };
            lines.iter().map(of_line).sum::<f64>()
        };
        let whole = capacity(&|layouts| layouts).max(0.01);
        let line_degraded = match (lines.len(), network.sections[first].lines.len()) {
            (_, 0..=1) => 0.0,
            (0..=1, _) => single_track.min(whole),
            (count, _) => whole * (count - 1) as f64 / count as f64,
        };
        let losses = (0..2)
            .flat_map(|end| [(0, 0.125), (1, 0.125), (2, 0.25)].map(|(loss, share)| (end, loss, share)));
        let station_degraded = losses.map(|(end, loss, share): (usize, usize, f64)| {
            let degrade = |mut layouts: [u8; 2]| {
                layouts[end] = DEGRADED[usize::from(layouts[end]) - 1][loss];
                layouts
            };
            (share, capacity(&degrade).min(whole))
        });
        Stretch { from, to, capacity: whole, line_degraded, station_degraded: station_degraded.collect() }
    }
}
