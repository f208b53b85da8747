//! The engine's state in a form that can be stored, so that recovery need not go further back.
//!
//! An [`Image`] is an exact copy, and numbers trains and places as its railway does. Another release may number
//! them otherwise, and so a checkpoint also has a [`Summary`], which names them as feeds do.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::act::{Acknowledgement, Act};
use super::attention::Attention;
use super::calendar::DayFault;
use super::clock::Clock;
use super::days::ANOTHER_TIMETABLE;
use super::decisions::Decisions;
use super::feed::Feed;
use super::incidents::Incidents;
use super::proposals::{Proposal, Proposals};
use super::scoreboard::{Scoreboard, Standing};
use super::setbacks::Setbacks;
use super::shift_log::ShiftLog;
use super::sources::Sources;
use super::state::{Engine, Strains};
use super::usual_delay::UsualDelay;
use crate::railway::{Calibration, Journey, Railway, Report, Seconds};
use crate::stability::{Alert, Watch};
use crate::traffic::Memory;

/// It is quick to take, and the rest of the work can then be done on another thread.
#[derive(Clone)]
pub struct Checkpoint {
    pub railway: Arc<Railway>,
    pub journeys: Vec<Journey>,
    /// What has taken the place of the railway's own calibration.
    pub learned: Option<Arc<Calibration>>,
    pub image: Image,
    now: Timestamp,
    latest: (Timestamp, Timestamp),
}

/// An engine that resumes from it answers every later input just as the one that it was taken from.
#[derive(Clone, Serialize, Deserialize)]
pub struct Image {
    traffic: Memory,
    clock: Clock,
    sources: Sources,
    feed: Feed,
    incidents: Incidents,
    proposals: Proposals,
    decisions: Decisions,
    watch: Watch,
    acknowledgements: Vec<Acknowledgement>,
    strains: Option<Strains>,
    attention: Attention,
    shift_log: ShiftLog,
    scoreboard: Scoreboard,
    reviewed_at: Option<Seconds>,
    refreshed_at: Option<Seconds>,
    setbacks: Setbacks,
    failed_day: Option<(Date, String)>,
}

/// With the log of acts, all that cannot be worked out again.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub now: Timestamp,
    /// The feed's latest stamp, and when it was received.
    pub latest: (Timestamp, Timestamp),
    pub counts: BTreeMap<String, u32>,
    pub reports: Vec<Report>,
    pub proposal: u32,
    pub revision: u32,
    pub alerts: Vec<Alert>,
    pub history: History,
}

/// What earlier days have left. It numbers no train or place.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct History {
    usual_delay: UsualDelay,
    shift_log: ShiftLog,
    standing: Standing,
}

/// The numbers of the day before's trains that a railway has.
pub fn leftovers(railway: &Railway) -> Vec<String> {
    let of_eve = railway.trains.iter().filter(|train| train.date < railway.day.date);
    of_eve.map(|train| train.number.clone()).collect()
}

impl Checkpoint {
    pub fn summary(&self) -> Summary {
        let image = &self.image;
        Summary {
            now: self.now,
            latest: self.latest,
            counts: image.feed.counts.clone(),
            reports: image.traffic.reports(&self.railway),
            proposal: image.proposals.current.id,
            revision: image.proposals.revision,
            alerts: image.watch.alerts().to_vec(),
            history: History {
                usual_delay: image.attention.usual.clone(),
                shift_log: image.shift_log.clone(),
                standing: image.scoreboard.standing,
            },
        }
    }
}

