//! The changes to a plan that are worth trying, with a file for each kind.
//!
//! A move reads what happens under a plan, and suggests changes, each with a guess at its worth. The guesses
//! only decide what is tried first.

mod adjust;
mod contingency;
mod hold;
mod overtake;
mod prospect;
mod reroute;
mod stop;
mod vehicle;
mod withdraw;

pub(super) use adjust::adjustments;
pub(super) use contingency::{blockage_plans, end_after, everywhere, working_practices};
pub(super) use hold::holds;
pub(super) use overtake::reorderings;
pub(super) use prospect::{Change, Move, Prospect};
pub(super) use reroute::{line_changes, track_changes};
pub(super) use stop::stop_changes;
pub(super) use vehicle::{cancellations, swaps};
pub(super) use withdraw::withdrawals;
