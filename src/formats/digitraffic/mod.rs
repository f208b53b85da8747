//! Digitraffic, Fintraffic's open data of the Finnish railways.

mod timetable;
mod train;

pub use timetable::{Place, import};
pub use train::{Row, RowKind, Train, is_train, read, read_file};
