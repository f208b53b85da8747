//! The daemon's own faults, as its probes and its state show them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::engine::Snapshot;

/// The name of the source that the daemon cannot do without.
pub(super) const BROKER: &str = "broker";

/// What keeps the daemon from working, if anything. The engine hears of a source's fault too, but not of any while
/// the journal takes no entries.
#[derive(Default)]
pub struct Health {
    pub subscribed: AtomicBool,
    faults: Mutex<Faults>,
}

/// Each is empty while all is well.
#[derive(Default)]
struct Faults {
    journal: String,
    sources: BTreeMap<String, String>,
}

/// What a probe finds.
pub(super) struct Verdict {
    pub is_good: bool,
    /// The reason, and then a line for each source that is not well.
    pub lines: Vec<String>,
}

impl Health {
    fn faults(&self) -> MutexGuard<'_, Faults> {
        self.faults.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records a fault, or its end, and says whether that is news.
    pub(super) fn set_journal_fault(&self, fault: &str) -> bool {
        std::mem::replace(&mut self.faults().journal, fault.to_owned()) != fault
    }

    /// The same. The first word of a source is news.
    pub(super) fn set_source_fault(&self, source: &str, fault: &str) -> bool {
        self.faults().sources.insert(source.to_owned(), fault.to_owned()).is_none_or(|known| known != fault)
    }

    pub(super) fn is_journal_writable(&self) -> bool {
        self.faults().journal.is_empty()
    }

    /// The gravest fault.
    pub(super) fn fault(&self) -> String {
        let faults = self.faults();
        let mut all =
            [&faults.journal].into_iter().chain(faults.sources.get(BROKER)).chain(faults.sources.values());
        all.find(|fault| !fault.is_empty()).cloned().unwrap_or_default()
    }

    /// Ready is subscribed and able to journal.
    pub(super) fn readiness(&self) -> Verdict {
        let faults = self.faults();
        let fault =
            [&faults.journal].into_iter().chain(faults.sources.get(BROKER)).find(|fault| !fault.is_empty());
        let unsubscribed =
            || (!self.subscribed.load(Ordering::Relaxed)).then(|| "not yet subscribed".to_owned());
        let reason = fault.cloned().or_else(unsubscribed);
        Verdict { is_good: reason.is_none(), lines: vec![reason.unwrap_or_else(|| "ok".to_owned())] }
    }

    /// Healthy is that, with no source that fails, and none that is stale and is needed for the forecast.
    pub(super) fn soundness(&self, snapshot: &Snapshot) -> Verdict {
        let readiness = self.readiness();
        if !readiness.is_good {
            return readiness;
        }
        let mut is_good = !snapshot.is_stale;
        let mut lines = Vec::new();
        for (name, health) in &snapshot.sources {
            if let Some((fault, _)) = health.fault.as_ref().filter(|_| name != BROKER) {
                is_good = false;
                lines.push(format!("{name}: {fault}"));
            } else if health.is_stale {
                is_good &= !health.reports_trains;
                lines.push(format!("{name}: stale"));
            }
        }
        let reason = match (is_good, snapshot.is_stale) {
            (true, _) => "ok",
            (false, true) => "the feed is stale",
            (false, false) => "a source is not well",
        };
        lines.insert(0, reason.to_owned());
        Verdict { is_good, lines }
    }
}
