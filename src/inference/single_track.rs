//! Tells single track from double by where opposing trains pass each other.
//!
//! On double track they pass wherever their times take them, so about as many pairs do so between stations as chance
//! would have it. On single track they pass at stations. One section says little, since a regular timetable has its
//! trains pass at the same few places all day. So sections are judged by the *stretch*: those in a row, with no
//! junction, that carry much the same trains.

use std::collections::BTreeSet;

use super::draft::route;
use crate::railway::time::{HOUR, Seconds};
use crate::railway::{Network, SectionId, TrainOutline};

/// With fewer trains each way than this, nothing can be told.
const FEWEST_TRAINS: usize = 4;
/// A single line does not carry more trains than this each way in a day.
const MOST_TRAINS: usize = 60;
/// Nor is it occupied for more than this share of its busiest hour.
const MOST_OCCUPIED: f64 = 0.9;
/// A feed whose trains are faster than this, or stop more seldom, is of a main line that it has only some trains of.
const FASTEST_KMH: f64 = 110.0;
const LONGEST_KM: f64 = 35.0;
/// A stretch is single if fewer than this share of the meets that chance would give are there.
const MOST_MEETS: f64 = 0.3;
/// Neighbouring sections carry much the same trains if the lesser has this share of the other's.
const SAME_TRAFFIC: f64 = 0.75;

#[derive(Clone, Copy)]
struct Passage {
    enters: Seconds,
    leaves: Seconds,
    /// Both times are published, and not worked out from the distance.
    is_published: bool,
}

/// One section's passages, backward and forward.
#[derive(Clone, Default)]
struct Traffic([Vec<Passage>; 2]);

impl Traffic {
    fn each_way(&self) -> usize {
        self.0[0].len().min(self.0[1].len())
    }

    fn all(&self) -> impl Iterator<Item = &Passage> + Clone {
        self.0.iter().flatten()
    }

    /// For each pair of opposing trains that are on it together: whether both their times are published.
    fn meets(&self) -> impl Iterator<Item = bool> {
        self.0[0].iter().flat_map(|one| {
            let met = self.0[1].iter().filter(|other| one.enters < other.leaves && other.enters < one.leaves);
            met.map(|other| one.is_published && other.is_published)
        })
    }

    /// If the trains of each direction ran at random times.
    fn meets_by_chance(&self) -> f64 {
        let span = self.all().map(|own| own.leaves).max().zip(self.all().map(|own| own.enters).min());
        let [backward, forward] = self
            .0
            .each_ref()
            .map(|way| way.iter().map(|own| f64::from(own.leaves - own.enters)).sum::<f64>());
        let pairs = backward * self.0[1].len() as f64 + forward * self.0[0].len() as f64;
        span.map_or(0.0, |(last, first)| pairs / f64::from((last - first).max(1)))
    }

    fn could_be_single(&self, km: f64) -> bool {
        let occupied_from = |start: Seconds| {
            self.all()
                .map(|own| (own.leaves.min(start + HOUR) - own.enters.max(start)).max(0))
                .sum::<Seconds>()
        };
        let mean_s = crate::numeric::mean(self.all().map(|own| f64::from(own.leaves - own.enters)));
        (FEWEST_TRAINS..=MOST_TRAINS).contains(&self.each_way())
            && km <= LONGEST_KM
            && km * f64::from(HOUR) <= FASTEST_KMH * mean_s.max(60.0)
            && self.all().all(|own| f64::from(occupied_from(own.enters)) <= MOST_OCCUPIED * f64::from(HOUR))
            && !self.meets().any(|is_published| is_published)
    }
}

/// Goes by the day on which the most trains run.
pub(super) fn single_sections(network: &Network, trains: &[TrainOutline]) -> BTreeSet<SectionId> {
    let traffic = traffic(network, trains);
    let mut single = BTreeSet::new();
    let mut judged = vec![false; network.sections.len()];
    for section in SectionId::all(network.sections.len()) {
        if judged[section] {
            continue;
        }
        let stretch = stretch_of(section, network, &traffic);
        stretch.iter().for_each(|&own| judged[own] = true);
        let meets: usize = stretch.iter().map(|&own| traffic[own].meets().count()).sum();
        let by_chance: f64 = stretch.iter().map(|&own| traffic[own].meets_by_chance()).sum();
        if meets as f64 <= MOST_MEETS * by_chance {
            single.extend(
                stretch.into_iter().filter(|&own| traffic[own].could_be_single(network.sections[own].km)),
            );
        }
    }
    single
}

fn traffic(network: &Network, trains: &[TrainOutline]) -> Vec<Traffic> {
    let ends =
        trains.iter().flat_map(|train| &train.calendar.0).flat_map(|range| [*range.start(), *range.end()]);
    let running = |date| trains.iter().filter(move |train| train.calendar.contains(date));
    let busiest = ends
        .collect::<BTreeSet<_>>()
        .into_iter()
        .max_by_key(|&date| running(date).count())
        .unwrap_or_default();
    let mut traffic = vec![Traffic::default(); network.sections.len()];
    for draft in running(busiest).filter_map(|train| route(network, busiest, train.clone()).ok()) {
        for (call, line) in draft.lines.iter().enumerate().filter_map(|(call, line)| Some((call, (*line)?))) {
            traffic[network.lines[line].section].0[usize::from(draft.runs_forward(call, network))].push(
                Passage {
                    enters: draft.times[call].1,
                    leaves: draft.times[call + 1].0,
                    is_published: draft.outline.calls[call..=call + 1].iter().all(|own| own.times.is_some()),
                },
            );
        }
    }
    traffic
}

fn stretch_of(section: SectionId, network: &Network, traffic: &[Traffic]) -> Vec<SectionId> {
    let mut stretch = vec![section];
    for mut station in [network.sections[section].from, network.sections[section].to] {
        let mut last = section;
        while let [one, other] = network.stations[station].sections[..] {
            let next = if one == last { other } else { one };
            let [before, after] = [last, next].map(|own| traffic[own].each_way() as f64);
            if stretch.contains(&next) || before.min(after) < SAME_TRAFFIC * before.max(after) {
                break;
            }
            stretch.push(next);
            station = network.beyond(next, station);
            last = next;
        }
    }
    stretch
}
