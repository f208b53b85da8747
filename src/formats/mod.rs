//! Files and messages, to and from the types of the other modules.

pub mod actuals;
pub mod arguments;
pub mod calibration;
mod corrections;
pub mod demand;
pub mod displib;
pub mod experience;
pub mod file;
pub mod folder;
pub mod gtfs;
pub mod importing;
pub mod incident_log;
pub mod od;
pub mod risk;
pub mod settings;
pub mod sheet;
pub mod source;
pub mod table;
pub mod text;
pub mod timetable;
pub mod tra;
pub mod values;
pub mod wire;
