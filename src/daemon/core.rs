//! The one writer: a thread that journals each entry, applies it, and publishes a snapshot.

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use crossbeam::channel::{Receiver, RecvTimeoutError, bounded};
use jiff::{SignedDuration, Timestamp};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::Options;
use super::handle::{Command, Done, Handle};
use super::health::Health;
use super::planner::Planner;
use crate::engine::{Engine, Input, Refused, Snapshot, Trigger};
use crate::formats::wire::checkpoint;
use crate::journal::{self, Entry, Journal, Kind};
use crate::playback;
use crate::railway::Outline;

/// Entries that may wait for the engine. When it is full, the broker keeps the rest.
const QUEUE: usize = 4096;
/// Entries that share one commit.
const BATCH: usize = 1024;
/// The engine's work between two checkpoints, all of which a recovery may have to do again.
const LONGEST_RECOVERY: Duration = Duration::from_millis(800);
/// On a large railway checkpoints are slow, and the work between two is at least this many times one's own.
const WORK_PER_CHECKPOINT: u32 = 10;
const PRUNE_EVERY: Duration = Duration::from_secs(60);
const PRUNED_AT_ONCE: u32 = 2000;
const RETRY_EVERY: Duration = Duration::from_millis(500);
/// A flood of bad messages is counted in full, but logged no more often than this.
const LOG_REFUSALS_EVERY: Duration = Duration::from_secs(5);

struct Core {
    engine: Engine,
    outline: Arc<Outline>,
    /// None while a recording is played.
    journal: Option<Journal>,
    retention: Option<SignedDuration>,
    prune_at: Instant,
    snapshots: watch::Sender<Arc<Snapshot>>,
    trigger: Trigger,
    planner: Planner,
    planning: bool,
    health: Arc<Health>,
    shutdown: CancellationToken,
    refusal_logged: Option<Instant>,
    /// When the last entry was received.
    received: Timestamp,
    /// The service day of the last checkpoint, and the work that a recovery would have to do since.
    since_checkpoint: (jiff::civil::Date, Duration),
    checkpoint_took: Duration,
}

/// Starts the engine: at `recording_start` with no journal, or else from the journal. Also returns
/// the journal's identity.
pub(super) fn start(
    options: &Options,
    outline: Arc<Outline>,
    recording_start: Option<Timestamp>,
    health: &Arc<Health>,
    shutdown: &CancellationToken,
) -> Result<(Handle, String, JoinHandle<()>)> {
    let began = Instant::now();
    let (engine, journal) = match recording_start {
        Some(start) => (Engine::new(Arc::clone(&outline), start).map_err(anyhow::Error::msg)?, None),
        None => recover(options.data.as_deref().context("`--data` is needed")?, &outline)
            .map(|(engine, journal)| (engine, Some(journal)))?,
    };
    let recovery = began.elapsed();
    let identity = journal.as_ref().map(Journal::identity).transpose()?.unwrap_or_default();
    let (commands, inbox) = bounded(QUEUE);
    let (publisher, snapshots) = watch::channel(Arc::new(engine.snapshot()));
    let core = Core {
        planner: Planner::start(options, commands.clone())?,
        retention: options.retention_days.map(|days| SignedDuration::from_hours(24 * i64::from(days))),
        prune_at: began,
        snapshots: publisher,
        trigger: Trigger::default(),
        planning: true,
        health: Arc::clone(health),
        shutdown: shutdown.clone(),
        refusal_logged: None,
        received: recording_start.unwrap_or_else(Timestamp::now),
        since_checkpoint: (engine.railway().day.date, recovery),
        checkpoint_took: Duration::ZERO,
        engine,
        outline,
        journal,
    };
    let thread = std::thread::Builder::new().name("engine".to_owned()).spawn(move || core.run(&inbox))?;
    Ok((Handle { commands, snapshots }, identity, thread))
}

