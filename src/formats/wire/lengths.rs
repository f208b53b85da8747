//! Names and notes are shown on screens and kept in memory, so their length is bounded.

pub const LONGEST_NAME: usize = 200;
pub const LONGEST_NOTE: usize = 2000;

pub fn check_length(what: &str, text: &str, most: usize) -> Result<(), String> {
    if text.len() > most { Err(format!("{what} is longer than {most} bytes")) } else { Ok(()) }
}
