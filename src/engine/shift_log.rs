//! Who decided what and when, and what came of it.
//!
//! It is written from the acts that daemons share, so a standby has the same. One that was away has only the last
//! word on each incident.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::act::Act;
use super::decisions::KNOWN_FOR;
use super::incident_record::Record;
use super::input::Decision;
use crate::dispatch::{Book, BookEntry, Status};
use crate::railway::Railway;
use crate::railway::time::{MINUTE, spell_duration};
use crate::railway::wording::{counted, list, passenger_hours};

/// Far more than people do in three days, and a bound on what a faulty feed can pile up.
const MOST_ENTRIES: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    Reported,
    Revised,
    Cleared,
    /// By itself, or since a train got through.
    Ended,
    Accepted,
    Rejected,
    Ordered,
    Issued,
    Unissued,
    Became(Status),
    Acknowledged,
    Changed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ShiftEntry {
    pub time: Timestamp,
    /// Empty if it was no dispatcher's doing.
    pub by: String,
    pub action: Action,
    /// The id of the incident, request or instruction, the alert's rule, or the train's number.
    pub subject: String,
    pub text: String,
}

/// In the order in which they were heard of.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ShiftLog(VecDeque<ShiftEntry>);

impl Action {
    pub fn name(self) -> String {
        match self {
            Self::Became(status) => status.to_string(),
            other => format!("{other:?}").to_lowercase(),
        }
    }

    fn is_of_incident(self) -> bool {
        matches!(self, Self::Reported | Self::Revised | Self::Cleared | Self::Ended)
    }

    fn is_of_instruction(self) -> bool {
        matches!(self, Self::Ordered | Self::Issued | Self::Unissued | Self::Became(_))
    }

    /// Whether it can come about more than once for one subject.
    fn recurs(self) -> bool {
        !matches!(self, Self::Accepted | Self::Rejected | Self::Ordered | Self::Became(_))
    }
}

impl ShiftLog {
    pub(super) fn note(&mut self, act: &Act, railway: &Railway) {
        match act {
            Act::Incident(record) => self.note_incident(record, railway),
            Act::Decision(decision) => self.note_decision(decision),
            Act::Ending { instruction, ending, time } => {
                let reason = if ending.by.is_empty() { &ending.reason[..] } else { "" };
                self.add(*time, &ending.by, Action::Became(ending.status), instruction, reason);
            }
            Act::Issue { instruction, issue, undo } => {
                self.add(
                    issue.time,
                    &issue.by,
                    if *undo { Action::Unissued } else { Action::Issued },
                    instruction,
                    "",
                );
            }
            Act::Change(change) => {
                self.add(
                    change.event.time(),
                    &change.by,
                    Action::Changed,
                    change.train(),
                    &change.describe(railway),
                );
            }
            Act::Acknowledgement(own) => {
                let text = format!("The alert {} {}", own.rule, own.about);
                self.add(own.time, &own.by, Action::Acknowledged, &own.rule, text.trim_end());
            }
        }
    }

    /// Notes the statuses that differ between two books.
    pub(super) fn follow(&mut self, before: &Book, after: &Book, now: Timestamp) {
        let is_news = |entry: &&BookEntry| {
            entry.status != before.entry(&entry.advice.id).map_or(Status::Due, |old| old.status)
        };
        for entry in after.0.iter().filter(|entry| entry.status != Status::Due).filter(is_news) {
            self.add(now, &entry.withdrawn_by, Action::Became(entry.status), &entry.advice.id, &entry.reason);
        }
    }

    pub(super) fn last_change(&self, train: &str) -> Option<Timestamp> {
        self.0
            .iter()
            .filter(|own| own.action == Action::Changed && own.subject == train)
            .map(|own| own.time)
            .max()
    }

    pub(super) fn note_own_end(&mut self, id: &str, time: Timestamp) {
        self.add(time, "", Action::Ended, id, "Its duration ran out");
    }

    fn note_incident(&mut self, record: &Record, railway: &Railway) {
        let notice = &record.notice;
        let as_reported =
            Record { cleared: None, ..record.clone() }.resolve(railway, railway.day.time(notice.time));
        let description = as_reported.map_or(notice.id.clone(), |incident| incident.describe(railway));
        let parts = [&description, &notice.cause, &notice.note].map(String::as_str);
        let text = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(". ");
        let last = self.0.iter().rfind(|own| own.action.is_of_incident() && own.subject == notice.id);
        let action = match last {
            Some(last) if last.time > notice.time => None,
            Some(ShiftEntry { action: Action::Reported | Action::Revised, text: known, .. }) => {
                (*known != text).then_some(Action::Revised)
            }
            Some(_) if record.cleared.is_some() => None,
            _ => Some(Action::Reported),
        };
        if let Some(action) = action {
            self.add(notice.time, &notice.by, action, &notice.id, &text);
        }
        match record.cleared {
            Some(time) if record.evidence.is_empty() => {
                self.add(time, &record.cleared_by, Action::Cleared, &notice.id, &description);
            }
            Some(time) => self.add(time, "", Action::Ended, &notice.id, &record.evidence),
            None => {}
        }
    }