fn recover(folder: &Path, outline: &Arc<Outline>) -> Result<(Engine, Journal)> {
    let began = Instant::now();
    let replay = |mut journal: Journal| {
        let (mut engine, mut count) = (None, 0);
        let damaged = journal.read(journal.last_checkpoint(Timestamp::MAX)?.unwrap_or(0), |_, entry| {
            let engine = match &mut engine {
                Some(engine) => engine,
                None => engine
                    .insert(Engine::new(Arc::clone(outline), entry.received).map_err(anyhow::Error::msg)?),
            };
            // What was refused when it came is refused again, and counted as it was then.
            let _ = playback::apply(engine, outline, &entry);
            count += 1;
            Ok(())
        })?;
        if damaged > 0 {
            tracing::error!("{damaged} entries of the journal are damaged, and were left out");
        }
        if engine.is_none() {
            // The first entry's time decides the first service day, in this run and in every replay.
            let first = Entry::new(Timestamp::now(), Kind::Tick, "", "");
            engine = Some(Engine::new(Arc::clone(outline), first.received).map_err(anyhow::Error::msg)?);
            journal.append([&first])?;
        } else {
            tracing::info!(
                entries = count,
                milliseconds = began.elapsed().as_millis() as u64,
                "recovered from the journal"
            );
        }
        journal.identity()?;
        Ok((engine.ok_or_else(|| anyhow!("no engine"))?, journal))
    };
    Journal::open(folder).and_then(replay).or_else(|error| {
        if !journal::is_damage(&error) {
            return Err(error);
        }
        let (journal, kept, saved) = Journal::salvage(folder, Timestamp::now())?;
        tracing::error!(
            "the journal is damaged ({error:#}): it is kept in {}, and {saved} whole entries were recovered",
            kept.display()
        );
        replay(journal)
    })
}

