//! Keeps watch on the forecast and the feed, and raises alerts by the railway's rules.

use std::sync::Arc;

use jiff::Timestamp;

use super::alerts::{Alert, Book, Symptom};
use crate::railway::settings::Urgency;
use crate::railway::{Railway, SectionId, TrainId};
use crate::traffic::Traffic;

const STALE_FEED: &str = "stale-feed";
const UNMATCHED_FEED: &str = "unmatched-feed";
/// A national feed names trains beyond the area, but not this many without one that is in it.
const UNMATCHED_IN_A_ROW: u32 = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Indices {
    pub slack_s: f64,
    pub quotient: f64,
    pub knock_on_s: f64,
    pub recovery_s: f64,
    pub utilisation: f64,
    pub expected_recovery_s: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SectionStability {
    pub section: SectionId,
    pub forward: bool,
    pub live: Indices,
    pub usual: Indices,
    pub tight_trains: Vec<TrainId>,
}

pub struct FeedHealth {
    /// The last stamp, if the feed is stale.
    pub stale_since: Option<Timestamp>,
    /// Reports of unknown trains since the last of a known one.
    pub unmatched: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Watch {
    book: Book,
    sections: Arc<Vec<SectionStability>>,
}

impl Watch {
    pub fn resumed(alerts: Vec<Alert>) -> Self {
        Self { book: Book(Arc::new(alerts)), ..Self::default() }
    }

    pub fn alerts(&self) -> &Arc<Vec<Alert>> {
        &self.book.0
    }

    pub fn sections(&self) -> &Arc<Vec<SectionStability>> {
        &self.sections
    }

    pub fn acknowledge(&mut self, id: u32, by: String) -> bool {
        self.book.acknowledge(id, by)
    }

    pub fn feed(&mut self, health: &FeedHealth, railway: &Railway, now: Timestamp) {
        let unmatched = (health.unmatched >= UNMATCHED_IN_A_ROW).then_some(now);
        for (rule, since) in [(STALE_FEED, health.stale_since), (UNMATCHED_FEED, unmatched)] {
            match since {
                Some(since) if !self.book.is_open(rule) => {
                    let text = match rule {
                        STALE_FEED => format!(
                            "The feed has sent no stamp later than {}: the forecast is stale",
                            railway.day.clock(railway.day.time(since))
                        ),
                        _ => format!(
                            "None of the feed's last {} train numbers matches the timetable",
                            health.unmatched
                        ),
                    };
                    let (rule, place, trains) = (rule.to_owned(), String::new(), Vec::new());
                    self.book.raise(Symptom {
                        rule,
                        severity: Urgency::Critical,
                        text,
                        place,
                        since,
                        value: 0.0,
                        usual: 0.0,
                        trains,
                    });
                }
                Some(_) => {}
                None => self.book.resolve(|alert| alert.symptom.rule == rule, now),
            }
        }
    }

    pub fn review(&mut self, _traffic: &Traffic) {}
}
