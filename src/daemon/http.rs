//! The HTTP server: the console's files, the service in JSON, health and metrics.

use std::net::{IpAddr, SocketAddr};

use anyhow::Result;
use axum::Router;
use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, QueryRejection};
use axum::extract::{DefaultBodyLimit, Path, Query, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};
use axum::middleware::{self, Next};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use include_dir::{Dir, include_dir};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_rustls::rustls::ServerConfig;
use tokio_stream::StreamExt;
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};

use super::access::Role;
use super::api::{Api, LARGEST_REQUEST};
use super::health::Verdict;
use super::{metrics, tls};
use crate::feeds::gtfs_realtime;
use crate::formats::sheet::Sheet;
use crate::formats::wire::v1::dispatch_server::Dispatch;
use crate::formats::wire::{self, handover, v1};

static CONSOLE: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/console");

pub(super) async fn serve(listener: TcpListener, tls: Option<ServerConfig>, api: Api) -> Result<()> {
    let connections =
        Connections(listener.local_addr()?, super::connections::accept(listener, tls, b"http/1.1"));
    let routes = Router::new()
        .route("/livez", get(async || "alive\n"))
        .route("/readyz", get(async |State(api): State<Api>| probe(api.health.readiness())))
        .route(
            "/healthz",
            get(async |State(api): State<Api>| probe(api.health.soundness(&api.core.snapshot()))),
        )
        .route("/metrics", get(scrape))
        .route("/gtfs-rt/trip-updates", get(trip_updates))
        .route("/shift-log.csv", get(shift_log))
        .route("/v1/{name}", get(subscribe).post(call))
        .fallback(get(console))
        .layer(DefaultBodyLimit::max(LARGEST_REQUEST))
        .layer(middleware::from_fn_with_state(api.clone(), guard))
        .with_state(api.clone());
    Ok(axum::serve(connections, routes).with_graceful_shutdown(api.shutdown.cancelled_owned()).await?)
}

struct Connections(SocketAddr, mpsc::Receiver<(tls::Stream, SocketAddr)>);

impl axum::serve::Listener for Connections {
    type Io = tls::Stream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, Self::Addr) {
        match self.1.recv().await {
            Some(connection) => connection,
            None => std::future::pending().await,
        }
    }

    fn local_addr(&self) -> std::io::Result<Self::Addr> {
        Ok(self.0)
    }
}

/// Keeps other web pages from acting through a dispatcher's browser. A form cannot send JSON, a
/// script from elsewhere gives itself away by its origin, and one that has pointed its own name at
/// loopback gives itself away by that name.
fn refusal(api: &Api, request: &Request) -> Option<&'static str> {
    let text = |name| request.headers().get(name).map(|value: &HeaderValue| value.to_str().unwrap_or("?"));
    let host = text(header::HOST).unwrap_or("localhost");
    let name = host
        .parse::<Uri>()
        .ok()
        .and_then(|uri| Some(uri.host()?.trim_matches(['[', ']']).to_lowercase()))
        .unwrap_or_default();
    let is_loopback =
        name == "localhost" || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
    if api.access.is_open() && !is_loopback {
        Some("without tokens, the daemon answers only to a loopback name")
    } else if text(header::ORIGIN)
        .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, origin)| origin != host))
    {
        Some("requests from other web pages are refused")
    } else if request.method() == Method::POST
        && !text(header::CONTENT_TYPE).is_some_and(|kind| kind.starts_with("application/json"))
    {
        Some("a request needs `Content-Type: application/json`")
    } else {
        None
    }
}

async fn guard(State(api): State<Api>, request: Request, next: Next) -> Response {
    let mut response = match refusal(&api, &request) {
        Some(why) => Failure(Status::permission_denied(why)).into_response(),
        None => next.run(request).await,
    };
    let policies = [
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
        ),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(policies.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

struct Failure(Status);

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = match self.0.code() {
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound | Code::Unimplemented => StatusCode::NOT_FOUND,
            Code::FailedPrecondition | Code::Aborted => StatusCode::CONFLICT,
            Code::OutOfRange => StatusCode::PAYLOAD_TOO_LARGE,
            Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
            Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let mut response = (
            status,
            axum::Json(serde_json::json!({ "code": self.0.code() as i32, "message": self.0.message() })),
        )
            .into_response();
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

fn probe(Verdict { is_good, lines }: Verdict) -> (StatusCode, String) {
    (if is_good { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }, lines.join("\n") + "\n")
}

async fn scrape(State(api): State<Api>, headers: HeaderMap) -> Result<Response, Failure> {
    api.access.admit(&MetadataMap::from_headers(headers), Role::Viewer)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics::render(&api))
        .into_response())
}

async fn trip_updates(State(api): State<Api>, headers: HeaderMap) -> Result<Response, Failure> {
    api.access.admit(&MetadataMap::from_headers(headers), Role::Viewer)?;
    Ok((
        [(header::CONTENT_TYPE, "application/x-protobuf")],
        gtfs_realtime::encode(&api.core.snapshot(), jiff::Timestamp::now()),
    )
        .into_response())
}

async fn shift_log(
    State(api): State<Api>,
    headers: HeaderMap,
    period: Result<Query<v1::GetShiftLogRequest>, QueryRejection>,
) -> Result<Response, Failure> {
    api.access.admit(&MetadataMap::from_headers(headers), Role::Viewer)?;
    let Query(period) = period.map_err(|refusal| Status::invalid_argument(refusal.body_text()))?;
    let zone = api.core.snapshot().railway.day.zone.clone();
    let mut sheet = Sheet::with_columns(handover::SHIFT_LOG_COLUMNS);
    api.shift_log(period)
        .await?
        .entries
        .iter()
        .for_each(|entry| sheet.row(handover::shift_log_row(entry, &zone)));
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"shift-log.csv\""),
    ];
    Ok((headers, sheet.into_bytes()).into_response())
}

