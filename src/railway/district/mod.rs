//! Part of a large railway, as a railway of its own.
//!
//! Trains are cut where they cross its edge, as they are at the edge of any control area, and
//! passengers from and to the rest of the network begin and end their journeys there.

mod cutting;
mod demand;
mod id_maps;
mod timetables;

pub use cutting::District;
