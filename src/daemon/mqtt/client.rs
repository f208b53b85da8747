//! The MQTT client. Each connection has a client of its own, so that no acknowledgement can cross
//! from one connection to the next.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use rumqttc::{AsyncClient, Event, EventLoop, MqttOptions, Outgoing, Packet, Publish, QoS, SubscribeFilter};
use tokio::net::TcpStream;
use tokio::sync::mpsc;

use super::tunnel::Tunnel;
use super::websocket;
use crate::daemon::login::Login;
use crate::daemon::tls::{self, Stream};

/// The protocol's own limit. A packet that the client refused would be redelivered for ever.
const LARGEST_PACKET: usize = 268_435_455;
/// A link on which nothing has come between two pings, nor then an answer, is dead.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
/// In seconds: how long one of our own messages may take to get under way on a slow link.
const LONGEST_WRITE: u64 = 300;
/// A broker cannot have more unacknowledged messages than there are packet identifiers.
pub(super) const MOST_UNACKNOWLEDGED: usize = 1 << 16;

/// A broker, and how to be let in.
#[derive(Clone)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    tls: Option<tls::Connector>,
    /// The path and the query at which it is behind WebSocket, if it is. They may hold a key, and are not shown.
    websocket: Option<String>,
    credentials: Option<(String, String)>,
    is_embedded: bool,
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let scheme = if self.websocket.is_some() { "ws" } else { "mqtt" };
        write!(out, "{scheme}{}://{}:{}", if self.tls.is_some() { "s" } else { "" }, self.host, self.port)
    }
}

impl Endpoint {
    pub(in crate::daemon) fn embedded(address: std::net::SocketAddr) -> Self {
        let host = if address.is_ipv6() { format!("[{}]", address.ip()) } else { address.ip().to_string() };
        Self { host, port: address.port(), tls: None, websocket: None, credentials: None, is_embedded: true }
    }

    pub(in crate::daemon) fn parse(url: &str, login: &Login) -> Result<Self> {
        let (address, _) = url.split_once('?').unwrap_or((url, ""));
        if address.contains('@') {
            bail!("the broker's address must not hold credentials: use {}", login.spelling);
        }
        let wrong = || format!("`{address}` is not a broker's address such as mqtt://localhost:1883");
        let uri: axum::http::Uri = url.parse().with_context(wrong)?;
        let (is_secure, is_websocket, usual_port) = match uri.scheme_str() {
            Some("mqtt" | "tcp") | None => (false, false, 1883),
            Some("mqtts" | "ssl") => (true, false, 8883),
            Some("ws") => (false, true, 80),
            Some("wss") => (true, true, 443),
            Some(_) => bail!(wrong()),
        };
        let authority = uri
            .authority()
            .filter(|authority| authority.port().is_some() || authority.as_str() == authority.host())
            .with_context(wrong)?;
        if !is_secure && (login.ca.is_some() || login.cert.is_some()) {
            bail!(
                "certificates for the broker are given, but its address does not begin with mqtts:// or wss://"
            );
        }
        let identity = (login.cert.as_deref(), login.key.as_deref());
        Ok(Self {
            host: authority.host().to_owned(),
            port: authority.port_u16().unwrap_or(usual_port),
            tls: is_secure.then(|| tls::Connector::new(login.ca.as_deref(), identity)).transpose()?,
            websocket: is_websocket
                .then(|| uri.path_and_query().map_or("/", |path| path.as_str()).to_owned()),
            credentials: login.credentials()?,
            is_embedded: false,
        })
    }

    /// A client for one connection. A `durable` one keeps its session, and acknowledges by hand.
    pub async fn connect(&self, client_id: &str, durable: bool) -> Result<Connection> {
        let tunnel = self.tunnel().await?;
        let mut options =
            MqttOptions::new(client_id, tunnel.as_ref().map_or(self.host.clone(), Tunnel::path), self.port);
        options.set_clean_session(!durable).set_manual_acks(durable).set_keep_alive(KEEP_ALIVE);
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
        Ok(Connection { client: Client(client), events, tunnel })
    }

    async fn tunnel(&self) -> Result<Option<Tunnel>> {
        if self.is_embedded {
            return Ok(None);
        }
        match Tunnel::new(self.stream().await?) {
            Err(why) if self.tls.is_none() && self.websocket.is_none() => {
                tracing::warn!("a slow link to the broker will be taken for a dead one: {why}");
                Ok(None)
            }
            tunnel => tunnel.map(Some),
        }
    }

    async fn stream(&self) -> Result<Stream> {
        let stream: Stream = if let Some(connector) = &self.tls {
            connector.connect(&self.host, self.port).await?
        } else {
            let connecting = TcpStream::connect((self.host.trim_matches(['[', ']']), self.port));
            let socket = tokio::time::timeout(tls::HANDSHAKE_TIMEOUT, connecting).await??;
            socket.set_nodelay(true)?;
            Box::pin(socket)
        };
        let Some(path) = &self.websocket else { return Ok(stream) };
        tokio::time::timeout(tls::HANDSHAKE_TIMEOUT, websocket::open(&format!("{self}{path}"), stream))
            .await?
    }
}

pub struct Connection {
    pub client: Client,
    events: EventLoop,
    tunnel: Option<Tunnel>,
}

#[derive(Clone)]
pub struct Client(AsyncClient);

impl Client {
    pub async fn publish(&self, topic: &str, payload: Vec<u8>, retain: bool) -> Result<()> {
        Ok(self.0.publish(topic, QoS::AtLeastOnce, retain, payload).await?)
    }

    /// It must run beside the connection's loop, since awaiting an acknowledgement within that could deadlock.
    pub(super) async fn acknowledge_each(&self, mut messages: mpsc::Receiver<Publish>) -> Result<Infallible> {
        while let Some(publish) = messages.recv().await {
            self.0.ack(&publish).await?;
        }
        bail!("the engine has stopped")
    }

    pub async fn subscribe(&self, topics: impl IntoIterator<Item = String>) -> Result<()> {
        self.subscribe_at(QoS::AtLeastOnce, topics).await
    }

    pub(super) async fn subscribe_at(
        &self,
        qos: QoS,
        topics: impl IntoIterator<Item = String>,
    ) -> Result<()> {
        Ok(self.0.subscribe_many(topics.into_iter().map(|topic| SubscribeFilter::new(topic, qos))).await?)
    }
}

impl Connection {
    /// Keeps the connection going until the next packet comes.
    pub(super) async fn next_packet(&mut self) -> Result<Packet> {
        loop {
            match self.events.poll().await? {
                Event::Incoming(packet) => {
                    self.events.network_options.set_connection_timeout(LONGEST_WRITE);
                    return Ok(packet);
                }
                Event::Outgoing(Outgoing::PingReq) if self.tunnel.as_ref().is_some_and(Tunnel::is_busy) => {
                    self.events.state.await_pingresp = false;
                }
                Event::Outgoing(_) => {}
            }
        }
    }

    /// The same, until the next message comes.
    pub async fn next_payload(&mut self) -> Result<Bytes> {
        loop {
            if let Packet::Publish(publish) = self.next_packet().await? {
                return Ok(publish.payload);
            }
        }
    }
}
