//! The embedded broker, for trials. It keeps its messages in memory, and listens on loopback only.

use std::collections::HashMap;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rumqttd::{Broker, Config, ConnectionSettings, RouterConfig, ServerSettings};

use super::mqtt::Endpoint;
use crate::playback::LARGEST_PAYLOAD;

pub async fn start(address: &str, roaming: bool) -> Result<Endpoint> {
    let failed = || {
        format!(
            "the embedded broker cannot listen on {address}; to use a broker that is there, give `--mqtt`"
        )
    };
    let wanted = address
        .to_socket_addrs()
        .with_context(failed)?
        .min_by_key(SocketAddr::is_ipv6)
        .with_context(failed)?;
    if !wanted.ip().is_loopback() {
        bail!(
            "the embedded broker has no access control, and listens on loopback only: give `--mqtt` for a real one"
        );
    }
    // The broker binds on a thread of its own and reports no failure, so the port is tried first.
    let tried = TcpListener::bind(wanted)
        .or_else(|error| if roaming { TcpListener::bind((wanted.ip(), 0)) } else { Err(error) });
    let listen = tried.and_then(|listener| listener.local_addr()).with_context(failed)?;
    let connections = ConnectionSettings {
        connection_timeout_ms: 5000,
        max_payload_size: 2 * LARGEST_PAYLOAD,
        max_inflight_count: 1000,
        auth: None,
        external_auth: None,
        dynamic_filters: true,
    };
    let server = ServerSettings {
        name: "mqtt".to_owned(),
        listen,
        tls: None,
        next_connection_delay_ms: 1,
        connections,
    };
    let router = RouterConfig {
        max_connections: 256,
        max_outgoing_packet_count: 200,
        max_segment_size: 4 << 20,
        max_segment_count: 5,
        ..RouterConfig::default()
    };
    let config =
        Config { router, v4: Some(HashMap::from([("mqtt".to_owned(), server)])), ..Config::default() };
    exit_if_the_router_fails();
    std::thread::Builder::new().name("broker".to_owned()).spawn(move || {
        if let Err(error) = Broker::new(config).start() {
            tracing::error!("the embedded broker failed: {error}");
        }
    })?;
    for _ in 0..500 {
        if tokio::net::TcpStream::connect(listen).await.is_ok() {
            return Ok(Endpoint::plain(listen));
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    bail!(failed())
}

/// The router of rumqttd 0.20 fails on a topic that begins with a letter outside ASCII, and the broker
/// then stays up and serves nobody. The journal is whole at any moment, so it is safe to stop.
fn exit_if_the_router_fails() {
    let otherwise = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |failure| {
        if !std::thread::current().name().is_some_and(|name| name.starts_with("router-")) {
            return otherwise(failure);
        }
        tracing::error!(
            "the embedded broker failed, as it does on a topic that begins with a letter outside ASCII: give `--mqtt` for a real one ({})",
            failure.to_string().escape_debug()
        );
        std::process::exit(1);
    }));
}
