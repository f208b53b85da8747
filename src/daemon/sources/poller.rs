//! A source that is fetched from an address, again and again.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::oneshot;
use ureq::http::StatusCode;
use ureq::http::header::{self, HeaderMap, HeaderValue};

use super::fetcher::{Fetcher, RequestSettings};
use crate::daemon::inlet::Inlet;
use crate::daemon::source::{Failure, Intake, Source};
use crate::feeds::dialect::LARGEST_PAYLOAD;

const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);

pub(in crate::daemon) struct Poller {
    pub(super) inlet: Arc<Inlet>,
    pub(super) url: String,
    pub(super) every: Duration,
    pub(super) settings: RequestSettings,
    /// What is posted, for a server that is not asked with a plain GET.
    pub(super) request: Option<Bytes>,
    pub(super) last: Answer,
}

/// The body that was last journalled, and the headers that ask only for a newer one.
#[derive(Default)]
pub(super) struct Answer {
    body: Bytes,
    conditions: HeaderMap,
}

impl Poller {
    /// Gives the body, unless it has not changed.
    async fn poll(&mut self, fetcher: Fetcher) -> Result<Option<Bytes>, Failure> {
        let url = self.url.clone();
        let request = self.request.clone();
        let headers = match &request {
            Some(body) => self.content_type(body),
            None => self.last.conditions.clone(),
        };
        let fetch = move || fetcher.fetch(&url, &headers, request.as_deref(), LARGEST_PAYLOAD);
        let fetched = tokio::task::spawn_blocking(fetch).await;
        let response = fetched.map_err(|_| self.settings.failure("the request failed"))??;
        if response.status() == StatusCode::NOT_MODIFIED {
            return Ok(None);
        }
        self.last.conditions = conditions_after(response.headers());
        Ok(Some(Bytes::from(response.into_body())).filter(|body| *body != self.last.body))
    }

    /// By the looks of the body, unless one is configured.
    fn content_type(&self, body: &[u8]) -> HeaderMap {
        let is_given = self.settings.headers.keys().any(|name| name.eq_ignore_ascii_case("content-type"));
        let kind = if body.starts_with(b"<") { "application/xml" } else { "application/json" };
        (!is_given).then(|| (header::CONTENT_TYPE, HeaderValue::from_static(kind))).into_iter().collect()
    }

    /// Waits until the engine has it, so that a slow one is not flooded.
    async fn deliver(&mut self, body: Bytes, intake: &Intake) -> Result<(), Failure> {
        let (tell, journalled) = oneshot::channel();
        let is_readable = self.inlet.take(&intake.core, "", body.clone(), || _ = tell.send(())).await;
        let _ = journalled.await;
        if !is_readable.map_err(|error| self.settings.failure(error))? {
            self.last = Answer::default();
            return Err(self.settings.failure("the server answers with something else"));
        }
        self.last.body = body;
        Ok(())
    }
}

impl Source for Poller {
    fn name(&self) -> &str {
        &self.inlet.name
    }

    fn back_off(&self) -> (Duration, Duration) {
        (self.every, (4 * self.every).min(LONGEST_BACK_OFF).max(self.every))
    }

    async fn run(&mut self, intake: &Intake) -> Result<Infallible, Failure> {
        let fetcher = self.settings.fetcher().map_err(|error| self.settings.failure(format!("{error:#}")))?;
        let mut follows_gap = true;
        loop {
            if let Some(body) = self.poll(fetcher.clone()).await? {
                self.deliver(body, intake).await?;
            }
            if std::mem::take(&mut follows_gap) {
                self.inlet.gap_ended.notify_one();
            }
            intake.works().await;
            tokio::time::sleep(self.every).await;
        }
    }
}

fn conditions_after(headers: &HeaderMap) -> HeaderMap {
    let pairs = [(header::ETAG, header::IF_NONE_MATCH), (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE)];
    pairs.into_iter().filter_map(|(given, asked)| Some((asked, headers.get(given)?.clone()))).collect()
}
