//! What a dispatcher's request must meet to become a decision. It is worked out on a copy of the traffic, away
//! from the engine.

use super::input::{Decision, Refused};
use super::snapshot::Snapshot;
use super::verification::verify;
use crate::dispatch::{self, Advice, Appraisal, BookEntry, Obstacle, Plan, Situation};
use crate::railway::{Instruction, Railway, StationId};
use crate::traffic::Vicinity;

/// What a dispatcher would like to try, or to have done.
pub enum Wish {
    /// A proposed plan, less the instructions at these positions.
    Proposed {
        proposal: u32,
        plan: Box<Plan>,
        declined: Vec<usize>,
    },
    Own(Vec<Instruction>),
}

impl Wish {
    /// Of an open proposal. Ranks count from 1.
    pub fn proposed(
        snapshot: &Snapshot,
        proposal: u32,
        rank: u32,
        declined: Vec<usize>,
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
        if declined.iter().any(|&index| index >= count) || (0..count).all(|index| declined.contains(&index)) {
            return Err(Refused::BadChoice(count));
        }
        Ok(Self::Proposed { proposal, plan: Box::new(plan.clone()), declined })
    }

    /// The stations that the copy of the traffic must cover.
    pub fn stations(&self, railway: &Railway) -> Vec<StationId> {
        let place = |instruction: &Instruction| instruction.measure.stations(railway).first().copied();
        match self {
            Self::Proposed { plan, .. } => plan.instructions().filter_map(place).collect(),
            Self::Own(instructions) => instructions.iter().filter_map(place).collect(),
        }
    }

    /// The plan that it makes now, and the cost of doing nothing instead.
    pub fn work_out(&self, vicinity: Vicinity) -> Result<(Plan, Appraisal), Obstacle> {
        let situation = Situation::new(vicinity)?;
        let (plan, otherwise) = match self {
            Self::Proposed { plan, declined, .. } => dispatch::recheck(&situation, plan, declined)?,
            Self::Own(instructions) => dispatch::what_if(&situation, instructions)?,
        };
        verify(&situation, &plan)?;
        Ok((plan, otherwise))
    }

    /// The decision to accept it. `snapshot` is the state in which it was asked for.
    pub fn accept(
        &self,
        snapshot: &Snapshot,
        vicinity: Vicinity,
        request_id: String,
        by: String,
    ) -> Result<Decision, Obstacle> {
        let (mut plan, _) = self.work_out(vicinity)?;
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
            proposal: match self {
                Self::Proposed { proposal, .. } => *proposal,
                Self::Own(_) => 0,
            },
            plan: Some(plan),
            reason: String::new(),
            follows: snapshot.last_acceptance.0.clone(),
            is_abridged: false,
        })
    }
}
