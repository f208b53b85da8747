//! Shortest ways through a network, and the stations near to others.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};

use super::network::{Network, StationId};

#[derive(Clone, Copy, Debug)]
pub(in crate::railway) struct Reached {
    pub station: StationId,
    pub km: f64,
    /// The station before it on the way, or itself if the way starts there.
    pub previous: StationId,
}

impl Network {
    /// Dijkstra's search from several stations at once, through those that are `open`, the nearest first.
    pub(super) fn spread<F: Fn(StationId) -> bool>(
        &self,
        from: &[StationId],
        open: F,
    ) -> impl Iterator<Item = Reached> + use<'_, F> {
        let mut done = vec![false; self.stations.len()];
        let mut due: BinaryHeap<_> = from.iter().map(|&station| Reverse((0_u64, station, station))).collect();
        std::iter::from_fn(move || {
            let Reverse((metres, station, previous)) = std::iter::from_fn(|| due.pop())
                .find(|next| !std::mem::replace(&mut done[next.0.1], true))?;
            for &section in &self.stations[station].sections {
                let further = metres + ((self.sections[section].km * 1000.0).round() as u64).max(1);
                let next = self.beyond(section, station);
                due.extend((open(next) && !done[next]).then_some(Reverse((further, next, station))));
            }
            Some(Reached { station, km: metres as f64 / 1000.0, previous })
        })
    }

    /// The stations of the shortest way from `from` to `to`, both included.
    pub fn shortest_way(&self, from: StationId, to: StationId) -> Option<Vec<StationId>> {
        if self.section_between(from, to).is_some() {
            return Some(vec![from, to]);
        }
        let mut onward = HashMap::new();
        self.spread(&[to], |_| true).find(|reached| {
            onward.insert(reached.station, reached.previous);
            reached.station == from
        })?;
        Some(std::iter::successors(Some(from), |at| (*at != to).then(|| onward[at])).collect())
    }

    /// The kilometres to every station, which are infinite where there is no way.
    pub fn distances_from(&self, from: StationId) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; self.stations.len()];
        self.spread(&[from], |_| true).for_each(|reached| distances[reached.station] = reached.km);
        distances
    }

    /// The last step of the shortest way to each station, the nearest first.
    pub fn ways_from(&self, origin: StationId) -> impl Iterator<Item = (StationId, StationId)> {
        self.spread(&[origin], |_| true).map(|reached| (reached.previous, reached.station))
    }

    /// For every station, the fewest sections between it and any of these.
    pub fn hops_from(&self, stations: &[StationId]) -> Vec<u32> {
        let mut hops = vec![u32::MAX; self.stations.len()];
        let mut due: VecDeque<(StationId, u32)> = stations.iter().map(|&station| (station, 0)).collect();
        while let Some((station, count)) = due.pop_front() {
            if count < hops[station] {
                hops[station] = count;
                due.extend(self.neighbours(station).map(|next| (next, count + 1)));
            }
        }
        hops
    }

    /// This many stations, from those given outwards.
    pub fn nearest(&self, to: &[StationId], count: usize) -> Vec<StationId> {
        self.spread(to, |_| true).take(count).map(|reached| reached.station).collect()
    }

    /// Divides the stations into connected groups of at most `size`.
    pub fn partition(&self, size: usize) -> Vec<Vec<StationId>> {
        let mut taken = vec![false; self.stations.len()];
        let mut groups = Vec::new();
        while let Some(first) = self.station_ids().find(|&station| !taken[station]) {
            let reached = self.spread(&[first], |station| !taken[station]).take(size);
            let group: Vec<StationId> = reached.map(|reached| reached.station).collect();
            group.iter().for_each(|&station| taken[station] = true);
            groups.push(group);
        }
        groups
    }

    pub fn neighbours(&self, station: StationId) -> impl Iterator<Item = StationId> {
        self.stations[station].sections.iter().map(move |&section| self.beyond(section, station))
    }
}
