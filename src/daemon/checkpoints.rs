//! When checkpoints are taken, and the thread that makes entries of them.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

use crate::journal::Entry;
use crate::replica::Replica;
use crate::threads::lower_priority;

/// The engine's work between two checkpoints, all of which a recovery may have to do again.
const LONGEST_RECOVERY: Duration = Duration::from_millis(800);
/// On a large railway the copy is slow, and the work between two is at least this many times one's own.
const WORK_PER_COPY: u32 = 20;

pub(super) struct Checkpoints {
    /// The service day of the last, and the work that a recovery would have to do since.
    date: Date,
    work: Duration,
    copy_took: Duration,
    writing: Option<JoinHandle<Entry>>,
}

impl Checkpoints {
    pub fn new(date: Date, recovery: Duration) -> Self {
        Self { date, work: recovery, copy_took: Duration::ZERO, writing: None }
    }

    pub fn note_work(&mut self, work: Duration) {
        self.work += work;
    }

    /// Takes one with each new service day, and whenever recovery would take too long. The last entry that was
    /// applied has the number `after`, and came at `received`.
    pub fn take_if_due(&mut self, replica: &Replica, after: i64, received: Timestamp) {
        let date = replica.engine.railway().day.date;
        let is_due = date != self.date || self.work >= LONGEST_RECOVERY.max(WORK_PER_COPY * self.copy_took);
        if !is_due || self.writing.is_some() {
            return;
        }
        let began = Instant::now();
        let Some(encode) = replica.checkpoint(after, received) else { return };
        let writing = std::thread::Builder::new().name("checkpoint".to_owned()).spawn(|| {
            lower_priority();
            encode()
        });
        let writing = writing.inspect_err(|error| tracing::error!("cannot write a checkpoint: {error}")).ok();
        *self = Self { date, work: Duration::ZERO, copy_took: began.elapsed(), writing };
    }

    /// The entry of the last one taken, once it is ready for the journal.
    pub fn finished(&mut self) -> Option<Entry> {
        let entry = self.writing.take_if(|writing| writing.is_finished())?.join();
        let entry = entry.inspect_err(|_| tracing::error!("writing a checkpoint failed")).ok()?;
        let copy_ms = self.copy_took.as_millis() as u64;
        tracing::debug!(event = "checkpoint", copy_ms, bytes = entry.payload.len(), "wrote a checkpoint");
        Some(entry)
    }
}
