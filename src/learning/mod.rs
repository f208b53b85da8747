//! Learns a calibration from how trains have run, whether as they do or from recorded days.

mod experience;
mod fitting;
mod habits;
mod learner;
mod separation;
#[cfg(test)]
mod tests;

pub use experience::{Experience, Sighting};
pub use fitting::{FEWEST_CASES, fit};
pub use learner::{Learner, Lookout};
