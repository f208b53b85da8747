//! What goes to the broker. The retained topics are kept true to the engine's state, afresh on each connection.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::mpsc;

use super::client::Client;
use super::receive::Conversation;
use super::topics::Topics;
use super::unconfirmed::Unconfirmed;
use crate::daemon::handle::Handle;
use crate::engine::Snapshot;
use crate::formats::wire::{Writer, state, v1};

/// A broker that has not echoed the marker by then is taken not to allow it.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(60);

pub(super) struct Announcer<'a> {
    pub client: &'a Client,
    pub topics: &'a Topics,
    pub core: Handle,
    pub conversation: &'a Conversation,
    pub unconfirmed: &'a Unconfirmed,
}

impl Announcer<'_> {
    /// `announced` are the alerts that may be retained at the broker.
    pub async fn run(
        mut self,
        announced: &mut BTreeSet<u32>,
        reported: &mut mpsc::Receiver<v1::Event>,
    ) -> Result<Infallible> {
        // A standby's later acts, wherever they are in the backlog, must be heard before ours are repeated.
        self.conversation.subscribed.notified().await;
        self.client.publish(&self.topics.own("markers"), self.conversation.marker.clone(), false).await?;
        let _ = tokio::time::timeout(LONGEST_CATCH_UP, self.conversation.marker_returned.notified()).await;
        for payload in self.unconfirmed.all() {
            self.client.publish(&self.topics.own("incidents"), payload, false).await?;
        }
        let mut seen: Option<Arc<Snapshot>> = None;
        let mut may_differ = true;
        loop {
            let now = Arc::clone(&self.core.snapshots.borrow_and_update());
            self.acceptance(&now, seen.as_deref()).await?;
            if seen.as_ref().is_none_or(|seen| !Arc::ptr_eq(&seen.alerts, &now.alerts)) {
                self.alerts(&now, seen.as_deref(), announced).await?;
            }
            seen = Some(now);
            if may_differ {
                self.log().await?;
            }
            may_differ = tokio::select! {
                changed = self.core.snapshots.changed() => changed.map(|()| false)?,
                changed = self.core.logs.changed() => changed.map(|()| true)?,
                () = self.conversation.retained_changed.notified() => true,
                Some(event) = reported.recv() => {
                    let payload = serde_json::to_vec(&event)?;
                    self.unconfirmed.add(payload.clone());
                    self.client.publish(&self.topics.own("incidents"), payload, false).await?;
                    false
                }
            };
        }
    }

    /// Announces the latest acceptance when it is new, and again when an instruction ends before its time.
    async fn acceptance(&self, now: &Snapshot, seen: Option<&Snapshot>) -> Result<()> {
        let ended = |snapshot: &Snapshot| snapshot.book.0.iter().filter(|entry| !entry.is_assumed()).count();
        let is_shorter =
            seen.is_some_and(|seen| !Arc::ptr_eq(&seen.book, &now.book) && ended(seen) < ended(now));
        let is_new =
            now.accepted.is_some() && seen.is_none_or(|seen| seen.last_acceptance != now.last_acceptance);
        if !is_new && !is_shorter {
            return Ok(());
        }
        let latest = now.decisions.iter().find(|own| own.request_id == now.last_acceptance.0);
        let Some(decision) = latest.and_then(|latest| now.with_book(latest)) else { return Ok(()) };
        // One that we have only from the log does not replace the whole one that its own daemon has announced.
        if decision.is_abridged
            && !is_shorter
            && self.conversation.retained().acceptance == decision.request_id
        {
            return Ok(());
        }
        let payload =
            serde_json::to_vec(&v1::Decision { logged: true, ..Writer(&now.railway).decision(&decision) })?;
        self.client.publish(&self.topics.of("decisions"), payload, true).await
    }

    async fn log(&self) -> Result<()> {
        let due = self.conversation.retained().log.take_due(&self.core.log());
        for (key, act) in due {
            let payload = act.map(|act| serde_json::to_vec(&act)).transpose()?.unwrap_or_default();
            self.client.publish(&self.topics.of(&format!("decisions/log/{key}")), payload, true).await?;
        }
        Ok(())
    }

    async fn alerts(
        &self,
        now: &Snapshot,
        seen: Option<&Snapshot>,
        announced: &mut BTreeSet<u32>,
    ) -> Result<()> {
        let topic = |id| self.topics.of(&format!("alerts/{id}"));
        for alert in
            now.alerts.iter().filter(|alert| seen.is_none_or(|seen| alert.is_news_after(&seen.alerts)))
        {
            announced.insert(alert.id);
            self.client.publish(&topic(alert.id), serde_json::to_vec(&state::alert(alert))?, true).await?;
        }
        for gone in announced.clone().into_iter().filter(|&id| now.alerts.iter().all(|alert| alert.id != id))
        {
            self.client.publish(&topic(gone), Vec::new(), true).await?;
            announced.remove(&gone);
        }
        Ok(())
    }
}
