//! The MQTT client. Each connection has a client of its own, so that no acknowledgement can cross
//! from one connection to the next.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bytes::Bytes;
use jiff::Timestamp;
use rumqttc::{
    AsyncClient, Event, EventLoop, MqttOptions, Packet, Publish, QoS, SubscribeFilter, SubscribeReasonCode,
};
use tokio::sync::{Mutex, mpsc};

use super::core::{Command, Handle};
use super::entries::LARGEST_PAYLOAD;
use super::options::secret;
use super::{Health, Options, tls};
use crate::engine::Snapshot;
use crate::formats::wire::plans::Writer;
use crate::formats::wire::{self, state, v1};
use crate::journal::{Entry, Kind};

/// The protocol's own limit. A packet that the client refused would be redelivered for ever.
const LARGEST_PACKET: usize = 268_435_455;
/// How much of an oversized payload is journalled.
const OVERSIZED_KEPT: usize = 64 << 10;
/// A broker cannot have more unacknowledged messages than there are packet identifiers.
const MOST_UNACKNOWLEDGED: usize = 1 << 16;
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));

/// A broker, and how to be let in.
#[derive(Clone)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    tls: Option<tls::Connector>,
    credentials: Option<(String, String)>,
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "mqtt{}://{}:{}", if self.tls.is_some() { "s" } else { "" }, self.host, self.port)
    }
}

impl Endpoint {
    pub fn plain(address: std::net::SocketAddr) -> Self {
        let host = if address.is_ipv6() { format!("[{}]", address.ip()) } else { address.ip().to_string() };
        Self { host, port: address.port(), tls: None, credentials: None }
    }

    pub(super) fn parse(url: &str, options: &Options) -> Result<Self> {
        if url.contains('@') {
            bail!(
                "the broker's address must not hold credentials: use `--mqtt-user` and `--mqtt-password-file`"
            );
        }
        let wrong = || format!("`{url}` is not a broker's address such as mqtt://localhost:1883");
        let uri: axum::http::Uri = url.parse().with_context(wrong)?;
        let secure = match uri.scheme_str() {
            Some("mqtt" | "tcp") | None => false,
            Some("mqtts" | "ssl") => true,
            Some(_) => bail!(wrong()),
        };
        let authority = uri
            .authority()
            .filter(|authority| authority.port().is_some() || authority.as_str() == authority.host())
            .with_context(wrong)?;
        if !secure && (options.mqtt_ca.is_some() || options.mqtt_cert.is_some()) {
            bail!("certificates for the broker are given, but its address does not begin with mqtts://");
        }
        let identity = (options.mqtt_cert.as_deref(), options.mqtt_key.as_deref());
        let password = secret(options.mqtt_password_file.as_deref(), "POINTSMAN_MQTT_PASSWORD")?;
        Ok(Self {
            host: authority.host().to_owned(),
            port: authority.port_u16().unwrap_or(if secure { 8883 } else { 1883 }),
            tls: secure.then(|| tls::Connector::new(options.mqtt_ca.as_deref(), identity)).transpose()?,
            credentials: options.mqtt_user.clone().map(|user| (user, password.unwrap_or_default())),
        })
    }

    /// A client for one connection. A `durable` one keeps its session, and acknowledges by hand.
    pub async fn connect(&self, client_id: &str, durable: bool) -> Result<Connection> {
        let tunnel = match &self.tls {
            Some(connector) => Some(connector.tunnel(&self.host, self.port).await?),
            None => None,
        };
        let mut options = MqttOptions::new(
            client_id,
            tunnel.as_ref().map_or(self.host.clone(), tls::Tunnel::path),
            self.port,
        );
        options.set_clean_session(!durable).set_manual_acks(durable).set_keep_alive(Duration::from_secs(10));
        options.set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET).set_inflight(1000);
        #[cfg(unix)]
        if tunnel.is_some() {
            options.set_transport(rumqttc::Transport::Unix);
        }
        if let Some((user, password)) = &self.credentials {
            options.set_credentials(user, password);
        }
        let (client, mut events) = AsyncClient::new(options, 1024);
        events.network_options.set_tcp_nodelay(true);
        Ok(Connection { client: Client(client), events, _tunnel: tunnel })
    }
}

pub struct Connection {
    pub client: Client,
    events: EventLoop,
    _tunnel: Option<tls::Tunnel>,
}

#[derive(Clone)]
pub struct Client(AsyncClient);

impl Client {
    pub async fn publish(&self, topic: &str, payload: Vec<u8>, retain: bool) -> Result<()> {
        Ok(self.0.publish(topic, QoS::AtLeastOnce, retain, payload).await?)
    }

    pub async fn subscribe(&self, topics: impl IntoIterator<Item = String>) -> Result<()> {
        Ok(self
            .0
            .subscribe_many(topics.into_iter().map(|topic| SubscribeFilter::new(topic, QoS::AtLeastOnce)))
            .await?)
    }
}

impl Connection {
    /// Keeps the connection going until the next message comes.
    pub async fn next_payload(&mut self) -> Result<Bytes> {
        loop {
            if let Event::Incoming(Packet::Publish(publish)) = self.events.poll().await? {
                return Ok(publish.payload);
            }
        }
    }
}

pub fn topic(area: &str, rest: &str) -> String {
    format!("pointsman/{area}/{rest}")
}

/// The daemon's own link to its broker.
pub(super) struct Link {
    pub endpoint: Endpoint,
    pub client_id: String,
    /// Tells this daemon's incidents on the broker from a standby's.
    pub identity: String,
    pub outbox: Mutex<mpsc::Receiver<v1::Event>>,
    pub area: String,
    pub core: Handle,
    pub health: Arc<Health>,
}

