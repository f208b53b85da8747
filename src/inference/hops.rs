//! What a timetable shows of the way between two stations at which some train calls in a row.

use std::collections::{BTreeMap, HashMap};

use crate::railway::time::{HOUR, Seconds};
use crate::railway::{Network, Position, StationId, TrainOutline};

/// A train does not pass through stations that make its way more than this many times as long.
pub(super) const GREATEST_DETOUR: f64 = 1.5;
/// The same where no train shows that way, and it is only pieced together.
const GREATEST_PIECED_DETOUR: f64 = 1.3;
/// A hop that is shorter than this is as likely to be one side of a triangle.
const SHORTEST_PIECED_KM: f64 = 3.0;
/// Without positions, distances are running times at this speed.
const ASSUMED_KMH: f64 = 70.0;
/// A train that would be faster than this by another's route, and take under half that one's time, has its own.
const HIGH_SPEED_KMH: f64 = 170.0;
/// No train is this fast from stop to stop.
const IMPOSSIBLE_KMH: f64 = 350.0;
/// A station lies on a shape if it is this near, or nearer still on a short hop.
const ON_SHAPE_KM: f64 = 0.5;

pub type Hop = (StationId, StationId);

pub fn undirected((a, b): Hop) -> Hop {
    (a.min(b), a.max(b))
}

/// The course of a hop, as a feed draws it.
pub struct Alignment {
    pub km: f64,
    pub points: Vec<Position>,
}

/// By undirected hop.
pub type Alignments = HashMap<Hop, Alignment>;

pub(super) struct Hops<'a> {
    network: &'a Network,
    alignments: &'a Alignments,
    quickest: BTreeMap<Hop, Seconds>,
}

fn quickest(trains: &[TrainOutline]) -> BTreeMap<Hop, Seconds> {
    let mut quickest = BTreeMap::new();
    for pair in trains.iter().flat_map(|train| train.calls.windows(2)) {
        let seconds = pair[0].times.zip(pair[1].times).map_or(120, |(from, to)| to.0 - from.1).max(30);
        let least = quickest.entry(undirected((pair[0].station, pair[1].station))).or_insert(seconds);
        *least = seconds.min(*least);
    }
    quickest
}

fn straight_km(network: &Network, (a, b): Hop) -> Option<f64> {
    Some(network.stations[a].position?.km_to(network.stations[b].position?))
}

fn kmh(km: f64, seconds: Seconds) -> f64 {
    km * f64::from(HOUR) / f64::from(seconds)
}

impl<'a> Hops<'a> {
    pub fn new(network: &'a Network, trains: &[TrainOutline], alignments: &'a Alignments) -> Self {
        Self { network, alignments, quickest: quickest(trains) }
    }

    pub fn km(&self, hop: Hop) -> f64 {
        let drawn = self.alignments.get(&undirected(hop)).map(|alignment| alignment.km);
        drawn.unwrap_or_else(|| self.direct_km(hop)).max(0.05)
    }

    fn seconds(&self, hop: Hop) -> Option<Seconds> {
        self.quickest.get(&undirected(hop)).copied()
    }

    fn direct_km(&self, hop: Hop) -> f64 {
        let by_time =
            || self.seconds(hop).map_or(0.0, |seconds| f64::from(seconds) * ASSUMED_KMH / f64::from(HOUR));
        straight_km(self.network, hop).unwrap_or_else(by_time).max(0.05)
    }

    /// Whether a train that makes a hop can be taken to pass the stations of a way that another train runs.
    pub fn may_follow(&self, hop: Hop, way: &[Hop]) -> bool {
        // Running times count the stops that an express saves, so they are allowed a greater detour.
        let allowance = if straight_km(self.network, hop).is_some() { 1.0 } else { 2.0 };
        self.shape_passes(hop, way)
            .unwrap_or_else(|| self.is_direct_enough(hop, way, GREATEST_DETOUR * allowance))
    }

    /// The same for a way that no one train runs.
    pub fn may_follow_pieces(&self, hop: Hop, way: &[Hop]) -> bool {
        let allowance = if straight_km(self.network, hop).is_some() { 1.0 } else { 1.25 };
        self.km(hop) >= SHORTEST_PIECED_KM
            && self.shape_passes(hop, way) != Some(false)
            && self.is_direct_enough(hop, way, GREATEST_PIECED_DETOUR * allowance)
    }

    fn is_direct_enough(&self, hop: Hop, way: &[Hop], detour: f64) -> bool {
        let km: f64 = way.iter().map(|&step| self.direct_km(step)).sum();
        let theirs: Seconds = way.iter().filter_map(|&step| self.seconds(step)).sum();
        let is_high_speed = self.seconds(hop).is_some_and(|own| {
            straight_km(self.network, hop).is_some() && kmh(km, own) > HIGH_SPEED_KMH && 2 * own < theirs
        });
        km <= self.direct_km(hop) * detour && !is_high_speed
    }

    /// None if the hop has no shape.
    fn shape_passes(&self, hop: Hop, way: &[Hop]) -> Option<bool> {
        let Alignment { km, points } = self.alignments.get(&undirected(hop))?;
        let tolerance = ON_SHAPE_KM.min(0.05 + km / 10.0);
        let mut between = way[1..].iter().filter_map(|&(station, _)| self.network.stations[station].position);
        Some(
            between.all(|place| {
                points.windows(2).any(|ends| place.km_from_line(ends[0], ends[1]).0 <= tolerance)
            }),
        )
    }
}

/// Takes away the positions that the running times rule out, and gives their stations. Of the two ends of a hop that
/// no train could make, the one goes that has more such hops, or else the greater share of them.
pub fn doubt_positions(network: &mut Network, trains: &[TrainOutline]) -> Vec<StationId> {
    let quickest = quickest(trains);
    let mut doubted = Vec::new();
    loop {
        // By station: its impossible hops, and all that can be judged.
        let mut counts = BTreeMap::<StationId, (u32, u32)>::new();
        for (&hop, &seconds) in &quickest {
            let Some(km) = straight_km(network, hop) else { continue };
            for end in [hop.0, hop.1] {
                let (impossible, all) = counts.entry(end).or_default();
                // Times are often rounded to the minute.
                *impossible += u32::from(kmh(km, seconds + 90) > IMPOSSIBLE_KMH);
                *all += 1;
            }
        }
        let suspects = counts.into_iter().filter(|(_, (impossible, all))| 2 * impossible > *all);
        let Some((worst, _)) =
            suspects.max_by_key(|&(_, (impossible, all))| (impossible, impossible * 1000 / all))
        else {
            return doubted;
        };
        network.stations[worst].position = None;
        doubted.push(worst);
    }
}
