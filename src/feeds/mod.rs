//! Live messages of each dialect, and recordings of them, turned into reports.

pub mod gtfs_realtime;
pub mod live_board;
pub mod recording;
