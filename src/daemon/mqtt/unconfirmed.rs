//! The reported incidents that were announced and have not come back, which the broker may never have had.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Reported incidents that may wait for the broker. The log has them in any case.
pub const UNANNOUNCED_INCIDENTS: usize = 1024;

#[derive(Default)]
pub(super) struct Unconfirmed(Mutex<VecDeque<Vec<u8>>>);

impl Unconfirmed {
    fn payloads(&self) -> MutexGuard<'_, VecDeque<Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn all(&self) -> VecDeque<Vec<u8>> {
        self.payloads().clone()
    }

    pub fn add(&self, payload: Vec<u8>) {
        let mut payloads = self.payloads();
        if payloads.len() == UNANNOUNCED_INCIDENTS {
            payloads.pop_front();
        }
        payloads.push_back(payload);
    }

    /// They come back in order, so any before this one is not coming.
    pub fn confirm(&self, payload: &[u8]) {
        let mut payloads = self.payloads();
        if let Some(place) = payloads.iter().position(|sent| sent == payload) {
            payloads.drain(..=place);
        }
    }
}
