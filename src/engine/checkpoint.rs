//! The engine's state in a form that can be stored, so that recovery need not go further back.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::incidents::Record;
use super::input::Decision;
use super::{Engine, Proposal};
use crate::railway::{Railway, Report};
use crate::stability::Alert;

/// All that cannot be worked out again. The open proposal can be, and so is withdrawn.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint<D> {
    pub date: Date,
    /// The numbers of the day before's trains that the railway has.
    pub leftovers: Vec<String>,
    pub now: Timestamp,
    /// The feed's latest stamp, and when it was received.
    pub latest: (Timestamp, Timestamp),
    pub counts: BTreeMap<String, u32>,
    pub reports: Vec<Report>,
    pub incidents: Vec<Record>,
    pub proposal: u32,
    pub revision: u32,
    /// The last decisions, oldest first. Only the one that is in force has its plan in full.
    pub decisions: Vec<D>,
    pub alerts: Vec<Alert>,
}

fn leftovers(railway: &Railway) -> Vec<String> {
    let of_eve = railway.trains.iter().filter(|train| train.date < railway.day.date);
    of_eve.map(|train| train.number.clone()).collect()
}

impl Engine {
    /// None before the clock has started.
    pub fn checkpoint(&self) -> Option<Checkpoint<Decision>> {
        let (railway, proposals) = (self.railway(), &self.proposals);
        let decisions = proposals.decisions.iter().map(|decision| {
            let mut kept = (**decision).clone();
            if proposals.accepted.as_ref().is_none_or(|accepted| accepted.request_id != kept.request_id) {
                kept.plan.iter_mut().for_each(|plan| *plan = crate::dispatch::Plan::default());
            }
            kept
        });
        Some(Checkpoint {
            date: railway.day.date,
            leftovers: leftovers(railway),
            now: railway.day.instant(self.now()?),
            latest: self.feed.latest?,
            counts: self.feed.counts.clone(),
            reports: self.traffic.reports(),
            incidents: self.incidents.0.values().cloned().collect(),
            proposal: proposals.current.id,
            revision: proposals.revision,
            decisions: decisions.collect(),
            alerts: self.watch.alerts().to_vec(),
        })
    }

    /// Replaces the state with a checkpoint's. Its decisions are stored in a form that only `read`
    /// knows, and that can be read only once the railway is known.
    pub fn restore<D>(
        &mut self,
        checkpoint: Checkpoint<D>,
        read: impl Fn(&Railway, D) -> Option<Decision>,
    ) -> Result<(), String> {
        // Building a day again takes far longer than the rest, and would have every subscriber start afresh.
        let is_in_hand =
            self.railway().day.date == checkpoint.date && leftovers(self.railway()) == checkpoint.leftovers;
        let leftovers: HashSet<&str> = checkpoint.leftovers.iter().map(String::as_str).collect();
        let other_day =
            (!is_in_hand).then(|| self.calendar.build(checkpoint.date, &leftovers)).transpose()?;
        self.proposals = super::Proposals::default();
        self.calendar.settle();
        match other_day {
            Some(traffic) => self.enter(traffic),
            None => self.upset(),
        }
        let railway = Arc::clone(self.railway());
        let now = railway.day.time(checkpoint.now);
        self.traffic.restore(&checkpoint.reports, now);
        self.proposals.decisions = checkpoint
            .decisions
            .into_iter()
            .filter_map(|decision| read(&railway, decision))
            .map(Arc::new)
            .collect();
        if let Some((decision, plan)) = self
            .proposals
            .decisions
            .iter()
            .rev()
            .find_map(|decision| Some((decision, decision.plan.as_ref()?)))
        {
            self.proposals.last_acceptance = (decision.request_id.clone(), decision.by.clone());
            if !plan.instructions.is_empty() && plan.appraisal.recovery > now {
                self.traffic.adopt(
                    plan.changes.onto(&railway.planned, self.traffic.forecast()),
                    plan.appraisal.recovery,
                );
                self.proposals.accepted = Some(Arc::clone(decision));
            }
        }
        let (id, withdrawn) = (
            checkpoint.proposal.saturating_add(u32::from(checkpoint.proposal > 0)),
            "It is being worked out again".to_owned(),
        );
        self.proposals.current = Arc::new(Proposal { id, is_final: true, withdrawn, ..Proposal::default() });
        self.proposals.revision = checkpoint.revision.wrapping_add(1);
        self.incidents.0 =
            checkpoint.incidents.into_iter().map(|record| (record.notice.id.clone(), record)).collect();
        self.feed = super::Feed::resumed(checkpoint.latest, checkpoint.counts);
        self.watch.resume(checkpoint.alerts);
        self.disrupted = false;
        Ok(())
    }
}
