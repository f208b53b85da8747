//! What dispatchers do, at this daemon or at another.

use std::sync::Arc;

use jiff::Timestamp;

use super::act::Act;
use super::input::{Decision, Notice, Refused};
use super::state::Engine;
use crate::dispatch::{Ending, Status};
use crate::railway::time::HOUR;
use crate::traffic::{Effect, Refusal};

impl Engine {
    /// What has been done here since this was last called, for other daemons to be told.
    pub fn take_acts(&mut self) -> Vec<Act> {
        std::mem::take(&mut self.acts)
    }

    /// Takes up what was done elsewhere. It replaces whatever was known of its subject.
    pub fn tell(&mut self, act: Act) {
        match act {
            Act::Incident(record) => {
                self.incidents.records.insert(record.notice.id.clone(), record);
                self.upset();
            }
            Act::Decision(decision) => {
                let known = self.decisions.find(&decision.request_id);
                if known.is_none_or(|known| known.abridged() != decision.abridged()) {
                    self.take_decision(decision);
                }
            }
            Act::Ending { instruction, ending, .. } => {
                self.decisions.end(instruction, ending);
                self.settle_book();
                self.upset();
            }
            Act::Acknowledgement(acknowledgement) => self.acknowledgements.push(acknowledgement),
        }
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
        let effect = self.incidents.enter(notice, &self.traffic)?;
        self.note_incident(&notice.id, effect);
        if is_first {
            self.note_stamp(notice.time, wall);
        }
        Ok(effect)
    }

    pub(super) fn note_incident(&mut self, id: &str, effect: Effect) {
        if effect != Effect::Duplicate {
            self.acts.push(Act::Incident(self.incidents.records[id].clone()));
            self.upset();
        }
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
            None if is_logged => {}
            None => self.acts.push(Act::Decision(Arc::clone(&decision))),
            Some(known) if **known == decision.abridged() => {}
            Some(_) => return,
        }
        self.take_decision(decision);
    }

    pub(super) fn take_decision(&mut self, decision: Arc<Decision>) {
        let is_new = self.decisions.find(&decision.request_id).is_none();
        self.decisions.insert(Arc::clone(&decision));
        if decision.plan.is_some() {
            self.settle_book();
            if is_new {
                self.proposals.withdraw(&format!("{} accepted a plan", decision.by));
            }
            self.upset();
            return;
        }
        let is_overtaken = self.incidents.records.values().any(|own| own.revised_at() > decision.time);
        if is_new && !is_overtaken {
            let why = format!("{} rejected it: {}", decision.by, decision.reason);
            self.proposals.reject(&why, self.railway().day.time(decision.time), self.traffic.now());
        }
    }

    /// Withdraws all of them or none. One that is withdrawn already is no obstacle.
    pub(super) fn withdraw(&mut self, instructions: Vec<String>, by: &str) -> Result<(), Refused> {
        let mut endings = Vec::new();
        for id in instructions {
            let entry =
                self.decisions.book.entry(&id).ok_or_else(|| Refused::UnknownInstruction(id.clone()))?;
            match entry.status {
                Status::Due => endings
                    .push((id, Ending { status: Status::Withdrawn, reason: format!("{by} withdrew it") })),
                Status::Withdrawn => {}
                _ => return Err(Refused::NoLongerDue(entry.advice.text.clone())),
            }
        }
        if !endings.is_empty() {
            self.end_instructions(endings);
            self.proposals.withdraw(&format!("{by} withdrew an instruction"));
            self.upset();
        }
        Ok(())
    }

    pub(super) fn end_instructions(&mut self, endings: Vec<(String, Ending)>) {
        if endings.is_empty() {
            return;
        }
        let time = self.time_of_record();
        for (instruction, ending) in endings {
            self.decisions.end(instruction.clone(), ending.clone());
            self.acts.push(Act::Ending { instruction, ending, time });
        }
        self.settle_book();
    }

    /// Works the book out anew, and has the forecast assume just what it says.
    pub(super) fn settle_book(&mut self) {
        for (advice, reason) in self.decisions.settle(self.traffic.railway()) {
            // A daemon that catches up hears of instructions that have long been of no concern.
            if self.traffic.now() < advice.deadline + 6 * HOUR {
                self.raise_lapse(&advice.text, &reason);
            }
            self.proposals.revise();
        }
        let assumed = self.decisions.book.assumed();
        let in_force = self.traffic.instructions();
        if assumed.len() != in_force.len() || !assumed.iter().all(|own| in_force.contains(own)) {
            self.traffic.instruct(assumed);
        }
        self.note_lapses();
    }

    /// Has the book say what the forecast has had to drop.
    pub(super) fn note_lapses(&mut self) {
        let lapsed = self.traffic.take_lapsed();
        let assumed = self.decisions.book.0.iter().filter(|entry| entry.is_assumed());
        let endings = assumed.filter_map(|entry| {
            let (_, reason) =
                lapsed.iter().find(|(instruction, _)| *instruction == entry.advice.instruction)?;
            Some((entry.advice.id.clone(), Ending { status: Status::Lapsed, reason: reason.clone() }))
        });
        self.end_instructions(endings.collect());
    }
}
