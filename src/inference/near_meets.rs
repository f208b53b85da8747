//! Opposing trains that share a single line only because their times are rounded.

use std::collections::HashMap;

use crate::railway::time::MINUTE;
use crate::railway::{Network, Seconds, SectionId, TrainOutline};

/// Two trains that are on a section together for no longer than this do not show it to have two lines.
pub(super) const ROUNDING: Seconds = MINUTE;

/// Has the second of two such trains leave when the first has come in, and marks that time as inferred.
pub fn part_near_meets(network: &Network, trains: &mut [TrainOutline]) {
    let mut passages = HashMap::<SectionId, Vec<_>>::new();
    for (train, own) in trains.iter().enumerate() {
        for (call, ends) in own.calls.windows(2).enumerate() {
            let section = network.section_between(ends[0].station, ends[1].station);
            let single = section.filter(|&section| network.sections[section].lines.len() == 1);
            if let (Some(section), Some((_, enters)), Some((leaves, _))) =
                (single, ends[0].times, ends[1].times)
            {
                passages.entry(section).or_default().push((enters, leaves, train, call));
            }
        }
    }
    for mut passages in passages.into_values() {
        passages.sort_unstable();
        for pair in passages.windows(2) {
            let (_, cleared, first, first_call) = pair[0];
            let (enters, leaves, second, call) = pair[1];
            let are_opposed = trains[first].calls[first_call].station != trains[second].calls[call].station;
            let is_near = (1..=ROUNDING).contains(&(cleared - enters)) && cleared < leaves;
            if are_opposed && is_near && trains[first].calendar == trains[second].calendar {
                let call = &mut trains[second].calls[call];
                call.times = call.times.map(|(arrival, _)| (arrival, cleared));
                call.inferred_time = true;
            }
        }
    }
}
