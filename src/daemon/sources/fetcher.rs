//! HTTP requests to a feed's server. The address and the headers may hold keys, so neither is logged or journalled.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use base64::Engine;
use jiff::Timestamp;
use ureq::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use ureq::http::{Method, Request, Response, StatusCode};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::daemon::login::{Login, secret};
use crate::daemon::source::Failure;
use crate::daemon::tls;
use crate::formats::file;

/// For any one step. A slow download goes on for as long as bytes come.
const PATIENCE: Duration = Duration::from_secs(20);
const LONGEST_FETCH: Duration = Duration::from_secs(15 * 60);
/// A server that asks for more than this has a wrong clock.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(6 * 3600);

/// What is sent with each request, as it is configured.
#[derive(Clone, Default)]
pub(super) struct RequestSettings {
    /// What is fetched, for messages.
    pub subject: String,
    pub headers: BTreeMap<String, String>,
    /// Lines of `Name: value`, which are secret.
    pub headers_file: Option<PathBuf>,
    pub headers_variable: String,
    pub login: Login,
}

#[derive(Clone)]
pub(super) struct Fetcher {
    subject: String,
    agent: ureq::Agent,
    headers: HeaderMap,
}

impl RequestSettings {
    /// It reads the secrets anew, so a key that has expired can be replaced.
    pub fn fetcher(&self) -> Result<Fetcher> {
        let mut headers = self.secret_headers()?;
        let follows_redirects = headers.is_empty();
        for (name, value) in &self.headers {
            let (name, value) =
                header_of(name, value).with_context(|| format!("`{name}` cannot be sent as a header"))?;
            headers.try_append(name, value).context("there are too many headers")?;
        }
        Ok(Fetcher { subject: self.subject.clone(), agent: self.agent(follows_redirects)?, headers })
    }

    pub fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        failure(&self.subject, cause)
    }

    fn secret_headers(&self) -> Result<HeaderMap> {
        let text = secret(self.headers_file.as_deref(), &self.headers_variable)?.unwrap_or_default();
        let source = self
            .headers_file
            .as_ref()
            .map_or(self.headers_variable.clone(), |path| path.display().to_string());
        let mut headers = HeaderMap::new();
        if let Some((user, password)) = self.login.credentials()? {
            let token = base64::prelude::BASE64_STANDARD.encode(format!("{user}:{password}"));
            headers.insert(header::AUTHORIZATION, format!("Basic {token}").parse()?);
        }
        let lines = text.lines().map(str::trim).zip(1..);
        for (line, number) in lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')) {
            let (name, value) =
                line.split_once(':').and_then(|(name, value)| header_of(name, value)).with_context(|| {
                    format!("{source}, line {number}: it must be a header such as `X-Api-Key: KEY`")
                })?;
            headers.try_append(name, value).with_context(|| format!("{source} has too many headers"))?;
        }
        headers.values_mut().for_each(|value| value.set_sensitive(true));
        Ok(headers)
    }

    /// It trusts the given authority, or the system's or, on a system with none, the usual public ones. A redirect would
    /// hand secret headers to another server.
    fn agent(&self, follows_redirects: bool) -> Result<ureq::Agent> {
        let trusted = tls::authorities(self.login.ca.as_deref())?;
        let trusted: Vec<_> = trusted.iter().map(|own| Certificate::from_der(own).to_owned()).collect();
        let authorities =
            if trusted.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&trusted) };
        let config = ureq::Agent::config_builder()
            .tls_config(TlsConfig::builder().root_certs(authorities).build())
            .http_status_as_error(false)
            .timeout_global(Some(LONGEST_FETCH))
            .timeout_resolve(Some(PATIENCE))
            .timeout_connect(Some(PATIENCE))
            .timeout_per_write(Some(PATIENCE))
            .timeout_per_read(Some(PATIENCE));
        Ok(if follows_redirects { config } else { config.max_redirects(0) }.build().into())
    }
}

impl Fetcher {
    /// It blocks. With a `body` it posts. The answer is a success, or says that nothing has changed.
    pub fn fetch(
        &self,
        url: &str,
        headers: &HeaderMap,
        body: Option<&[u8]>,
        limit: usize,
    ) -> Result<Response<Vec<u8>>, Failure> {
        let failed = |cause: &dyn std::fmt::Display| failure(&self.subject, cause);
        let request =
            Request::builder().method(if body.is_some() { Method::POST } else { Method::GET }).uri(url);
        let request =
            self.headers.iter().chain(headers).fold(request, |own, (name, value)| own.header(name, value));
        let response = match body {
            Some(body) => request.body(body).map(|request| self.agent.run(request)),
            None => request.body(()).map(|request| self.agent.run(request)),
        };
        let response = response.map_err(|_| failed(&"its address cannot be used"))?;
        let (head, body) = response.map_err(|error| failed(&without_address(&error)))?.into_parts();
        if !head.status.is_success() && head.status != StatusCode::NOT_MODIFIED {
            let retry_after = retry_after(&head.headers, Timestamp::now());
            return Err(Failure {
                retry_after,
                ..failed(&format_args!("the server answers {}", head.status))
            });
        }
        let bytes = file::read_within(body.into_reader(), limit as u64).map_err(|error| failed(&error))?;
        let bytes =
            bytes.ok_or_else(|| failed(&format_args!("the answer is larger than {} MiB", limit >> 20)))?;
        Ok(Response::from_parts(head, bytes))
    }
}

fn header_of(name: &str, value: &str) -> Option<(HeaderName, HeaderValue)> {
    name.trim().parse().ok().zip(value.trim().parse().ok())
}

fn failure(subject: &str, cause: impl std::fmt::Display) -> Failure {
    format!("cannot fetch {subject}: {cause}").into()
}

fn without_address(error: &ureq::Error) -> String {
    match error {
        ureq::Error::BadUri(_) | ureq::Error::RequireHttpsOnly(_) => "its address cannot be used".to_owned(),
        ureq::Error::Protocol(_) => "the server does not keep to HTTP".to_owned(),
        other => other.to_string(),
    }
}

/// Whether an address is one to fetch from, rather than a broker's or a file's.
pub(super) fn is_http(url: &str) -> bool {
    url.parse::<ureq::http::Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")))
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
