//! Changes to a train, in words for its passengers.

use super::messages::{Alert, EntitySelector, TranslatedString, Translation, TripDescriptor};
use crate::engine::Snapshot;
use crate::railway::time::MINUTE;
use crate::railway::wording::list;
use crate::railway::{Origin, TrainId};

/// The standard's numbers.
#[derive(Clone, Copy)]
enum Effect {
    NoService = 1,
    ReducedService = 2,
    Detour = 4,
    AdditionalService = 5,
    ModifiedService = 6,
    StopMoved = 9,
}

/// None if the train keeps its published stops and platforms.
pub(super) fn alert(snapshot: &Snapshot, train: TrainId, trips: Vec<TripDescriptor>) -> Option<Alert> {
    let railway = &*snapshot.railway;
    let changes = changes(snapshot, train);
    let (effect, gravest) = changes.first()?;
    let published = railway.published(train);
    let [from, to] =
        [0, published.stops.len() - 1].map(|at| &railway.network.stations[published.stops[at]].name);
    let leaves = railway.day.clock(published.departure.div_euclid(MINUTE) * MINUTE);
    let subject = format!("The {leaves} train from {from} to {to}");
    let all: Vec<&str> = changes.iter().map(|(_, words)| words.as_str()).collect();
    let english =
        |text| TranslatedString { translation: vec![Translation { text, language: Some("en".to_owned()) }] };
    Some(Alert {
        informed_entity: trips.into_iter().map(|trip| EntitySelector { trip: Some(trip) }).collect(),
        effect: Some(*effect as i32),
        header_text: Some(english(format!("{subject} {gravest}."))),
        description_text: Some(english(format!("{subject} {}.", all.join(". It ")))),
    })
}

/// The gravest first.
fn changes(snapshot: &Snapshot, train: TrainId) -> Vec<(Effect, String)> {
    let railway = &*snapshot.railway;
    let own = &railway.trains[train];
    let run = &snapshot.service[train];
    let planned = &railway.planned[train].visits;
    let name = |call: usize| railway.station_of(train, call).name.clone();
    let (Some(first), Some(last)) = (run.first_call(), run.last_call()) else {
        return vec![(Effect::NoService, "is cancelled".to_owned())];
    };
    let stations = |is_meant: &dyn Fn(usize) -> bool| {
        let names: Vec<String> = run.served_calls().filter(|&call| is_meant(call)).map(name).collect();
        (!names.is_empty()).then(|| list(&names))
    };
    let stops = |call: usize| run.visits[call].stops;
    let mut changes = Vec::new();
    changes.extend((first > 0).then(|| (Effect::ReducedService, format!("starts from {}", name(first)))));
    for pair in run.workings.windows(2) {
        let gap =
            format!("does not run between {} and {}", name(pair[0].last_call()), name(pair[1].first_call()));
        changes.push((Effect::ReducedService, gap));
    }
    changes.extend(
        (last + 1 < planned.len()).then(|| (Effect::ReducedService, format!("ends at {}", name(last)))),
    );
    let novelty = match own.origin {
        Origin::Timetable => None,
        Origin::Added => Some((Effect::AdditionalService, "is an extra train")),
        Origin::Diverted | Origin::Replaced => Some((Effect::Detour, "takes another route")),
    };
    changes.extend(
        novelty
            .zip(stations(&stops))
            .map(|((effect, what), all)| (effect, format!("{what}, and calls at {all}"))),
    );
    let published = own.published.iter().flat_map(|published| &published.stops);
    let lost = published.filter(|&&station| own.calls.iter().all(|call| call.station != station));
    let skipped = run.served_calls().filter(|&call| planned[call].stops && !stops(call)).map(name);
    let skipped: Vec<String> =
        lost.map(|&station| railway.network.stations[station].name.clone()).chain(skipped).collect();
    let skipped = (!skipped.is_empty()).then(|| list(&skipped));
    changes.extend(skipped.map(|all| (Effect::ModifiedService, format!("does not stop at {all}"))));
    let extra = stations(&|call| !planned[call].stops && stops(call));
    changes.extend(extra.map(|all| (Effect::ModifiedService, format!("also stops at {all}"))));
    // Passengers were never told of a track that is only inferred.
    let moved = run.served().filter(|&(call, visit)| {
        visit.stops && visit.track != planned[call].track && !own.calls[call].inferred_track
    });
    changes.extend(moved.map(|(call, visit)| {
        (
            Effect::StopMoved,
            format!("uses platform {} at {}", railway.network.tracks[visit.track].name, name(call)),
        )
    }));
    changes
}
