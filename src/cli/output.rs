//! Tables for people, and JSON for programs.

use std::fmt::Display;
use std::io::Write;

use anyhow::Result;
use serde::Serialize;

use crate::studies::document::{Document, Files};

pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` as one line of JSON if that was asked for, or else the text.
    pub fn show<T: Display>(&self, value: &impl Serialize, text: impl FnOnce() -> T) -> Result<()> {
        if self.json { print(serde_json::to_string(value)?) } else { print(text()) }
    }

    /// Writes a study's files, and prints it.
    pub fn deliver(&self, document: &Document, files: &Files) -> Result<()> {
        document.save(files)?;
        self.show(&document.value, || document.text())
    }
}

/// Control characters in names from feeds and files are not passed on to the terminal.
pub fn print(text: impl Display) -> Result<()> {
    let text =
        text.to_string().replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), "\u{fffd}");
    Ok(writeln!(std::io::stdout().lock(), "{}", text.trim_end_matches('\n'))?)
}

/// Whoever was reading has seen enough, as `head` does.
pub fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}
