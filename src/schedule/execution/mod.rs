//! Works out routes and orders by playing the jobs forward in time, under a rule that says who may go.
//!
//! A job moves as soon as its resources are free and the [`Rule`] lets it, unless the move would leave jobs
//! unable to finish in any order. That last test is exact, and costs nothing until it is needed: the move is
//! made, and if jobs then lock each other in, the positions that did it are learned as a lock, the latest of
//! those moves is taken back, and it is refused for as long as the others stand where they did. This is
//! conflict-driven learning, as in a SAT solver.
//!
//! The times are the longest paths of the orders that result. With no lock to learn, the cost is
//! `O(e log j)` for the `e` events until the jobs run to plan again, and `j` jobs under way.
//!
//! It needs a problem in which the alternatives of a job share their events.

mod adopt;
mod executor;
mod lock;
mod progress;
mod rule;

pub use executor::{Executor, Period};
pub use progress::Progress;
pub use rule::{Options, Rule, Wait, WaitKind};
