//! Where each train was last found, and what trains have lately lost on each section.

use serde::{Deserialize, Serialize};

use super::facts::Fix;
use super::handover::Handover;
use crate::railway::time::{HOUR, MINUTE, minutes_in};
use crate::railway::{IdMap, Railway, Seconds, TrainId};

/// A sample says where a train is for this long.
pub(super) const FRESH_FOR: Seconds = 15 * MINUTE;
/// What trains did on a section fades with this time constant.
const FADE: Seconds = HOUR;
/// In minutes: the most that one train counts for, since more says little about the next.
const MOST_WON: f32 = 2.0;
const MOST_LOST: f32 = 5.0;
const MOST_LATE: f32 = 15.0;

/// What trains have lately done on one direction of one section.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Losses {
    /// Faded sums as of `at`: of the minutes that trains lost, of their delays, and of the trains.
    lost: f32,
    late: f32,
    trains: f32,
    at: Seconds,
    /// The last two trains' losses, the later last, each with its time.
    pub last: [(Seconds, Seconds); 2],
}

impl Losses {
    fn faded(self, now: Seconds) -> Self {
        let fade = (-(now - self.at).max(0) as f32 / FADE as f32).exp();
        Self {
            lost: self.lost * fade,
            late: self.late * fade,
            trains: self.trains * fade,
            at: now.max(self.at),
            ..self
        }
    }

    /// The mean loss and the mean delay in minutes, drawn towards zero where trains were few or long ago.
    pub fn means(self, now: Seconds) -> (f32, f32) {
        let Self { lost, late, trains, .. } = self.faded(now);
        (lost / (trains + 1.0), late / (trains + 1.0))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RecentRunning {
    /// By section, backward and then forward.
    pub losses: Vec<[Losses; 2]>,
    pub fixes: Vec<Option<Fix>>,
}

impl RecentRunning {
    pub fn new(railway: &Railway) -> Self {
        Self {
            losses: vec![Default::default(); railway.network.sections.len()],
            fixes: vec![None; railway.trains.len()],
        }
    }

    /// Takes over the losses on the sections that both railways have.
    pub fn carry_over(&mut self, old: &Self, handover: &Handover) {
        let network = &handover.new.network;
        for (before, ways) in handover.old.network.sections.iter().zip(&old.losses) {
            let Some((from, to)) = handover.station(before.from).zip(handover.station(before.to)) else {
                continue;
            };
            let Some(section) = network.section_between(from, to) else { continue };
            let is_reversed = network.sections[section].from != from;
            for (forward, &losses) in [false, true].into_iter().zip(ways) {
                self.losses[section][usize::from(forward != is_reversed)] = Losses {
                    at: handover.time(losses.at),
                    last: losses.last.map(|(loss, at)| (loss, handover.time(at))),
                    ..losses
                };
            }
        }
    }

    /// Notes where a train now is, and shares out what it lost among the sections since it was last
    /// found. `explained` says that something known accounts for the loss.
    pub fn note(&mut self, railway: &Railway, train: TrainId, fix: Option<Fix>, explained: bool) {
        let before = std::mem::replace(&mut self.fixes[train], fix);
        let Some((before, fix)) =
            before.zip(fix).filter(|(before, fix)| fix.call >= before.call.max(1) && fix != before)
        else {
            return;
        };
        let leaves = |call: usize| railway.planned[train].visits[call].departure;
        let has_moved = fix.call > before.call;
        let span = (leaves(fix.call) - leaves(before.call)).max(1) as f32;
        for call in before.call.min(fix.call - 1)..fix.call {
            let Some((section, forward)) = railway.heading(train, call) else { continue };
            let share = if has_moved { (leaves(call + 1) - leaves(call)) as f32 / span } else { 1.0 };
            let lost = (fix.delay - before.delay) as f32 * share;
            let losses = &mut self.losses[section][usize::from(forward)];
            *losses = losses.faded(fix.at);
            losses.lost += (lost / MINUTE as f32).clamp(-MOST_WON, MOST_LOST);
            if has_moved {
                losses.late += minutes_in(fix.delay).min(MOST_LATE);
                losses.trains += 1.0;
                losses.last = [losses.last[1], (if explained { 0 } else { lost as Seconds }, fix.at)];
            }
        }
    }
}
