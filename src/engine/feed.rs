//! The feed's stamps, which are the railway's clock, and the count of what became of its events.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use crate::railway::{Railway, Seconds};
use crate::stability::FeedHealth;
use crate::traffic::{Effect, Refusal};

/// A stamp further than this ahead of the clock is a mistake, unless the wall clock agrees with it.
const GREATEST_LEAP: SignedDuration = SignedDuration::from_hours(26);
const WALL_AGREES_WITHIN: SignedDuration = SignedDuration::from_hours(1);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Feed {
    /// The latest stamp, and when it was received.
    pub latest: Option<(Timestamp, Timestamp)>,
    pub stale: bool,
    pub counts: BTreeMap<String, u32>,
    pub last_refusal: Option<Refusal>,
    /// Reports of unknown trains since the last of a known one.
    unmatched: u32,
}

impl Feed {
    pub(super) fn count(&mut self, result: &Result<Effect, Refusal>) {
        let name = match result {
            Ok(Effect::Applied) => "applied",
            Ok(Effect::Duplicate) => "duplicate",
            Ok(Effect::Corrected) => "corrected",
            Err(refusal) => self.last_refusal.insert(refusal.clone()).name(),
        };
        let count = match self.counts.get_mut(name) {
            Some(count) => count,
            None => self.counts.entry(name.to_owned()).or_default(),
        };
        *count = count.wrapping_add(1);
        self.unmatched =
            self.unmatched.saturating_add(matches!(result, Err(Refusal::UnknownTrain(_))).into());
    }

    pub(super) fn resumed(latest: (Timestamp, Timestamp), counts: BTreeMap<String, u32>) -> Self {
        Self { latest: Some(latest), counts, ..Self::default() }
    }

    pub(super) fn note_match(&mut self) {
        self.unmatched = 0;
    }

    pub(super) fn check_stamp(
        &self,
        stamp: Timestamp,
        wall: Timestamp,
        railway: &Railway,
    ) -> Result<(), Refusal> {
        let lead = match self.latest {
            Some((latest, received)) => {
                stamp.duration_since(latest) - wall.duration_since(received).max(SignedDuration::ZERO)
            }
            None => stamp.duration_since(wall.max(railway.day.instant(crate::railway::time::DAY))),
        };
        if lead > GREATEST_LEAP && stamp.duration_since(wall).abs() > WALL_AGREES_WITHIN {
            return Err(Refusal::FutureStamp(stamp.to_string()));
        }
        Ok(())
    }

    pub(super) fn note_stamp(&mut self, stamp: Timestamp, wall: Timestamp) {
        if self.latest.is_none_or(|(latest, _)| stamp > latest) {
            self.latest = Some((stamp, wall));
        }
    }

    /// The time on the railway, and whether no newer stamp has come for more than `limit`. Between
    /// stamps the clock runs with the wall's, but only that far.
    pub(super) fn clock(&self, wall: Timestamp, limit: Seconds) -> Option<(Timestamp, bool)> {
        let (latest, received) = self.latest?;
        let (quiet, limit) = (wall.duration_since(received), SignedDuration::from_secs(limit.into()));
        Some((latest.checked_add(quiet.clamp(SignedDuration::ZERO, limit)).unwrap_or(latest), quiet > limit))
    }

    pub(super) fn health(&self) -> FeedHealth {
        FeedHealth {
            stale_since: self.latest.filter(|_| self.stale).map(|(latest, _)| latest),
            unmatched: self.unmatched,
        }
    }
}
