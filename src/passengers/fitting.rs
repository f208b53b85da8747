//! Scales an estimate of the demand down to what the trains can carry.

use std::collections::HashMap;
use std::sync::Arc;

use super::usual::usual_loads;
use crate::railway::{Demand, Flow, Railway, StationId};

/// Passengers do not keep to the shortest way, so one round may not be enough.
const MOST_ROUNDS: usize = 6;
/// Each round aims this far below the limit.
const AIM: f32 = 0.95;

/// The railway's demand, with each flow cut by as much as the fullest train on its way is over `most_load`, which
/// is a share of its capacity.
pub fn fitted_demand(mut railway: Railway, most_load: f32) -> Arc<Demand> {
    // Nobody may be left behind, or the loads would not show all who want to ride.
    railway.settings.passengers.full_load_percent = i32::MAX;
    let mut railway = Arc::new(railway);
    for round in 1..=MOST_ROUNDS {
        let fullest = fullest_loads(&railway);
        let worst = fullest.values().copied().fold(0.0, f32::max);
        if worst <= most_load {
            break;
        }
        let mut flows = railway.demand.flows.clone();
        flows.sort_by_key(|flow| (flow.origin, flow.destination));
        for flows in flows.chunk_by_mut(|a, b| a.origin == b.origin) {
            let on_the_way = fullest_on_the_way(&railway, flows[0].origin, &fullest);
            for Flow { destination, passengers, .. } in flows {
                let load = if round == MOST_ROUNDS { worst } else { on_the_way[*destination] };
                *passengers *= if load > most_load { AIM * most_load / load } else { 1.0 };
            }
        }
        Arc::make_mut(&mut railway).demand = Arc::new(Demand { flows });
    }
    Arc::clone(&railway.demand)
}

/// By a station and the next: the greatest load of any train from the one to the other.
fn fullest_loads(railway: &Arc<Railway>) -> HashMap<(StationId, StationId), f32> {
    let mut fullest = HashMap::new();
    for load in usual_loads(railway).into_iter().flatten() {
        if let [here, next, ..] = &railway.trains[load.train].calls[load.call..] {
            let known: &mut f32 = fullest.entry((here.station, next.station)).or_default();
            *known = known.max(load.aboard / railway.class_of(load.train).capacity as f32);
        }
    }
    fullest
}

/// By station: the greatest of those on the shortest way to it.
fn fullest_on_the_way(
    railway: &Railway,
    origin: StationId,
    fullest: &HashMap<(StationId, StationId), f32>,
) -> Vec<f32> {
    let mut loads = vec![0.0_f32; railway.network.stations.len()];
    for (previous, station) in railway.network.ways_from(origin) {
        loads[station] = loads[previous].max(fullest.get(&(previous, station)).copied().unwrap_or(0.0));
    }
    loads
}
