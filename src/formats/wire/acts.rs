//! The acts of the log that daemons share.

use std::sync::Arc;

use jiff::Timestamp;

use super::measures::{status, status_message};
use super::names::{Reader, Writer};
use super::stamps::{instant, optional_instant, stamp};
use super::{events, v1};
use crate::dispatch::{Ending, Issue, Status};
use crate::engine::{Acknowledgement, Act, Decision, Event, IncidentRecord, Notice};
use crate::formats::values;
use crate::railway::Side;

/// An instruction that a railway cannot name.
pub struct Misfit {
    pub text: String,
    pub reason: String,
}

/// What an act gives the state of. None if it is of a kind that is not known.
pub fn subject(act: &v1::Act) -> Option<String> {
    Some(match act {
        v1::Act { incident: Some(_), .. } => format!("incident {}", incident_id(act)?),
        v1::Act { decision: Some(decision), .. } => format!("decision {}", decision.request_id),
        v1::Act { ending: Some(ending), .. } => format!("ending {}", ending.id),
        v1::Act { issue: Some(issue), .. } => format!("issue {}", issue.id),
        v1::Act { acknowledgement: Some(own), time, .. } => {
            format!("acknowledgement {} {} {}", own.rule, own.about, time.as_ref()?.seconds)
        }
        v1::Act { change: Some(change), time, .. } => {
            let event = change.event.as_ref()?;
            format!("change {} {} {} {}", event.train, event.kind, event.station, time.as_ref()?.seconds)
        }
        _ => return None,
    })
}

pub fn incident_id(act: &v1::Act) -> Option<&str> {
    Some(&act.incident.as_ref()?.notice.as_ref()?.incident.as_ref()?.id)
}

impl Writer<'_> {
    /// With no id and no rank, which the log gives it.
    pub fn act(&self, act: &Act) -> v1::Act {
        let at = |time| v1::Act { time: stamp(time), ..v1::Act::default() };
        match act {
            Act::Incident(record) => {
                let message = v1::IncidentRecord {
                    notice: Some(events::message(&Event::Incident(record.notice.clone()))),
                    holds_departure: record.side.map(|side| side == Side::Departure),
                    cleared: record.cleared.and_then(stamp),
                    service_date: record.service_date.map(|date| date.to_string()).unwrap_or_default(),
                    cleared_by: record.cleared_by.clone(),
                    evidence: record.evidence.clone(),
                };
                v1::Act { incident: Some(message), ..at(record.revised_at()) }
            }
            Act::Decision(decision) => {
                v1::Act { decision: Some(self.decision(&decision.abridged())), ..at(decision.time) }
            }
            Act::Ending { instruction, ending, time } => {
                let message = v1::Instruction {
                    id: instruction.clone(),
                    status: status_message(ending.status).into(),
                    reason: ending.reason.clone(),
                    withdrawn_by: ending.by.clone(),
                    stands_until: ending.stands_until.and_then(stamp),
                    ..v1::Instruction::default()
                };
                v1::Act { ending: Some(message), ..at(*time) }
            }
            Act::Issue { instruction, issue, undo } => {
                let message = v1::Instruction {
                    id: instruction.clone(),
                    issued_by: issue.by.clone(),
                    issued: stamp(issue.time).filter(|_| !undo),
                    ..v1::Instruction::default()
                };
                v1::Act { issue: Some(message), ..at(issue.time) }
            }
            Act::Change(change) => {
                let message =
                    v1::TrainChange { event: Some(events::message(&change.event)), by: change.by.clone() };
                v1::Act { change: Some(message), ..at(change.event.time()) }
            }
            Act::Acknowledgement(acknowledgement) => {
                let Acknowledgement { rule, about, by, time } = acknowledgement.clone();
                v1::Act { acknowledgement: Some(v1::Acknowledgement { rule, about, by }), ..at(time) }
            }
        }
    }
}

impl Reader<'_> {
    /// A decision is read without those of its instructions that this railway cannot name, which are also given.
    pub fn act(&self, message: &v1::Act) -> Result<(Act, Vec<Misfit>), String> {
        let time = instant("time", message.time)?;
        let act = match message.clone() {
            v1::Act { incident: Some(record), .. } => {
                let cleared = optional_instant("cleared", record.cleared)?;
                let date = Some(&record.service_date).filter(|date| !date.is_empty());
                let service_date = date.map(|date| values::date(date)).transpose()?;
                Act::Incident(IncidentRecord {
                    service_date,
                    cleared_by: record.cleared_by,
                    evidence: record.evidence,
                    ..incident(record.notice, record.holds_departure, cleared)?
                })
            }
            v1::Act { decision: Some(decision), .. } => {
                let (decision, misfits) = self.decision_in_part(decision)?;
                return Ok((Act::Decision(Arc::new(decision.abridged())), misfits));
            }
            v1::Act { ending: Some(ending), .. } => {
                let status =
                    status(ending.status()).filter(|status| !matches!(status, Status::Due | Status::Done));
                let status = status.ok_or("an ending's `status` must be MISSED, WITHDRAWN or LAPSED")?;
                let stands_until = optional_instant("stands_until", ending.stands_until)?;
                let v1::Instruction { id, reason, withdrawn_by: by, .. } = ending;
                Act::Ending { instruction: id, ending: Ending { status, reason, by, stands_until }, time }
            }
            v1::Act { issue: Some(issue), .. } => {
                let issued = optional_instant("issued", issue.issued)?;
                let mark = Issue { by: issue.issued_by, time: issued.unwrap_or(time) };
                Act::Issue { instruction: issue.id, issue: mark, undo: issued.is_none() }
            }
            v1::Act { acknowledgement: Some(v1::Acknowledgement { rule, about, by }), .. } => {
                Act::Acknowledgement(Acknowledgement { rule, about, by, time })
            }
            v1::Act { change: Some(change), .. } => Act::Change(events::train_change(change)?),
            _ => return Err("the act is of no known kind".to_owned()),
        };
        Ok((act, Vec::new()))
    }

    /// As much of a decision as this railway can name, and the instructions that it cannot.
    pub fn decision_in_part(&self, mut message: v1::Decision) -> Result<(Decision, Vec<Misfit>), String> {
        if let Ok(whole) = self.decision(message.clone()) {
            return Ok((whole, Vec::new()));
        }
        let mut misfits = Vec::new();
        if let Some(plan) = &mut message.plan {
            let since = self.time("time", plan.time)?;
            plan.trains.clear();
            plan.measures.retain(|measure| {
                let reason = self.advice(measure, since).err();
                let fits = reason.is_none();
                misfits.extend(reason.map(|reason| Misfit { text: measure.text.clone(), reason }));
                fits
            });
        }
        Ok((self.decision(message)?.abridged(), misfits))
    }
}

pub(super) fn incident(
    notice: Option<v1::Event>,
    holds_departure: Option<bool>,
    cleared: Option<Timestamp>,
) -> Result<IncidentRecord, String> {
    let Event::Incident(notice @ Notice { kind: Some(_), .. }) = events::event(notice.unwrap_or_default())?
    else {
        return Err("an incident's `notice` must be one that opens it".to_owned());
    };
    let side = holds_departure.map(|is| if is { Side::Departure } else { Side::Arrival });
    Ok(IncidentRecord { notice, side, cleared, ..IncidentRecord::default() })
}
