//! Daemons and a broker on a virtual clock. Each daemon is a real replica, journal and exchange.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;

use super::*;
use crate::engine::Refused;
use crate::formats::source::Adjustments;
use crate::journal::{Journal, Start};

#[derive(Clone)]
enum Publication {
    Event { source: &'static str, event: Box<Event> },
    Act { key: String, act: Option<Arc<v1::Act>>, is_retained: bool },
}

pub struct Daemon {
    journal: Journal,
    /// None while it is not running.
    pub replica: Option<Replica>,
    last_entry: (i64, Timestamp),
    /// A checkpoint that has been taken, and is not in the journal yet.
    checkpoint: Option<Entry>,
    /// None while it has no connection.
    exchange: Option<Exchange>,
    /// What the broker has queued for it. None until it has first connected.
    session: Option<VecDeque<Publication>>,
    /// What it has applied and may not have acknowledged.
    unacknowledged: Vec<Publication>,
}

pub struct World {
    pub daemons: [Daemon; 2],
    pub retained: BTreeMap<String, Arc<v1::Act>>,
    pub wall: Timestamp,
    pub rng: Rng,
}

impl Daemon {
    fn new() -> Self {
        Self {
            journal: Journal::in_memory(),
            replica: None,
            last_entry: (0, Timestamp::MIN),
            checkpoint: None,
            exchange: None,
            session: None,
            unacknowledged: Vec::new(),
        }
    }

    pub fn is_connected(&self) -> bool {
        self.exchange.is_some()
    }

    pub fn submit(&mut self, entry: Entry) -> Result<(), Refused> {
        self.last_entry = (self.journal.append([&entry]).unwrap(), entry.received);
        self.replica.as_mut().unwrap().apply(&entry)
    }

    pub fn start(&mut self, railway: &Loaded, wall: Timestamp) {
        let (replica, last) = Replica::recover(&mut self.journal, railway, wall).unwrap();
        self.replica = Some(replica);
        self.last_entry = (last, wall);
    }

    pub fn reload(&mut self, railway: &Loaded, wall: Timestamp) {
        if let Some(entry) = self.replica.as_mut().unwrap().reload(railway, wall).unwrap() {
            self.last_entry = (self.journal.append([&entry]).unwrap(), wall);
        }
    }

    /// Journals the checkpoint that it took the time before, and takes another.
    pub fn checkpoint(&mut self) {
        self.journal.append(self.checkpoint.take().iter()).unwrap();
        let (after, received) = self.last_entry;
        self.checkpoint = self.replica.as_ref().unwrap().checkpoint(after, received).map(|encode| encode());
    }

    pub fn prune(&mut self, before: Timestamp) {
        while self.journal.prune(before, 500).unwrap() > 0 {}
    }

    pub fn disconnect(&mut self) {
        self.exchange = None;
        let again = std::mem::take(&mut self.unacknowledged);
        self.session
            .iter_mut()
            .for_each(|queue| again.iter().rev().for_each(|own| queue.push_front(own.clone())));
    }

    pub fn kill(&mut self) {
        self.disconnect();
        self.replica = None;
        self.checkpoint = None;
    }

    /// What its journal alone gives.
    pub fn replayed(&self) -> Replica {
        let mut replayed: Option<Replica> = None;
        let each = |entry: Entry| {
            let begin = || {
                Replica::for_journal(&entry, Adjustments::default(), || panic!("it has no railway")).unwrap()
            };
            let _ = replayed.get_or_insert_with(begin).apply(&entry);
            Ok(())
        };
        self.journal.replay(Start::Earliest, each).unwrap();
        replayed.unwrap()
    }

    fn receive(&mut self, publication: Publication, wall: Timestamp) {
        match &publication {
            Publication::Event { source, event } => drop(self.submit(message(wall, source, event))),
            Publication::Act { key, act, is_retained } => {
                if let Some(act) =
                    act.as_ref().filter(|act| self.replica.as_ref().unwrap().log().is_news(act))
                {
                    self.submit(Entry::new(wall, Kind::Act, key, serde_json::to_vec(act).unwrap())).unwrap();
                }
                self.exchange.as_mut().unwrap().note(
                    key.clone(),
                    act.clone(),
                    *is_retained,
                    self.replica.as_ref().unwrap().log(),
                );
            }
        }
        self.unacknowledged.push(publication);
        self.unacknowledged.drain(..self.unacknowledged.len().saturating_sub(3));
    }
}

impl World {
    pub fn new(seed: u64, wall: Timestamp) -> Self {
        Self {
            daemons: [Daemon::new(), Daemon::new()],
            retained: BTreeMap::new(),
            wall,
            rng: Rng::with_seed(seed),
        }
    }

    pub fn publish(&mut self, source: &'static str, event: Event) {
        for queue in self.daemons.iter_mut().flat_map(|daemon| &mut daemon.session) {
            queue.push_back(Publication::Event { source, event: Box::new(event.clone()) });
        }
    }

    /// The retained acts come in any order, anywhere in the backlog.
    pub fn connect(&mut self, index: usize) {
        let daemon = &mut self.daemons[index];
        daemon.exchange = Some(Exchange::default());
        let queue = daemon.session.get_or_insert_default();
        for (key, act) in &self.retained {
            queue.insert(
                self.rng.usize(..=queue.len()),
                Publication::Act { key: key.clone(), act: Some(Arc::clone(act)), is_retained: true },
            );
        }
    }

    /// Lets a daemon work through its queue and then publish. Says whether there was anything to do.
    pub fn deliver(&mut self, index: usize) -> bool {
        let daemon = &mut self.daemons[index];
        if !daemon.is_connected() {
            return false;
        }
        let queue = daemon.session.replace(VecDeque::new()).unwrap();
        let has_received = !queue.is_empty();
        queue.into_iter().for_each(|publication| daemon.receive(publication, self.wall));
        let due = daemon.exchange.as_mut().unwrap().take_due(daemon.replica.as_ref().unwrap().log());
        for (key, act) in &due {
            match act {
                Some(act) => self.retained.insert(key.clone(), Arc::clone(act)),
                None => self.retained.remove(key),
            };
            for queue in self.daemons.iter_mut().flat_map(|daemon| &mut daemon.session) {
                queue.push_back(Publication::Act { key: key.clone(), act: act.clone(), is_retained: false });
            }
        }
        has_received || !due.is_empty()
    }
}
