//! Files and feeds, to and from the types of the other modules.

pub mod actuals;
pub mod calibration;
pub mod demand;
pub mod displib;
pub mod file;
pub mod folder;
pub mod gtfs;
pub mod importing;
pub mod od;
pub mod recording;
pub mod risk;
pub mod settings;
pub mod sheet;
pub mod table;
pub mod text;
pub mod tra;
pub mod values;
pub mod wire;
