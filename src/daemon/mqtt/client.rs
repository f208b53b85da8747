//! The MQTT client. Each connection has a client of its own, so that no acknowledgement can cross
//! from one connection to the next.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use rumqttc::{AsyncClient, Event, EventLoop, MqttOptions, Outgoing, Packet, Publish, QoS, SubscribeFilter};
use tokio::net::TcpStream;

use super::tunnel::Tunnel;
use crate::daemon::options::{Options, secret};
use crate::daemon::tls;

/// The protocol's own limit. A packet that the client refused would be redelivered for ever.
const LARGEST_PACKET: usize = 268_435_455;
/// A link on which nothing has come between two pings, nor then an answer, is dead.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
/// In seconds: how long one of our own messages may take to get under way on a slow link.
const LONGEST_WRITE: u64 = 300;

/// A broker, and how to be let in.
#[derive(Clone)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    tls: Option<tls::Connector>,
    credentials: Option<(String, String)>,
    is_embedded: bool,
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "mqtt{}://{}:{}", if self.tls.is_some() { "s" } else { "" }, self.host, self.port)
    }
}

impl Endpoint {
    pub(in crate::daemon) fn embedded(address: std::net::SocketAddr) -> Self {
        let host = if address.is_ipv6() { format!("[{}]", address.ip()) } else { address.ip().to_string() };
        Self { host, port: address.port(), tls: None, credentials: None, is_embedded: true }
    }

    pub(in crate::daemon) fn parse(url: &str, options: &Options) -> Result<Self> {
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
        if let Some(connector) = &self.tls {
            return Tunnel::new(connector.connect(&self.host, self.port).await?).map(Some);
        } else if self.is_embedded {
            return Ok(None);
        }
        let connecting = TcpStream::connect((self.host.trim_matches(['[', ']']), self.port));
        let socket = tokio::time::timeout(tls::HANDSHAKE_TIMEOUT, connecting).await??;
        socket.set_nodelay(true)?;
        let tunnel = Tunnel::new(Box::pin(socket));
        Ok(tunnel
            .inspect_err(|why| {
                tracing::warn!("a slow link to the broker will be taken for a dead one: {why}")
            })
            .ok())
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

    pub(super) async fn acknowledge(&self, publish: &Publish) -> Result<()> {
        Ok(self.0.ack(publish).await?)
    }

    pub async fn subscribe(&self, topics: impl IntoIterator<Item = String>) -> Result<()> {
        Ok(self
            .0
            .subscribe_many(topics.into_iter().map(|topic| SubscribeFilter::new(topic, QoS::AtLeastOnce)))
            .await?)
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
