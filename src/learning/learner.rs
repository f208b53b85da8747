//! Learning while trains run: when to look at them, and when to fit a calibration anew.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::experience::{Experience, Sighting};
use super::fitting::{FEWEST_CASES, fit};
use crate::railway::Calibration;
use crate::traffic::Traffic;

const LOOK_EVERY: SignedDuration = SignedDuration::from_mins(4);
/// A calibration is fitted anew once the cases have grown by a third, or else after the longer time.
const SHORTEST_PAUSE: SignedDuration = SignedDuration::from_mins(30);
const LONGEST_PAUSE: SignedDuration = SignedDuration::from_hours(12);

/// The part that needs the traffic. It is quick.
#[derive(Default)]
pub struct Lookout {
    looked_at: Option<Timestamp>,
}

impl Lookout {
    pub fn poll(&mut self, traffic: &Traffic) -> Option<Sighting> {
        let now = traffic.railway().day.instant(traffic.now());
        if self.looked_at.is_some_and(|looked| now.duration_since(looked).abs() < LOOK_EVERY) {
            return None;
        }
        self.looked_at = Some(now);
        Some(Sighting::of(traffic))
    }
}

/// The part that is slow.
#[derive(Default)]
pub struct Learner {
    experience: Experience,
    /// All that have been noted, whether or not they were kept.
    cases: usize,
    last_fit: Option<Fit>,
}

struct Fit {
    base: Arc<Calibration>,
    time: Timestamp,
    cases: usize,
}

impl Learner {
    pub fn with(experience: Experience) -> Self {
        Self { cases: experience.cases_noted(), experience, last_fit: None }
    }

    pub fn experience(&self) -> &Experience {
        &self.experience
    }

    /// Gives a new calibration when one is due. `base` is the railway's own.
    pub fn note(&mut self, sighting: Sighting, base: &Arc<Calibration>) -> Option<Calibration> {
        let time = sighting.time;
        if base.learned_until.is_some_and(|until| time <= until) {
            return None;
        }
        self.cases += sighting.cases();
        self.experience.note(sighting);
        let is_due = self.last_fit.as_ref().filter(|last| last.base == *base).is_none_or(|last| {
            let pause = time.duration_since(last.time);
            let has_grown = 3 * self.cases >= 4 * last.cases;
            pause >= if has_grown { SHORTEST_PAUSE } else { LONGEST_PAUSE }
        });
        if !is_due {
            return None;
        }
        self.experience.forget_old_days();
        if self.experience.cases() < FEWEST_CASES {
            return None;
        }
        self.last_fit = Some(Fit { base: Arc::clone(base), time, cases: self.cases });
        Some(fit(base, &self.experience))
    }
}
