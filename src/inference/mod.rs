//! Fills in what a published timetable leaves out: the network, passed stations, lines, passing times,
//! vehicles, tracks and demand.

mod crews;
mod day;
mod draft;
mod fault;
mod gravity;
mod hops;
mod journeys;
mod multiple_track;
mod near_meets;
mod network;
mod passing;
mod published_tracks;
mod relaying;
mod signals;
mod single_track;
#[cfg(test)]
mod tests;
mod tracks;
mod vehicles;
mod workings;

pub use day::{absorb, railway, railway_with_leftovers};
pub use fault::TimetableFault;
pub use gravity::{GateCount, gravity};
pub use hops::{Alignment, Alignments, doubt_positions, undirected};
pub use journeys::{Misfit, amend, find_path};
pub use near_meets::part_near_meets;
pub use network::{Evidence, lay_lines};
pub use published_tracks::{lay_published_tracks, with_guessed_tracks};
pub use relaying::{Tracking, forget_inferred, give_tracks, relay};
pub use signals::{Spacing, space_signals};
pub use workings::guess_workings;
