//! The engine's state in a form that can be stored, so that recovery need not go further back.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::feed::Feed;
use super::incidents::Record;
use super::input::Decision;
use super::proposals::{Proposal, Proposals};
use super::state::Engine;
use super::upgrade;
use crate::dispatch::{Book, Plan};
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
    pub decided: D,
    pub alerts: Vec<Alert>,
}

/// What dispatchers have decided.
#[derive(Clone, Default)]
pub struct Decided {
    /// The last decisions, oldest first. Only the one that is in force has its plan in full.
    pub decisions: Vec<Decision>,
    pub book: Book,
    /// The words of each instruction in force that does not fit the railway as it now is, and why not.
    pub unreadable: Vec<(String, String)>,
}

fn leftovers(railway: &Railway) -> Vec<String> {
    let of_eve = railway.trains.iter().filter(|train| train.date < railway.day.date);
    of_eve.map(|train| train.number.clone()).collect()
}

impl Engine {
    /// None before the clock has started.
    pub fn checkpoint(&self) -> Option<Checkpoint<Decided>> {
        let railway = self.railway();
        let proposals = &self.proposals;
        let decisions = proposals.decisions.iter().map(|decision| {
            let mut kept = (**decision).clone();
            if proposals.accepted.as_ref().is_none_or(|accepted| accepted.request_id != kept.request_id) {
                kept.plan.iter_mut().for_each(|plan| *plan = Plan::default());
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
            decided: Decided {
                decisions: decisions.collect(),
                book: Book::clone(&proposals.book),
                unreadable: Vec::new(),
            },
            alerts: self.watch.alerts().to_vec(),
        })
    }

    /// Replaces the state with a checkpoint's. Its decisions are stored in a form that only `read`
    /// knows, and that can be read only once the railway is known.
    pub fn restore<D>(
        &mut self,
        checkpoint: Checkpoint<D>,
        read: impl FnOnce(&Railway, D) -> Decided,
    ) -> Result<(), String> {
        // Building a day again takes far longer than the rest, and would have every subscriber start afresh.
        let is_in_hand =
            self.railway().day.date == checkpoint.date && leftovers(self.railway()) == checkpoint.leftovers;
        let leftovers: HashSet<&str> = checkpoint.leftovers.iter().map(String::as_str).collect();
        let other_day =
            (!is_in_hand).then(|| self.calendar.build(checkpoint.date, &leftovers)).transpose()?;
        self.proposals = Proposals::default();
        self.calendar.settle();
        match other_day {
            Some(traffic) => self.enter(traffic),
            None => self.upset(),
        }
        let railway = Arc::clone(self.railway());
        let now = railway.day.time(checkpoint.now);
        let Decided { decisions, book, unreadable } = read(&railway, checkpoint.decided);
        let has_book = !book.0.is_empty() || !unreadable.is_empty();
        self.resume_decisions(decisions, book);
        self.incidents.0 =
            checkpoint.incidents.into_iter().map(|record| (record.notice.id.clone(), record)).collect();
        let incidents = self.incidents.in_force(&railway, now);
        self.traffic.restore(&checkpoint.reports, now, incidents, self.proposals.book.assumed());
        if !has_book {
            self.recover_book();
        }
        let id = checkpoint.proposal.saturating_add(u32::from(checkpoint.proposal > 0));
        let withdrawn = "It is being worked out again".to_owned();
        self.proposals.current = Arc::new(Proposal { id, is_final: true, withdrawn, ..Proposal::default() });
        self.proposals.revision = checkpoint.revision.wrapping_add(1);
        self.feed = Feed::resumed(checkpoint.latest, checkpoint.counts);
        self.watch.resume(checkpoint.alerts);
        unreadable.iter().for_each(|(text, why)| self.raise_lapse(text, why));
        self.disrupted = false;
        Ok(())
    }

    fn resume_decisions(&mut self, decisions: Vec<Decision>, book: Book) {
        let proposals = &mut self.proposals;
        proposals.decisions = decisions.into_iter().map(Arc::new).collect();
        if let Some((decision, plan)) =
            proposals.decisions.iter().rev().find_map(|decision| Some((decision, decision.plan.as_ref()?)))
        {
            proposals.last_acceptance = (decision.request_id.clone(), decision.by.clone());
            proposals.accepted = Some(Arc::clone(decision)).filter(|_| !plan.advice.is_empty());
        }
        proposals.book = Arc::new(book);
    }

    /// A checkpoint of format 1 has no book, but only the latest acceptance.
    fn recover_book(&mut self) {
        let Some(decision) = self.proposals.accepted.clone() else { return };
        let Some(plan) = &decision.plan else { return };
        let railway = Arc::clone(self.railway());
        Arc::make_mut(&mut self.proposals.book).add(&plan.advice, &decision.request_id, &railway);
        self.follow_book();
        if !decision.follows.is_empty() {
            let earlier = upgrade::unlisted_advice(plan, &self.traffic);
            Arc::make_mut(&mut self.proposals.book).add(&earlier, &decision.follows, &railway);
            self.follow_book();
        }
    }
}
