//! What each kind of journal entry does.

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use jiff::Timestamp;
use prost::Message;

use super::log::Log;
use crate::dispatch::BookEntry;
use crate::engine::{Act, Delivery, Engine, Event, Input, Refused, neighbour_source};
use crate::feeds::dialect::LARGEST_PAYLOAD;
use crate::feeds::message;
use crate::formats::calibration;
use crate::formats::source::{Adjustments, Definition, Source};
use crate::formats::wire::acts::{self, Misfit};
use crate::formats::wire::plans::Found;
use crate::formats::wire::{self, Reader, Writer, checkpoint, events, v1};
use crate::journal::{Entry, Kind};
use crate::railway::Outline;
use crate::railway::settings::Timekeeping;
use crate::railway::time::{DAY, HOUR};
use crate::traffic::Refusal;

/// Stands for the topic of what came over gRPC or HTTP.
pub const OWN_REQUEST: &str = "api";

/// A railway, and the payload of the entry that records it.
#[derive(Clone)]
pub struct Loaded {
    pub outline: Arc<Outline>,
    pub payload: Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Here,
    Elsewhere,
}

pub struct Replica {
    pub engine: Engine,
    log: Arc<Log>,
    /// What is changed in each railway that the journal records. None to keep to the one in hand instead.
    adjustments: Option<Adjustments>,
    /// The payload of the entry that gave the railway in hand, if one did.
    railway: Option<Bytes>,
    news: Vec<(Arc<v1::Act>, Origin)>,
}

impl Loaded {
    pub fn read(source: &Source) -> Result<Self> {
        Self::of(source.read()?)
    }

    pub fn of(definition: Definition) -> Result<Self> {
        Ok(Self { payload: definition.pack().into(), outline: definition.outline()? })
    }
}

fn malformed(cause: String) -> Input {
    let events = vec![Err(Refusal::Malformed(cause))];
    Input::Events(Delivery { source: String::new(), events, has_other_modes: false })
}

/// The first level under `events` names a source, and a neighbour's area names that. A configured source, or a recording,
/// puts its name first.
fn source_of(topic: &str) -> String {
    match topic.splitn(5, '/').collect::<Vec<_>>()[..] {
        ["pointsman", area, "neighbours", ..] => neighbour_source(area),
        ["pointsman", _, ref rest @ ..] => rest[..rest.len().min(2)].join("/"),
        ref levels => levels[0].to_owned(),
    }
}

impl Replica {
    /// Keeps to this railway, whichever a journal records.
    pub fn new(outline: Arc<Outline>, wall: Timestamp) -> Result<Self> {
        let engine = Engine::new(outline, wall)?;
        Ok(Self { engine, log: Arc::default(), adjustments: None, railway: None, news: Vec::new() })
    }

    /// The same for a recording, whose stamps no machine's clock has a say in.
    pub fn for_recording(outline: Arc<Outline>, start: Timestamp) -> Result<Self> {
        let mut outline = Arc::unwrap_or_clone(outline);
        outline.settings.forecast.clock = Timekeeping::Feed;
        Self::new(Arc::new(outline), start)
    }

    /// Follows the railways that a journal records, with these adjustments. One that begins with none, as those of
    /// format 1 do, begins with the one `given`. The `first` entry is left to be applied.
    pub fn for_journal(
        first: &Entry,
        adjustments: Adjustments,
        given: impl FnOnce() -> Result<Arc<Outline>>,
    ) -> Result<Self> {
        let railway = (first.kind == Kind::Railway).then(|| first.payload.clone());
        let outline = match &railway {
            Some(payload) => Definition::unpack(payload)?.adjusted(&adjustments).outline()?,
            None => given()?,
        };
        Ok(Self { adjustments: Some(adjustments), railway, ..Self::new(outline, first.received)? })
    }

    /// For a journal whose railway has been read already.
    pub(super) fn running(railway: &Loaded, wall: Timestamp) -> Result<Self> {
        let replica = Self::new(Arc::clone(&railway.outline), wall)?;
        Ok(Self {
            adjustments: Some(Adjustments::default()),
            railway: Some(railway.payload.clone()),
            ..replica
        })
    }

    /// As it was before its first entry, but on the railway in hand.
    pub fn rewound(&self, wall: Timestamp) -> Result<Self> {
        let replica = Self::new(Arc::clone(self.engine.outline()), wall)?;
        Ok(Self { adjustments: self.adjustments.clone(), railway: self.railway.clone(), ..replica })
    }

    /// As the journal records nothing of the one in hand.
    pub(super) fn forget_railway(&mut self) {
        self.railway = None;
    }

    pub fn log(&self) -> &Arc<Log> {
        &self.log
    }

    /// The acts that have entered the log since this was last called.
    pub fn take_news(&mut self) -> Vec<(Arc<v1::Act>, Origin)> {
        std::mem::take(&mut self.news)
    }

