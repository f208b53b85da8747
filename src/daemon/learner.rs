//! The worker that learns from how trains run, away from the engine and at a lower priority.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, bounded};
use jiff::Timestamp;

use super::handle::Command;
use crate::engine::Engine;
use crate::formats::{calibration, experience};
use crate::journal::{Entry, Kind};
use crate::learning::{Experience, Learner, Lookout, Sighting};
use crate::railway::Calibration;
use crate::threads::lower_priority;

/// Some days' worth, for a past that is published at full speed.
const MOST_WAITING: usize = 2048;
/// A crash loses no more of the experience than this. What was learned from it is in the journal.
const SAVE_EVERY: Duration = Duration::from_secs(1800);
/// Within what a shutdown may take.
const TIME_TO_SAVE: Duration = Duration::from_secs(2);

/// With the railway's own calibration.
type Lesson = (Sighting, Arc<Calibration>);

pub(super) struct Learning {
    lookout: Lookout,
    lessons: Sender<Lesson>,
    results: Sender<Command>,
    /// It closes when the worker has ended.
    running: Receiver<()>,
}

impl Learning {
    /// The experience is kept in the data `folder`, if there is one.
    pub fn start(folder: Option<&Path>, results: Sender<Command>) -> Self {
        let (lessons, inbox) = bounded(MOST_WAITING);
        let (alive, running) = bounded(0);
        let worker =
            Worker { file: folder.map(|folder| folder.join(experience::FILE)), results: results.clone() };
        if let Err(error) = std::thread::Builder::new().name("learner".to_owned()).spawn(move || {
            worker.run(&inbox);
            drop(alive);
        }) {
            tracing::error!("cannot start to learn: {error}");
        }
        Self { lookout: Lookout::default(), lessons, results, running }
    }

    /// Gives the worker a little time to save the experience.
    pub fn stop(self) {
        drop(self.lessons);
        let _ = self.running.recv_timeout(TIME_TO_SAVE);
    }

    /// For a recording that is played again.
    pub fn start_afresh(&mut self) {
        *self = Self::start(None, self.results.clone());
    }

    pub fn observe(&mut self, engine: &Engine) {
        let railway = engine.railway();
        if engine.now().is_none() || !railway.settings.forecast.learning {
            return;
        }
        let Some(sighting) = self.lookout.poll(engine.traffic()) else { return };
        if let Err(error) = self.lessons.try_send((sighting, Arc::clone(&railway.calibration))) {
            tracing::warn!("nothing is learned from the last minutes: {error}");
        }
    }
}

struct Worker {
    file: Option<PathBuf>,
    results: Sender<Command>,
}

impl Worker {
    fn run(self, inbox: &Receiver<Lesson>) {
        lower_priority();
        let mut learner = Learner::with(self.stored_experience());
        let mut saved_at = Instant::now();
        for (sighting, base) in inbox {
            let learned = learner.note(sighting, &base);
            if learned.is_some() || saved_at.elapsed() > SAVE_EVERY {
                saved_at = Instant::now();
                self.save(learner.experience());
            }
            if let Some(learned) = learned {
                tracing::info!(
                    event = "learned",
                    trees = learned.forest.0.len(),
                    "learned from {}",
                    learned.learned_from
                );
                let entry = Entry::new(Timestamp::now(), Kind::Learned, "", calibration::pack(&learned));
                let _ = self.results.send(Command::Entry(entry, None));
            }
        }
        self.save(learner.experience());
    }

    fn save(&self, experience: &Experience) {
        let Some(file) = self.file.as_ref().filter(|_| !experience.dates().is_empty()) else { return };
        if let Err(error) = experience::write(file, experience) {
            tracing::error!("{error:#}");
        }
    }

    /// A file that cannot be read is set aside, and not written over.
    fn stored_experience(&self) -> Experience {
        let Some(file) = self.file.as_ref().filter(|file| file.exists()) else {
            return Experience::default();
        };
        experience::read(file).unwrap_or_else(|error| {
            let aside = file.with_extension("unreadable");
            tracing::error!("{error:#}: it is kept as {}, and learning begins afresh", aside.display());
            let _ = std::fs::rename(file, aside);
            Experience::default()
        })
    }
}
