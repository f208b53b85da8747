//! Passing times under which no train overtakes or meets another on open line.
//!
//! Each stretch between two given times is fitted among the other trains by dynamic programming
//! over a grid of times. It is kept near an even speed and clear of the headways.

use std::collections::HashMap;
use std::ops::Range;

use super::Draft;
use crate::railway::network::{Line, LineId, Network, Normal, StationId};
use crate::railway::settings::Rules;
use crate::railway::time::Seconds;

const GRID_STEP: Seconds = 10;
/// Steps either side of the time at an even speed: six minutes.
const GRID_REACH: Seconds = 36;
/// Every train is fitted once, then again with all the others in place.
const ROUNDS: usize = 3;

const CROSSING_COST: f64 = 1e9;
/// Of passing a standing train where there is no track to spare, in squared seconds of distortion.
const NO_LOOP_COST: f64 = 40_000.0;

/// One train on one line.
#[derive(Clone, Copy)]
struct Passage {
    train: usize,
    enter: Seconds,
    exit: Seconds,
    forward: bool,
}

struct Fitter<'a> {
    network: &'a Network,
    rules: &'a Rules,
    passages: Vec<Vec<Passage>>,
    /// The trains that stand at each station: which, from when, until when, and by what line they leave.
    standing: HashMap<StationId, Vec<(usize, Seconds, Seconds, Option<LineId>)>>,
}

pub(super) fn infer(network: &mut Network, rules: &Rules, drafts: &mut [Draft]) {
    let mut stretches: Vec<(usize, Range<usize>)> = Vec::new();
    let mut fitter =
        Fitter { network, rules, passages: vec![Vec::new(); network.lines.len()], standing: HashMap::new() };
    for (train, draft) in drafts.iter().enumerate() {
        let timed: Vec<usize> =
            (0..draft.times.len()).filter(|&call| draft.outline.calls[call].times.is_some()).collect();
        for ends in timed.windows(2) {
            if ends[1] == ends[0] + 1 {
                fitter.lay(train, draft, ends[0]..ends[1]);
            } else {
                stretches.push((train, ends[0]..ends[1]));
            }
        }
        for call in timed {
            let stand = (train, draft.times[call].0, draft.times[call].1, draft.lines[call]);
            fitter.standing.entry(draft.outline.calls[call].station).or_default().push(stand);
        }
    }
    // Short stretches have the least freedom, so they choose first.
    stretches.sort_by_key(|(train, calls)| (calls.len(), *train, calls.start));
    let even: Vec<_> = drafts.iter().map(|draft| draft.times.clone()).collect();
    for _ in 0..ROUNDS {
        for (train, calls) in &stretches {
            fitter.lift(*train, &drafts[*train], calls.clone());
            fitter.fit(*train, &mut drafts[*train], calls.clone(), &even[*train]);
            fitter.lay(*train, &drafts[*train], calls.clone());
        }
    }
    separate(network, drafts);
}

