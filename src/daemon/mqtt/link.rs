//! The daemon's own link to its broker: events and a standby's decisions in, and ours out.

use std::collections::{BTreeSet, VecDeque};
use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use bytes::Bytes;
use jiff::Timestamp;
use rumqttc::{Event, EventLoop, Packet, Publish, QoS, SubscribeReasonCode};
use tokio::sync::{Notify, mpsc};

use super::{Client, Endpoint, topic};
use crate::daemon::Health;
use crate::daemon::handle::{Command, Handle};
use crate::engine::Snapshot;
use crate::formats::wire::Writer;
use crate::formats::wire::{self, state, v1};
use crate::journal::{Entry, Kind};
use crate::playback::LARGEST_PAYLOAD;
use crate::railway::time::DAY;

/// How much of an oversized payload is journalled.
const OVERSIZED_KEPT: usize = 64 << 10;
/// A broker cannot have more unacknowledged messages than there are packet identifiers.
const MOST_UNACKNOWLEDGED: usize = 1 << 16;
/// Reported incidents that may wait for the broker to come back.
pub const UNSHARED_INCIDENTS: usize = 1024;
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));
/// A broker that has not echoed the marker by then is taken not to allow it.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(60);

pub struct Link {
    pub endpoint: Endpoint,
    pub client_id: String,
    /// Tells this daemon's messages on the broker from a standby's.
    pub identity: String,
    pub outbox: tokio::sync::Mutex<mpsc::Receiver<v1::Event>>,
    pub area: String,
    pub core: Handle,
    pub health: Arc<Health>,
    pub memory: Mutex<Memory>,
}

/// What one connection leaves to the next.
#[derive(Default)]
pub struct Memory {
    /// Whether the broker should know our session.
    had_session: bool,
    /// The incidents that were sent and have not come back, which the broker may never have had.
    unconfirmed: VecDeque<Bytes>,
    /// The alerts that may be retained at the broker.
    announced: BTreeSet<u32>,
}

impl Memory {
    pub fn new(had_session: bool) -> Mutex<Self> {
        Mutex::new(Self { had_session, ..Self::default() })
    }
}

/// A message to ourselves. When it comes back, all that the broker had queued before it is applied.
struct Marker {
    payload: Vec<u8>,
    returned: Arc<Notify>,
}

