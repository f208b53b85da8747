//! The one writer: a thread that journals each entry, applies it, and publishes a snapshot.

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam::channel::{Receiver, RecvTimeoutError, bounded};
use jiff::{SignedDuration, Timestamp};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::Options;
use super::checkpoints::Checkpoints;
use super::handle::{Command, Done, Handle};
use super::health::Health;
use super::learner::Learning;
use super::observer::Observer;
use super::planner::Planner;
use super::telemetry::{Measured, Telemetry};
use crate::engine::{Refused, Snapshot, Trigger};
use crate::journal::{self, Entry, Journal, Kind};
use crate::replica::{Loaded, Log, Replica};

/// Entries that may wait for the engine. When it is full, the broker keeps the rest.
const QUEUE: usize = 4096;
/// Entries that share one commit.
const BATCH: usize = 1024;
const PRUNE_EVERY: Duration = Duration::from_secs(60);
const PRUNED_AT_ONCE: u32 = 2000;
const RETRY_EVERY: Duration = Duration::from_millis(500);

/// What the engine starts from.
pub(super) struct Beginning {
    replica: Replica,
    /// None while a recording is played.
    journal: Option<Journal>,
    /// The number of the last entry that was applied, and when it was received.
    last_entry: (i64, Timestamp),
    took: Duration,
}

struct Core {
    replica: Replica,
    journal: Option<Journal>,
    last_entry: (i64, Timestamp),
    checkpoints: Checkpoints,
    retention: Option<SignedDuration>,
    prune_at: Instant,
    snapshots: watch::Sender<Arc<Snapshot>>,
    logs: watch::Sender<Arc<Log>>,
    trigger: Trigger,
    planner: Planner,
    planning: bool,
    learning: Learning,
    observer: Observer,
    health: Arc<Health>,
    telemetry: Arc<Telemetry>,
    shutdown: CancellationToken,
}

impl Beginning {
    pub fn of_recording(replica: Replica, start: Timestamp) -> Self {
        Self { replica, journal: None, last_entry: (0, start), took: Duration::ZERO }
    }

    pub fn recover(folder: &Path, railway: &Loaded) -> Result<Self> {
        let began = Instant::now();
        let recover = |mut journal: Journal| {
            journal.identity()?;
            let now = Timestamp::now();
            let (replica, last) = Replica::recover(&mut journal, railway, now)?;
            let took = began.elapsed();
            if replica.engine.now().is_some() {
                tracing::info!(
                    entries = last,
                    milliseconds = took.as_millis() as u64,
                    "recovered from the journal"
                );
            }
            Ok(Self { replica, journal: Some(journal), last_entry: (last, now), took })
        };
        Journal::open(folder).and_then(recover).or_else(|error| {
        if !journal::is_damage(&error) {
            return Err(error);
        }
        let (journal, kept, saved) = Journal::salvage(folder, Timestamp::now())?;
        tracing::error!(
            "the journal is damaged ({error:#}): it is kept in {}, and {saved} whole entries were recovered",
            kept.display()
        );
            recover(journal)
        })
    }

    /// Tells this daemon from others. It is empty for a recording.
    pub fn identity(&self) -> Result<String> {
        Ok(self.journal.as_ref().map(Journal::identity).transpose()?.unwrap_or_default())
    }
}

pub(super) fn start(
    Beginning { replica, journal, last_entry, took }: Beginning,
    options: &Options,
    health: &Arc<Health>,
    telemetry: &Arc<Telemetry>,
    shutdown: &CancellationToken,
) -> Result<(Handle, JoinHandle<()>)> {
    let (commands, inbox) = bounded(QUEUE);
    let snapshots = watch::Sender::new(Arc::new(replica.engine.snapshot()));
    let logs = watch::Sender::new(Arc::clone(replica.log()));
    let handle =
        Handle { commands: commands.clone(), snapshots: snapshots.subscribe(), logs: logs.subscribe() };
    let core = Core {
        learning: Learning::start(options.data.as_deref().filter(|_| journal.is_some()), commands.clone()),
        planner: Planner::start(options, commands, Arc::clone(telemetry))?,
        checkpoints: Checkpoints::new(replica.engine.railway().day.date, took),
        observer: Observer::new(&replica.engine, Arc::clone(telemetry)),
        retention: options.retention_days.map(|days| SignedDuration::from_hours(24 * i64::from(days))),
        prune_at: Instant::now(),
        trigger: Trigger::default(),
        planning: true,
        health: Arc::clone(health),
        telemetry: Arc::clone(telemetry),
        shutdown: shutdown.clone(),
        snapshots,
        logs,
        replica,
        journal,
        last_entry,
    };
    let thread = std::thread::Builder::new().name("engine".to_owned()).spawn(move || core.run(&inbox))?;
    Ok((handle, thread))
}

