//! Fetches GTFS-Realtime trip updates from an address, again and again.
//!
//! The address and the headers may hold keys, so neither is logged or journalled.

use std::convert::Infallible;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use ureq::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::options::{Options, secret};
use super::source::{Failure, Intake, Source};
use crate::engine::Refused;
use crate::feeds::gtfs_realtime;
use crate::journal::{Entry, Kind};
use crate::replica::LARGEST_PAYLOAD;
use crate::traffic::Refusal;

/// For any one step. A slow download goes on for as long as bytes come.
const PATIENCE: Duration = Duration::from_secs(20);
const LONGEST_POLL: Duration = Duration::from_secs(15 * 60);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);
/// A server that asks for more than this has a wrong clock.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(6 * 3600);
const HEADERS_VARIABLE: &str = "POINTSMAN_GTFS_RT_HEADERS";

pub(super) struct Poller {
    url: String,
    every: Duration,
    headers_file: Option<PathBuf>,
    /// The body that was last journalled, and the headers that ask only for a newer one.
    last_body: Vec<u8>,
    conditions: HeaderMap,
}

impl Poller {
    pub fn new(url: &str, options: &Options) -> Result<Self> {
        if !url.parse::<Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https"))) {
            bail!("`--gtfs-rt-url` must begin with http:// or https://");
        }
        let poller = Self {
            url: url.to_owned(),
            every: Options::duration("gtfs_rt_every", options.gtfs_rt_every.as_deref(), "30s")?,
            headers_file: options.gtfs_rt_headers_file.clone(),
            last_body: Vec::new(),
            conditions: HeaderMap::new(),
        };
        poller.secret_headers().map(|_| poller)
    }

    /// They are read again after each failure, so a key that has expired can be replaced.
    fn secret_headers(&self) -> Result<HeaderMap> {
        let text = secret(self.headers_file.as_deref(), HEADERS_VARIABLE)?.unwrap_or_default();
        let source =
            self.headers_file.as_ref().map_or(HEADERS_VARIABLE.to_owned(), |path| path.display().to_string());
        let mut headers = HeaderMap::new();
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let (name, mut value) = line
                .split_once(':')
                .and_then(|(name, value)| {
                    Some((name.trim().parse::<HeaderName>().ok()?, value.trim().parse::<HeaderValue>().ok()?))
                })
                .with_context(|| {
                    format!("{source}, line {number}: it must be a header such as `X-Api-Key: KEY`")
                })?;
            value.set_sensitive(true);
            headers.try_append(name, value).with_context(|| format!("{source} has too many headers"))?;
        }
        Ok(headers)
    }

    /// Gives the body, unless it has not changed.
    async fn poll(&mut self, agent: &ureq::Agent, secrets: &HeaderMap) -> Result<Option<Vec<u8>>, Failure> {
        let headers = secrets.iter().chain(&self.conditions);
        let request =
            headers.fold(agent.get(&self.url), |request, (name, value)| request.header(name, value));
        let fetch = move || {
            let (head, mut body) = request.call()?.into_parts();
            let reader = body.with_config().limit(LARGEST_PAYLOAD as u64);
            let bytes = if head.status.is_success() { reader.read_to_vec()? } else { Vec::new() };
            Ok::<_, ureq::Error>(Response::from_parts(head, bytes))
        };
        let fetched =
            tokio::task::spawn_blocking(fetch).await.map_err(|_| cannot_fetch("the request failed"))?;
        let response = fetched.map_err(|error| cannot_fetch(without_address(&error)))?;
        match response.status() {
            StatusCode::NOT_MODIFIED => Ok(None),
            status if status.is_success() => {
                self.conditions = conditions_after(response.headers());
                Ok(Some(response.into_body()).filter(|body| *body != self.last_body))
            }
            status => Err(Failure {
                cause: cannot_fetch(format_args!("the server answers {status}")),
                retry_after: retry_after(response.headers(), Timestamp::now()),
            }),
        }
    }
}

impl Source for Poller {
    const NAME: &'static str = "gtfs-rt";

    fn back_off(&self) -> (Duration, Duration) {
        (self.every, (4 * self.every).min(LONGEST_BACK_OFF).max(self.every))
    }

