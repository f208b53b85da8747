//! What a dispatcher can order, and what each order does to the service.
//!
//! Left alone, staff keep each train to its timetabled route and follow the area's standing rule.
//! Instructions are the only departures from that. Those that change where trains run are worked into a
//! [`Service`] here. Those that change who goes first take effect as the trains move, and are for the
//! forecast and the simulator each to follow.

mod amending;
mod id_map;
mod measure;
mod practices;
mod service;
mod standing;
#[cfg(test)]
mod tests;
mod unworkable;
mod vehicles;
mod wording;

pub use id_map::IdMap;
pub use measure::{Instruction, Measure};
pub use practices::Practices;
pub use service::Service;
pub use standing::{Practice, Standing};
pub use unworkable::Unworkable;