impl Core {
    fn run(mut self, inbox: &Receiver<Command>) {
        let mut batch = Vec::new();
        while !self.shutdown.is_cancelled() {
            self.plan();
            self.checkpoint();
            self.prune();
            match inbox.recv_timeout(Duration::from_millis(100)) {
                Ok(first) => {
                    for command in std::iter::once(first).chain(inbox.try_iter().take(BATCH)) {
                        self.obey(command, &mut batch);
                    }
                    self.flush(&mut batch);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.planner.stop();
        self.learning.stop();
    }

    fn obey(&mut self, command: Command, batch: &mut Vec<(Entry, Option<Done>)>) {
        if !matches!(command, Command::Entry(..)) {
            self.flush(batch);
        }
        match command {
            // The workers stamp what they find by the wall's clock, which a recording does not run on.
            Command::Entry(entry, done)
                if matches!(entry.kind, Kind::Found | Kind::Learned) && self.journal.is_none() =>
            {
                batch.push((Entry { received: self.last_entry.1, ..entry }, done));
            }
            Command::Entry(entry, done) => {
                self.last_entry.1 = entry.received;
                batch.push((entry, done));
            }
            Command::Inspect(look) => look(&self.replica.engine),
            Command::Planning(on) => self.planning = on,
            Command::Reload(railway, tell) => drop(tell.send(self.reload(&railway))),
            Command::Rewind(start) => {
                if let Ok(replica) = self.replica.rewound(start) {
                    self.planner.stop();
                    self.learning.start_afresh();
                    self.replica = replica;
                    self.trigger = Trigger::default();
                }
            }
        }
    }

    /// Only a railway that the engine has taken is journalled.
    fn reload(&mut self, railway: &Loaded) -> Result<(), String> {
        let began = Instant::now();
        if let Some(entry) = self.replica.reload(railway, Timestamp::now())? {
            self.checkpoints.note_work(began.elapsed());
            self.last_entry = (self.commit(&[&entry]).unwrap_or(self.last_entry.0), entry.received);
            self.observe(&entry, &Ok(()));
            self.publish();
        }
        Ok(())
    }

    fn flush(&mut self, batch: &mut Vec<(Entry, Option<Done>)>) {
        let entries: Vec<&Entry> = batch.iter().map(|(entry, _)| entry).collect();
        let Some(number) = (!entries.is_empty()).then(|| self.commit(&entries)).flatten() else {
            return batch.clear();
        };
        self.last_entry.0 = number;
        let began = Instant::now();
        let results: Vec<_> = batch.iter().map(|(entry, _)| self.apply(entry)).collect();
        self.checkpoints.note_work(began.elapsed());
        self.publish();
        let now = Timestamp::now();
        for ((entry, done), result) in batch.drain(..).zip(results) {
            if entry.kind == Kind::Message && self.journal.is_some() {
                self.telemetry
                    .observe(Measured::EventLatency, now.duration_since(entry.received).as_secs_f64());
            }
            if let Some(done) = done {
                done(result);
            }
        }
    }

    /// A checkpoint is a copy, so its entry is journalled and never applied.
    fn checkpoint(&mut self) {
        if self.journal.is_none() {
            return;
        }
        if let Some(entry) = self.checkpoints.finished() {
            self.commit(&[&entry]);
        }
        self.checkpoints.take_if_due(&self.replica, self.last_entry.0, self.last_entry.1);
    }

    /// Tries until the entries are durable, so that nothing is acknowledged while the disk is full. Gives the number
    /// of the last, and fails only on shutdown.
    fn commit(&mut self, entries: &[&Entry]) -> Option<i64> {
        let Some(journal) = &mut self.journal else { return Some(0) };
        loop {
            match journal.append(entries.iter().copied()) {
                Ok(number) => {
                    if self.health.set_journal_fault("") {
                        tracing::info!("the journal takes entries again");
                    }
                    return Some(number);
                }
                Err(error) => {
                    let fault = format!("cannot write to the journal: {error}");
                    if self.health.set_journal_fault(&fault) {
                        tracing::error!("{fault}; no message is acknowledged until it can");
                    }
                }
            }
            if self.shutdown.is_cancelled() {
                return None;
            }
            std::thread::sleep(RETRY_EVERY);
        }
    }

    fn apply(&mut self, entry: &Entry) -> Result<(), Refused> {
        let result = self.replica.apply(entry);
        self.observe(entry, &result);
        result
    }

    fn observe(&mut self, entry: &Entry, result: &Result<(), Refused>) {
        self.replica.engine.take_ended_day();
        self.learning.observe(&self.replica.engine);
        let news = self.replica.take_news();
        if self.journal.is_some() {
            self.observer.observe(entry, result, &news, &self.replica.engine);
        }
    }

    fn publish(&self) {
        self.snapshots.send_replace(Arc::new(self.replica.engine.snapshot()));
        let log = self.replica.log();
        self.logs
            .send_if_modified(|published| !Arc::ptr_eq(&std::mem::replace(published, Arc::clone(log)), log));
    }

    fn plan(&mut self) {
        if self.planner.abandon_overrun() {
            // What called for that search still has no answer.
            self.trigger = Trigger::default();
        }
        if self.trigger.is_overtaken(&self.replica.engine) || !self.planning {
            self.planner.stop();
        }
        if self.planning && self.planner.is_free() {
            self.trigger.poll(&self.replica.engine).into_iter().for_each(|job| self.planner.begin(job));
        }
    }

    /// Deletes a little of what is past its retention, if that is due.
    fn prune(&mut self) {
        let (Some(journal), Some(retention)) = (&mut self.journal, self.retention) else { return };
        if Instant::now() < self.prune_at {
            return;
        }
        let deleted = journal.prune(Timestamp::now() - retention, PRUNED_AT_ONCE);
        let deleted = deleted.inspect_err(|error| tracing::debug!("cannot prune the journal: {error:#}"));
        if deleted.unwrap_or(0) == 0 {
            self.prune_at = Instant::now() + PRUNE_EVERY;
        }
    }
}
