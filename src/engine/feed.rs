//! The count of what became of the feeds' events.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::traffic::{Effect, Refusal};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Feed {
    pub counts: BTreeMap<String, u32>,
    /// Why the last event that was refused was.
    pub last_refusal: String,
    /// Reports of unknown trains since the last of a known one.
    pub(super) unmatched: u32,
    /// When that one was received.
    pub(super) matched_at: Option<Timestamp>,
}

impl Feed {
    pub(super) fn count(&mut self, result: &Result<Effect, Refusal>) {
        let name = match result {
            Ok(Effect::Applied) => "applied",
            Ok(Effect::Duplicate) => "duplicate",
            Ok(Effect::Corrected) => "corrected",
            Ok(Effect::Outvoting) => "outvoting",
            Err(refusal) => {
                self.last_refusal = refusal.to_string();
                refusal.name()
            }
        };
        let count = match self.counts.get_mut(name) {
            Some(count) => count,
            None => self.counts.entry(name.to_owned()).or_default(),
        };
        *count = count.wrapping_add(1);
        self.unmatched =
            self.unmatched.saturating_add(matches!(result, Err(Refusal::UnknownTrain(_))).into());
    }

    pub(super) fn note_match(&mut self, wall: Timestamp) {
        self.unmatched = 0;
        self.matched_at = Some(wall);
    }
}
