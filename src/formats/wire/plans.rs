//! Plans, proposals and decisions.

use super::names::{Reader, Writer};
use super::railway::{run, train};
use super::stamps::{instant, stamp, stamp_at};
use super::v1;
use crate::dispatch::{Aim, Appraisal, Baseline, Baselines, Plan, Ranking};
use crate::engine::{Decision, Proposal, Proposed};
use crate::passengers::Loss;
use crate::railway::{Changes, Measure, Railway, Seconds};

const AIMS: [(Aim, v1::plan::Aim); 3] = [
    (Aim::LeastLoss, v1::plan::Aim::LeastLoss),
    (Aim::FewestInstructions, v1::plan::Aim::FewestInstructions),
    (Aim::SoonestRecovery, v1::plan::Aim::SoonestRecovery),
];

impl Writer<'_> {
    pub fn appraisal(&self, appraisal: &Appraisal) -> Option<v1::Appraisal> {
        // Whole passenger-seconds and people; adding zero turns a negative zero into a plain one.
        let whole = |amount: f64| amount.round() + 0.0;
        let Loss { journey, crowding, changes, waiting, standing, stranded, other_trains, crews } =
            appraisal.parts;
        let [journey, crowding, changes, waiting, standing, stranded, other_trains, crews] =
            [journey, crowding, changes, waiting, standing, stranded, other_trains, crews].map(whole);
        Some(v1::Appraisal {
            loss: whole(appraisal.loss),
            least_loss: whole(appraisal.least_loss),
            greatest_loss: whole(appraisal.greatest_loss),
            parts: Some(v1::LossParts {
                journey,
                crowding,
                changes,
                waiting,
                standing,
                stranded,
                other_trains,
                crews,
            }),
            trains_affected: appraisal.trains_affected as u32,
            passengers_affected: whole(appraisal.passengers_affected),
            stranded: whole(appraisal.stranded),
            left_behind: whole(appraisal.left_behind),
            recovery: stamp_at(self.0, appraisal.recovery),
        })
    }

    pub fn plan(&self, plan: &Plan, rank: u32) -> v1::Plan {
        v1::Plan {
            rank,
            loss: plan.appraisal.loss.round() + 0.0,
            aims: AIMS
                .iter()
                .filter(|(aim, _)| plan.aims.contains(aim))
                .map(|&(_, aim)| aim.into())
                .collect(),
            measures: plan.advice.iter().map(|advice| self.advice(advice)).collect(),
            appraisal: self.appraisal(&plan.appraisal),
            trains: plan.changes.runs.iter().map(|(id, run)| train(self.0, *id, run)).collect(),
            time: stamp_at(self.0, plan.changes.since),
            warnings: plan.appraisal.warnings.clone(),
            dropped_connections: plan
                .changes
                .dropped
                .iter()
                .map(|&index| {
                    let measure = Measure::DropConnection { index };
                    v1::Measure { text: measure.describe(self.0, &self.0.planned), ..self.measure(&measure) }
                })
                .collect(),
        }
    }

    pub fn ranking(&self, ranking: &Ranking, time: Seconds, causes: &[String]) -> v1::Proposal {
        let baselines = &ranking.baselines;
        let baseline = |baseline: &Option<Baseline>| self.appraisal(&baseline.as_ref()?.appraisal);
        v1::Proposal {
            time: stamp_at(self.0, time),
            causes: causes.to_vec(),
            plans: ranking.plans.iter().zip(1..).map(|(plan, rank)| self.plan(plan, rank)).collect(),
            do_nothing: self.appraisal(&baselines.do_nothing.appraisal),
            keep_order: baseline(&baselines.keep_order),
            first_come: baseline(&baselines.first_come),
            reference: baseline(&baselines.reference),
            withheld: ranking.withheld.clone(),
            notes: ranking.notes.clone(),
            reference_steps: baselines.reference_steps.iter().map(|loss| loss.round()).collect(),
            r#final: true,
            ..v1::Proposal::default()
        }
    }

    pub fn proposal(&self, proposal: &Proposal) -> v1::Proposal {
        let Proposal { id, time, causes, ranking, is_final, withdrawn, renews } = proposal;
        let body = if ranking.plans.is_empty() {
            v1::Proposal::default()
        } else {
            self.ranking(ranking, *time, causes)
        };
        v1::Proposal {
            id: *id,
            r#final: *is_final,
            withdrawn: withdrawn.clone(),
            renews: renews.unwrap_or(0),
            ..body
        }
    }

    pub fn proposed(&self, proposed: &Proposed) -> Found {
        let proposal = v1::Proposal {
            r#final: proposed.is_final,
            ..self.ranking(&proposed.ranking, proposed.time, &proposed.causes)
        };
        Found {
            revision: proposed.revision,
            is_too_slight: proposed.is_too_slight,
            proposal: Some(proposal),
            incumbent_loss: None,
            failure: proposed.failure.clone(),
        }
    }

    pub fn decision(&self, decision: &Decision) -> v1::Decision {
        v1::Decision {
            request_id: decision.request_id.clone(),
            by: decision.by.clone(),
            time: stamp(decision.time),
            proposal_id: decision.proposal,
            plan: decision.plan.as_ref().map(|plan| self.plan(plan, 0)),
            reason: decision.reason.clone(),
            follows: decision.follows.clone(),
            logged: false,
            left_out: decision.left_out.clone(),
            saves: decision.saves,
        }
    }
}

