//! Subscriptions. Each remembers only the snapshot that it sent last and works out the changes
//! from there when it is polled, so a subscriber that stalls has no queue and delays nobody.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::Stream;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;
use tonic::Status;

use super::api::Api;
use crate::engine::Snapshot;
use crate::formats::wire::plans::Writer;
use crate::formats::wire::{railway, state, v1};

pub(super) type Subscription<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Changes that come closer together than this are sent as one.
const FORECAST_SPACING: Duration = Duration::from_millis(8);
const CONSOLE_SPACING: Duration = Duration::from_millis(50);
/// A console is sent the state at least this often, by which it knows that it is connected.
const HEARTBEAT: Duration = Duration::from_secs(2);

/// `changes` gives the messages that lead to a snapshot from the one seen before, if any.
fn subscription<T: Send + 'static>(
    api: Api,
    place: OwnedSemaphorePermit,
    spacing: Duration,
    changes: fn(&Api, &Snapshot, Option<&Snapshot>) -> Vec<T>,
) -> Subscription<T> {
    let start = (api.core.snapshots.clone(), api, place, None::<(Arc<Snapshot>, Instant)>, VecDeque::new());
    Box::pin(futures_util::stream::unfold(
        start,
        move |(mut snapshots, api, place, mut seen, mut ready)| async move {
            loop {
                if let Some(message) = ready.pop_front() {
                    return Some((Ok(message), (snapshots, api, place, seen, ready)));
                }
                if let Some((_, sent)) = &seen {
                    let wait = async {
                        if Instant::now() < *sent + spacing {
                            tokio::time::sleep_until(*sent + spacing).await;
                        }
                        tokio::time::timeout(HEARTBEAT, snapshots.changed()).await.unwrap_or(Ok(()))
                    };
                    api.shutdown.run_until_cancelled(wait).await?.ok()?;
                }
                let now = Arc::clone(&snapshots.borrow_and_update());
                ready.extend(changes(&api, &now, seen.as_ref().map(|(seen, _)| &**seen)));
                seen = Some((now, Instant::now()));
            }
        },
    ))
}

fn new_proposal(now: &Snapshot, seen: Option<&Snapshot>) -> Option<v1::Proposal> {
    seen.is_none_or(|seen| !Arc::ptr_eq(&seen.proposal, &now.proposal))
        .then(|| Writer(&now.railway).proposal(&now.proposal))
}

pub(super) fn proposals(api: Api, place: OwnedSemaphorePermit) -> Subscription<v1::Proposal> {
    subscription(api, place, FORECAST_SPACING, |_, now, seen| {
        new_proposal(now, seen).filter(|proposal| proposal.id > 0).into_iter().collect()
    })
}

pub(super) fn forecasts(api: Api, place: OwnedSemaphorePermit) -> Subscription<v1::Forecast> {
    subscription(api, place, FORECAST_SPACING, |_, now, seen| state::forecast(now, seen))
}

pub(super) fn alerts(api: Api, place: OwnedSemaphorePermit) -> Subscription<v1::Alert> {
    subscription(api, place, FORECAST_SPACING, |_, now, seen| {
        let news = now
            .alerts
            .iter()
            .filter(|alert| seen.map_or(alert.resolved.is_none(), |seen| !seen.alerts.contains(alert)));
        news.map(state::alert).collect()
    })
}

pub(super) fn updates(api: Api, place: OwnedSemaphorePermit) -> Subscription<v1::Update> {
    subscription(api, place, CONSOLE_SPACING, |api, now, seen| {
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
