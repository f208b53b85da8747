//! `dry-run`: what a source's message becomes, with nothing contacted or kept.

use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use serde::Serialize;

use super::output::Output;
use crate::daemon::Options;
use crate::engine::{Engine, Event, Input};
use crate::feeds::dialect::{Dialect, LARGEST_PAYLOAD, Translation};
use crate::feeds::message;
use crate::formats::file;
use crate::formats::wire::{events, v1};
use crate::railway::wording::{counted, list};
use crate::traffic::Refusal;

#[derive(clap::Args)]
pub struct Args {
    /// A file with one message, or - for the standard input
    message: PathBuf,
    /// The daemon's TOML file, with its sources
    #[arg(long, env = "POINTSMAN_CONFIG", value_name = "FILE")]
    config: PathBuf,
    /// The source's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// The topic that the message comes on
    #[arg(long, default_value = "")]
    topic: String,
    /// Try the events on this railway [default: the config file's, if it has one]
    #[arg(long, env = "POINTSMAN_RAILWAY")]
    railway: Option<PathBuf>,
}

/// An event, why one is refused, or both.
#[derive(Serialize)]
struct Outcome {
    event: Option<v1::Event>,
    refused: Option<String>,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let options = Options { railway: args.railway.clone(), ..Options::default() }.or_from(&args.config)?;
    let names: Vec<String> = options.all_sources().map(|source| source.name).collect();
    let source = options
        .all_sources()
        .find(|own| args.source.as_ref().map_or(names.len() == 1, |name| *name == own.name));
    let Some(source) = source else {
        ensure!(!names.is_empty(), "{} has no `[[sources]]`", args.config.display());
        bail!("`--source` must name one of {}", list(&names));
    };
    let now = Timestamp::now();
    let mut engine = match &options.railway {
        Some(_) => Some(Engine::new(options.source()?.load()?, now)?),
        None => None,
    };
    let needs_railway = ![Dialect::Json, Dialect::Pointsman].contains(&source.dialect);
    ensure!(
        engine.is_some() || !needs_railway,
        "a {} message needs `--railway` to be read",
        source.dialect.title()
    );
    let mut translator = source.translator().with_context(|| format!("the source `{}`", source.name))?;
    let translation = translator.translate(&args.topic, &payload(args)?, now);
    let Translation { message, refusals, .. } = translation
        .unwrap_or_else(|refusal| Translation { refusals: vec![refusal], ..Translation::default() });
    let events = message.map(|payload| match &engine {
        Some(engine) => message::read(source.name, &payload, engine.traffic(), now).events,
        None => events::read(&payload),
    });
    let events = events.into_iter().flatten().chain(refusals.into_iter().map(Err));
    let outcomes: Vec<Outcome> = events.map(|event| Outcome::of(event, engine.as_mut(), now)).collect();
    out.show(&outcomes, || text(&outcomes, engine.is_some()))?;
    let refused = outcomes.iter().filter(|outcome| outcome.refused.is_some()).count();
    ensure!(refused == 0, "{} would be refused", counted(refused, "event"));
    Ok(())
}

fn payload(args: &Args) -> Result<Vec<u8>> {
    if args.message.as_os_str() != "-" {
        return file::read(&args.message);
    }
    let mut bytes = Vec::new();
    std::io::stdin().take(LARGEST_PAYLOAD as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Outcome {
    fn of(event: Result<Event, Refusal>, engine: Option<&mut Engine>, now: Timestamp) -> Self {
        match event {
            Ok(event) => Self {
                event: Some(events::message(&event)),
                refused: engine
                    .and_then(|engine| engine.handle(now, Input::events([event])).err())
                    .map(|own| own.to_string()),
            },
            Err(refusal) => Self { event: None, refused: Some(refusal.to_string()) },
        }
    }
}

fn text(outcomes: &[Outcome], has_railway: bool) -> String {
    let mut lines = Vec::new();
    for Outcome { event, refused } in outcomes {
        lines.extend(event.as_ref().and_then(|event| serde_json::to_string(event).ok()));
        lines.extend(refused.as_ref().map(|cause| format!("refused: {cause}")));
    }
    if outcomes.is_empty() {
        lines.push("The message gives no event, and is passed over.".to_owned());
    } else if !has_railway && outcomes.iter().any(|outcome| outcome.event.is_some()) {
        lines.push("Give --railway to see whether that has these trains and stations.".to_owned());
    }
    lines.join("\n")
}
