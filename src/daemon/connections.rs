//! Takes in connections for gRPC and HTTP, within limits.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_util::io::InspectReader;

use super::tls::{HANDSHAKE_TIMEOUT, Stream};

const IDLE_PROBE: Duration = Duration::from_secs(30);
/// Handshakes that may be under way at once, so that silent peers cannot use up the sockets.
const MOST_HANDSHAKES: usize = 256;
/// On each port, so that idle peers leave descriptors for the journal and the broker.
const MOST_CONNECTIONS: usize = 2000;

/// Lets the process open as many files as it may, since the usual soft limit is below two ports' connections.
pub(super) fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    }
}

/// Accepts connections, shaking hands with each apart so that a slow one holds up no other.
pub(super) fn accept(
    listener: TcpListener,
    config: Option<ServerConfig>,
    protocol: &[u8],
) -> mpsc::Receiver<(Stream, SocketAddr)> {
    let acceptor = config.map(|mut config| {
        config.alpn_protocols = vec![protocol.to_vec()];
        TlsAcceptor::from(Arc::new(config))
    });
    let (ready, connections) = mpsc::channel(16);
    let handshakes = Arc::new(Semaphore::new(MOST_HANDSHAKES));
    let seats = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    tokio::spawn(async move {
        let mut failing = false;
        let mut full = false;
        while let (Ok(turn), false) = (Arc::clone(&handshakes).acquire_owned().await, ready.is_closed()) {
            let accepted = listener.accept().await;
            if !failing && let Err(error) = &accepted {
                tracing::error!("cannot accept a connection: {error}");
            }
            failing = accepted.is_err();
            let Ok((socket, peer)) = accepted else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let Ok(seat) = Arc::clone(&seats).try_acquire_owned() else {
                if !std::mem::replace(&mut full, true) {
                    tracing::warn!(
                        "{MOST_CONNECTIONS} connections are open, so more are refused, first from {peer}"
                    );
                }
                continue;
            };
            full &= seats.available_permits() < MOST_CONNECTIONS / 2;
            let _ = socket.set_nodelay(true);
            // An idle connection has no other way to find that its peer has vanished.
            let _ = SockRef::from(&socket).set_tcp_keepalive(&TcpKeepalive::new().with_time(IDLE_PROBE));
            // The seat is given up when the socket is dropped, and the closure with it.
            let socket = InspectReader::new(socket, move |_| {
                let _held = &seat;
            });
            let acceptor = acceptor.clone();
            let ready = ready.clone();
            tokio::spawn(async move {
                let stream: Stream = match acceptor {
                    Some(acceptor) => Box::pin(
                        tokio::time::timeout(HANDSHAKE_TIMEOUT, acceptor.accept(socket)).await.ok()?.ok()?,
                    ),
                    None => Box::pin(socket),
                };
                ready.send((stream, peer)).await.ok().map(|()| drop(turn))
            });
        }
    });
    connections
}
