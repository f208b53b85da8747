//! Carries what a planner has corrected in a folder over to a new import into it.

use std::collections::{BTreeSet, HashMap};

use crate::railway::wording::counted;
use crate::railway::{
    CallOutline, ConnectionOutline, DutyOutline, Outline, Seconds, StationId, TrainOutline,
};

/// The calls that a train's source gave it.
fn published(train: &TrainOutline) -> Vec<(StationId, Option<(Seconds, Seconds)>)> {
    let stops = train.calls.iter().filter(|call| call.stops);
    stops.map(|call| (call.station, call.times.filter(|_| !call.inferred_time))).collect()
}

/// Gives the trains that an earlier import had too what was then inferred or has since been corrected.
/// If any train has changed, what is still marked as inferred is inferred again.
pub(super) fn keep_corrections(outline: &mut Outline, earlier: &Outline) {
    keep_own_trains(outline, earlier);
    let known: HashMap<&str, &TrainOutline> =
        earlier.trains.iter().map(|train| (train.key.as_str(), train)).collect();
    let same = |train: &TrainOutline| {
        known.get(train.key.as_str()).copied().filter(|old| published(old) == published(train))
    };
    let is_unchanged = outline.trains.iter().all(|train| same(train).is_some());
    let keys: BTreeSet<String> = outline.trains.iter().map(|train| train.key.clone()).collect();
    let unchanged: BTreeSet<String> =
        outline.trains.iter().filter(|train| same(train).is_some()).map(|train| train.key.clone()).collect();
    let formed: BTreeSet<String> = outline.trains.iter().filter_map(|train| train.next.clone()).collect();
    for train in &mut outline.trains {
        let Some(old) = same(train) else {
            keep_by_call(train, &known, &keys, &formed);
            continue;
        };
        let afresh = |call: &CallOutline| CallOutline {
            times: call.times.filter(|_| !call.inferred_time),
            track: call.track.filter(|_| !call.inferred_track),
            line: call.line.clone().filter(|_| !call.inferred_track),
            ..call.clone()
        };
        let new = std::mem::take(&mut train.calls);
        train.calls = if is_unchanged { old.calls.clone() } else { old.calls.iter().map(afresh).collect() };
        take_published_tracks(&mut train.calls, &new);
        let is_open = train.next.is_none();
        let still_holds =
            |next: &String| unchanged.contains(next) && (is_unchanged || (is_open && !formed.contains(next)));
        if let Some(next) = old
            .next
            .clone()
            .filter(|next| still_holds(next) && (!old.inferred_next || (is_unchanged && is_open)))
        {
            train.next = Some(next);
            train.inferred_next = old.inferred_next;
        }
        keep_particulars(train, old);
        train.siding = old.siding;
    }
    keep_links(outline, earlier);
}

/// Those that no source gave: trains without passengers, and trains that are no trips among others that are.
fn keep_own_trains(outline: &mut Outline, earlier: &Outline) {
    let is_trip = |train: &TrainOutline| train.calls.iter().any(|call| call.feed_stop.is_some());
    let has_trips = earlier.trains.iter().any(is_trip);
    let imported: BTreeSet<&str> = outline.trains.iter().flat_map(TrainOutline::trips).collect();
    let is_imported_class = |class| outline.trains.iter().any(|train| train.class == class);
    let is_own = |train: &&TrainOutline| {
        let is_freight = earlier.classes[train.class].has_no_passengers && !is_imported_class(train.class);
        !imported.contains(train.key.as_str()) && !is_trip(train) && (has_trips || is_freight)
    };
    let own = earlier.trains.iter().filter(is_own);
    let own: Vec<_> =
        own.map(|train| TrainOutline { next: None, inferred_next: false, ..train.clone() }).collect();
    outline.trains.extend(own);
}

/// A track that was only guessed gives way to one that the source now names.
fn take_published_tracks(calls: &mut [CallOutline], published: &[CallOutline]) {
    for call in calls.iter_mut().filter(|call| call.inferred_track) {
        let same = published.iter().find(|new| new.station == call.station && new.times == call.times);
        if let Some(wish) = same.and_then(|new| new.wish).filter(|&wish| Some(wish) != call.track) {
            call.wish = Some(wish);
            call.track = None;
            call.inferred_track = false;
        }
    }
}

fn keep_particulars(train: &mut TrainOutline, old: &TrainOutline) {
    train.class = old.class;
    train.length_m = old.length_m;
    if old.number != old.key && old.number != train.number {
        train.other_numbers.retain(|number| *number != old.number);
        train.number.clone_from(&old.number);
    }
    let known = old.other_numbers.iter().filter(|&number| !train.other_numbers.contains(number)).cloned();
    train.other_numbers.extend(known.collect::<Vec<_>>());
}

/// For a train that is now put together otherwise, as one of several legs or as a portion: each call keeps what was
/// given for it, if its trip still has it at the same time.
fn keep_by_call(
    train: &mut TrainOutline,
    known: &HashMap<&str, &TrainOutline>,
    keys: &BTreeSet<String>,
    formed: &BTreeSet<String>,
) {
    let parts: Vec<&TrainOutline> = train.trips().filter_map(|trip| known.get(trip).copied()).collect();
    let mut is_recognised = false;
    for call in &mut train.calls {
        let is_same = |old: &&CallOutline| {
            old.station == call.station
                && old.times.zip(call.times).is_some_and(|(was, is)| was.0 == is.0 || was.1 == is.1)
        };
        for old in parts.iter().flat_map(|part| &part.calls).filter(is_same).collect::<Vec<_>>() {
            is_recognised = true;
            call.track = call.track.or(old.track.filter(|_| !old.inferred_track));
            call.least_dwell = call.least_dwell.or(old.least_dwell);
            call.least_run = call.least_run.or(old.least_run);
        }
    }
    let Some((first, last)) = parts.first().zip(parts.last()).filter(|_| is_recognised) else { return };
    keep_particulars(train, first);
    if last.finish() == train.finish() && train.next.is_none() && !last.inferred_next {
        train.next = last.next.clone().filter(|next| keys.contains(next) && !formed.contains(next));
        train.siding = last.siding;
    }
}

/// The connections and the duties of trains that are still there, under the keys that those now have.
fn keep_links(outline: &mut Outline, earlier: &Outline) {
    let keys: HashMap<&str, &String> =
        outline.trains.iter().flat_map(|train| train.trips().map(move |trip| (trip, &train.key))).collect();
    let key = |old: &String| keys.get(old.as_str()).map(|&key| key.clone());
    let ends = |own: &ConnectionOutline| (own.station, own.feeder.clone(), own.onward.clone());
    let connections = earlier.connections.iter().filter_map(|old| {
        Some(ConnectionOutline { feeder: key(&old.feeder)?, onward: key(&old.onward)?, ..old.clone() })
    });
    let connections: Vec<ConnectionOutline> = connections.filter(|own| own.feeder != own.onward).collect();
    let kept: BTreeSet<_> = connections.iter().map(ends).collect();
    outline.connections.retain(|new| !kept.contains(&ends(new)));
    outline.connections.extend(connections);
    let duties =
        earlier.duties.iter().filter_map(|old| Some(DutyOutline { train: key(&old.train)?, ..old.clone() }));
    outline.duties = duties.collect();
    if outline.duties.len() < earlier.duties.len() {
        let lost = counted(earlier.duties.len() - outline.duties.len(), "row");
        tracing::warn!("crews.csv loses {lost} whose trains are no longer there");
    }
}