    /// Goes on with another railway. Gives the entry that must then be journalled, unless it is the one in hand.
    pub fn reload(&mut self, railway: &Loaded, wall: Timestamp) -> Result<Option<Entry>, String> {
        if self.railway.as_ref() == Some(&railway.payload) {
            return Ok(None);
        }
        let entry = Entry::new(wall, Kind::Railway, "", railway.payload.clone());
        self.step(|replica| replica.take_railway(Arc::clone(&railway.outline), &entry))?;
        Ok(Some(entry))
    }

    pub fn apply(&mut self, entry: &Entry) -> Result<(), Refused> {
        self.step(|replica| {
            let input = replica.read(entry).unwrap_or_else(|cause| Some(malformed(cause)));
            input.map_or(Ok(()), |input| replica.engine.handle(entry.received, input))
        })
    }

    /// What the engine is to be told of an entry, once all else that it calls for has been done.
    fn read(&mut self, entry: &Entry) -> Result<Option<Input>, String> {
        let payload = &entry.payload[..];
        let reader = Reader(self.engine.railway());
        Ok(Some(match entry.kind {
            Kind::Message => self.message(entry)?,
            Kind::Oversized => {
                return Err(format!("the message is larger than {} MiB", LARGEST_PAYLOAD >> 20));
            }
            Kind::Original => return Ok(None),
            Kind::Refused => return Err(String::from_utf8_lossy(payload).into_owned()),
            Kind::Tick => Input::Tick,
            Kind::Reload => {
                self.engine.note_reload();
                Input::Tick
            }
            // One that cannot be read was made for another day's trains, and is outdated.
            Kind::Found => {
                let found = Found::decode(payload).ok().filter(|found| !found.was_passed_over(reader.0));
                let proposed = found.and_then(|found| reader.proposed(found).ok());
                return Ok(proposed.map(|proposed| Input::Proposed(Box::new(proposed))));
            }
            // A journal of format 1 does not say which railway it ran with, and this one may be another.
            Kind::Decision if entry.topic == OWN_REQUEST => {
                let (decision, misfits) = reader.decision_in_part(wire::decode(payload)?)?;
                self.raise_lapses(&misfits);
                Input::Decision(Box::new(decision))
            }
            Kind::Decision => {
                let message: v1::Decision = wire::decode(payload)?;
                let is_logged = message.logged;
                match reader.decision(message).map(Box::new) {
                    Ok(decision) => Input::SharedDecision { decision, is_logged },
                    // The log's copy is read as far as it can be, and again on another day.
                    Err(_) if is_logged => return Ok(None),
                    Err(cause) => return Err(cause),
                }
            }
            Kind::Withdrawal => {
                let v1::WithdrawInstructionsRequest { ids, by, all } = wire::decode(payload)?;
                Input::Withdraw { instructions: ids, by, as_far_as_possible: all }
            }
            Kind::Issue => {
                let v1::IssueInstructionsRequest { ids, by, undo } = wire::decode(payload)?;
                Input::Issue { instructions: ids, by, undo }
            }
            Kind::Learned => {
                Input::Learned(Arc::new(calibration::unpack(payload).map_err(|error| format!("{error:#}"))?))
            }
            Kind::Request => Input::Request,
            Kind::Change => Input::Change(events::train_change(wire::decode(payload)?)?),
            Kind::Acknowledgement => {
                let v1::AcknowledgeAlertRequest { id, by } = wire::decode(payload)?;
                Input::Acknowledge { alert: id, by }
            }
            Kind::Source => Input::SourceFault {
                source: entry.topic.clone(),
                fault: String::from_utf8_lossy(payload).into_owned(),
            },
            Kind::Act => {
                self.hear(Arc::new(wire::decode(payload)?))?;
                Input::Tick
            }
            Kind::Railway => return self.follow_railway(entry).map(|()| None),
            Kind::Checkpoint => return self.restore(payload),
        }))
    }

    fn message(&self, entry: &Entry) -> Result<Input, String> {
        let source = source_of(&entry.topic);
        if source != OWN_REQUEST && source != "decisions/incidents" {
            return Ok(Input::Events(message::read(
                source,
                &entry.payload,
                self.engine.traffic(),
                entry.received,
            )));
        }
        match events::read(&entry.payload).into_iter().next() {
            Some(Ok(Event::Incident(notice))) => Ok(Input::Incident(notice)),
            Some(Err(refusal)) => Err(refusal.to_string()),
            _ => Err("what a dispatcher reports must be an incident".to_owned()),
        }
    }

    fn follow_railway(&mut self, entry: &Entry) -> Result<(), String> {
        let is_new = self.railway.as_ref() != Some(&entry.payload);
        let Some(adjustments) = self.adjustments.as_ref().filter(|_| is_new) else { return Ok(()) };
        let outline = Definition::unpack(&entry.payload).and_then(|own| own.adjusted(adjustments).outline());
        self.take_railway(
            outline.map_err(|error| format!("the journal's railway cannot be read: {error:#}"))?,
            entry,
        )
    }

    fn take_railway(&mut self, outline: Arc<Outline>, entry: &Entry) -> Result<(), String> {
        let before = Arc::clone(self.engine.railway());
        self.engine.reload(outline, entry.received).map_err(|fault| fault.to_string())?;
        self.railway = Some(entry.payload.clone());
        if !Arc::ptr_eq(&before, self.engine.railway()) {
            self.engine.handle(entry.received, Input::Tick).map_err(|refused| refused.to_string())?;
        }
        Ok(())
    }

