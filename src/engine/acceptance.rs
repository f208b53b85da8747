//! What a dispatcher's request must meet to become a decision. It is worked out on a copy of the traffic, away
//! from the engine.

use super::input::{Decision, Refused};
use super::snapshot::Snapshot;
use super::verification::verify;
use crate::dispatch::{self, Advice, Appraisal, BookEntry, Obstacle, Pacing, Plan, Situation};
use crate::railway::{Instruction, Railway, StationId};
use crate::traffic::Vicinity;

/// What a dispatcher would like to try, or to have done.
pub enum Wish {
    /// A proposed plan, less the instructions at these positions.
    Proposed {
        proposal: u32,
        plan: Box<Plan>,
        declined: Vec<usize>,
        /// Those that can no longer be followed are left out too, and are no reason to refuse.
        drops_expired: bool,
    },
    Own(Vec<Instruction>),
}

/// What a wish comes to now.
pub struct Preview {
    /// The positions of the proposed instructions that have dropped out, each with the reason.
    pub expired: Vec<(usize, Obstacle)>,
    /// The plan, and the cost of doing nothing instead.
    pub outcome: Result<(Plan, Appraisal), Obstacle>,
}

impl Wish {
    /// Of an open proposal. Ranks count from 1.
    pub fn proposed(
        snapshot: &Snapshot,
        proposal: u32,
        rank: u32,
        mut declined: Vec<usize>,
    ) -> Result<Self, Refused> {
        let Some(open) = snapshot.open_proposals.iter().find(|open| open.id == proposal) else {
            let rival =
                snapshot.accepted.as_ref().filter(|decision| decision.proposal >= proposal && proposal > 0);
            return Err(
                rival.map_or(Refused::UnknownProposal(proposal), |rival| Refused::Rival(rival.by.clone()))
            );
        };
        let plan = open
            .ranking
            .plans
            .get(rank.max(1) as usize - 1)
            .ok_or(Refused::UnknownPlan { proposal, rank })?;
        let count = plan.advice.len();
        declined.sort_unstable();
        declined.dedup();
        if declined.iter().any(|&index| index >= count) || (0..count).all(|index| declined.contains(&index)) {
            return Err(Refused::BadChoice(count));
        }
        Ok(Self::Proposed { proposal, plan: Box::new(plan.clone()), declined, drops_expired: false })
    }

    /// The same, without whatever can no longer be followed.
    pub fn without_expired(mut self) -> Self {
        if let Self::Proposed { drops_expired, .. } = &mut self {
            *drops_expired = true;
        }
        self
    }

    /// The words of a proposed plan's instruction.
    pub fn text(&self, position: usize) -> &str {
        match self {
            Self::Proposed { plan, .. } => &plan.advice[position].text,
            Self::Own(_) => "",
        }
    }

    /// The stations that the copy of the traffic must cover.
    pub fn stations(&self, railway: &Railway) -> Vec<StationId> {
        let place = |instruction: &Instruction| instruction.measure.stations(railway).first().copied();
        match self {
            Self::Proposed { plan, .. } => plan.instructions().filter_map(place).collect(),
            Self::Own(instructions) => instructions.iter().filter_map(place).collect(),
        }
    }

    /// `snapshot` is the state in which it was asked for.
    pub fn work_out(&self, snapshot: &Snapshot, vicinity: Vicinity) -> Preview {
        let situation = match Situation::new(vicinity) {
            Ok(situation) => situation.with_book(&snapshot.book, Pacing::default()),
            Err(obstacle) => return Preview { expired: Vec::new(), outcome: Err(obstacle) },
        };
        let expired = match self {
            Self::Proposed { plan, declined, drops_expired: true, .. } => {
                dispatch::expired(&situation, plan, declined)
            }
            _ => Vec::new(),
        };
        let outcome = match self {
            Self::Proposed { plan, declined, .. } => {
                let positions: Vec<usize> = expired.iter().map(|&(position, _)| position).collect();
                dispatch::recheck(&situation, plan, declined, &positions)
            }
            Self::Own(instructions) => dispatch::what_if(&situation, instructions),
        };
        let outcome =
            outcome.and_then(|(plan, otherwise)| verify(&situation, &plan).map(|()| (plan, otherwise)));
        Preview { expired, outcome }
    }

    /// The decision to accept it.
    pub fn accept(
        &self,
        snapshot: &Snapshot,
        vicinity: Vicinity,
        request_id: String,
        by: String,
    ) -> Result<Decision, Obstacle> {
        let Preview { expired, outcome } = self.work_out(snapshot, vicinity);
        let (mut plan, otherwise) = outcome?;
        let (proposal, declined) = match self {
            Self::Proposed { proposal, declined, .. } => (*proposal, &declined[..]),
            Self::Own(_) => (0, &[][..]),
        };
        let declined = declined.iter().map(|&position| self.text(position).to_owned());
        let expired = expired.iter().map(|(position, why)| format!("{} ({why})", self.text(*position)));
        if plan.advice.is_empty() {
            return Err(Obstacle::NothingNew);
        }
        for (advice, number) in plan.advice.iter_mut().zip(1..) {
            advice.id = BookEntry::id(&request_id, number);
        }
        // Whoever hears only of the latest decision must learn the whole book from it.
        let stays = |old: &&Advice| {
            !plan.instructions().any(|new| new.measure.replaces(&old.instruction.measure, &snapshot.railway))
        };
        let earlier: Vec<Advice> = snapshot.book.in_force().filter(stays).cloned().collect();
        plan.advice.extend(earlier);
        plan.advice.sort_by_key(|advice| advice.deadline);
        Ok(Decision {
            request_id,
            by,
            time: snapshot.railway.day.instant(plan.changes.since),
            proposal,
            left_out: declined.chain(expired).collect(),
            saves: Some((otherwise.loss - plan.appraisal.loss).round() + 0.0),
            plan: Some(plan),
            reason: String::new(),
            follows: snapshot.last_acceptance.0.clone(),
            is_abridged: false,
        })
    }
}
