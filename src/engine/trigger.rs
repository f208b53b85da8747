//! When to look for plans, and the search as a worker runs it, away from the engine.

use std::sync::Arc;

use super::input::Proposed;
use super::proposals::Proposal;
use super::state::Engine;
use super::verification::withhold_unsound;
use crate::dispatch::{self, Effort, Ranking, Situation};
use crate::railway::time::MINUTE;
use crate::railway::{Moment, Railway, Seconds, TrainId};
use crate::traffic::{Because, Traffic, Vicinity};

/// With nothing new, plans are still looked for this often, since the horizon moves.
const REFRESH_EVERY: Seconds = 5 * MINUTE;
/// The share by which the delay ahead must grow, or shrink, to be news.
const MATERIAL_GROWTH: f64 = 1.2;

/// Decides when the engine's state calls for a new search. It is no part of that state.
#[derive(Default)]
pub struct Trigger {
    /// The revision, the time and the delay ahead when the last search began.
    last: Option<(u32, Seconds, f64)>,
}

/// All that a search needs, apart from the engine.
pub struct Job {
    vicinity: Vicinity,
    causes: Vec<String>,
    revision: u32,
    now: Seconds,
    previous: Arc<Proposal>,
}

impl Trigger {
    /// Whether the search that began last has been overtaken, and should stop.
    pub fn is_overtaken(&self, engine: &Engine) -> bool {
        let changed = |before: f64| {
            engine.delay_ahead
                > 2.0 * before + engine.railway().settings.planning.threshold_passenger_hours * 3600.0
        };
        self.last.is_some_and(|(revision, _, delay)| {
            revision != engine.proposals.revision || !engine.disrupted || changed(delay)
        })
    }

    pub fn poll(&mut self, engine: &Engine) -> Option<Job> {
        let now = engine.now().filter(|_| engine.disrupted)?;
        let proposals = &engine.proposals;
        let is_due = self.last.is_none_or(|(revision, time, delay)| {
            let expired =
                proposals.current.ranking.plans.first().is_some_and(|plan| plan.deadline() < Some(now))
                    && now > time;
            let material =
                engine.delay_ahead > delay * MATERIAL_GROWTH || engine.delay_ahead * MATERIAL_GROWTH < delay;
            revision != proposals.revision || expired || material || now >= time + REFRESH_EVERY
        });
        if !is_due || proposals.is_quiet(now) {
            return None;
        }
        self.last = Some((proposals.revision, now, engine.delay_ahead));
        Some(Job {
            vicinity: engine.traffic.vicinity(&[]),
            causes: causes(&engine.traffic),
            revision: proposals.revision,
            now,
            previous: Arc::clone(&proposals.current),
        })
    }
}

impl Job {
    pub fn railway(&self) -> &Arc<Railway> {
        self.vicinity.railway()
    }

    /// Searches, and gives `report` each better ranking and then the final one.
    pub fn run(self, effort: &Effort, mut report: impl FnMut(Proposed)) {
        let blank = Proposed {
            revision: self.revision,
            time: self.now,
            causes: self.causes,
            ranking: Ranking::default(),
            is_final: true,
            incumbent_loss: None,
            failure: None,
        };
        let previous =
            self.previous.ranking.plans.first().filter(|_| self.previous.revision == self.revision);
        let search = Situation::new(self.vicinity).and_then(|situation| {
            let incumbent_loss = previous.and_then(|plan| dispatch::reappraise(&situation, plan));
            let mut publish = |ranking: &Ranking, is_final| {
                let mut ranking = ranking.clone();
                withhold_unsound(&situation, &mut ranking);
                report(Proposed { ranking, is_final, incumbent_loss, ..blank.clone() });
            };
            let ranking = dispatch::propose(&situation, previous, effort, |ranking| publish(ranking, false))?;
            if !effort.budget.is_stopped() {
                publish(&ranking, true);
            }
            Ok(())
        });
        if let Err(obstacle) = search {
            report(Proposed { failure: Some(obstacle.to_string()), ..blank });
        }
    }
}

/// The incidents in force, and the primary delays behind the latest trains.
pub fn causes(traffic: &Traffic) -> Vec<String> {
    let railway = traffic.railway();
    let forecast = traffic.forecast();
    let now = traffic.now();
    let mut causes: Vec<String> = traffic
        .incidents()
        .iter()
        .filter(|incident| incident.lasts_beyond(now))
        .map(|incident| incident.describe(railway))
        .collect();
    let last_arrival = |train: TrainId| Some(Moment::arrival(train, forecast[train].last_call()?));
    let delay = |moment: Moment| moment.time_in(forecast) - moment.time_in(&railway.planned);
    let mut late: Vec<Moment> = forecast
        .differences(&railway.planned)
        .filter(|&train| !forecast[train].is_over(now))
        .filter_map(last_arrival)
        .collect();
    late.sort_by_key(|&moment| -delay(moment));
    let primaries = late.into_iter().take(8).filter_map(|moment| traffic.causes(moment).pop());
    for cause in primaries.filter(|cause| {
        matches!(cause.because, Because::Reported | Because::Overdue) && cause.delay >= 3 * MINUTE
    }) {
        let text = cause.describe(traffic);
        if causes.len() < 3 && !causes.contains(&text) {
            causes.push(text);
        }
    }
    causes
}