    fn restore(&mut self, payload: &[u8]) -> Result<Option<Input>, String> {
        let restored = checkpoint::restore(&mut self.engine, payload)?;
        let log = Arc::make_mut(&mut self.log);
        restored.log.into_iter().for_each(|act| log.take(Arc::new(act)));
        if restored.is_exact {
            return Ok(None);
        }
        tracing::warn!(
            "a checkpoint is of another release or another railway, so the forecast is worked out from its facts"
        );
        let mut acts: Vec<_> = self.log.iter().map(|(_, act)| Arc::clone(act)).collect();
        // An instruction that has ended must not be due for a moment, and then seem to lapse.
        acts.sort_by_key(|act| (act.decision.is_some(), act.time.map(|time| time.seconds)));
        acts.iter().filter(|act| act.acknowledgement.is_none()).for_each(|act| drop(self.tell(act)));
        Ok(Some(Input::Tick))
    }

    /// Takes another daemon's act. A decision that cannot be read may yet be, on another day or another railway.
    fn hear(&mut self, act: Arc<v1::Act>) -> Result<(), String> {
        if Log::key_of(&act).is_some() && !self.log.is_news(&act) {
            return Ok(());
        }
        let day = &self.engine.railway().day;
        let is_of_today = (0..DAY).contains(&day.time(wire::instant("time", act.time)?));
        match self.tell(&act) {
            Ok(misfits) if is_of_today => self.raise_lapses(&misfits),
            Err(cause) if act.decision.is_none() => return Err(cause),
            _ => {}
        }
        Arc::make_mut(&mut self.log).take(Arc::clone(&act));
        self.news.push((act, Origin::Elsewhere));
        Ok(())
    }

    fn raise_lapses(&mut self, misfits: &[Misfit]) {
        misfits.iter().for_each(|Misfit { text, reason }| self.engine.raise_lapse(text, reason));
    }

    fn tell(&mut self, act: &v1::Act) -> Result<Vec<Misfit>, String> {
        let (act, misfits) = Reader(self.engine.railway()).act(act)?;
        self.engine.tell(act);
        Ok(misfits)
    }

    /// Makes a change, and brings the log and the engine in step after it.
    fn step<T>(&mut self, change: impl FnOnce(&mut Self) -> T) -> T {
        let before = Arc::clone(self.engine.railway());
        let result = change(self);
        self.record_acts();
        if before.day.date != self.engine.railway().day.date {
            self.reread_changes();
        }
        if !Arc::ptr_eq(&before, self.engine.railway()) {
            self.reread_decisions();
            self.record_acts();
        }
        let today = self.engine.now().map(|_| self.engine.railway().day.instant(0));
        if let Some(today) = today.filter(|_| today != self.log.today()) {
            let is_needed =
                |act: &v1::Act| acts::incident_id(act).is_some_and(|id| self.engine.knows_incident(id));
            Arc::make_mut(&mut self.log).begin_day(today, is_needed);
        }
        result
    }

    fn record_acts(&mut self) {
        for mut act in self.engine.take_acts() {
            // The day may have changed since, and the numbers of its trains with it.
            if let Act::Decision(decision) = &mut act {
                let Some(present) = self.engine.decision(&decision.request_id) else { continue };
                *decision = Arc::clone(present);
            }
            let recorded = Arc::make_mut(&mut self.log).record(Writer(self.engine.railway()).act(&act));
            self.news.extend(recorded.map(|act| (act, Origin::Here)));
        }
    }

    /// Another daemon may have begun the day sooner, and been told of changes to its trains.
    fn reread_changes(&mut self) {
        let mut changes: Vec<_> =
            self.log.iter().map(|(_, act)| Arc::clone(act)).filter(|act| act.change.is_some()).collect();
        changes.sort_by_key(|act| act.time.map(|time| time.seconds));
        changes.iter().for_each(|act| drop(self.tell(act)));
    }

    /// Tells the engine the decisions that a new railway can make more of than the old one could.
    fn reread_decisions(&mut self) {
        let log = Arc::clone(&self.log);
        for (_, message) in log.iter().filter(|(_, act)| act.decision.is_some()) {
            let railway = self.engine.railway();
            let Ok((Act::Decision(decision), _)) = Reader(railway).act(message) else { continue };
            let is_recent = railway.day.time(decision.time) > -6 * HOUR;
            let known = self.engine.decision(&decision.request_id);
            if known.is_some_and(|known| !is_recent || known.advice().len() >= decision.advice().len()) {
                continue;
            }
            let is_of_its_instructions = |act: &v1::Act| {
                let instruction = act.ending.as_ref().or(act.issue.as_ref());
                instruction.is_some_and(|own| BookEntry::request_of(&own.id) == decision.request_id)
            };
            log.iter()
                .filter(|(_, act)| is_of_its_instructions(act))
                .for_each(|(_, act)| drop(self.tell(act)));
            self.engine.tell(Act::Decision(decision));
        }
    }
}