    async fn run(&mut self, intake: &Intake) -> Result<Infallible, Failure> {
        let secrets = self.secret_headers().map_err(|error| cannot_fetch(format_args!("{error:#}")))?;
        let agent = agent(secrets.is_empty());
        let mut is_readable = true;
        loop {
            if let Some(body) = self.poll(&agent, &secrets).await? {
                let result = intake
                    .core
                    .submit(Entry::new(Timestamp::now(), Kind::Message, Self::NAME, body.clone()))
                    .await;
                let is_malformed = matches!(result, Ok(Err(Refused::Event(Refusal::Malformed(_)))));
                is_readable = !is_malformed || gtfs_realtime::decode(&body).is_some();
                self.last_body = body;
            }
            if !is_readable {
                self.last_body.clear();
                self.conditions.clear();
                return Err(cannot_fetch("the server answers with something else").into());
            }
            intake.works().await;
            tokio::time::sleep(self.every).await;
        }
    }
}

fn cannot_fetch(cause: impl std::fmt::Display) -> String {
    format!("cannot fetch the GTFS-Realtime feed: {cause}")
}

fn without_address(error: &ureq::Error) -> String {
    match error {
        ureq::Error::BadUri(_) | ureq::Error::RequireHttpsOnly(_) => "its address cannot be used".to_owned(),
        ureq::Error::Protocol(_) => "the server does not keep to HTTP".to_owned(),
        other => other.to_string(),
    }
}

/// It trusts the system's authorities or, on a system with none, the usual public ones. A redirect would hand secret
/// headers to another server.
fn agent(follows_redirects: bool) -> ureq::Agent {
    let system = rustls_native_certs::load_native_certs().certs;
    let system: Vec<_> = system.iter().map(|own| Certificate::from_der(own).to_owned()).collect();
    let authorities = if system.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&system) };
    let config = ureq::Agent::config_builder()
        .tls_config(TlsConfig::builder().root_certs(authorities).build())
        .http_status_as_error(false)
        .timeout_global(Some(LONGEST_POLL))
        .timeout_resolve(Some(PATIENCE))
        .timeout_connect(Some(PATIENCE))
        .timeout_per_write(Some(PATIENCE))
        .timeout_per_read(Some(PATIENCE));
    if follows_redirects { config } else { config.max_redirects(0) }.build().into()
}

fn conditions_after(headers: &HeaderMap) -> HeaderMap {
    let pairs = [(header::ETAG, header::IF_NONE_MATCH), (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE)];
    pairs.into_iter().filter_map(|(given, asked)| Some((asked, headers.get(given)?.clone()))).collect()
}

/// It is a number of seconds, or a date by the server's own clock.
fn retry_after(headers: &HeaderMap, now: Timestamp) -> Option<Duration> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let date = |name| Some(jiff::fmt::rfc2822::parse(text(name)?).ok()?.timestamp());
    let wait = match text(header::RETRY_AFTER)?.parse() {
        Ok(seconds) => Duration::from_secs(seconds),
        Err(_) => {
            date(header::RETRY_AFTER)?.duration_since(date(header::DATE).unwrap_or(now)).try_into().ok()?
        }
    };
    Some(wait.min(LONGEST_RETRY_AFTER))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_by_the_servers_clock() {
        let wait = |given: &[(HeaderName, &'static str)]| {
            let headers = given.iter().map(|(name, value)| (name.clone(), HeaderValue::from_static(value)));
            retry_after(&headers.collect(), "2026-07-02T10:00:00Z".parse().unwrap())
                .map(|wait| wait.as_secs())
        };
        let date = (header::RETRY_AFTER, "Thu, 02 Jul 2026 10:01:30 GMT");
        assert_eq!(wait(&[(header::RETRY_AFTER, "8")]), Some(8));
        assert_eq!(wait(std::slice::from_ref(&date)), Some(90));
        assert_eq!(wait(&[date, (header::DATE, "Thu, 02 Jul 2026 10:01:00 GMT")]), Some(30));
        assert_eq!(wait(&[(header::RETRY_AFTER, "soon")]), None);
    }
}
