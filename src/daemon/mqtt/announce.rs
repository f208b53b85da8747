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
        let mut seen: Option<Arc<Snapshot>> = None;
        let mut may_differ = true;
        loop {
            let now = Arc::clone(&self.core.snapshots.borrow_and_update());
            if seen.as_ref().is_none_or(|seen| seen.last_acceptance != now.last_acceptance) {
                self.acceptance(&now).await?;
            }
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
                    self.client.publish(&self.topics.own("incidents"), serde_json::to_vec(&event)?, false).await?;
                    false
                }
            };
        }
    }

    /// One that we have only from the log does not replace the whole one that its own daemon has announced.
    async fn acceptance(&self, now: &Snapshot) -> Result<()> {
        let Some(decision) = &now.accepted else { return Ok(()) };
        if decision.is_abridged && self.conversation.retained().acceptance == decision.request_id {
            return Ok(());
        }
        let payload = serde_json::to_vec(&Writer(&now.railway).decision(decision))?;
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
        for alert in now.alerts.iter().filter(|alert| seen.is_none_or(|seen| !seen.alerts.contains(alert))) {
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
