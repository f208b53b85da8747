//! The daemon's own faults, as its probes and its state show them.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

/// What keeps the daemon from working, if anything.
#[derive(Default)]
pub struct Health {
    pub subscribed: AtomicBool,
    pub(super) broker_fault: Mutex<String>,
    pub(super) journal_fault: Mutex<String>,
}

impl Health {
    /// Records a fault, or its end, and says whether that is news.
    pub(super) fn set(slot: &Mutex<String>, fault: &str) -> bool {
        std::mem::replace(&mut *slot.lock().unwrap_or_else(PoisonError::into_inner), fault.to_owned())
            != fault
    }

    pub(super) fn fault(&self) -> String {
        let faults = [&self.journal_fault, &self.broker_fault]
            .map(|slot| slot.lock().unwrap_or_else(PoisonError::into_inner).clone());
        faults.into_iter().find(|fault| !fault.is_empty()).unwrap_or_default()
    }
}
