//! Passing times under which no train overtakes or meets another on open line.
//!
//! Each stretch between two given times is fitted among the other trains by dynamic programming
//! over a grid of times. It is kept near an even speed and clear of the headways.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

use super::draft::Draft;
use crate::railway::settings::Rules;
use crate::railway::time::Seconds;
use crate::railway::{Line, LineId, Network, Normal, StationId};

const GRID_STEP: Seconds = 10;
/// Steps either side of the time at an even speed: six minutes.
const GRID_REACH: Seconds = 36;
/// Every train is fitted once, then again with all the others in place.
const ROUNDS: usize = 3;

const CROSSING_COST: f64 = 1e9;
/// Of passing a standing train where there is no track to spare, in squared seconds of distortion.
const NO_LOOP_COST: f64 = 40_000.0;

/// Of waiting at a station that the train does not stop at.
const WAIT_COST: f64 = 30_000.0;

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
    standing: HashMap<StationId, Vec<Standing>>,
}

/// A train, its arrival and departure, and its line.
type Standing = (usize, Seconds, Seconds, Option<LineId>);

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
        let first = even[calls.start].1;
        let last = even[calls.end].0;
        let mut layers = vec![vec![Choice { time: first, cost: 0.0, from: 0 }]];
        for call in calls.clone() {
            let grid = (-GRID_REACH..=GRID_REACH).map(|step| even[call + 1].0 + step * GRID_STEP);
            let is_last = call + 1 == calls.end;
            let times: Vec<Seconds> = if is_last {
                vec![last]
            } else {
                grid.filter(|time| (first..=last).contains(time)).collect()
            };
            let arrivals = self.arrivals(train, draft, call, &layers[layers.len() - 1], &times, even);
            let departures = self.departures(train, draft, call + 1, &arrivals);
            layers.extend([arrivals, departures]);
        }
        let mut at = 0;
        for (call, pair) in (calls.start + 1..calls.end + 1).rev().zip(layers[1..].rchunks(2)) {
            let departure = pair[1][at];
            let arrival = pair[0][departure.from];
            if call != calls.end {
                draft.times[call] = (arrival.time, departure.time);
            }
            at = arrival.from;
        }
    }

    /// The best way to reach the call after `call` at each of `times`.
    fn arrivals(
        &self,
        train: usize,
        draft: &Draft,
        call: usize,
        departures: &[Choice],
        times: &[Seconds],
        even: &[(Seconds, Seconds)],
    ) -> Vec<Choice> {
        let near = self.near(train, draft.lines[call], even[call].1, even[call + 1].0);
        let usual = even[call + 1].0 - even[call].1;
        let forward = draft.runs_forward(call, self.network);
        let entering: Vec<_> = departures
            .iter()
            .map(|departure| self.standing_among(&near, forward, departure.time, true))
            .collect();
        let arrivals = times.iter().map(|&time| {
            let (behind, tight) = self.standing_among(&near, forward, time, false);
            let ways = departures
                .iter()
                .zip(&entering)
                .enumerate()
                .filter(|(_, (from, _))| 2 * (time - from.time) >= usual);
            let costs = ways.map(|(from, (departure, &(was_behind, was_tight)))| {
                let strain = f64::from(time - departure.time - usual);
                // Running faster than an even speed is less plausible than being checked by signals.
                let distortion =
                    strain * strain * if strain < 0.0 { 400.0 } else { 100.0 } / f64::from(usual.max(30));
                let crossings = f64::from((behind ^ was_behind).count_ones());
                Choice {
                    time,
                    cost: departure.cost + distortion + was_tight + tight + CROSSING_COST * crossings,
                    from,
                }
            });
            Choice::least(costs, time)
        });
        arrivals.collect()
    }

    /// The best way to leave a call at each time: running through, or after waiting to be overtaken.
    fn departures(&self, train: usize, draft: &Draft, call: usize, arrivals: &[Choice]) -> Vec<Choice> {
        let (room, standing) = self.room(train, draft, call);
        let wait = WAIT_COST + if room > 1 { 0.0 } else { NO_LOOP_COST };
        let departures = arrivals.iter().enumerate().map(|(index, &Choice { time, .. })| {
            let taken = standing.iter().filter(|stay| stay.contains(&time)).count();
            let through = Choice {
                from: index,
                cost: arrivals[index].cost + if taken >= room.max(1) { NO_LOOP_COST } else { 0.0 },
                time,
            };
            let waits = arrivals[..index].iter().enumerate().map(|(from, arrival)| Choice {
                time,
                cost: arrival.cost + wait,
                from,
            });
            Choice::least(std::iter::once(through).chain(waits), time)
        });
        departures.collect()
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

    /// How many of a call's tracks the train's line leads to, and when others going its way stand there.
    fn room(&self, train: usize, draft: &Draft, call: usize) -> (usize, Vec<RangeInclusive<Seconds>>) {
        let station = draft.outline.calls[call].station;
        let line = draft.lines[call - 1];
        let tracks = self.network.stations[station].tracks.iter().copied();
        let room = tracks.filter(|&track| {
            !self.network.tracks[track].siding && line.is_none_or(|line| self.network.leads_to(line, track))
        });
        let reach = 2 * GRID_REACH * GRID_STEP;
        let others = self
            .standing
            .get(&station)
            .into_iter()
            .flatten()
            .filter(|stand| stand.0 != train && stand.3 == draft.lines[call]);
        let near = others
            .filter(|stand| stand.1 - reach <= draft.times[call].0 && draft.times[call].0 <= stand.2 + reach);
        (room.count(), near.map(|stand| stand.1..=stand.2).collect())
    }
}

/// A time for one event, the least cost of having it then, and the choice before that leads to it.
#[derive(Clone, Copy)]
struct Choice {
    time: Seconds,
    cost: f64,
    from: usize,
}

impl Choice {
    fn least(choices: impl Iterator<Item = Self>, time: Seconds) -> Self {
        choices.min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap_or(Self {
            time,
            cost: f64::INFINITY,
            from: 0,
        })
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

/// Trains that still cross on a line take another. A section whose lines were only inferred is given one if need be.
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
        let Some(wanted) = drafts[train].lines[call] else { continue };
        let own = passage(network, train, &drafts[train], call);
        let section = network.lines[wanted].section;
        let clear = |line: &LineId| !laid.get(line).into_iter().flatten().any(|other| own.crosses(other));
        let given = drafts[train].outline.calls[call].line.is_some();
        let free = std::iter::once(wanted)
            .chain(network.normal_lines(section, own.forward))
            .find(|line| given || clear(line))
            .or((!network.lines[wanted].inferred).then_some(wanted));
        let line = free.unwrap_or_else(|| {
            let ends = network.sections[section].clone();
            let name = (2..)
                .map(|count| format!("{} {count}", network.lines[wanted].name))
                .find(|name| network.line_named(section, name).is_none());
            [ends.from, ends.to].into_iter().for_each(|end| network.stations[end].crossover = true);
            let line = Line {
                name: name.unwrap_or_default().into(),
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