impl Core {
    fn run(mut self, inbox: &Receiver<Command>) {
        let mut batch = Vec::new();
        while !self.shutdown.is_cancelled() {
            self.plan();
            self.prune();
            match inbox.recv_timeout(Duration::from_millis(100)) {
                Ok(first) => {
                    for command in std::iter::once(first).chain(inbox.try_iter().take(BATCH)) {
                        self.obey(command, &mut batch);
                    }
                    self.flush(&mut batch);
                    self.checkpoint(false);
                }
                Err(RecvTimeoutError::Timeout) => self.checkpoint(true),
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.planner.stop();
    }

    fn obey(&mut self, command: Command, batch: &mut Vec<(Entry, Option<Done>)>) {
        if !matches!(command, Command::Entry(..)) {
            self.flush(batch);
        }
        match command {
            // The planner stamps what it finds by the wall's clock, which a recording does not run on.
            Command::Entry(entry, done) if entry.kind == Kind::Found && self.journal.is_none() => {
                batch.push((Entry { received: self.received, ..entry }, done));
            }
            Command::Entry(entry, done) => {
                self.received = entry.received;
                batch.push((entry, done));
            }
            Command::Inspect(look) => look(&self.engine),
            Command::Planning(on) => self.planning = on,
            Command::Reload(outline, tell) => {
                let result = self.engine.reload(Arc::clone(&outline));
                if result.is_ok() {
                    self.outline = outline;
                    let entry = Entry::new(Timestamp::now(), Kind::Reload, "", "");
                    self.commit(&[&entry]);
                    let _ = self.engine.handle(entry.received, Input::Tick);
                    self.publish();
                }
                let _ = tell.send(result);
            }
            Command::Rewind(start) => {
                if let Ok(engine) = Engine::new(Arc::clone(&self.outline), start) {
                    self.planner.stop();
                    (self.engine, self.trigger) = (engine, Trigger::default());
                }
            }
        }
    }

    fn flush(&mut self, batch: &mut Vec<(Entry, Option<Done>)>) {
        if batch.is_empty() || !self.commit(&batch.iter().map(|(entry, _)| entry).collect::<Vec<_>>()) {
            return batch.clear();
        }
        let began = Instant::now();
        let results: Vec<_> = batch.drain(..).map(|(entry, done)| (self.apply(&entry), done)).collect();
        self.since_checkpoint.1 += began.elapsed();
        self.publish();
        results.into_iter().for_each(|(result, done)| {
            done.into_iter().zip([result]).for_each(|(done, result)| done(result))
        });
    }

    /// Writes a checkpoint with each new service day, and whenever recovery would take too long. The
    /// engine is restored from it at once, so that its state is the one that a recovery would reach.
    fn checkpoint(&mut self, is_lull: bool) {
        let (date, (last_date, work)) = (self.engine.railway().day.date, self.since_checkpoint);
        // A checkpoint holds up reports and withdraws the open proposal, so it waits for a calm moment if it can.
        let due = LONGEST_RECOVERY.max(WORK_PER_CHECKPOINT * self.checkpoint_took);
        let allowed = if is_lull && !self.engine.is_disrupted() { due } else { 2 * due };
        if self.journal.is_none() || (date == last_date && work < allowed) {
            return;
        }
        let began = Instant::now();
        if let Some(payload) = checkpoint::encode(&self.engine) {
            self.flush(&mut vec![(Entry::new(Timestamp::now(), Kind::Checkpoint, "", payload), None)]);
        }
        (self.since_checkpoint, self.checkpoint_took) = ((date, Duration::ZERO), began.elapsed());
        tracing::debug!(milliseconds = self.checkpoint_took.as_millis() as u64, "wrote a checkpoint");
        self.engine.take_ended_day();
    }

    /// Tries until the entries are durable, so that nothing is acknowledged while the disk is full.
    /// Fails only on shutdown.
    fn commit(&mut self, entries: &[&Entry]) -> bool {
        let Some(journal) = &mut self.journal else { return true };
        while let Err(error) = journal.append(entries.iter().copied()) {
            let fault = format!("cannot write to the journal: {error}");
            if Health::set(&self.health.journal_fault, &fault) {
                tracing::error!("{fault}; no message is acknowledged until it can");
            }
            if self.shutdown.is_cancelled() {
                return false;
            }
            std::thread::sleep(RETRY_EVERY);
        }
        if Health::set(&self.health.journal_fault, "") {
            tracing::info!("the journal takes entries again");
        }
        true
    }

    fn apply(&mut self, entry: &Entry) -> Result<(), Refused> {
        let result = playback::apply(&mut self.engine, &self.outline, entry);
        let may_log = self.journal.is_some()
            && self.refusal_logged.is_none_or(|logged| logged.elapsed() >= LOG_REFUSALS_EVERY);
        if let (Err(Refused::Event(refusal)), true) = (&result, may_log) {
            self.refusal_logged = Some(Instant::now());
            tracing::warn!(topic = ?entry.topic, reason = refusal.name(), "set a message aside: {:?}", refusal.to_string());
        }
        if let (Err(Refused::Rival(by)), true) =
            (&result, self.journal.is_some() && entry.topic != playback::OWN_REQUEST)
        {
            tracing::warn!("set another daemon's plan aside, since that of {by:?} came first");
        }
        result
    }

    fn publish(&self) {
        let before = self.snapshots.send_replace(Arc::new(self.engine.snapshot()));
        let known = before.alerts.last().map_or(0, |alert| alert.id);
        for alert in self.engine.alerts().iter().filter(|alert| alert.id > known && self.journal.is_some()) {
            tracing::warn!(rule = ?alert.symptom.rule, "raised an alert: {:?}", alert.symptom.text);
        }
    }

    fn plan(&mut self) {
        if self.planner.abandon_overrun() {
            // What called for that search still has no answer.
            self.trigger = Trigger::default();
        }
        if self.trigger.is_overtaken(&self.engine) || !self.planning {
            self.planner.stop();
        }
        if self.planning && self.planner.is_free() {
            self.trigger.poll(&self.engine).into_iter().for_each(|job| self.planner.begin(job));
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