    fn note_decision(&mut self, decision: &Decision) {
        let Decision { request_id, by, time, proposal, .. } = decision;
        if decision.plan.is_none() {
            let text = format!("Proposal {proposal}: {}", decision.reason);
            return self.add(*time, by, Action::Rejected, request_id, &text);
        }
        let own: Vec<_> =
            decision.advice().iter().filter(|advice| advice.is_of_request(request_id)).collect();
        let origin = if *proposal == 0 {
            "of the dispatcher's own".to_owned()
        } else {
            format!("of proposal {proposal}")
        };
        let mut text = format!("{} {origin}", counted(own.len(), "instruction"));
        if let Some(saves) = decision.saves {
            text += &format!(
                ", expected to {} {}",
                if saves < 0.0 { "cost" } else { "save" },
                passenger_hours(saves)
            );
        }
        if !decision.left_out.is_empty() {
            text += &format!(". Left out: {}", decision.left_out.join("; "));
        }
        self.add(*time, by, Action::Accepted, request_id, &text);
        for advice in own {
            self.add(*time, by, Action::Ordered, &advice.id, &advice.text);
        }
    }

    fn add(&mut self, time: Timestamp, by: &str, action: Action, subject: &str, text: &str) {
        self.0.retain(|old| old.time > time - KNOWN_FOR);
        let is_repeat = |old: &ShiftEntry| {
            old.action == action
                && old.subject == subject
                && (!action.recurs() || (old.time == time && old.text == text))
        };
        // A mark of issue that has been taken back can be made again within the second.
        let is_mark = |action| matches!(action, Action::Issued | Action::Unissued);
        let last_mark =
            self.0.iter().rfind(|old| is_mark(action) && is_mark(old.action) && old.subject == subject);
        if last_mark.is_some_and(|last| last.action != action && last.time == time)
            || !self.0.iter().any(is_repeat)
        {
            self.0.drain(..self.0.len().saturating_sub(MOST_ENTRIES - 1));
            let [by, subject, text] = [by, subject, text].map(str::to_owned);
            self.0.push_back(ShiftEntry { time, by, action, subject, text });
        }
    }

    /// The entries of a period, oldest first, each with what has come of it. Those about an instruction give its words.
    pub fn read(&self, period: &RangeInclusive<Timestamp>, railway: &Railway) -> Vec<(ShiftEntry, String)> {
        let within = self.0.iter().filter(|entry| period.contains(&entry.time));
        let mut entries: Vec<(ShiftEntry, String)> = within
            .map(|entry| {
                (ShiftEntry { text: self.wording(entry), ..entry.clone() }, self.outcome(entry, railway))
            })
            .collect();
        entries.sort_by_key(|(entry, _)| entry.time);
        entries
    }

    fn wording(&self, entry: &ShiftEntry) -> String {
        let is_about_an_order = entry.action.is_of_instruction() && entry.action != Action::Ordered;
        let order = self
            .0
            .iter()
            .find(|own| is_about_an_order && own.action == Action::Ordered && own.subject == entry.subject);
        match order {
            Some(order) if entry.text.is_empty() => order.text.clone(),
            Some(order) => format!("{} ({})", order.text, entry.text),
            None => entry.text.clone(),
        }
    }

    /// The latest entry about an instruction. Once it has ended, a late mark of issue does not count.
    fn fate(&self, id: &str) -> Option<&ShiftEntry> {
        let about = self.0.iter().filter(|own| own.action.is_of_instruction() && own.subject == id);
        about.max_by_key(|own| (matches!(own.action, Action::Became(_)), own.time))
    }

    fn outcome(&self, entry: &ShiftEntry, railway: &Railway) -> String {
        let clock = |time| railway.day.clock(railway.day.time(time).div_euclid(MINUTE) * MINUTE);
        let state = |fate: &ShiftEntry| match fate.action {
            Action::Ordered | Action::Unissued => "due".to_owned(),
            other => other.name(),
        };
        match entry.action {
            Action::Reported => {
                let is_its_end = |own: &&ShiftEntry| {
                    matches!(own.action, Action::Cleared | Action::Ended)
                        && own.subject == entry.subject
                        && own.time >= entry.time
                };
                self.0.iter().find(is_its_end).map_or("goes on".to_owned(), |end| {
                    let lasted = spell_duration(end.time.duration_since(entry.time).as_secs() as i32);
                    format!("{} at {}, after {lasted}", end.action.name(), clock(end.time))
                })
            }
            Action::Ordered => match self.fate(&entry.subject) {
                Some(fate) if state(fate) != "due" => {
                    let mut about = self.0.iter().filter(|own| own.subject == entry.subject);
                    let mark = about.rfind(|own| matches!(own.action, Action::Issued | Action::Unissued));
                    let was_told = mark.is_some_and(|mark| mark.action == Action::Issued);
                    let has_run_its_course =
                        matches!(fate.action, Action::Became(Status::Done | Status::Missed));
                    let remark = if has_run_its_course && !was_told { ", never issued" } else { "" };
                    format!("{} at {}{remark}", state(fate), clock(fate.time))
                }
                _ => "due".to_owned(),
            },
            Action::Accepted => {
                let is_its_order = |own: &&ShiftEntry| {
                    own.action == Action::Ordered && BookEntry::request_of(&own.subject) == entry.subject
                };
                let orders = self.0.iter().filter(is_its_order);
                let mut states: Vec<String> =
                    orders.filter_map(|order| self.fate(&order.subject)).map(state).collect();
                states.sort();
                let counts = states.chunk_by(PartialEq::eq).map(|same| format!("{} {}", same.len(), same[0]));
                list(&counts.collect::<Vec<_>>())
            }
            _ => String::new(),
        }
    }
}
