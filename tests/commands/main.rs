//! The product as its users meet it: the binary, its files and its sockets.

mod architecture;
mod daemon;
mod displib;
mod plan;
mod replay;
mod stored;
mod studies;

use std::process::Command;

use serde_json::Value;

/// The words are split at spaces, and `DIR` in them stands for `folder`.
fn pointsman(folder: &tempfile::TempDir, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pointsman"));
    command.args(words.split_whitespace().map(|word| word.replace("DIR", folder.path().to_str().unwrap())));
    command
}

#[track_caller]
fn json(folder: &tempfile::TempDir, words: &str) -> Value {
    let output = pointsman(folder, words).arg("--json").output().unwrap();
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(folder: &tempfile::TempDir, words: &str, cause: &str) {
    let output = pointsman(folder, words).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(matches!(output.status.code(), Some(1 | 2)) && message.contains(cause), "{words}: {message}");
}

fn folder() -> tempfile::TempDir {
    tempfile::tempdir().unwrap()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
