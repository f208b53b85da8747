//! What every request to the daemon has at hand.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use prost::Message;
use tokio::sync::{Mutex, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};

use super::access::{Access, Role};
use super::handle::{Handle, Unavailable};
use super::health::Health;
use super::player::Player;
use super::steps::Steps;
use super::telemetry::Telemetry;
use super::throttle::Throttle;
use crate::engine::{Refused, Snapshot};
use crate::formats::wire::lengths::{LONGEST_NAME, check_length};
use crate::formats::wire::{state, v1};
use crate::journal::{Entry, Kind};
use crate::replica::OWN_REQUEST;

/// Streams that may be open at once, over gRPC and HTTP together.
pub(super) const MOST_SUBSCRIBERS: usize = 500;
/// The largest request. A what-if with as many measures as it may have is a small part of it.
pub(super) const LARGEST_REQUEST: usize = 1 << 20;
/// How long a request waits for the engine, which stops when the disk is full.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(super) struct Api {
    pub core: Handle,
    pub steps: Steps,
    pub access: Arc<Access>,
    pub health: Arc<Health>,
    pub telemetry: Arc<Telemetry>,
    /// The journal's, which makes the ids that this daemon gives unlike any other's.
    pub identity: Arc<str>,
    pub subscribers: Arc<Semaphore>,
    pub shutdown: CancellationToken,
    pub player: Option<Arc<Player>>,
    pub what_ifs: Arc<Throttle>,
    /// Incidents are reported one at a time, so that no two are given the same number.
    pub reporting: Arc<Mutex<()>>,
    /// Incidents that were reported here, on their way to the topic that announces them.
    pub outbox: mpsc::Sender<v1::Event>,
}

pub(super) type Answer<T> = Result<Response<T>, Status>;

impl From<Unavailable> for Status {
    fn from(error: Unavailable) -> Self {
        Self::unavailable(error.to_string())
    }
}

impl From<Refused> for Status {
    fn from(refused: Refused) -> Self {
        match refused {
            Refused::Event(_) | Refused::UnknownPlan { .. } | Refused::BadChoice(_) => {
                Self::invalid_argument(refused.to_string())
            }
            Refused::Rival(_) | Refused::Outdated => Self::aborted(refused.to_string()),
            Refused::UnknownProposal(_) | Refused::NoLongerDue { .. } | Refused::Begun { .. } => {
                Self::failed_precondition(refused.to_string())
            }
            Refused::UnknownAlert(_) | Refused::UnknownInstruction(_) => Self::not_found(refused.to_string()),
        }
    }
}

impl Api {
    pub fn view<T>(&self, request: &Request<T>) -> Result<Arc<Snapshot>, Status> {
        self.access.admit(request.metadata(), Role::Viewer).map(|_| self.core.snapshot())
    }

    /// Admits a dispatcher, and gives the name to record: the token's, or else the one `claimed`.
    pub fn dispatcher<T>(&self, request: &Request<T>, claimed: &str) -> Result<String, Status> {
        let name = self.access.admit(request.metadata(), Role::Dispatcher)?;
        let name = name.as_deref().unwrap_or(claimed.trim());
        check_length("`by`", name, LONGEST_NAME).map_err(Status::invalid_argument)?;
        Ok(if name.is_empty() { "A dispatcher" } else { name }.to_owned())
    }

    /// The wall clock or, while a recording plays, its position.
    pub fn wall(&self) -> Timestamp {
        self.player.as_ref().map_or_else(Timestamp::now, |player| player.position())
    }

    pub fn entry(&self, kind: Kind, message: &impl Message) -> Entry {
        Entry::new(self.wall(), kind, OWN_REQUEST, message.encode_to_vec())
    }

    pub async fn submit(&self, kind: Kind, message: &impl Message) -> Result<(), Status> {
        Ok(self.patiently(self.core.submit(self.entry(kind, message))).await??)
    }

    pub async fn patiently<T>(
        &self,
        answer: impl Future<Output = Result<T, Unavailable>>,
    ) -> Result<T, Status> {
        let late = |_| {
            Status::unavailable(format!(
                "the engine does not answer, and may yet act on this: {}",
                self.health.fault()
            ))
        };
        Ok(tokio::time::timeout(PATIENCE, answer).await.map_err(late)??)
    }

    pub fn state(&self, snapshot: &Snapshot) -> v1::State {
        let mut state = state::state(snapshot);
        state.feed.get_or_insert_default().fault = self.health.fault();
        v1::State { replay: self.player.as_ref().map(|player| player.status()), ..state }
    }
}
