//! Which vehicle works which train.
//!
//! A file says that a train goes on as another, but not as which: it is the next to start from the track on which the
//! vehicle is left. A portion that is detached or attached is left, or fetched, in the same way.

use std::collections::BTreeMap;

use super::runs::Run;
use super::stations::Entry;
use crate::railway::{ConnectionKind, ConnectionOutline, Outline, Seconds, StationId};

/// The codes of the operations that are read.
const SHUNT: &str = "0";
const BEYOND_THE_FILE: &str = "4";
const OTHER_TRAIN: &str = "5";

/// A vehicle is left on a track, or fetched from it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Handover {
    time: Seconds,
    is_fetched: bool,
    train: usize,
    is_portion: bool,
}

/// The operations before or after one call, under a key such as `Operation24B`. One such as `Operation24B.0A` has
/// those of a portion.
struct Operations<'a> {
    entry: usize,
    is_before: bool,
    is_portion: bool,
    /// Each with its code and its first argument.
    steps: Vec<(&'a str, &'a str)>,
}

impl<'a> Operations<'a> {
    fn read(key: &str, value: &'a str) -> Option<Self> {
        let place = key.strip_prefix("Operation")?;
        let steps = value.split(',').map(|step| {
            let mut parts = step.split(['/', '$']);
            (parts.next().unwrap_or(""), parts.next().unwrap_or(""))
        });
        Some(Self {
            entry: place[..place.find(['A', 'B'])?].parse().ok()?,
            is_before: place.ends_with('B'),
            is_portion: place.contains('.'),
            steps: steps.collect(),
        })
    }

    fn has(&self, code: &str) -> bool {
        self.steps.iter().any(|step| step.0 == code)
    }

    /// The track at the far end of its shunting moves, as an index into the entry's list.
    fn shunted_to(&self) -> Option<usize> {
        let mut tracks = self.steps.iter().filter(|step| step.0 == SHUNT).map(|step| step.1.parse().ok());
        if self.is_before { tracks.next()? } else { tracks.next_back()? }
    }
}

/// The outline's trains must be the `runs`, in their order.
pub(super) fn link(outline: &mut Outline, runs: &[Run], entries: &[Entry]) {
    let mut by_track = BTreeMap::<(StationId, Option<&String>), Vec<Handover>>::new();
    for (train, run) in runs.iter().enumerate() {
        for operations in run.block.values.iter().filter_map(|(key, value)| Operations::read(key, value)) {
            let Some(&call) = run.call_at.get(&operations.entry) else { continue };
            let Some((arrival, departure)) = run.calls[call].times else { continue };
            let Operations { is_before, is_portion, .. } = operations;
            let is_end = call == if is_before { 0 } else { run.calls.len() - 1 };
            if operations.has(BEYOND_THE_FILE) && is_end && !is_portion {
                let own = &mut outline.trains[train];
                *if is_before { &mut own.enters } else { &mut own.leaves } = true;
            } else if operations.has(OTHER_TRAIN) && (is_end || is_portion) {
                let tracks = run.entry(operations.entry, entries).map(|entry| &entry.tracks);
                let shunted = operations.shunted_to().and_then(|track| tracks?.get(track));
                let place = (run.calls[call].station, shunted.or(run.tracks[call].as_ref()));
                let time = if is_before { departure } else { arrival };
                by_track.entry(place).or_default().push(Handover {
                    time,
                    is_fetched: is_before,
                    train,
                    is_portion,
                });
            }
        }
    }
    for ((station, track), mut handovers) in by_track {
        handovers.sort_unstable();
        let mut waiting = Vec::new();
        for (index, &handover) in handovers.iter().enumerate() {
            if !handover.is_fetched {
                waiting.push(handover);
            } else if let Some(left) = waiting.pop() {
                // A siding holds one vehicle. Of two that stand there together, the first is taken to be in a yard.
                let is_alone = left == handovers[index - 1];
                join(outline, station, track.filter(|_| is_alone), left, handover);
            }
        }
    }
}

fn join(
    outline: &mut Outline,
    station: StationId,
    track: Option<&String>,
    left: Handover,
    fetched: Handover,
) {
    let feeder = outline.trains[left.train].key.clone();
    let onward = outline.trains[fetched.train].key.clone();
    if left.train == fetched.train {
        return;
    }
    if left.is_portion || fetched.is_portion {
        let least = outline.settings.rules.turn_round_s.min(fetched.time - left.time);
        outline.connections.push(ConnectionOutline {
            station,
            feeder,
            onward,
            least,
            kind: ConnectionKind::Portion,
        });
        return;
    }
    let network = &outline.network;
    let track = track.and_then(|name| network.track_named(station, name));
    outline.trains[left.train].siding = track.filter(|&track| network.tracks[track].siding);
    outline.trains[left.train].next = Some(onward);
}
