//! Subscriptions. Each remembers only the snapshot that it sent last and works out the changes
//! from there when it is polled, so a subscriber that stalls has no queue and delays nobody.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use prost::Message;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;
use tonic::metadata::MetadataMap;
use tonic::{Request, Response, Status};

use super::access::Role;
use super::api::{Answer, Api, MOST_SUBSCRIBERS};
use super::steps::{Step, Steps};
use crate::engine::Snapshot;
use crate::formats::wire::Writer;
use crate::formats::wire::{railway, state, v1};

pub(super) type Subscription<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
const CONSOLE_SPACING: Duration = Duration::from_millis(50);
/// A console is sent the state at least this often, by which it knows that it is connected.
const HEARTBEAT: Duration = Duration::from_secs(2);

/// A subscriber's place, which it keeps for as long as its token is valid.
pub(super) struct Place {
    _permit: OwnedSemaphorePermit,
    credentials: MetadataMap,
}

impl Api {
    pub fn subscribe<T, U>(
        &self,
        request: &Request<T>,
        open: fn(Self, Place) -> Subscription<U>,
    ) -> Answer<Subscription<U>> {
        self.view(request)?;
        let full =
            |_| Status::resource_exhausted(format!("there are already {MOST_SUBSCRIBERS} subscribers"));
        let _permit = Arc::clone(&self.subscribers).try_acquire_owned().map_err(full)?;
        Ok(Response::new(open(self.clone(), Place { _permit, credentials: request.metadata().clone() })))
    }
}

/// `changes` gives the messages that lead to a step's end from the snapshot seen before, if any.
fn subscription<T: Send + 'static>(
    api: Api,
    place: Place,
    spacing: Duration,
    changes: fn(&Api, &Step, Option<&Snapshot>) -> Vec<T>,
) -> Subscription<T> {
    let subscriber = Subscriber {
        steps: api.steps.clone(),
        api,
        place,
        spacing,
        changes,
        seen: None,
        ready: VecDeque::new(),
    };
    Box::pin(futures_util::stream::unfold(Some(subscriber), |subscriber| async move {
        let mut subscriber = subscriber?;
        let message = subscriber.next().await;
        let rest = message.is_ok().then_some(subscriber);
        Some((message, rest))
    }))
}

struct Subscriber<T> {
    api: Api,
    steps: Steps,
    place: Place,
    spacing: Duration,
    changes: fn(&Api, &Step, Option<&Snapshot>) -> Vec<T>,
    /// The snapshot that it has been sent, and when.
    seen: Option<(Arc<Snapshot>, Instant)>,
    ready: VecDeque<T>,
}

impl<T> Subscriber<T> {
    /// An error ends the stream.
    async fn next(&mut self) -> Result<T, Status> {
        loop {
            let admitted = self.api.access.admit(&self.place.credentials, Role::Viewer);
            admitted.map_err(|_| Status::unauthenticated("the token has been revoked"))?;
            if let Some(message) = self.ready.pop_front() {
                return Ok(message);
            }
            let step = self.step().await.ok_or_else(|| Status::unavailable("the daemon is shutting down"))?;
            let seen = self.seen.replace((Arc::clone(&step.now), Instant::now()));
            self.ready.extend((self.changes)(&self.api, &step, seen.as_ref().map(|(seen, _)| &**seen)));
        }
    }

    async fn step(&mut self) -> Option<Arc<Step>> {
        let Some((_, sent)) = self.seen else {
            // While this is borrowed no step is made, so none can lead back to an older snapshot.
            let last = self.steps.borrow_and_update();
            return Some(Step::new(&last.now, &self.api.core.snapshot()));
        };
        let due = sent + self.spacing;
        let wait = async {
            if Instant::now() < due {
                tokio::time::sleep_until(due).await;
            }
            tokio::time::timeout(HEARTBEAT, self.steps.changed()).await.unwrap_or(Ok(()))
        };
        self.api.shutdown.run_until_cancelled(wait).await?.ok()?;
        Some(Arc::clone(&self.steps.borrow_and_update()))
    }
}

fn new_proposal(now: &Snapshot, seen: Option<&Snapshot>) -> Option<v1::Proposal> {
    seen.is_none_or(|seen| !Arc::ptr_eq(&seen.proposal, &now.proposal))
        .then(|| Writer(&now.railway).proposal(&now.proposal))
}

pub(super) fn proposals(api: Api, place: Place) -> Subscription<v1::Proposal> {
    subscription(api, place, Duration::ZERO, |_, Step { now, .. }, seen| {
        new_proposal(now, seen).filter(|proposal| proposal.id > 0).into_iter().collect()
    })
}

pub(super) fn forecasts(api: Api, place: Place) -> Subscription<v1::Forecast> {
    subscription(api, place, Duration::ZERO, |_, Step { now, .. }, seen| state::forecast(now, seen))
}

/// The same messages as [`forecasts`], in protobuf.
pub(super) fn encoded_forecasts(api: Api, place: Place) -> Subscription<Bytes> {
    subscription(api, place, Duration::ZERO, |_, step, seen| {
        let encode = || {
            state::forecast(&step.now, seen).iter().map(|message| message.encode_to_vec().into()).collect()
        };
        let keeps_up = seen.is_some_and(|seen| std::ptr::eq(seen, &*step.before));
        if keeps_up { step.forecast.get_or_init(encode).clone() } else { encode() }
    })
}

pub(super) fn alerts(api: Api, place: Place) -> Subscription<v1::Alert> {
    subscription(api, place, Duration::ZERO, |_, Step { now, .. }, seen| {
        let news = now
            .alerts
            .iter()
            .filter(|alert| seen.map_or(alert.resolved.is_none(), |seen| alert.is_news_after(&seen.alerts)));
        news.map(state::alert).collect()
    })
}

pub(super) fn updates(api: Api, place: Place) -> Subscription<v1::Update> {
    subscription(api, place, CONSOLE_SPACING, |api, Step { now, .. }, seen| {
        let mut forecasts = state::forecast(now, seen).into_iter();
        let first = v1::Update {
            railway: seen
                .is_none_or(|seen| !Arc::ptr_eq(&seen.railway, &now.railway))
                .then(|| railway::layout(&now.railway)),
            state: Some(api.state(now)),
            forecast: forecasts.next(),
            proposal: new_proposal(now, seen),
        };
        std::iter::once(first)
            .chain(forecasts.map(|forecast| v1::Update { forecast: Some(forecast), ..v1::Update::default() }))
            .collect()
    })
}
