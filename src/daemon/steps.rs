//! The engine's snapshots, paced into the steps that subscribers take.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::watch;

use crate::engine::Snapshot;

pub(super) type Steps = watch::Receiver<Arc<Step>>;
/// Changes that come closer together than this are sent as one.
const SPACING: Duration = Duration::from_millis(5);

/// From one snapshot to the next. All subscribers that keep up take the same steps, so the messages
/// for one are encoded only once.
pub(super) struct Step {
    pub before: Arc<Snapshot>,
    pub now: Arc<Snapshot>,
    pub forecast: OnceLock<Vec<Bytes>>,
}

impl Step {
    pub fn new(before: &Arc<Snapshot>, now: &Arc<Snapshot>) -> Arc<Self> {
        Arc::new(Self { before: Arc::clone(before), now: Arc::clone(now), forecast: OnceLock::new() })
    }
}

/// The steps that subscribers follow, and the task that makes them of the engine's snapshots.
pub(super) fn pace(mut snapshots: watch::Receiver<Arc<Snapshot>>) -> (Steps, impl Future<Output = ()>) {
    let first = Arc::clone(&snapshots.borrow());
    let (publisher, steps) = watch::channel(Step::new(&first, &first));
    let task = async move {
        while snapshots.changed().await.is_ok() {
            publisher.send_modify(|step| *step = Step::new(&step.now, &snapshots.borrow_and_update()));
            tokio::time::sleep(SPACING).await;
        }
        // Why the engine has stopped is for its own thread to say.
        std::future::pending().await
    };
    (steps, task)
}
