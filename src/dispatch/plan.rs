//! Plans as they are published.

use serde::{Deserialize, Serialize};

use crate::passengers::Loss;
use crate::railway::{Changes, IdMap, Instruction, Seconds};
use crate::traffic::Handover;

/// A ranking has no more than one plan for each aim.
pub const MOST_PLANS: usize = 3;

/// What a plan is the best of those offered at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aim {
    LeastLoss,
    FewestInstructions,
    SoonestRecovery,
}

/// An instruction, with what a dispatcher is told about it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Advice {
    /// Its name in the book. Empty until it is accepted.
    pub id: String,
    pub instruction: Instruction,
    pub text: String,
    /// The last moment for the decision.
    pub deadline: Seconds,
    /// How much more the plan would cost without it. One that is essential has no such figure.
    pub saves: Option<f64>,
    /// The rest cannot work without it.
    pub is_essential: bool,
    /// Of a standing instruction: what it means for the next few trains, a sentence each.
    pub examples: Vec<String>,
    /// None if it only adds to the book.
    pub amendment: Option<Amendment>,
}

/// What an instruction does to others in the book.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Amendment {
    pub kind: AmendmentKind,
    pub ids: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum AmendmentKind {
    Retime,
    Replace,
    Withdraw,
}

impl Amendment {
    /// In an instruction's text, comes before what it changes.
    pub(super) const INSTEAD: &str = ", instead of ";
}

/// What a way of running the trains costs. Losses are passenger-seconds above the timetable's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Appraisal {
    /// The mean over the incidents' possible durations. Plans are ranked by it.
    pub loss: f64,
    pub least_loss: f64,
    pub greatest_loss: f64,
    /// The rest is for the likely durations.
    pub parts: Loss,
    pub trains_affected: usize,
    pub passengers_affected: f64,
    pub stranded: f64,
    pub left_behind: f64,
    /// From when every train runs, and is no more than a set margin late.
    pub recovery: Seconds,
    /// What it does to crews, a sentence each.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub aims: Vec<Aim>,
    /// Most urgent first.
    pub advice: Vec<Advice>,
    pub appraisal: Appraisal,
    /// What follows from the instructions.
    pub changes: Changes,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    pub appraisal: Appraisal,
    /// These two are for studies, and are not stored.
    pub instructions: Vec<Instruction>,
    pub changes: Changes,
}

/// What plans are measured against. One that is missing has not been worked out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Baselines {
    /// The forecast as it stands.
    pub do_nothing: Baseline,
    pub keep_order: Option<Baseline>,
    pub first_come: Option<Baseline>,
    /// The six-step procedure, and its loss after each step that there was time for.
    pub reference: Option<Baseline>,
    pub reference_steps: Vec<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ranking {
    pub baselines: Baselines,
    /// Least loss first. Empty if nothing beats doing nothing.
    pub plans: Vec<Plan>,
    /// Why each plan that was found and is not offered was withheld.
    pub withheld: Vec<String>,
    /// What could not be worked out, a sentence each.
    pub notes: Vec<String>,
}

impl Baselines {
    /// The loss under the better of the standing rules.
    pub fn least_by_rule(&self) -> f64 {
        let rules = self.keep_order.iter().chain(&self.first_come);
        rules.map(|rule| rule.appraisal.loss).fold(self.do_nothing.appraisal.loss, f64::min)
    }
}

impl Ranking {
    /// The passenger-seconds that the best plan saves against doing nothing.
    pub fn saving(&self) -> f64 {
        self.plans.first().map_or(0.0, |best| self.baselines.do_nothing.appraisal.loss - best.appraisal.loss)
    }

    /// Says of each plan what it is the best at.
    pub fn name_aims(&mut self) {
        let best_at =
            |key: fn(&Plan) -> i32| (0..self.plans.len()).min_by_key(|&index| key(&self.plans[index]));
        let aims = [
            (Aim::LeastLoss, best_at(|_| 0)),
            (Aim::FewestInstructions, best_at(|plan| plan.advice.len() as i32)),
            (Aim::SoonestRecovery, best_at(|plan| plan.appraisal.recovery)),
        ];
        for (index, plan) in self.plans.iter_mut().enumerate() {
            plan.aims = aims.iter().filter(|(_, best)| *best == Some(index)).map(|(aim, _)| *aim).collect();
        }
    }
}

impl Advice {
    /// Its text, without what it changes.
    pub(super) fn plain_text(&self) -> &str {
        let parts = self.amendment.as_ref().and_then(|_| self.text.split_once(Amendment::INSTEAD));
        parts.map_or(&self.text, |(own, _)| own)
    }

    pub fn translated(&self, map: &impl IdMap) -> Option<Self> {
        Some(Self {
            instruction: self.instruction.translated(map)?,
            deadline: map.time(self.deadline),
            ..self.clone()
        })
    }
}

impl Plan {
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> + Clone {
        self.advice.iter().map(|advice| &advice.instruction)
    }

    /// Whether another orders just the same, in whatever order and with whatever figures.
    pub fn has_same_measures(&self, other: &Self) -> bool {
        let is_shared = |own: &Instruction| other.instructions().any(|theirs| theirs.measure == own.measure);
        self.advice.len() == other.advice.len() && self.instructions().all(is_shared)
    }

    /// The same plan for the railway that succeeds its own, less what that cannot name.
    pub fn carried(&self, handover: &Handover) -> Self {
        Self {
            aims: self.aims.clone(),
            advice: self.advice.iter().filter_map(|advice| advice.translated(handover)).collect(),
            appraisal: Appraisal {
                recovery: handover.time(self.appraisal.recovery),
                ..self.appraisal.clone()
            },
            changes: handover.changes(&self.changes),
        }
    }

    /// The last moment at which the whole plan can be accepted, and still do all that it promises.
    pub fn deadline(&self) -> Option<Seconds> {
        self.advice.iter().map(|advice| advice.deadline).min()
    }
}
