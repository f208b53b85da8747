//! `incident`: reporting, revising and clearing one.

use anyhow::{Context, Result, bail};

use super::connection::{Daemon, Session, answer};
use super::measures::train_and_station;
use crate::cli::output::Output;
use crate::cli::plan::Troubles;
use crate::engine::{IncidentKind, Notice};
use crate::formats::arguments;
use crate::formats::wire::{events, v1};
use crate::railway::time::parse_time;
use crate::railway::{Duration, Seconds};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true).args(["block", "block_track", "slow", "hold", "extend", "clear", "confirm"]))]
pub struct Args {
    #[command(flatten)]
    troubles: Troubles,
    /// A train cannot move: at a station, or wherever it is
    #[arg(long, value_name = "TRAIN[@STATION]")]
    hold: Option<String>,
    /// How long it lasts, after which it ends by itself: 30m, or the shortest, likely and longest as 20m,30m,1h [default: until cleared]
    #[arg(long = "for", value_parser = arguments::estimate, value_name = "DURATION")]
    duration: Option<Duration>,
    /// Take --for as an estimate: it lasts until it is cleared, or a train is seen to get through
    #[arg(long)]
    until_cleared: bool,
    /// Such as "signal failure". Without --for, it is expected to last as those of that cause do
    #[arg(long, default_value = "", hide_default_value = true)]
    cause: String,
    /// When it began [default: now]
    #[arg(long, value_parser = parse_time, value_name = "HH:MM")]
    at: Option<Seconds>,
    /// The incident to revise [default: a new one]
    #[arg(long)]
    id: Option<String>,
    /// The incident that will last longer: for the time that --for gives, from now
    #[arg(long, value_name = "ID", requires = "duration")]
    extend: Option<String>,
    /// The incident that is over
    #[arg(long, value_name = "ID")]
    clear: Option<String>,
    /// The suspected incident that is real
    #[arg(long, value_name = "ID")]
    confirm: Option<String>,
    /// Free text for the dispatchers
    #[arg(long, default_value = "")]
    note: String,
    #[command(flatten)]
    daemon: Daemon,
}

pub(super) async fn run(args: Args, out: &Output) -> Result<()> {
    let mut session = args.daemon.connect().await?;
    let state = session.current().await?;
    let known = |id: &String| {
        let incident = state.incidents.iter().find(|incident| incident.id == *id);
        incident.cloned().with_context(|| {
            format!("there is no incident `{id}` under way: if it has ended, report it anew")
        })
    };
    let message = match (&args.confirm, args.extend.as_ref().zip(args.duration)) {
        (Some(id), _) => known(id)?,
        (None, Some((id, more))) => extended(known(id)?, more, &state),
        (None, None) => args.message(&mut session).await?,
    };
    let until_cleared = message.until_cleared || args.until_cleared;
    let given_or = |given: &String, known: &String| if given.is_empty() { known } else { given }.clone();
    let message = v1::Incident {
        by: args.daemon.by.clone(),
        note: given_or(&args.note, &message.note),
        cause: given_or(&args.cause, &message.cause),
        until_cleared,
        ..message
    };
    let incident = answer(session.client.report_incident(message).await)?;
    let twin =
        state.incidents.iter().find(|other| other.id != incident.id && is_same_trouble(other, &incident));
    out.show(&incident, || match twin {
        Some(twin) => format!(
            "{}\nIncident {} is the same. If this was meant to revise it, clear one of the two.",
            session.incident_line(&incident),
            twin.id
        ),
        None => session.incident_line(&incident),
    })
}

impl Args {
    async fn message(&self, session: &mut Session) -> Result<v1::Incident> {
        let held = self.hold.as_deref().map(train_and_station).map(|(train, station)| {
            IncidentKind::TrainHeld { train: train.to_owned(), station: station.to_owned() }
        });
        let mut kinds = self.troubles.kinds().into_iter().chain(held);
        let kind = kinds.next();
        if kinds.next().is_some() {
            bail!("report one incident at a time");
        }
        let start = match self.at {
            Some(at) => Some(session.instant(at).await?),
            None => None,
        };
        Ok(events::incident_message(&Notice {
            id: self.clear.clone().or(self.id.clone()).unwrap_or_default(),
            kind,
            start,
            duration: self.duration,
            cause: self.cause.clone(),
            note: self.note.clone(),
            ..Notice::default()
        }))
    }
}

fn extended(incident: v1::Incident, more: Duration, state: &v1::State) -> v1::Incident {
    let lasted =
        state.time.zip(incident.start).map_or(0, |(now, start)| (now.seconds - start.seconds).max(0));
    let [shortest_s, duration_s, longest_s] =
        [more.shortest, more.likely, more.longest].map(|more| lasted as i32 + more);
    v1::Incident { shortest_s, duration_s, longest_s, ..incident }
}

fn is_same_trouble(one: &v1::Incident, other: &v1::Incident) -> bool {
    let trouble = |own: &v1::Incident| {
        (own.kind, [&own.station, &own.to_station, &own.track, &own.train].map(String::clone))
    };
    let share_a_line = one.lines.is_empty()
        || other.lines.is_empty()
        || one.lines.iter().any(|line| other.lines.contains(line));
    !other.cleared && trouble(one) == trouble(other) && share_a_line
}

impl Session {
    pub(super) fn incident_line(&self, incident: &v1::Incident) -> String {
        let v1::Incident { id, description, .. } = incident;
        match incident {
            v1::Incident { cleared: true, .. } => format!("Incident {id}: over"),
            v1::Incident { suspected: true, .. } => format!("Suspected incident {id}: {description}"),
            v1::Incident { overrun: true, estimated_end, .. } => {
                format!(
                    "Incident {id}: {description}. It was to be over by {}: extend or clear it",
                    self.printer.clock(*estimated_end)
                )
            }
            v1::Incident { ends_by_itself: end @ Some(_), .. } => {
                format!("Incident {id}: {description}. It ends by itself at {}", self.printer.clock(*end))
            }
            _ => format!("Incident {id}: {description}. It lasts until it is cleared"),
        }
    }
}