impl Fitter<'_> {
    fn lay(&mut self, train: usize, draft: &Draft, calls: Range<usize>) {
        for (call, line) in calls.filter_map(|call| Some((call, draft.lines[call]?))) {
            self.passages[line].push(passage(self.network, train, draft, call));
        }
    }

    fn lift(&mut self, train: usize, draft: &Draft, calls: Range<usize>) {
        for (call, line) in calls.filter_map(|call| Some((call, draft.lines[call]?))) {
            self.passages[line]
                .retain(|passage| (passage.train, passage.enter) != (train, draft.times[call].1));
        }
    }

    /// Chooses the times between the two ends of `calls`, whose own are given.
    fn fit(&self, train: usize, draft: &mut Draft, calls: Range<usize>, even: &[(Seconds, Seconds)]) {
        let (first, last) = (even[calls.start].1, even[calls.end].0);
        let mut layers = vec![vec![(first, 0.0, 0)]];
        for call in calls.clone() {
            let grid = (-GRID_REACH..=GRID_REACH).map(|step| even[call + 1].0 + step * GRID_STEP);
            let exits: Vec<Seconds> = if call + 1 == calls.end {
                vec![last]
            } else {
                grid.filter(|time| (first..=last).contains(time)).collect()
            };
            let enters = &layers[layers.len() - 1];
            let near = self.near(train, draft.lines[call], even[call].1, even[call + 1].0);
            let forward = draft.runs_forward(call, self.network);
            let entering: Vec<_> =
                enters.iter().map(|&(time, ..)| self.standing_among(&near, forward, time, true)).collect();
            let usual = even[call + 1].0 - even[call].1;
            let layer = exits.into_iter().map(|exit| {
                let (behind, tight) = self.standing_among(&near, forward, exit, false);
                let ways = enters
                    .iter()
                    .zip(&entering)
                    .enumerate()
                    .filter(|(_, (from, _))| 2 * (exit - from.0) >= usual);
                let costs = ways.map(|(index, (&(enter, cost, _), &(was_behind, was_tight)))| {
                    let strain = f64::from(exit - enter - usual);
                    // Running faster than an even speed is less plausible than being checked by signals.
                    let distortion =
                        strain * strain * if strain < 0.0 { 400.0 } else { 100.0 } / f64::from(usual.max(30));
                    (
                        cost + distortion
                            + was_tight
                            + CROSSING_COST * f64::from((behind ^ was_behind).count_ones()),
                        index,
                    )
                });
                let (cost, from) = costs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, 0));
                (exit, cost + tight + self.blocked(train, draft, call + 1, exit), from)
            });
            layers.push(layer.collect());
        }
        let mut at = 0;
        for (call, layer) in (calls.start..=calls.end).rev().zip(layers.iter().rev()) {
            if call != calls.start && call != calls.end {
                draft.times[call] = (layer[at].0, layer[at].0);
            }
            at = layer[at].2;
        }
    }

    /// The other trains on a line that could matter to a passage at about these times.
    fn near(&self, train: usize, line: Option<LineId>, enter: Seconds, exit: Seconds) -> Vec<Passage> {
        let reach = GRID_REACH * GRID_STEP + self.rules.arrival_headway_s.max(self.rules.departure_headway_s);
        let others = line.iter().flat_map(|&line| &self.passages[line]).filter(|other| other.train != train);
        others
            .filter(|other| other.exit >= enter - reach && other.enter <= exit + reach)
            .take(64)
            .copied()
            .collect()
    }

    /// Which of `near` a train is behind as it enters or leaves their line at `time`, and the cost of
    /// being within their headways.
    fn standing_among(&self, near: &[Passage], forward: bool, time: Seconds, entering: bool) -> (u64, f64) {
        near.iter().zip(0..).fold((0, 0.0), |(behind, cost), (other, bit)| {
            let (theirs, headway) = match (other.forward == forward, entering) {
                (true, true) => (other.enter, self.rules.departure_headway_s),
                (true, false) => (other.exit, self.rules.arrival_headway_s),
                (false, true) => (other.exit - 1, self.rules.meet_s),
                (false, false) => (other.enter, self.rules.meet_s),
            };
            let shortfall = f64::from((headway - (time - theirs).abs()).max(0));
            let tie = if time == theirs && other.forward == forward { CROSSING_COST / 4.0 } else { 0.0 };
            (behind | u64::from(time > theirs) << bit, cost + shortfall * shortfall + tie)
        })
    }

    /// The cost of passing a station while every track for that line has a train standing on it.
    fn blocked(&self, train: usize, draft: &Draft, call: usize, time: Seconds) -> f64 {
        let (station, Some(line)) = (draft.outline.calls[call].station, draft.lines[call - 1]) else {
            return 0.0;
        };
        let tracks = self.network.stations[station].tracks.iter().copied();
        let room = tracks
            .filter(|&track| !self.network.tracks[track].siding && self.network.leads_to(line, track))
            .count();
        let standing = self.standing.get(&station).into_iter().flatten();
        let there = standing.filter(|stand| {
            stand.0 != train && stand.3 == draft.lines[call] && (stand.1..=stand.2).contains(&time)
        });
        if there.count() >= room.max(1) { NO_LOOP_COST } else { 0.0 }
    }
}

fn passage(network: &Network, train: usize, draft: &Draft, call: usize) -> Passage {
    Passage {
        train,
        enter: draft.times[call].1,
        exit: draft.times[call + 1].0,
        forward: draft.runs_forward(call, network),
    }
}

impl Passage {
    fn crosses(&self, other: &Self) -> bool {
        if self.forward == other.forward {
            (self.enter - other.enter).signum() * (self.exit - other.exit).signum() < 0
        } else {
            self.enter < other.exit && other.enter < self.exit
        }
    }
}

/// Where trains still cross on a line that was itself only inferred, the section must have another.
fn separate(network: &mut Network, drafts: &mut [Draft]) {
    let calls = drafts
        .iter()
        .enumerate()
        .flat_map(|(train, draft)| (0..draft.lines.len()).map(move |call| (train, call)));
    let mut calls: Vec<_> = calls.filter(|&(train, call)| drafts[train].lines[call].is_some()).collect();
    calls.sort_by_key(|&(train, call)| {
        (drafts[train].outline.calls[call].line.is_none(), drafts[train].times[call].1)
    });
    let mut laid: HashMap<LineId, Vec<Passage>> = HashMap::new();
    for (train, call) in calls {
        let Some(wanted) = drafts[train].lines[call].filter(|&line| network.lines[line].inferred) else {
            continue;
        };
        let (own, section) = (passage(network, train, &drafts[train], call), network.lines[wanted].section);
        let clear = |line: &LineId| !laid.get(line).into_iter().flatten().any(|other| own.crosses(other));
        let given = drafts[train].outline.calls[call].line.is_some();
        let free = std::iter::once(wanted)
            .chain(network.normal_lines(section, own.forward))
            .find(|line| given || clear(line));
        let line = free.unwrap_or_else(|| {
            let ends = network.sections[section].clone();
            let name = (2..)
                .map(|count| format!("{} {count}", network.lines[wanted].name))
                .find(|name| network.line_named(section, name).is_none());
            [ends.from, ends.to].into_iter().for_each(|end| network.stations[end].crossover = true);
            let line = Line {
                name: name.unwrap_or_default(),
                normal: Normal::only(own.forward),
                inferred: true,
                ..Line::default()
            };
            network.add_line(ends.from, ends.to, ends.km, line)
        });
        drafts[train].lines[call] = Some(line);
        laid.entry(line).or_default().push(own);
    }
}
