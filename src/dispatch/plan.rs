//! Plans as they are published.

use super::judge::Verdict;
use super::measure::Measure;
use super::situation::Situation;
use crate::passengers::Loss;
use crate::railway::{Changes, Seconds, Side, Timetable};
use crate::traffic::Handover;

/// What a plan is the best of those offered at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    LeastLoss,
    FewestInstructions,
    SoonestRecovery,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instruction {
    pub measure: Measure,
    pub text: String,
    /// The last moment for the decision.
    pub deadline: Seconds,
    /// How much more the plan would cost without it, or none if the rest cannot work without it.
    pub saves: Option<f64>,
}

/// What a way of running the trains costs. Losses are passenger-seconds above the timetable's.
#[derive(Clone, Debug, Default, PartialEq)]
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
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub aims: Vec<Aim>,
    /// Most urgent first.
    pub instructions: Vec<Instruction>,
    pub appraisal: Appraisal,
    pub changes: Changes,
}

/// What plans are measured against.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Baselines {
    /// The forecast as it stands.
    pub do_nothing: Appraisal,
    pub keep_order: Appraisal,
    pub first_come: Appraisal,
    /// The six-step procedure, once it has been worked through, and its loss after each step.
    pub reference: Option<Appraisal>,
    pub reference_steps: Vec<f64>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranking {
    pub baselines: Baselines,
    /// Least loss first. Empty if nothing beats doing nothing.
    pub plans: Vec<Plan>,
    /// The timetables of `keep_order`, `first_come` and `reference`, for studies. They are not stored.
    pub baseline_timetables: Vec<Timetable>,
}

impl Ranking {
    /// Says of each plan what it is the best at.
    pub fn name_aims(&mut self) {
        let best_at =
            |key: fn(&Plan) -> i32| (0..self.plans.len()).min_by_key(|&index| key(&self.plans[index]));
        let aims = [
            (Aim::LeastLoss, best_at(|_| 0)),
            (Aim::FewestInstructions, best_at(|plan| plan.instructions.len() as i32)),
            (Aim::SoonestRecovery, best_at(|plan| plan.appraisal.recovery)),
        ];
        for (index, plan) in self.plans.iter_mut().enumerate() {
            plan.aims = aims.iter().filter(|(_, best)| *best == Some(index)).map(|(aim, _)| *aim).collect();
        }
    }
}

impl Appraisal {
    pub(super) fn of(situation: &Situation, verdict: &Verdict) -> Self {
        let (planned, margin) =
            (&situation.railway.planned, situation.railway.settings.planning.recovered_within_s);
        let (mut trains_affected, mut recovery) = (0, situation.now);
        for train in verdict.timetable.differences(planned) {
            let (run, plan) = (&verdict.timetable[train], &planned[train]);
            let events = (0..run.visits.len()).flat_map(|call| Side::BOTH.map(|side| (call, side)));
            let disturbed = events.filter_map(|(call, side)| {
                let (time, due) = (run.visits[call].time(side), plan.visits[call].time(side));
                if run.served.contains(&call) { (time - due > margin).then_some(time) } else { Some(due) }
            });
            if let Some(last) = disturbed.max().filter(|&last| last >= situation.now) {
                (trains_affected, recovery) = (trains_affected + 1, recovery.max(last));
            }
        }
        Self {
            loss: verdict.expected,
            least_loss: verdict.range.0,
            greatest_loss: verdict.range.1,
            parts: verdict.outcome.loss,
            trains_affected,
            passengers_affected: verdict.outcome.affected,
            stranded: verdict.outcome.stranded,
            left_behind: verdict.outcome.left_behind,
            recovery,
        }
    }
}

impl Plan {
    /// How it runs the trains of the situation's own railway.
    pub fn timetable(&self, situation: &Situation) -> Timetable {
        situation.timetable_of(&self.changes)
    }

    /// The same plan for the railway that succeeds its own, less the instructions to trains that
    /// are not in it.
    pub fn carried(&self, handover: &Handover) -> Option<Self> {
        let timetable =
            handover.timetable(&self.changes.onto(&handover.old.planned, &handover.old.planned))?;
        let instructions = self.instructions.iter().filter_map(|instruction| {
            Some(Instruction {
                measure: instruction.measure.translated(handover)?,
                deadline: handover.time(instruction.deadline),
                ..instruction.clone()
            })
        });
        Some(Self {
            aims: self.aims.clone(),
            instructions: instructions.collect(),
            appraisal: Appraisal {
                recovery: handover.time(self.appraisal.recovery),
                ..self.appraisal.clone()
            },
            changes: timetable.changes(&handover.new.planned, handover.time(self.changes.since)),
        })
    }

    /// The last moment at which the whole plan can be accepted.
    pub fn deadline(&self) -> Option<Seconds> {
        self.instructions.iter().map(|instruction| instruction.deadline).min()
    }
}
