//! Locks: combinations of positions from which the jobs cannot all finish, whatever they do.

use std::collections::HashMap;

use smallvec::SmallVec;

use super::progress::Progress;
use crate::maxplus::EventId;
use crate::schedule::problem::OpId;

/// Something that is true of the jobs' positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Position {
    /// A job has begun this operation, and has not ended it.
    In(OpId),
    /// This event has not happened.
    ShortOf(EventId),
    /// The first event has happened, and the second had not by then.
    Before(EventId, EventId),
}

pub(super) type Positions = SmallVec<[Position; 6]>;

impl Position {
    /// Where the job whose next event this is stands.
    pub fn at(progress: &Progress, event: EventId) -> Self {
        progress.before(event).map_or(Self::ShortOf(event), |(_, op)| Self::In(op))
    }

    /// The event that makes it true, unless it is so from the start.
    fn cause(self, progress: &Progress) -> Option<EventId> {
        match self {
            Self::In(op) => Some(progress.schedule.problem().start_of(op)),
            Self::ShortOf(_) => None,
            Self::Before(first, _) => Some(first),
        }
    }

    /// An event of the job that could make it false.
    pub fn subject(self, progress: &Progress) -> EventId {
        match self {
            Self::In(op) => progress.schedule.problem().start_of(op),
            Self::ShortOf(event) | Self::Before(_, event) => event,
        }
    }

    fn holds(self, progress: &Progress) -> bool {
        match self {
            Self::In(op) => {
                let start = progress.schedule.problem().start_of(op);
                progress.outcome(start).is_some_and(|(_, taken)| taken == op)
                    && !progress.has_happened(progress.schedule.graph.nodes[start].next)
            }
            Self::ShortOf(event) => !progress.has_happened(event),
            Self::Before(first, second) => {
                let is_later =
                    !progress.has_happened(second) || progress.index(first) <= progress.index(second);
                progress.has_happened(first) && is_later
            }
        }
    }

    /// What must be true now for it to hold once a job has begun `op`, or `Err` if it then cannot.
    fn before_move(self, progress: &Progress, op: OpId) -> Result<Option<Self>, ()> {
        let event = progress.schedule.problem().start_of(op);
        match self {
            Self::In(own) if own == op => Ok(None),
            Self::In(other) if progress.before(event).is_some_and(|(_, left)| left == other) => Err(()),
            Self::ShortOf(awaited) if awaited == event => Err(()),
            Self::Before(first, second) if first == event => Ok(Some(Self::ShortOf(second))),
            other => Ok(Some(other)),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Locks {
    learned: Vec<Positions>,
    /// For an event, the locks that its happening can complete.
    watching: HashMap<EventId, Vec<u32>>,
}

impl Locks {
    pub fn clear(&mut self) {
        self.learned.clear();
        self.watching.clear();
    }

    /// Learns a lock that holds now. Gives the latest of the moves that brought it about, unless all of them
    /// were beyond choice.
    pub fn learn(&mut self, progress: &Progress, positions: impl Iterator<Item = Position>) -> Option<usize> {
        let nodes = &progress.schedule.graph.nodes;
        let is_bound_to_happen = |event: EventId| nodes[event].pinned || nodes[event].passes;
        // A job that is bound to reach a position is as good as there already.
        let foreseen = |position: Position| match (position, position.cause(progress)) {
            (Position::In(_), Some(start)) if is_bound_to_happen(start) => {
                Some(Position::ShortOf(nodes[start].next))
            }
            (Position::Before(..), Some(first)) if is_bound_to_happen(first) => None,
            _ => Some(position),
        };
        let mut lock: Positions = positions.filter_map(foreseen).collect();
        lock.sort_unstable();
        lock.dedup();
        let causes = lock.iter().filter_map(|position| position.cause(progress));
        let latest = causes.clone().filter_map(|event| progress.index(event)).max()?;
        causes.for_each(|event| self.watching.entry(event).or_default().push(self.learned.len() as u32));
        self.learned.push(lock);
        Some(latest)
    }

    /// The positions of the other jobs and the number of a lock, if with them the start of `op` would complete it.
    #[inline]
    pub fn refusing(&self, progress: &Progress, op: OpId) -> Option<(Positions, usize)> {
        if self.learned.is_empty() {
            return None;
        }
        let watching = self.watching.get(&progress.schedule.problem().start_of(op))?;
        watching.iter().find_map(|&index| {
            let mut others = Positions::new();
            for position in &self.learned[index as usize] {
                if let Some(needed) = position.before_move(progress, op).ok()? {
                    others.push(needed.holds(progress).then_some(needed)?);
                }
            }
            Some((others, index as usize))
        })
    }
}
