//! Live messages of each dialect, and recordings of them, turned into reports.

pub mod dialect;
pub mod digitraffic;
pub mod gtfs_realtime;
pub mod live_board;
pub mod mapping;
pub mod message;
pub mod neighbour;
pub mod recording;
mod siri;
#[cfg(test)]
mod tests;
mod train_tracking;
mod unfolding;
mod update;