impl Link {
    pub async fn run(self) {
        let mut pause = BACK_OFF.0;
        loop {
            let Err(error) = self.converse().await;
            if self.health.subscribed.swap(false, Ordering::Relaxed) {
                pause = BACK_OFF.0;
            }
            let fault = format!("no connection to {}: {}", self.endpoint, error.root_cause());
            if Health::set(&self.health.broker_fault, &fault) {
                tracing::warn!("{fault}; trying again");
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(BACK_OFF.1);
        }
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn topic(&self, rest: &str) -> String {
        topic(&self.area, rest)
    }

    fn own(&self, kind: &str) -> String {
        self.topic(&format!("decisions/{kind}/{}", self.identity))
    }

    fn filters(&self) -> [String; 4] {
        [
            self.topic("events/#"),
            self.topic("decisions"),
            self.topic("decisions/incidents/+"),
            self.own("markers"),
        ]
    }

    /// Acknowledgements are sent beside the poll loop, since awaiting one within it could deadlock.
    async fn converse(&self) -> Result<Infallible> {
        let mut connection = self.endpoint.connect(&self.client_id, true).await?;
        let client = connection.client.clone();
        client.subscribe(self.filters()).await?;
        let (durable, mut to_acknowledge) = mpsc::channel(MOST_UNACKNOWLEDGED);
        let acknowledge = async {
            while let Some(publish) = to_acknowledge.recv().await {
                client.0.ack(&publish).await?;
            }
            Err(anyhow!("the engine has stopped"))
        };
        let marker = Marker { payload: fastrand::u64(..).to_string().into_bytes(), returned: Arc::default() };
        tokio::select! {
            result = self.receive(&mut connection.events, durable, &marker) => result,
            result = acknowledge => result,
            result = self.announce(&client, &marker) => result,
            result = self.share_incidents(&client) => result,
        }
    }

    async fn wait_until_subscribed(&self) {
        while !self.health.subscribed.load(Ordering::Relaxed) {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    async fn share_incidents(&self, client: &Client) -> Result<Infallible> {
        self.wait_until_subscribed().await;
        let (mut outbox, unconfirmed) = (self.outbox.lock().await, self.memory().unconfirmed.clone());
        for payload in unconfirmed {
            client.publish(&self.own("incidents"), payload.to_vec(), false).await?;
        }
        while let Some(event) = outbox.recv().await {
            let payload = serde_json::to_vec(&event)?;
            self.await_echo(payload.clone().into());
            client.publish(&self.own("incidents"), payload, false).await?;
        }
        std::future::pending().await
    }

    fn await_echo(&self, payload: Bytes) {
        let unconfirmed = &mut self.memory().unconfirmed;
        unconfirmed.push_back(payload);
        unconfirmed.drain(..unconfirmed.len().saturating_sub(UNSHARED_INCIDENTS));
    }

    async fn receive(
        &self,
        events: &mut EventLoop,
        durable: mpsc::Sender<Publish>,
        marker: &Marker,
    ) -> Result<Infallible> {
        let mut is_resumed = false;
        loop {
            match events.poll().await? {
                Event::Incoming(Packet::ConnAck(ack)) => {
                    let was_known = std::mem::replace(&mut self.memory().had_session, true);
                    is_resumed = was_known && ack.session_present;
                    if was_known && !is_resumed {
                        tracing::warn!(
                            "the broker has lost our session: events published while we were away are missed"
                        );
                    }
                }
                Event::Incoming(Packet::SubAck(ack)) => self.note_grants(&ack.return_codes)?,
                Event::Incoming(Packet::Publish(mut publish)) => {
                    let is_marker = publish.topic == self.own("markers") && publish.payload == marker.payload;
                    let returned = is_marker.then(|| Arc::clone(&marker.returned));
                    let (entry, durable) = (self.entry(&mut publish, is_resumed), durable.clone());
                    let acknowledge = move || {
                        returned.inspect(|returned| returned.notify_one());
                        drop(durable.try_send(publish));
                    };
                    // Even what is not journalled goes through the engine's queue, to be acknowledged in turn.
                    self.core
                        .send(match entry {
                            Some(entry) => Command::Entry(entry, Some(Box::new(|_| acknowledge()))),
                            None => Command::Inspect(Box::new(|_| acknowledge())),
                        })
                        .await?;
                }
                _ => {}
            }
        }
    }

    fn note_grants(&self, grants: &[SubscribeReasonCode]) -> Result<()> {
        for (filter, grant) in self.filters().iter().zip(grants) {
            match grant {
                SubscribeReasonCode::Failure if *filter == self.own("markers") => {}
                SubscribeReasonCode::Failure => bail!("it refuses the subscription to {filter}"),
                SubscribeReasonCode::Success(QoS::AtMostOnce) => {
                    tracing::warn!(
                        "the broker grants only QoS 0 for {filter}: a crash or a lost connection loses messages"
                    );
                }
                SubscribeReasonCode::Success(_) => {}
            }
        }
        Health::set(&self.health.broker_fault, "");
        self.health.subscribed.store(true, Ordering::Relaxed);
        tracing::info!(broker = %self.endpoint, "subscribed to {}", self.topic("events/#"));
        Ok(())
    }

    /// None for what is no news to the engine, or not its business.
    fn entry(&self, publish: &mut Publish, is_resumed: bool) -> Option<Entry> {
        let (source, payload) = (std::mem::take(&mut publish.topic), std::mem::take(&mut publish.payload));
        // A session keeps its subscriptions, even to an area that the daemon no longer serves.
        let kind = match source.strip_prefix(&self.topic(""))? {
            "decisions" => Kind::Decision,
            // Every subscription brings the retained messages again, and a session that lives on has had them.
            _ if publish.retain && is_resumed && !publish.dup => return None,
            rest if rest.starts_with("decisions/markers/") => return None,
            _ if source == self.own("incidents") => {
                let unconfirmed = &mut self.memory().unconfirmed;
                // They come back in order, so any before this one is not coming.
                unconfirmed.drain(..=unconfirmed.iter().position(|sent| *sent == payload)?);
                return None;
            }
            _ => Kind::Message,
        };
        if payload.len() > LARGEST_PAYLOAD {
            return Some(Entry::new(
                Timestamp::now(),
                Kind::Oversized,
                source,
                payload[..OVERSIZED_KEPT].to_vec(),
            ));
        }
        let is_old = |decision: v1::Decision| {
            let snapshot = self.core.snapshot();
            let time = wire::instant("time", decision.time).map(|time| snapshot.railway.day.time(time));
            snapshot.decisions.iter().any(|known| known.request_id == decision.request_id)
                || (publish.retain && snapshot.now.is_some() && time.is_ok_and(|time| time < -DAY / 4))
        };
        let is_idle =
            kind == Kind::Decision && (payload.is_empty() || wire::decode(&payload).is_ok_and(is_old));
        (!is_idle).then(|| Entry::new(Timestamp::now(), kind, source, payload))
    }

    /// Keeps the retained topics true to the engine's state, starting afresh on each connection.
    async fn announce(&self, client: &Client, marker: &Marker) -> Result<Infallible> {
        // A standby's later decision, wherever it is in the backlog, must be heard before ours is repeated.
        self.wait_until_subscribed().await;
        client.publish(&self.own("markers"), marker.payload.clone(), false).await?;
        let _ = tokio::time::timeout(LONGEST_CATCH_UP, marker.returned.notified()).await;
        let mut snapshots = self.core.snapshots.clone();
        let mut seen: Option<Arc<Snapshot>> = None;
        loop {
            let now = Arc::clone(&snapshots.borrow_and_update());
            let is_new = |_: &_| seen.as_ref().is_none_or(|seen| seen.last_acceptance != now.last_acceptance);
            if let Some(decision) = now.accepted.as_ref().filter(is_new) {
                let payload = serde_json::to_vec(&Writer(&now.railway).decision(decision))?;
                client.publish(&self.topic("decisions"), payload, true).await?;
            }
            if seen.as_ref().is_none_or(|seen| !Arc::ptr_eq(&seen.alerts, &now.alerts)) {
                self.announce_alerts(client, &now, seen.as_deref()).await?;
            }
            seen = Some(now);
            snapshots.changed().await?;
        }
    }

    async fn announce_alerts(&self, client: &Client, now: &Snapshot, seen: Option<&Snapshot>) -> Result<()> {
        let topic = |id| self.topic(&format!("alerts/{id}"));
        for alert in now.alerts.iter().filter(|alert| seen.is_none_or(|seen| !seen.alerts.contains(alert))) {
            self.memory().announced.insert(alert.id);
            client.publish(&topic(alert.id), serde_json::to_vec(&state::alert(alert))?, true).await?;
        }
        let announced = self.memory().announced.clone();
        for gone in announced.into_iter().filter(|&id| now.alerts.iter().all(|alert| alert.id != id)) {
            client.publish(&topic(gone), Vec::new(), true).await?;
            self.memory().announced.remove(&gone);
        }
        Ok(())
    }
}