impl Link {
    pub async fn run(self) {
        let (mut pause, mut had_session) = (BACK_OFF.0, false);
        loop {
            let Err(error) = self.converse(&mut had_session).await;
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

    /// Acknowledgements are sent beside the poll loop, since awaiting one within it could deadlock.
    async fn converse(&self, had_session: &mut bool) -> Result<Infallible> {
        let mut connection = self.endpoint.connect(&self.client_id, true).await?;
        let client = connection.client.clone();
        client
            .subscribe(["events/#", "decisions", "decisions/incidents/+"].map(|rest| topic(&self.area, rest)))
            .await?;
        let (durable, mut to_acknowledge) = mpsc::channel(MOST_UNACKNOWLEDGED);
        let acknowledge = async {
            while let Some(publish) = to_acknowledge.recv().await {
                client.0.ack(&publish).await?;
            }
            Err(anyhow!("the engine has stopped"))
        };
        tokio::select! {
            result = self.receive(&mut connection.events, durable, had_session) => result,
            result = acknowledge => result,
            result = self.announce(&client) => result,
            result = self.share_incidents(&client) => result,
        }
    }

    fn own_incidents(&self) -> String {
        topic(&self.area, &format!("decisions/incidents/{}", self.identity))
    }

    async fn wait_until_subscribed(&self) {
        while !self.health.subscribed.load(Ordering::Relaxed) {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    async fn share_incidents(&self, client: &Client) -> Result<Infallible> {
        self.wait_until_subscribed().await;
        let mut outbox = self.outbox.lock().await;
        while let Some(event) = outbox.recv().await {
            client.publish(&self.own_incidents(), serde_json::to_vec(&event)?, false).await?;
        }
        std::future::pending().await
    }

    async fn receive(
        &self,
        events: &mut EventLoop,
        durable: mpsc::Sender<Publish>,
        had_session: &mut bool,
    ) -> Result<Infallible> {
        loop {
            match events.poll().await? {
                Event::Incoming(Packet::ConnAck(ack)) => {
                    let was_known = std::mem::replace(had_session, true);
                    if was_known && !ack.session_present {
                        tracing::warn!(
                            "the broker has lost our session: events published while we were away are missed"
                        );
                    }
                }
                Event::Incoming(Packet::SubAck(ack)) => {
                    if ack.return_codes.contains(&SubscribeReasonCode::Failure) {
                        bail!("it refuses the subscription to {}", topic(&self.area, "events/#"));
                    }
                    Health::set(&self.health.broker_fault, "");
                    self.health.subscribed.store(true, Ordering::Relaxed);
                    tracing::info!(broker = %self.endpoint, "subscribed to {}", topic(&self.area, "events/#"));
                }
                Event::Incoming(Packet::Publish(mut publish)) => {
                    let (entry, durable) = (self.entry(&mut publish), durable.clone());
                    let acknowledge = move || drop(durable.try_send(publish));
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

    /// None for the echo of a decision or an incident that the engine already has.
    fn entry(&self, publish: &mut Publish) -> Option<Entry> {
        let (source, payload) = (std::mem::take(&mut publish.topic), std::mem::take(&mut publish.payload));
        if payload.len() > LARGEST_PAYLOAD {
            return Some(Entry::new(
                Timestamp::now(),
                Kind::Oversized,
                source,
                payload[..OVERSIZED_KEPT].to_vec(),
            ));
        }
        if source != topic(&self.area, "decisions") {
            return (source != self.own_incidents())
                .then(|| Entry::new(Timestamp::now(), Kind::Message, source, payload));
        }
        let is_known = |decision: v1::Decision| {
            self.core.snapshot().decisions.iter().any(|known| known.request_id == decision.request_id)
        };
        (!payload.is_empty() && !wire::decode(&payload).is_ok_and(is_known))
            .then(|| Entry::new(Timestamp::now(), Kind::Decision, source, payload))
    }

    /// Keeps the retained topics true to the engine's state, starting afresh on each connection.
    async fn announce(&self, client: &Client) -> Result<Infallible> {
        let mut snapshots = self.core.snapshots.clone();
        let mut seen: Option<Arc<Snapshot>> = None;
        // A standby's later decision, retained at the broker, must be heard before ours is repeated.
        self.wait_until_subscribed().await;
        tokio::time::sleep(Duration::from_millis(200)).await;
        loop {
            let now = Arc::clone(&snapshots.borrow_and_update());
            let is_new = |_: &_| seen.as_ref().is_none_or(|seen| seen.last_acceptance != now.last_acceptance);
            if let Some(decision) = now.accepted.as_ref().filter(is_new) {
                let payload = serde_json::to_vec(&Writer(&now.railway).decision(decision))?;
                client.publish(&topic(&self.area, "decisions"), payload, true).await?;
            }
            let before = seen.as_ref().map_or(&[][..], |seen| &seen.alerts);
            if !std::ptr::eq(before, &now.alerts[..]) {
                let topic = |id| topic(&self.area, &format!("alerts/{id}"));
                for alert in now.alerts.iter().filter(|alert| !before.contains(alert)) {
                    client.publish(&topic(alert.id), serde_json::to_vec(&state::alert(alert))?, true).await?;
                }
                for gone in before.iter().filter(|old| now.alerts.iter().all(|alert| alert.id != old.id)) {
                    client.publish(&topic(gone.id), Vec::new(), true).await?;
                }
            }
            seen = Some(now);
            snapshots.changed().await?;
        }
    }
}
