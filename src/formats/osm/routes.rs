//! The way along the tracks from one station to the next, and how many running lines lie beside it.
//!
//! It is found by A* (Hart, Nilsson and Raphael 1968) over directed segments, since where a train can go depends on
//! where it comes from. The search stays within an ellipse round the two stations, so its cost is that of their section.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::geometry::{Frame, Point, between, metres};
use super::map::{Cut, Map, Step, Use};
use super::sites::Site;
use crate::numeric::quantile;

/// A way that is longer than this many times the straight line, and so many metres, is not the one that trains take.
/// Theirs has left the map.
const GREATEST_DETOUR: f64 = 1.7;
const DETOUR_METRES: f64 = 1000.0;
/// A metre over a siding or through a yard counts as this many.
const OFF_THE_LINE: f64 = 3.0;
/// In metres: the furthest that a line is from its neighbour, as on a bridge with a span for each pair.
const WIDEST_GAP: f64 = 16.0;
const CUTS: usize = 40;
/// A section has as many lines as all but this share of its cuts have. The narrowest stretch is what limits it.
const NARROWEST_SHARE: f64 = 0.1;
/// The same where there are more than two. Near stations, some of those are tagged as sidings.
const NARROWEST_SHARE_OF_MANY: f64 = 0.3;

pub(super) struct Route {
    /// Each with the piece of it that is run over.
    steps: Vec<(Step, [Point; 2])>,
}

impl Route {
    pub fn between(map: &Map, from: &Site, to: &Site) -> Option<Self> {
        let goal = to.frame.origin;
        let longest = metres(from.frame.origin, goal) * GREATEST_DETOUR + DETOUR_METRES;
        let arrival = |step: Step| to.tracks.iter().find(|track| track.cut.step.segment == step.segment);
        let mut due = BinaryHeap::new();
        // `start` is where the step is joined, and `cost` that of getting there.
        let push = |due: &mut BinaryHeap<_>, step: Step, previous: Option<Step>, start: Point, cost: f64| {
            let end = arrival(step).map_or(map.points(step)[1], |track| track.cut.point);
            let weight = if map.way(step.segment).used_for == Use::Other { OFF_THE_LINE } else { 1.0 };
            let cost = cost + weight * metres(start, end);
            let estimate = cost + metres(end, goal);
            if estimate <= longest {
                due.push(Reverse((estimate as u64, (cost * 100.0) as u64, step, previous)));
            }
        };
        for cut in from.tracks.iter().map(|track| track.cut) {
            for step in [cut.step, cut.step.reversed()] {
                push(&mut due, step, None, cut.point, 0.0);
            }
        }
        let mut before = HashMap::new();
        while let Some(Reverse((_, centimetres, step, previous))) = due.pop() {
            if before.contains_key(&step) {
                continue;
            }
            before.insert(step, previous);
            if let Some(track) = arrival(step) {
                let steps = std::iter::successors(Some(step), |step| before[step]);
                return Self::along(map, steps.collect(), from, track.cut.point);
            }
            for next in map.onward(step) {
                push(&mut due, next, Some(step), map.points(next)[0], centimetres as f64 / 100.0);
            }
        }
        None
    }

    /// `steps` has the last first.
    fn along(map: &Map, steps: Vec<Step>, from: &Site, end: Point) -> Option<Self> {
        let mut steps: Vec<_> = steps.into_iter().rev().map(|step| (step, map.points(step))).collect();
        let (first, points) = steps.first_mut()?;
        points[0] = from.tracks.iter().find(|track| track.cut.step.segment == first.segment)?.cut.point;
        steps.last_mut()?.1[1] = end;
        Some(Self { steps })
    }

    pub fn metres(&self) -> f64 {
        self.steps.iter().map(|(_, [from, to])| metres(*from, *to)).sum()
    }

    /// Whether it leaves its first station in the direction of that one's frame.
    pub fn leaves_ahead(&self, from: &Site) -> bool {
        from.tracks.iter().any(|track| track.cut.step == self.steps[0].0)
    }

    /// Whether it runs over one of a station's tracks.
    pub fn passes(&self, site: &Site) -> bool {
        site.tracks
            .iter()
            .any(|track| self.steps.iter().any(|(step, _)| step.segment == track.cut.step.segment))
    }

    /// The running tracks beside it, so many metres from its start. Each is cut in its direction.
    fn tracks_at(&self, map: &Map, mut place: f64) -> Option<(Step, Vec<Cut>)> {
        for &(step, [from, to]) in &self.steps {
            let length = metres(from, to);
            if place < length {
                let frame = Frame { origin: between(from, to, place / length), bearing: map.bearing(step) };
                return Some((
                    step,
                    map.tracks_across(frame, WIDEST_GAP, |used_for| used_for == Use::Running),
                ));
            }
            place -= length;
        }
        None
    }

    pub fn tracks_at_middle(&self, map: &Map) -> Vec<Cut> {
        self.tracks_at(map, self.metres() / 2.0).map(|(_, cuts)| cuts).unwrap_or_default()
    }

    pub fn running_lines(&self, map: &Map) -> usize {
        let spacing = self.metres().max(1.0) / CUTS as f64;
        let places = (0..CUTS).filter_map(|cut| self.tracks_at(map, (cut as f64 + 0.5) * spacing));
        let counts = places.map(|(step, cuts)| {
            let drawn: usize = cuts.iter().map(|cut| map.way(cut.step.segment).tracks).sum();
            drawn.max(map.way(step.segment).fewest_lines) as f64
        });
        let mut counts: Vec<f64> = counts.collect();
        match quantile(&mut counts, NARROWEST_SHARE) as usize {
            few @ 0..=2 => few.max(1),
            _ => quantile(&mut counts, NARROWEST_SHARE_OF_MANY) as usize,
        }
    }
}
