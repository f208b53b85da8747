//! The request that reports an incident.

use std::sync::Arc;

use tonic::Status;

use super::api::Api;
use super::handle::Unavailable;
use crate::engine::{Event, Snapshot};
use crate::formats::wire::{events, state, v1};
use crate::journal::Kind;

/// Enough of a journal's identity to tell a control centre's daemons apart.
const IDENTITY_IN_ID: usize = 6;

impl Api {
    pub async fn report(&self, mut incident: v1::Incident) -> Result<v1::Incident, Status> {
        let turn = self.patiently(async { Ok(Arc::clone(&self.reporting).lock_owned().await) }).await?;
        let snapshot = self.core.snapshot();
        if incident.id.is_empty() && !incident.cleared {
            incident.id = self.new_incident_id(&snapshot);
        }
        let wall = self.wall();
        let mut notice = events::notice(incident, wall).map_err(Status::invalid_argument)?;
        // Before the clock has started, an incident that has begun says what time it is.
        let has_begun = |start: &_| *start <= wall || snapshot.railway.settings.date.is_some();
        notice.time = snapshot.time_at(wall).or(notice.start.filter(has_begun)).unwrap_or(wall);
        let id = notice.id.clone();
        let message = events::message(&Event::Incident(notice));
        let api = self.clone();
        let entry = self.entry(Kind::Message, &message);
        // A task of its own goes on if the caller gives up, so that no other report is given the same id meanwhile.
        let reported = tokio::spawn(async move {
            let result = api.core.submit(entry).await;
            if matches!(result, Ok(Ok(()))) {
                let _ = api.outbox.try_send(v1::Event { logged: true, ..message });
            }
            drop(turn);
            result
        });
        self.patiently(async { reported.await.unwrap_or(Err(Unavailable)) }).await??;
        let snapshot = self.core.snapshot();
        let stands = snapshot.incidents.iter().find(|incident| incident.id == id);
        let over = || v1::Incident { id: id.clone(), cleared: true, ..v1::Incident::default() };
        Ok(stands.map_or_else(over, |incident| state::incident(&snapshot, incident)))
    }

    /// The day, a number, and the daemon, as in `0702-1-5f3a9c`.
    fn new_incident_id(&self, snapshot: &Snapshot) -> String {
        let day = snapshot.railway.day.date.strftime("%m%d");
        let daemon = self.identity.get(..IDENTITY_IN_ID).unwrap_or("replay");
        let log = self.core.log();
        let mut ids = (1..).map(|number| format!("{day}-{number}-{daemon}"));
        ids.find(|id| !log.has_incident(id)).expect("the log is finite")
    }
}
