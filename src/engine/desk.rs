//! What dispatchers do, at this daemon or at another.

use std::sync::Arc;

use jiff::Timestamp;

use super::act::Act;
use super::incident_record::Record;
use super::incidents::Incidents;
use super::input::{Decision, Notice, Refused};
use super::state::Engine;
use crate::traffic::{Effect, Refusal, Traffic};

impl Engine {
    /// What has been done here since this was last called, for other daemons to be told.
    pub fn take_acts(&mut self) -> Vec<Act> {
        std::mem::take(&mut self.acts)
    }

    /// Takes up what was done elsewhere. It replaces whatever was known of its subject.
    pub fn tell(&mut self, act: Act) {
        self.shift_log.note(&act, self.traffic.railway());
        match act {
            Act::Incident(record) => self.revise_incident(record, false),
            Act::Decision(decision) => {
                let known = self.decisions.find(&decision.request_id);
                if known.is_none_or(|known| known.abridged() != decision.abridged()) {
                    self.take_decision(decision);
                }
            }
            Act::Ending { instruction, ending, .. } => {
                let is_news = self.decisions.end(instruction, ending);
                self.settle_book();
                if is_news {
                    self.upset();
                }
            }
            Act::Issue { instruction, issue, undo } => {
                self.decisions.mark(instruction, (!undo).then_some(issue));
                self.settle_book();
            }
            Act::Acknowledgement(acknowledgement) => self.acknowledgements.push(acknowledgement),
            // One of another day fits no train, and is told again when that day begins.
            Act::Change(change) => _ = self.take_change(&change),
        }
    }

    /// Enters something that was done here in the logs.
    pub(super) fn record(&mut self, act: Act) {
        self.shift_log.note(&act, self.traffic.railway());
        self.acts.push(act);
    }

    pub fn decision(&self, request_id: &str) -> Option<&Arc<Decision>> {
        self.decisions.find(request_id)
    }

    pub fn knows_incident(&self, id: &str) -> bool {
        self.incidents.records.contains_key(id)
    }

    /// An entry cannot move railway time, unless it is the first thing that says what time it is.
    pub(super) fn enter_incident(&mut self, notice: &Notice, wall: Timestamp) -> Result<Effect, Refusal> {
        let is_first = self.clock.latest.is_none();
        if is_first {
            self.clock.check(notice.time, wall, self.traffic.railway())?;
            self.turn_to_day_of(notice, wall);
        }
        let effect = self.take_notice(notice, Incidents::enter)?;
        if is_first {
            self.note_stamp(notice.time, wall);
        }
        Ok(effect)
    }

    pub(super) fn take_notice(
        &mut self,
        notice: &Notice,
        take: fn(&mut Incidents, &Notice, &Traffic) -> Result<Effect, Refusal>,
    ) -> Result<Effect, Refusal> {
        let before = self.incidents.records.get(&notice.id).cloned();
        let effect = take(&mut self.incidents, notice, &self.traffic)?;
        if effect != Effect::Duplicate {
            let record = self.incidents.records[&notice.id].clone();
            self.heed_incident(before.as_ref(), &record);
            self.record(Act::Incident(record));
        }
        Ok(effect)
    }

    pub(super) fn revise_incident(&mut self, record: Record, is_own: bool) {
        let before = self.incidents.records.insert(record.notice.id.clone(), record.clone());
        self.heed_incident(before.as_ref(), &record);
        if is_own {
            self.record(Act::Incident(record));
        }
    }

    /// A feed that only repeats itself is no reason to plan again.
    fn heed_incident(&mut self, before: Option<&Record>, record: &Record) {
        if before.is_none_or(|before| !before.is_in_substance(record)) {
            self.attention.has_new_incident = true;
            self.attention.has_unplanned_incident |= before.is_none();
            self.upset();
        }
        self.reviewed_at = None;
    }

    pub(super) fn decide(&mut self, decision: Decision) -> Result<(), Refused> {
        if self.decisions.find(&decision.request_id).is_some() {
            return Ok(());
        }
        let (last_request, last_author) = &self.decisions.last_acceptance;
        let follows_known = decision.follows.is_empty() || self.decisions.find(&decision.follows).is_some();
        if decision.plan.is_some() && decision.follows != *last_request && follows_known {
            return Err(Refused::Rival(last_author.clone()));
        }
        if decision.plan.is_none() && self.proposals.open.iter().all(|open| open.id != decision.proposal) {
            return Err(Refused::UnknownProposal(decision.proposal));
        }
        self.share_decision(decision, false);
        Ok(())
    }

    /// Takes a decision, and enters it in the log unless it `is_logged`. Of one that is known, only its plan's
    /// timetable can be news.
    pub(super) fn share_decision(&mut self, mut decision: Decision, is_logged: bool) {
        decision.name_instructions();
        let decision = Arc::new(decision);
        match self.decisions.find(&decision.request_id) {
            None if is_logged => {
                self.shift_log.note(&Act::Decision(Arc::clone(&decision)), self.traffic.railway())
            }
            None => self.record(Act::Decision(Arc::clone(&decision))),
            Some(known) if **known == decision.abridged() => {}
            Some(_) => return,
        }
        self.take_decision(decision);
    }

    pub(super) fn take_decision(&mut self, decision: Arc<Decision>) {
        let is_new = self.decisions.find(&decision.request_id).is_none();
        let is_overtaken =
            self.incidents.records.values().any(|own| !own.suspected && own.revised_at() > decision.time);
        let time = self.railway().day.time(decision.time);
        self.decisions.insert(Arc::clone(&decision));
        if decision.plan.is_none() {
            if is_new && !is_overtaken {
                let why = format!("{} rejected it: {}", decision.by, decision.reason);
                self.proposals.reject(&why, time, self.traffic.now());
            }
            return;
        }
        let before = self.decisions.book.assumed();
        self.settle_book();
        if is_new || before != self.decisions.book.assumed() {
            self.upset();
        }
        if is_new {
            self.proposals.withdraw(&format!("{} accepted a plan", decision.by));
            let is_recent = self.traffic.now() < time + self.railway().settings.planning.horizon_s;
            if decision.proposal > 0 && is_recent && !is_overtaken {
                self.settle_proposal();
            }
        }
    }
}