/// A search's result as the journal stores it. The tags are part of the journal's format.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Found {
    #[prost(message, optional, tag = "2")]
    pub proposal: Option<v1::Proposal>,
    /// Only in format 1: what the plan on show would now cost.
    #[prost(double, optional, tag = "3")]
    pub incumbent_loss: Option<f64>,
    #[prost(string, optional, tag = "4")]
    pub failure: Option<String>,
    /// Format 1 has its own count of revisions under tag 1.
    #[prost(uint32, optional, tag = "5")]
    pub revision: Option<u32>,
    #[prost(bool, tag = "6")]
    pub is_too_slight: bool,
}

impl Found {
    /// Whether the release that made it passed over it, as no better than the plan on show.
    pub fn was_passed_over(&self, railway: &Railway) -> bool {
        let margin = railway.settings.planning.least_gain_percent / 100.0;
        let best = self.proposal.as_ref().and_then(|proposal| proposal.plans.first());
        self.incumbent_loss
            .is_some_and(|loss| best.is_none_or(|best| best.loss >= loss - margin * loss.abs()))
    }
}

impl Reader<'_> {
    fn appraisal(&self, message: Option<&v1::Appraisal>) -> Result<Appraisal, String> {
        let message = message.ok_or("an appraisal is missing")?;
        let v1::LossParts { journey, crowding, changes, waiting, standing, stranded, other_trains, crews } =
            message.parts.unwrap_or_default();
        Ok(Appraisal {
            loss: message.loss,
            least_loss: message.least_loss,
            greatest_loss: message.greatest_loss,
            parts: Loss { journey, crowding, changes, waiting, standing, stranded, other_trains, crews },
            trains_affected: message.trains_affected as usize,
            passengers_affected: message.passengers_affected,
            stranded: message.stranded,
            left_behind: message.left_behind,
            recovery: self.time("recovery", message.recovery)?,
            warnings: Vec::new(),
        })
    }

    fn plan(&self, message: &v1::Plan) -> Result<Plan, String> {
        let since = self.time("time", message.time)?;
        let dropped =
            message.dropped_connections.iter().filter_map(|measure| match self.measure(measure, since) {
                Ok(Measure::DropConnection { index }) => Some(index),
                _ => None,
            });
        let runs = message.trains.iter().map(|train| run(self.0, train)).collect::<Result<_, _>>()?;
        Ok(Plan {
            aims: AIMS
                .iter()
                .filter(|&&(_, aim)| message.aims.contains(&aim.into()))
                .map(|&(aim, _)| aim)
                .collect(),
            advice: message
                .measures
                .iter()
                .map(|measure| self.advice(measure, since))
                .collect::<Result<_, _>>()?,
            appraisal: Appraisal {
                warnings: message.warnings.clone(),
                ..self.appraisal(message.appraisal.as_ref())?
            },
            changes: Changes { since, runs, dropped: dropped.collect() },
        })
    }

    pub fn proposed(&self, found: Found) -> Result<Proposed, String> {
        let message = found.proposal.ok_or("the proposal is missing")?;
        let baseline = |given: Option<&v1::Appraisal>| {
            Ok::<_, String>(Baseline { appraisal: self.appraisal(given)?, ..Baseline::default() })
        };
        let optional = |given: Option<v1::Appraisal>| given.map(|given| baseline(Some(&given))).transpose();
        let baselines = Baselines {
            do_nothing: baseline(message.do_nothing.as_ref())?,
            keep_order: optional(message.keep_order)?,
            first_come: optional(message.first_come)?,
            reference: optional(message.reference)?,
            reference_steps: message.reference_steps,
        };
        let plans = message.plans.iter().map(|plan| self.plan(plan)).collect::<Result<_, _>>()?;
        Ok(Proposed {
            revision: found.revision,
            time: self.time("time", message.time)?,
            causes: message.causes,
            ranking: Ranking { baselines, plans, withheld: message.withheld, notes: message.notes },
            is_final: message.r#final,
            is_too_slight: found.is_too_slight,
            failure: found.failure,
        })
    }

    pub fn decision(&self, message: v1::Decision) -> Result<Decision, String> {
        Ok(Decision {
            time: instant("time", message.time)?,
            plan: message.plan.as_ref().map(|plan| self.plan(plan)).transpose()?,
            request_id: message.request_id,
            by: message.by,
            proposal: message.proposal_id,
            reason: message.reason,
            follows: message.follows,
            is_abridged: false,
            left_out: message.left_out,
            saves: message.saves,
        })
    }
}
