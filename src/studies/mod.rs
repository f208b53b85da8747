//! What the analysts' commands work out, and the pages that show it.

pub mod bench;
pub mod calibration;
pub mod compare;
pub mod document;
pub mod durations;
pub mod inputs;
pub mod knock_on;
pub mod network;
mod plot;
pub mod progress;
pub mod replay;
pub mod risk;
pub mod stability;
pub mod table;
