//! The gRPC server, with health and reflection.

use std::io;
use std::pin::Pin;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::Result;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpListener;
use tokio_rustls::rustls::ServerConfig;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Server;
use tonic_health::ServingStatus;

use super::api::{Api, LARGEST_REQUEST};
use super::tls;
use crate::formats::wire::DESCRIPTORS;
use crate::formats::wire::v1::dispatch_server::{DispatchServer, SERVICE_NAME};

/// A client that answers no ping within this is taken to have vanished.
const KEEPALIVE: Duration = Duration::from_secs(20);

pub(super) async fn serve(listener: TcpListener, tls: Option<ServerConfig>, api: Api) -> Result<()> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        let builder =
            tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let connections = ReceiverStream::new(tls::accept(listener, tls, b"h2"))
        .map(|(stream, _)| io::Result::Ok(Connection(stream)));
    let server = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(DispatchServer::new(api.clone()).max_decoding_message_size(LARGEST_REQUEST))
        .serve_with_incoming_shutdown(connections, api.shutdown.cancelled());
    // The server as a whole is serving for as long as it runs; the service, while its data is fresh.
    let report = async {
        let mut reported = None;
        loop {
            let fresh = api.health.subscribed.load(Ordering::Relaxed)
                && api.health.fault().is_empty()
                && !api.core.snapshot().feed.stale;
            if reported.replace(fresh) != Some(fresh) {
                reporter
                    .set_service_status(
                        SERVICE_NAME,
                        if fresh { ServingStatus::Serving } else { ServingStatus::NotServing },
                    )
                    .await;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::select! {
        result = server => Ok(result?),
        never = report => never,
    }
}

/// Tonic takes only connections that can describe themselves.
struct Connection(tls::Stream);

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.0.as_mut().poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_shutdown(context)
    }
}
