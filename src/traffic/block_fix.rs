//! Where a block report puts a train.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::railway::{
    LineId, Moment, Observation, Passage, Railway, Report, Seconds, Signal, StationId, TrainId,
};

/// The furthest that a train has been found on the line from one of its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockFix {
    /// Of its head.
    pub metres: u32,
    pub at: Seconds,
    /// Against the timetable, as it would be there.
    pub delay: Seconds,
    /// A bit for each of the line's first signals that it has been reported to pass.
    pub passed: u64,
}

impl BlockFix {
    /// What the two say together, in whichever order they came.
    pub(super) fn join(self, other: Self) -> Self {
        let further = std::cmp::max_by_key(self, other, |fix| (fix.metres, fix.at));
        Self { passed: self.passed | other.passed, ..further }
    }

    /// The last that it has passed on the way from a call, by the line that it was reported on or else its own.
    pub(super) fn last_signal(
        self,
        railway: &Railway,
        train: TrainId,
        call: usize,
        line: Option<LineId>,
    ) -> Option<&Signal> {
        let line = line.or(railway.planned[train].visits[call].line)?;
        let signals = railway.network.lines[line].signals.facing(railway.heading(train, call)?.1);
        signals.iter().rfind(|signal| signal.metres <= self.metres)
    }

    pub(super) fn has_passed(self, signal: usize) -> bool {
        self.passed & bit(signal) != 0
    }
}

fn bit(signal: usize) -> u64 {
    1_u64.checked_shl(signal as u32).unwrap_or(0)
}

/// Where a train is while it is between two stations, by its last block report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The call that it has left.
    pub call: usize,
    pub metres: u32,
    pub at: Seconds,
}

/// What a block report says, if it is of one run over one line.
#[derive(Clone, Copy, Debug)]
pub(super) struct BlockSighting {
    pub call: usize,
    /// None if the name does not tell the lines of the section apart.
    pub line: Option<LineId>,
    pub fix: BlockFix,
    /// Its head is beyond its last station. That is its vehicle leaving again, and says nothing of its arrival.
    pub is_over: bool,
}

/// One for each signal of that name on a train's route or, if a station is given, in the sections at it.
pub(super) fn sightings<'a>(
    railway: &'a Railway,
    train: TrainId,
    near: Option<StationId>,
    report: &'a Report,
) -> impl Iterator<Item = BlockSighting> + 'a {
    let calls = &railway.trains[train].calls;
    let name = report.block.as_deref().unwrap_or_default();
    let is_near = move |&call: &usize| {
        near.is_none_or(|own| calls[call].station == own || calls[call + 1].station == own)
    };
    (0..calls.len() - 1).filter(is_near).flat_map(move |call| {
        let planned = railway.planned_passage(train, call);
        let mut found = signals_called(railway, planned, name);
        let tells_line = found.iter().all(|&(line, _)| line == found[0].0);
        if found.iter().any(|&(line, _)| Some(line) == planned.line) {
            found.retain(|&mut (line, _)| Some(line) == planned.line);
        }
        found.into_iter().filter_map(move |(line, signal)| {
            let sighting = sighting(railway, Passage { line: Some(line), ..planned }, signal, report)?;
            Some(BlockSighting { line: sighting.line.filter(|_| tells_line), ..sighting })
        })
    })
}

/// Those of a passage's section that face its train, each by its line and its place in that one's order.
fn signals_called(railway: &Railway, passage: Passage, name: &str) -> SmallVec<[(LineId, usize); 2]> {
    let network = &railway.network;
    let Some((section, forward)) = railway.heading(passage.train, passage.call) else {
        return SmallVec::new();
    };
    let on_line = |&line: &LineId| {
        let signals = network.lines[line].signals.facing(forward).iter().enumerate();
        signals.filter(|(_, signal)| signal.is_called(name)).map(move |(signal, _)| (line, signal))
    };
    network.sections[section].lines.iter().flat_map(on_line).collect()
}

/// A train that has cleared a block has its own length beyond that one's end.
fn sighting(railway: &Railway, passage: Passage, signal: usize, report: &Report) -> Option<BlockSighting> {
    let Passage { train, call, line, .. } = passage;
    let (_, forward) = railway.heading(train, call)?;
    let entrance = railway.network.lines[line?].signals.facing(forward)[signal].metres;
    let at = railway.day.time(report.time);
    let found = |call: usize, line, metres, passed| {
        let [leaves, arrives] = [Moment::departure(train, call), Moment::arrival(train, call + 1)]
            .map(|moment| moment.time_in(&railway.planned));
        let share = railway.share_run(railway.planned_passage(train, call), metres);
        let delay = at - leaves - (share * f64::from(arrives - leaves)).round() as Seconds;
        BlockSighting { call, line, fix: BlockFix { metres, at, delay, passed }, is_over: false }
    };
    if report.observation == Observation::BlockEntry {
        return Some(found(call, line, entrance, bit(signal)));
    }
    let blocks = railway.network.blocks(line?, forward);
    let section_end = blocks.clone().last()?.end;
    let head = blocks.clone().find(|block| block.start == entrance)?.end + railway.length_m(train);
    Some(if head <= section_end {
        found(call, line, head, 0)
    } else if railway.heading(train, call + 1).is_some() {
        found(call + 1, None, head - section_end, 0)
    } else {
        BlockSighting { is_over: true, ..found(call, line, section_end, 0) }
    })
}
