//! Fills in what a published timetable leaves out: the network, passed stations, lines, passing times,
//! vehicles, tracks and demand.

mod day;
mod draft;
mod gravity;
mod network;
mod passing;
#[cfg(test)]
mod tests;
mod tracks;
mod vehicles;
mod workings;

pub use day::{absorb, railway, railway_with_leftovers};
pub use gravity::{GateCount, gravity};
pub use network::{Sighting, lay_network};
pub use workings::guess_workings;
