//! The state of the railway that one round of planning starts from.

use std::sync::Arc;

use super::draft::Draft;
use super::measure::{Measure, Obstacle};
use super::survey::Survey;
use crate::maxplus::EventId;
use crate::passengers::{Ridership, Scratch};
use crate::railway::time::HOUR;
use crate::railway::{Duration, Incident, Railway, Seconds, Timetable};
use crate::schedule::Discipline;
use crate::traffic::{Bound, Conditions, Latitude, Restrictions, Traffic};

/// Swanson's rule: the mean of a skewed spread, from a low, a middle and a high estimate.
const OUTER_WEIGHT: f64 = 0.3;

/// The conditions if the incidents end sooner, or later, than is likely.
pub(super) struct Variant {
    pub weight: f64,
    /// Those that differ from the likely ones.
    pub bounds: Vec<(EventId, Bound)>,
    pub restrictions: Restrictions,
}

pub struct Situation {
    pub(super) railway: Arc<Railway>,
    pub(super) traffic: Traffic,
    pub now: Seconds,
    /// When a dispatcher is expected to have decided.
    pub(super) decided_at: Seconds,
    /// Nothing before this can be changed.
    pub frozen_until: Seconds,
    pub(super) horizon: Seconds,
    pub(super) conditions: Conditions,
    pub(super) variants: Vec<Variant>,
    pub(super) ridership: Ridership,
    pub(super) survey: Survey,
    instruction_price: f64,
}

impl Situation {
    /// For plans that a dispatcher has yet to read and decide on.
    pub fn new(traffic: Traffic) -> Self {
        let decision = traffic.railway().settings.planning.decision_s;
        Self::deciding_in(traffic, decision)
    }

    /// For a decision that is being taken.
    pub fn at_once(traffic: Traffic) -> Self {
        Self::deciding_in(traffic, 0)
    }

    fn deciding_in(traffic: Traffic, decision: Seconds) -> Self {
        let traffic = traffic.for_planning();
        let (railway, now) = (Arc::clone(traffic.railway()), traffic.now());
        let planning = &railway.settings.planning;
        let (frozen_until, horizon) = (now + decision + planning.hold_lead_s, now + planning.horizon_s);
        let conditions = traffic.frozen(frozen_until, traffic.incidents());
        let ends: [fn(Duration) -> Seconds; 2] = [|duration| duration.shortest, |duration| duration.longest];
        let uncertain = traffic
            .incidents()
            .iter()
            .any(|incident| incident.duration.shortest != incident.duration.longest);
        let variants = ends.into_iter().filter(|_| uncertain).map(|end| {
            let lasting = |incident: &Incident| Incident {
                duration: Duration::exactly(end(incident.duration)),
                ..incident.clone()
            };
            let other =
                traffic.frozen(frozen_until, &traffic.incidents().iter().map(lasting).collect::<Vec<_>>());
            let bounds = EventId::all(other.bounds.len()).map(|event| (event, other.bounds[event]));
            let bounds = bounds.filter(|&(event, bound)| bound != conditions.bounds[event]).collect();
            Variant { weight: OUTER_WEIGHT, bounds, restrictions: other.restrictions }
        });
        let mut situation = Self {
            instruction_price: planning.least_saving_passenger_hours * f64::from(HOUR),
            variants: variants.collect(),
            ridership: Ridership::new(&railway, traffic.forecast(), now, horizon),
            survey: Survey::new(&railway, traffic.forecast(), now),
            now,
            decided_at: now + decision,
            frozen_until,
            horizon,
            conditions,
            traffic,
            railway: Arc::clone(&railway),
        };
        // What is worth a dispatcher's attention grows with what is at stake.
        if let Ok(mut draft) = Draft::of(&situation, situation.forecast(), Vec::new()) {
            draft.schedule.requeue(None, Discipline::FirstCome);
            let at_stake = situation
                .ridership
                .outcome(&draft.timetable(&situation), &mut Scratch::default())
                .loss
                .total();
            situation.instruction_price =
                situation.instruction_price.max(at_stake * planning.least_saving_percent / 100.0);
        }
        situation
    }

    pub fn railway(&self) -> &Arc<Railway> {
        &self.railway
    }

    /// What happens if nothing is done.
    pub fn forecast(&self) -> &Timetable {
        self.traffic.forecast()
    }

    pub fn incidents(&self) -> &[Incident] {
        self.traffic.incidents()
    }

    pub fn ridership(&self) -> &Ridership {
        &self.ridership
    }

    pub(super) fn latitude(&self) -> Latitude<'_> {
        let from = self.decided_at + self.railway.settings.planning.route_lead_s;
        Latitude::Plannable { from, until: self.horizon, familiar: self.forecast() }
    }

    /// The passenger-seconds that an instruction must save to be worth giving.
    pub(super) fn instruction_price(&self) -> f64 {
        self.instruction_price
    }

    /// The last moment at which a measure can be decided on, before the forecast overtakes it.
    pub(super) fn deadline(&self, measure: &Measure) -> Seconds {
        let moments = measure.moments(&self.railway, self.forecast());
        let effect = moments.into_iter().map(|moment| moment.time_in(self.forecast())).min();
        effect.unwrap_or(self.horizon) - measure.lead(&self.railway)
    }

    pub(super) fn in_time(&self, measure: &Measure) -> Result<(), Obstacle> {
        let (deadline, (train, call)) = (self.deadline(measure), measure.subject(&self.railway));
        if deadline >= self.decided_at {
            return Ok(());
        }
        Err(Obstacle::TooLate {
            train: self.railway.trains[train].number.clone(),
            station: self.railway.station_of(train, call).name.clone(),
            deadline: self.railway.day.clock(deadline),
        })
    }
}
