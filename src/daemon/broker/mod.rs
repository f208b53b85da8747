//! The embedded broker, for trials. It keeps its messages in memory, and listens on loopback only.
//!
//! It speaks MQTT 3.1.1 and 5 on one port, with retained messages, lasting sessions and wills, and delivers at no
//! more than QoS 1. Each client has a task of its own, so none can harm another or the daemon.

mod connection;
mod packets;
mod router;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

/// A client beyond this many is told that the server is unavailable.
const MOST_CLIENTS: usize = 256;

pub(super) async fn listen(address: &str, roaming: bool) -> Result<TcpListener> {
    let failed = || {
        format!(
            "the embedded broker cannot listen on {address}; to use a broker that is there, give `--mqtt`"
        )
    };
    let found = tokio::net::lookup_host(address).await.with_context(failed)?;
    let wanted = found.min_by_key(SocketAddr::is_ipv6).with_context(failed)?;
    if !wanted.ip().is_loopback() {
        bail!(
            "the embedded broker has no access control, and listens on loopback only: give `--mqtt` for a real one"
        );
    }
    match TcpListener::bind(wanted).await {
        Err(_) if roaming => TcpListener::bind((wanted.ip(), 0)).await,
        bound => bound,
    }
    .with_context(failed)
}

pub(super) async fn serve(listener: TcpListener) {
    let router = Arc::new(Mutex::new(router::Router::default()));
    let mut clients = JoinSet::new();
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        while clients.try_join_next().is_some() {}
        let serving = connection::serve(socket, Arc::clone(&router), clients.len() < MOST_CLIENTS);
        clients.spawn(async move {
            if let Err(why) = serving.await {
                tracing::warn!(event = "client-refused", %peer, "the embedded broker has let a client go: {why}");
            }
        });
    }
}
