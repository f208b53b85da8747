//! What comes from the broker. Each message is acknowledged once the engine has journalled and applied it.

use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Result, bail};
use rumqttc::{Packet, Publish, QoS, SubscribeReasonCode};
use tokio::sync::{Notify, mpsc};

use super::client::{Connection, Endpoint};
use super::topics::{Meaning, Topics};
use super::unconfirmed::Unconfirmed;
use crate::daemon::handle::Command;
use crate::daemon::source::{Intake, entry};
use crate::formats::wire::{self, v1};
use crate::journal::Kind;
use crate::railway::time::DAY;
use crate::replica::Exchange;

/// What the two directions of one connection share.
pub(super) struct Conversation {
    pub subscribed: Notify,
    /// A message to ourselves. When it comes back, all that the broker had queued before it is applied.
    pub marker: Vec<u8>,
    pub marker_returned: Notify,
    /// What the broker retains may no longer be what we have.
    pub retained_changed: Notify,
    retained: Mutex<Retained>,
}

#[derive(Default)]
pub(super) struct Retained {
    pub log: Exchange,
    /// The request of the latest acceptance.
    pub acceptance: String,
}

pub(super) struct Receiver<'a> {
    pub endpoint: &'a Endpoint,
    pub topics: &'a Topics,
    pub intake: &'a Intake,
    pub conversation: &'a Arc<Conversation>,
    pub unconfirmed: &'a Unconfirmed,
    /// Takes the messages that may be acknowledged.
    pub durable: mpsc::Sender<Publish>,
}

/// What is left to do about a message once the engine has got to it.
type Sequel = Box<dyn FnOnce(&Conversation) + Send>;

impl Conversation {
    pub fn new() -> Self {
        Self {
            subscribed: Notify::new(),
            marker: fastrand::u64(..).to_string().into_bytes(),
            marker_returned: Notify::new(),
            retained_changed: Notify::new(),
            retained: Mutex::default(),
        }
    }

    pub fn retained(&self) -> MutexGuard<'_, Retained> {
        self.retained.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Receiver<'_> {
    pub async fn run(self, connection: &mut Connection, had_session: &mut bool) -> Result<Infallible> {
        let mut is_resumed = false;
        loop {
            match connection.next_packet().await? {
                Packet::ConnAck(ack) => {
                    let was_known = std::mem::replace(had_session, true);
                    is_resumed = was_known && ack.session_present;
                    if was_known && !is_resumed {
                        tracing::warn!(
                            "the broker has lost our session: events published while we were away are missed"
                        );
                    }
                }
                Packet::SubAck(ack) => self.note_grants(&ack.return_codes).await?,
                Packet::Publish(publish) => self.receive(publish, is_resumed).await?,
                _ => {}
            }
        }
    }

    async fn note_grants(&self, grants: &[SubscribeReasonCode]) -> Result<()> {
        for ((filter, is_needed), grant) in self.topics.filters().iter().zip(grants) {
            match grant {
                SubscribeReasonCode::Failure if *is_needed => {
                    bail!("it refuses the subscription to {filter}")
                }
                SubscribeReasonCode::Failure => {
                    tracing::warn!(
                        "the broker refuses the subscription to {filter}: a standby may not catch up"
                    );
                }
                SubscribeReasonCode::Success(QoS::AtMostOnce) => {
                    tracing::warn!(
                        "the broker grants only QoS 0 for {filter}: a crash or a lost connection loses messages"
                    );
                }
                SubscribeReasonCode::Success(_) => {}
            }
        }
        self.intake.works().await;
        self.intake.health.subscribed.store(true, Ordering::Relaxed);
        self.conversation.subscribed.notify_one();
        tracing::info!(broker = %self.endpoint, "subscribed to {}", self.topics.of("events/#"));
        Ok(())
    }

    async fn receive(&self, mut publish: Publish, is_resumed: bool) -> Result<()> {
        let topic = std::mem::take(&mut publish.topic);
        let payload = std::mem::take(&mut publish.payload);
        // Every subscription brings the retained messages again, and a session that lives on has had them.
        let is_repeat = publish.retain && is_resumed && !publish.dup;
        let (kind, sequel): (_, Option<Sequel>) = match self.topics.meaning(&topic) {
            Meaning::Events => ((!is_repeat).then_some(Kind::Message), None),
            Meaning::Incident => {
                let is_logged = wire::decode(&payload).is_ok_and(|event: v1::Event| event.logged);
                ((!is_repeat && !is_logged).then_some(Kind::Message), None)
            }
            Meaning::LatestAcceptance => (self.acceptance(&payload, publish.retain), None),
            Meaning::Act { key } => self.act(key, &payload, publish.retain),
            Meaning::OwnIncident => {
                self.unconfirmed.confirm(&payload);
                (None, None)
            }
            Meaning::OwnMarker if payload == self.conversation.marker => {
                (None, Some(Box::new(|conversation| conversation.marker_returned.notify_one())))
            }
            Meaning::OwnMarker | Meaning::Nothing => (None, None),
        };
        let conversation = Arc::clone(self.conversation);
        let durable = self.durable.clone();
        let acknowledge = move || {
            sequel.into_iter().for_each(|sequel| sequel(&conversation));
            drop(durable.try_send(publish));
        };
        // Even what is not journalled goes through the engine's queue, to be acknowledged in turn.
        let command = match kind {
            Some(kind) => Command::Entry(entry(kind, topic, payload), Some(Box::new(|_| acknowledge()))),
            None => Command::Inspect(Box::new(|_| acknowledge())),
        };
        Ok(self.intake.core.send(command).await?)
    }

    /// None if it is no news to the engine.
    fn acceptance(&self, payload: &[u8], is_retained: bool) -> Option<Kind> {
        let Ok(decision) = wire::decode::<v1::Decision>(payload) else { return Some(Kind::Decision) };
        let snapshot = self.intake.core.snapshot();
        let time = wire::instant("time", decision.time).map(|time| snapshot.railway.day.time(time));
        let is_old = is_retained && snapshot.now.is_some() && time.is_ok_and(|time| time < -DAY / 4);
        let is_known =
            snapshot.decisions.iter().any(|own| own.request_id == decision.request_id && !own.is_abridged);
        self.conversation.retained().acceptance = decision.request_id;
        (!payload.is_empty() && !is_old && !is_known).then_some(Kind::Decision)
    }

    fn act(&self, key: &str, payload: &[u8], is_retained: bool) -> (Option<Kind>, Option<Sequel>) {
        let act = match wire::decode::<v1::Act>(payload) {
            _ if payload.is_empty() => None,
            Ok(act) => Some(Arc::new(act)),
            Err(_) => return (Some(Kind::Act), None),
        };
        let core = self.intake.core.clone();
        let is_news = act.as_ref().is_some_and(|act| core.log().is_news(act));
        let key = key.to_owned();
        let note = move |conversation: &Conversation| {
            conversation.retained().log.note(key, act, is_retained, &core.log());
            conversation.retained_changed.notify_one();
        };
        (is_news.then_some(Kind::Act), Some(Box::new(note)))
    }
}
