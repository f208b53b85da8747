//! The book: every instruction that has been accepted, under a stable name, and what has become of it.

mod entries;
mod review;
mod selection;
mod withdrawal;

pub use entries::{Book, BookEntry, Ending, Issue, Status};
pub use selection::Addressee;
pub use withdrawal::Begun;
