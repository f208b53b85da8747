//! The way to the engine's thread.

use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Sender, TrySendError};
use jiff::Timestamp;
use tokio::sync::{oneshot, watch};

use crate::engine::{Engine, Refused, Snapshot};
use crate::journal::Entry;
use crate::replica::{Loaded, Log};

pub(super) type Done = Box<dyn FnOnce(Result<(), Refused>) + Send>;

pub(super) enum Command {
    /// `Done` is called once the entry is durable, applied and published.
    Entry(Entry, Option<Done>),
    Inspect(Box<dyn FnOnce(&Engine) + Send>),
    Reload(Loaded, oneshot::Sender<Result<(), String>>),
    /// Forgets everything, to play a recording from an earlier moment.
    Rewind(Timestamp),
    /// Whether plans are looked for. They are not while a recording is wound forward.
    Planning(bool),
}

/// The way to the engine, for any number of tasks.
#[derive(Clone)]
pub struct Handle {
    pub(super) commands: Sender<Command>,
    pub snapshots: watch::Receiver<Arc<Snapshot>>,
    pub(super) logs: watch::Receiver<Arc<Log>>,
}

/// The engine has stopped, or is not taking entries.
#[derive(Debug, thiserror::Error)]
#[error("the engine is not taking requests")]
pub struct Unavailable;

impl Handle {
    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.snapshots.borrow())
    }

    pub(super) fn log(&self) -> Arc<Log> {
        Arc::clone(&self.logs.borrow())
    }

    pub fn queued(&self) -> usize {
        self.commands.len()
    }

    pub(super) async fn send(&self, mut command: Command) -> Result<(), Unavailable> {
        loop {
            match self.commands.try_send(command) {
                Err(TrySendError::Full(back)) => command = back,
                sent => return sent.map_err(|_| Unavailable),
            }
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    pub async fn submit(&self, entry: Entry) -> Result<Result<(), Refused>, Unavailable> {
        let (tell, told) = oneshot::channel();
        self.send(Command::Entry(entry, Some(Box::new(|result| drop(tell.send(result)))))).await?;
        told.await.map_err(|_| Unavailable)
    }

    /// Reads from the engine between two entries. `look` must be quick.
    pub async fn inspect<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T, Unavailable> {
        let (tell, told) = oneshot::channel();
        self.send(Command::Inspect(Box::new(|engine| drop(tell.send(look(engine)))))).await?;
        told.await.map_err(|_| Unavailable)
    }

    pub(super) async fn reload(&self, railway: Loaded) -> Result<(), String> {
        let (tell, told) = oneshot::channel();
        self.send(Command::Reload(railway, tell)).await.map_err(|error| error.to_string())?;
        told.await.map_err(|_| Unavailable.to_string())?
    }
}