impl Engine {
    /// None before the clock has started.
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        // Naming every field makes a new one a decision here.
        let Self {
            calendar,
            usual_loads: _,
            capacities: _,
            acts: _,
            ended_day: _,
            traffic,
            clock,
            sources,
            feed,
            incidents,
            proposals,
            decisions,
            watch,
            acknowledgements,
            strains,
            attention,
            shift_log,
            scoreboard,
            reviewed_at,
            refreshed_at,
            setbacks,
            failed_day,
        } = self;
        let latest = clock.latest?;
        let image = Image {
            traffic: traffic.memory(),
            clock: *clock,
            sources: sources.clone(),
            feed: feed.clone(),
            incidents: incidents.clone(),
            proposals: proposals.clone(),
            decisions: decisions.clone(),
            watch: watch.seen(),
            acknowledgements: acknowledgements.clone(),
            strains: strains.clone(),
            attention: attention.clone(),
            shift_log: shift_log.clone(),
            scoreboard: scoreboard.clone(),
            reviewed_at: *reviewed_at,
            refreshed_at: *refreshed_at,
            setbacks: setbacks.clone(),
            failed_day: failed_day.clone(),
        };
        Some(Checkpoint {
            railway: Arc::clone(traffic.railway()),
            journeys: calendar.journeys().to_vec(),
            learned: Some(traffic.calibration())
                .filter(|own| !Arc::ptr_eq(own, &traffic.railway().calibration))
                .cloned(),
            image,
            now: self.time_of_record(),
            latest,
        })
    }

    /// Forgets what dispatchers have done, and takes up the railway of a checkpoint. That is the first step of
    /// restoring one.
    pub fn turn_to(
        &mut self,
        date: Date,
        leftovers_then: &[String],
        journeys: Vec<Journey>,
    ) -> Result<(), DayFault> {
        let is_in_hand = self.railway().day.date == date
            && leftovers(self.railway()) == leftovers_then
            && self.calendar.journeys() == journeys;
        self.calendar.set_journeys(journeys);
        let late: HashSet<&str> = leftovers_then.iter().map(String::as_str).collect();
        let other_day = (!is_in_hand).then(|| self.calendar.build(date, &late)).transpose()?;
        self.proposals = Proposals::default();
        self.decisions = Decisions::default();
        self.incidents = Incidents::default();
        other_day.into_iter().for_each(|traffic| self.enter(traffic, ANOTHER_TIMETABLE));
        Ok(())
    }

    /// Says whether the image fits the railway in hand. If not, nothing is changed.
    pub fn resume(&mut self, image: Image) -> bool {
        let Some(traffic) = self.traffic.resumed(image.traffic) else { return false };
        self.traffic = traffic;
        self.clock = image.clock;
        self.sources = image.sources;
        self.feed = image.feed;
        self.incidents = image.incidents;
        self.proposals = image.proposals;
        self.decisions = image.decisions;
        self.watch.resume_from(image.watch);
        self.acknowledgements = image.acknowledgements;
        self.strains = image.strains;
        self.attention = image.attention;
        self.shift_log = image.shift_log;
        self.scoreboard = image.scoreboard;
        self.reviewed_at = image.reviewed_at;
        self.refreshed_at = image.refreshed_at;
        self.setbacks = image.setbacks;
        self.failed_day = image.failed_day;
        true
    }

    /// Works the state out from a summary. The incidents and the book are left to be told, and the proposal to be
    /// searched for again.
    pub fn restore(&mut self, summary: Summary) {
        let railway = Arc::clone(self.railway());
        self.traffic.restore(&summary.reports, railway.day.time(summary.now));
        let id = summary.proposal.saturating_add(u32::from(summary.proposal > 0));
        let withdrawn = "It is being worked out again".to_owned();
        self.proposals.current = Arc::new(Proposal { id, is_final: true, withdrawn, ..Proposal::default() });
        self.proposals.revision = summary.revision;
        self.clock = Clock::resumed(summary.latest, &railway);
        self.sources = Sources::new(summary.latest.1);
        self.feed = Feed { counts: summary.counts, ..Feed::default() };
        self.watch.resume(summary.alerts);
        self.attention = Attention::knowing(summary.history.usual_delay);
        self.shift_log = summary.history.shift_log;
        self.scoreboard = Scoreboard::of(summary.history.standing);
        self.upset();
    }

    /// Takes up what a checkpoint of format 1 has in place of a log, and enters it in the log.
    pub fn adopt(&mut self, acts: Vec<Act>) {
        // Those who wrote it counted the restoring as one change of circumstances.
        let revision = self.proposals.revision;
        for act in acts {
            match act {
                Act::Decision(decision) => self.share_decision(Arc::unwrap_or_clone(decision), false),
                other => {
                    self.acts.extend(
                        Some(other.clone()).filter(|act| !matches!(act, Act::Incident(own) if own.suspected)),
                    );
                    self.tell(other);
                }
            }
        }
        self.recover_earlier_instructions();
        self.proposals.revision = revision;
    }
}
