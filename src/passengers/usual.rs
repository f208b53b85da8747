//! The loads of a whole day of the published timetable.

use std::sync::Arc;

use super::loss::Load;
use super::ridership::Ridership;
use crate::railway::time::HOUR;
use crate::railway::{District, Railway, StationId, TrainId};

/// For each train and call, its passengers there. A pass has those who ride through. A large railway
/// is taken a district at a time.
pub fn usual_loads(railway: &Arc<Railway>) -> Vec<Vec<Load>> {
    if !railway.is_large() {
        return all_at_once(railway);
    }
    let network = &railway.network;
    let mut loads = empty(railway);
    for core in network.partition(railway.settings.planning.district_stations as usize) {
        // The loads at a district's edge count those who only ride through it, so each has a margin.
        let margin = core.iter().flat_map(|&station| network.neighbours(station));
        let stations: Vec<StationId> = margin.chain(core.iter().copied()).collect();
        let district = District::new(railway, stations);
        for load in all_at_once(&Arc::new(district.railway())).into_iter().flatten() {
            let (train, call) = district.whole_call(load.train, load.call);
            if core.contains(&railway.trains[train].calls[call].station) {
                loads[train][call] = Load { train, call, ..load };
            }
        }
    }
    loads
}

fn empty(railway: &Railway) -> Vec<Vec<Load>> {
    let calls = |train: TrainId| {
        (0..railway.trains[train].calls.len()).map(move |call| Load { train, call, ..Load::default() })
    };
    railway.train_ids().map(|train| calls(train).collect()).collect()
}

fn all_at_once(railway: &Arc<Railway>) -> Vec<Vec<Load>> {
    let mut loads = empty(railway);
    let runs = railway.planned.iter();
    let first = runs.clone().map(|(_, run)| run.visits[0].departure).min();
    if let Some((first, last)) = first.zip(runs.filter_map(|(_, run)| Some(run.last()?.arrival)).max()) {
        for load in Ridership::new(railway, &railway.planned, first).usual_loads(last + HOUR) {
            loads[load.train][load.call] = *load;
            loads[load.train][load.call + 1..].iter_mut().for_each(|later| later.aboard = load.aboard);
        }
    }
    loads
}
