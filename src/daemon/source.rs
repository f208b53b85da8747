//! The one kind of source: it brings messages to the engine until it fails, and is then started again.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;

use super::handle::{Command, Handle};
use super::health::Health;
use crate::feeds::dialect::LARGEST_PAYLOAD;
use crate::journal::{Entry, Kind};

pub(super) trait Source {
    /// As the state, the metrics and the alerts name it.
    fn name(&self) -> &str;

    /// The first pause after a failure, and the longest. Each is twice the one before.
    fn back_off(&self) -> (Duration, Duration);

    /// Calls [`Intake::works`] once it knows that it does.
    fn run(&mut self, intake: &Intake) -> impl Future<Output = Result<Infallible, Failure>> + Send;
}

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    /// It is logged, journalled and shown, and so must hold no secret.
    pub cause: String,
    /// How long the other side has asked to be left alone.
    pub retry_after: Option<Duration>,
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self { cause, retry_after: None }
    }
}

/// A source's way to the engine.
pub(super) struct Intake {
    name: String,
    pub core: Handle,
    pub health: Arc<Health>,
    has_worked: AtomicBool,
}

impl Intake {
    pub async fn works(&self) {
        self.has_worked.store(true, Ordering::Relaxed);
        if self.report("").await {
            tracing::info!(event = "source", source = self.name, "the source works");
        }
    }

    /// Says whether it is news.
    async fn report(&self, fault: &str) -> bool {
        let is_news = self.health.set_source_fault(&self.name, fault);
        if is_news {
            let entry = Entry::new(Timestamp::now(), Kind::Source, &self.name, fault.to_owned());
            let _ = self.core.send(Command::Entry(entry, None)).await;
        }
        is_news
    }
}

pub(super) async fn supervise<S: Source>(mut source: S, core: Handle, health: Arc<Health>) {
    let intake = Intake { name: source.name().to_owned(), core, health, has_worked: AtomicBool::new(false) };
    let (first, longest) = source.back_off();
    let mut pause = first;
    loop {
        let Err(Failure { cause, retry_after }) = source.run(&intake).await;
        if intake.has_worked.swap(false, Ordering::Relaxed) {
            pause = first;
        }
        if intake.report(&cause).await {
            tracing::warn!(event = "source", source = intake.name, "{cause}; trying again");
        }
        tokio::time::sleep(retry_after.map_or(pause, |asked| asked.max(first))).await;
        pause = (pause * 2).min(longest);
    }
}

/// The entry of what has just come. Of a payload that is too large it has only the beginning.
pub(super) fn entry(kind: Kind, topic: String, payload: Bytes) -> Entry {
    const OVERSIZED_KEPT: usize = 64 << 10;
    if payload.len() > LARGEST_PAYLOAD {
        Entry::new(Timestamp::now(), Kind::Oversized, topic, payload[..OVERSIZED_KEPT].to_vec())
    } else {
        Entry::new(Timestamp::now(), kind, topic, payload)
    }
}
