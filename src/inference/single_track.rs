//! Tells single track from double by where opposing trains pass each other.
//!
//! On double track they pass wherever their times take them, so about as many pairs do so between stations as chance
//! would have it. On single track they pass at stations. One section says little, since a regular timetable has its
//! trains pass at the same few places all day. So sections are judged by the *stretch*: those in a row, with no
//! junction, that carry much the same trains. A timetable that has every train shows more: where within a stretch its
//! trains wait for each other in loops, and never pass between them.

use std::collections::BTreeSet;

use super::draft::Draft;
use super::near_meets::ROUNDING;
use crate::railway::time::{HOUR, Seconds};
use crate::railway::{Network, SectionId};

/// With fewer trains each way than this, nothing can be told.
const FEWEST_TRAINS: usize = 4;
/// A single line does not carry more trains than this each way in a day.
const MOST_TRAINS: usize = 60;
/// The same for an urban line with a loop at every other station.
const MOST_TRAINS_OF_ANY: usize = 130;
/// Nor is it occupied for more than this share of its busiest hour.
const MOST_OCCUPIED: f64 = 0.9;
/// A feed whose trains are faster than this, or stop more seldom, is of a main line that it has only some trains of.
const FASTEST_KMH: f64 = 110.0;
const LONGEST_KM: f64 = 35.0;
/// A stretch is single if fewer than this share of the meets that chance would give are there.
const MOST_MEETS: f64 = 0.3;
/// Neighbouring sections carry much the same trains if the lesser has this share of the other's.
const SAME_TRAFFIC: f64 = 0.75;
/// It takes this many meets in loops for each of some sections in a row, and none between, to show that they are single.
const FEWEST_LOOP_MEETS: usize = 4;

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

    /// For each pair of opposing trains that are on it together for longer than so: whether both their times are
    /// published.
    fn meets(&self, longer_than: Seconds) -> impl Iterator<Item = bool> {
        self.0[0].iter().flat_map(move |one| {
            let is_met = move |other: &&Passage| {
                one.enters + longer_than < other.leaves && other.enters + longer_than < one.leaves
            };
            self.0[1].iter().filter(is_met).map(|other| one.is_published && other.is_published)
        })
    }

    /// How often a train enters it just as an opposing one has left it, as after waiting for that one.
    fn loop_meets(&self) -> usize {
        let waits = |way: usize| {
            let published = |way: usize| self.0[way].iter().filter(|own| own.is_published);
            let has_waited = |one: &&Passage| {
                published(1 - way).any(|other| (one.enters - other.leaves).abs() <= ROUNDING)
            };
            published(way).filter(has_waited).count()
        };
        waits(0) + waits(1)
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

    fn could_be_single(&self, rounding: Seconds) -> bool {
        let occupied_from = |start: Seconds| {
            self.all()
                .map(|own| (own.leaves.min(start + HOUR) - own.enters.max(start)).max(0))
                .sum::<Seconds>()
        };
        self.all().all(|own| f64::from(occupied_from(own.enters)) <= MOST_OCCUPIED * f64::from(HOUR))
            && !self.meets(rounding).any(|is_published| is_published)
    }

    /// Whether it is what a minor line has, rather than some of a main line's trains.
    fn is_rural(&self, km: f64) -> bool {
        let mean_s = crate::numeric::mean(self.all().map(|own| f64::from(own.leaves - own.enters)));
        (FEWEST_TRAINS..=MOST_TRAINS).contains(&self.each_way())
            && km <= LONGEST_KM
            && km * f64::from(HOUR) <= FASTEST_KMH * mean_s.max(60.0)
    }
}

/// `is_complete` says that no other trains run than these.
pub(super) fn single_sections(network: &Network, drafts: &[Draft], is_complete: bool) -> BTreeSet<SectionId> {
    let traffic = traffic(network, drafts);
    let is_single = |&section: &SectionId| {
        let own = &traffic[section];
        if is_complete {
            own.could_be_single(ROUNDING) && own.each_way() <= MOST_TRAINS_OF_ANY
        } else {
            own.could_be_single(0) && own.is_rural(network.sections[section].km)
        }
    };
    let mut single = BTreeSet::new();
    let mut judged = vec![false; network.sections.len()];
    for section in SectionId::all(network.sections.len()) {
        if judged[section] {
            continue;
        }
        let stretch = stretch_of(section, network, &traffic);
        stretch.iter().for_each(|&own| judged[own] = true);
        let meets: usize = stretch.iter().map(|&own| traffic[own].meets(0).count()).sum();
        let by_chance: f64 = stretch.iter().map(|&own| traffic[own].meets_by_chance()).sum();
        if meets as f64 <= MOST_MEETS * by_chance {
            single.extend(stretch.into_iter().filter(is_single));
        } else if is_complete {
            let runs = stretch.split(|section| !is_single(section));
            single.extend(runs.filter(|run| are_worked_by_loops(run, &traffic)).flatten());
        }
    }
    if is_complete {
        // A line is not single for one section between two on which trains do meet.
        let has_meets =
            |&section: &SectionId| traffic[section].meets(ROUNDING).any(|is_published| is_published);
        single.retain(|&section| {
            let ends = [network.sections[section].from, network.sections[section].to];
            !ends.iter().all(|&end| network.stations[end].sections.iter().any(has_meets))
        });
    }
    single
}

/// Whether trains wait for each other at the ends of these sections far more often than they seem to pass on them.
fn are_worked_by_loops(run: &[SectionId], traffic: &[Traffic]) -> bool {
    let in_loops: usize = run.iter().map(|&own| traffic[own].loop_meets()).sum();
    let on_the_line: usize = run.iter().map(|&own| traffic[own].meets(ROUNDING).count()).sum();
    run.len() > 2 && in_loops >= FEWEST_LOOP_MEETS * run.len() && in_loops >= on_the_line
}

fn traffic(network: &Network, drafts: &[Draft]) -> Vec<Traffic> {
    let mut traffic = vec![Traffic::default(); network.sections.len()];
    for draft in drafts {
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

/// In their order along the line.
fn stretch_of(section: SectionId, network: &Network, traffic: &[Traffic]) -> Vec<SectionId> {
    let mut stretch = vec![section];
    for mut station in [network.sections[section].from, network.sections[section].to] {
        stretch.reverse();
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
