//! The journeys of the whole railway, as a district sees them.

use std::collections::{BTreeMap, HashMap};

use super::cutting::District;
use crate::railway::{Demand, Flow, Railway, StationId};

impl Railway {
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
}

impl District {
    /// Trains do not run from one connected piece of the district to another, so each has its own demand.
    pub(super) fn demand(&self) -> Demand {
        let mut left = self.stations.clone();
        let mut flows = Vec::new();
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
        let mut distances = HashMap::new();
        let mut flows = BTreeMap::<_, f32>::new();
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
}
