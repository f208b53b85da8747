//! `export`: a journal's entries as lines of JSON.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use prost::Message;
use serde_json::json;

use crate::formats::wire::v1;
use crate::journal::{Journal, Kind};

#[derive(clap::Args)]
pub struct Args {
    /// The daemon's data folder
    data_dir: PathBuf,
    /// Also print decisions, proposals, ticks and the rest
    #[arg(long)]
    all: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mut out = BufWriter::new(std::io::stdout().lock());
    let damaged = Journal::read_only(&args.data_dir)?.read(0, |seq, entry| {
        if !args.all && !matches!(entry.kind, Kind::Message | Kind::Oversized) {
            return Ok(());
        }
        let mut line = json!({ "seq": seq, "received": entry.received, "kind": entry.kind.name(), "topic": entry.topic });
        let text = std::str::from_utf8(&entry.payload).ok().filter(|text| text.chars().all(|letter| !letter.is_control() || letter.is_whitespace()));
        match text {
            Some(text) => line["payload"] = text.into(),
            None => {
                line["payload_base64"] = BASE64_STANDARD.encode(&entry.payload).into();
                let payload = &entry.payload[..];
                let decoded = match entry.kind {
                    Kind::Message => v1::Event::decode(payload).ok().and_then(|event| serde_json::to_value(event).ok()),
                    Kind::Decision => v1::Decision::decode(payload).ok().and_then(|decision| serde_json::to_value(decision).ok()),
                    _ => None,
                };
                decoded.into_iter().for_each(|message| line["message"] = message);
            }
        }
        Ok(writeln!(out, "{line}")?)
    })?;
    out.flush()?;
    if damaged > 0 {
        bail!("{damaged} entries are damaged, and were left out");
    }
    Ok(())
}