fn request<T: serde::de::DeserializeOwned>(
    api: &Api,
    headers: HeaderMap,
    body: &[u8],
) -> Result<tonic::Request<T>, Status> {
    let metadata = MetadataMap::from_headers(headers);
    api.access.admit(&metadata, Role::Viewer)?;
    let message = wire::from_json(if body.is_empty() { b"{}" } else { body })
        .map_err(|error| Status::invalid_argument(error.to_string()))?;
    Ok(tonic::Request::from_parts(metadata, tonic::Extensions::new(), message))
}

async fn call(
    State(api): State<Api>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Failure> {
    let body = body.map_err(|refusal| match refusal.status() {
        StatusCode::PAYLOAD_TOO_LARGE => {
            Status::out_of_range(format!("the request is over {} MiB", LARGEST_REQUEST >> 20))
        }
        _ => Status::invalid_argument(refusal.body_text()),
    })?;
    macro_rules! calls {
        ($($name:literal => $method:ident),+ $(,)?) => {
            match name.as_str() {
                $($name => Ok(axum::Json(api.$method(request(&api, headers, &body)?).await?.into_inner()).into_response()),)+
                _ => Err(Status::unimplemented(format!("there is no call `{name}`")).into()),
            }
        };
    }
    calls! {
        "GetRailway" => get_railway,
        "GetState" => get_state,
        "GetProposal" => get_proposal,
        "GetTrain" => get_train,
        "GetStairways" => get_stairways,
        "GetInstructions" => get_instructions,
        "GetShiftLog" => get_shift_log,
        "RequestProposal" => request_proposal,
        "PreviewPlan" => preview_plan,
        "IssueInstructions" => issue_instructions,
        "ReportIncident" => report_incident,
        "ChangeTrain" => change_train,
        "AcceptPlan" => accept_plan,
        "RejectProposal" => reject_proposal,
        "WithdrawInstructions" => withdraw_instructions,
        "WhatIf" => what_if,
        "AcknowledgeAlert" => acknowledge_alert,
        "ControlReplay" => control_replay,
    }
}

async fn subscribe(
    State(api): State<Api>,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    fn events<T: serde::Serialize + 'static>(
        stream: tonic::Response<super::streams::Subscription<T>>,
    ) -> Response {
        let events =
            stream.into_inner().map_while(Result::ok).map(|message| Event::default().json_data(message));
        // Writing now and then is how a subscriber that has vanished is found out.
        Sse::new(events).keep_alive(KeepAlive::default()).into_response()
    }
    Ok(match name.as_str() {
        "WatchProposals" => events(api.watch_proposals(request(&api, headers, &[])?).await?),
        "WatchForecast" => events(api.watch_forecast(request(&api, headers, &[])?).await?),
        "WatchAlerts" => events(api.watch_alerts(request(&api, headers, &[])?).await?),
        "Watch" => events(api.watch(request(&api, headers, &[])?).await?),
        "GetRailway" | "GetState" | "GetProposal" | "GetInstructions" | "GetShiftLog" => {
            call(State(api), Path(name), headers, Ok(Bytes::new())).await?
        }
        _ => return Err(Status::unimplemented(format!("there is no stream `{name}`")).into()),
    })
}

/// The console's files hold no data, so they need no token.
async fn console(uri: Uri) -> Response {
    let path =
        Some(uri.path().trim_start_matches('/')).filter(|path| !path.is_empty()).unwrap_or("index.html");
    let kind = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    };
    CONSOLE.get_file(path).map_or_else(
        || StatusCode::NOT_FOUND.into_response(),
        |file| ([(header::CONTENT_TYPE, kind)], file.contents()).into_response(),
    )
}
