//! Who rides what in a given timetable, and what it costs them.
//!
//! Passengers are a fluid, held as one vector of amounts by destination. A pass backwards in time
//! finds each destination's best choice at every stop ([`choice`]); a pass forwards moves the
//! passengers accordingly and adds up their loss ([`flow`]).
//!
//! Both passes cover only the time until a timetable is the published one again. What lies ahead of each
//! passenger from then on is worked out once ([`published`]). So an evaluation costs `O(s d)`, for the `s`
//! stops while the disruption lasts and `d` destinations, and yet counts a delay to its end.

mod arrivals;
mod choice;
mod demand;
mod fitting;
mod flow;
mod loss;
mod published;
mod ridership;
mod rows;
mod service;
#[cfg(test)]
mod tests;
mod usual;

pub use fitting::fitted_demand;
pub use loss::{Load, Loss, Outcome};
pub use published::Scratch;
pub use ridership::Ridership;
pub use usual::usual_loads;
