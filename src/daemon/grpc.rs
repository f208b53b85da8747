//! The gRPC server, with health and reflection.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::Result;
use bytes::{BufMut, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpListener;
use tokio_rustls::rustls::ServerConfig;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codec::{BufferSettings, Codec, EncodeBuf, Encoder};
use tonic::server::{Grpc, ServerStreamingService};
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::{Request, Response, Status};
use tonic_health::ServingStatus;
use tonic_prost::ProstDecoder;

use super::api::{Api, LARGEST_REQUEST};
use super::streams::{self, Subscription};
use super::tls;
use crate::formats::wire::DESCRIPTORS;
use crate::formats::wire::v1::WatchForecastRequest;
use crate::formats::wire::v1::dispatch_server::{DispatchServer, SERVICE_NAME};

/// A client that answers no ping within this is taken to have vanished.
const KEEPALIVE: Duration = Duration::from_secs(20);

pub(super) async fn serve(listener: TcpListener, tls: Option<ServerConfig>, api: Api) -> Result<()> {
    let (mut reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        let builder =
            tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let connections = ReceiverStream::new(super::connections::accept(listener, tls, b"h2"))
        .map(|(stream, _)| io::Result::Ok(Connection(stream)));
    let mut routes = Routes::new(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(DispatchServer::new(api.clone()).max_decoding_message_size(LARGEST_REQUEST));
    let router = routes.axum_router_mut();
    let forecasts = Forecasts(api.clone());
    let watch_forecast = move |request: axum::extract::Request| async move {
        Grpc::new(Verbatim)
            .max_decoding_message_size(LARGEST_REQUEST)
            .server_streaming(forecasts, request)
            .await
    };
    *router = std::mem::take(router)
        .route(&format!("/{SERVICE_NAME}/WatchForecast"), axum::routing::post(watch_forecast));
    let server = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .add_routes(routes)
        .serve_with_incoming_shutdown(connections, api.shutdown.cancelled());
    // The server as a whole is serving for as long as it runs; the service, while its data is fresh.
    let report = async {
        let mut reported = None;
        while !api.shutdown.is_cancelled() {
            let fresh = api.health.soundness(&api.core.snapshot()).is_good;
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
        // Those who watch the health are told, and let go: the server waits for every stream to end.
        for name in ["", SERVICE_NAME] {
            reporter.set_service_status(name, ServingStatus::NotServing).await;
            reporter.clear_service_status(name).await;
        }
        std::future::pending().await
    };
    tokio::select! {
        result = server => Ok(result?),
        never = report => never,
    }
}

/// Serves `WatchForecast` in place of the generated service, which would encode each message again for
/// every subscriber.
#[derive(Clone)]
struct Forecasts(Api);

impl ServerStreamingService<WatchForecastRequest> for Forecasts {
    type Response = Bytes;
    type ResponseStream = Subscription<Bytes>;
    type Future = std::future::Ready<Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<WatchForecastRequest>) -> Self::Future {
        std::future::ready(self.0.subscribe(&request, streams::encoded_forecasts))
    }
}

/// Sends messages that are encoded already.
struct Verbatim;

impl Codec for Verbatim {
    type Encode = Bytes;
    type Decode = WatchForecastRequest;
    type Encoder = Self;
    type Decoder = ProstDecoder<WatchForecastRequest>;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self::Decoder {
        ProstDecoder::new(BufferSettings::default())
    }
}

impl Encoder for Verbatim {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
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
