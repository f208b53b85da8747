//! The state of the railway that one round of planning starts from.

use std::sync::Arc;

use super::atlas::{Inward, Outward};
use super::draft::{Draft, FirstCome};
use super::measure::{Measure, Obstacle};
use super::survey::Survey;
use crate::maxplus::EventId;
use crate::passengers::{Ridership, Scratch};
use crate::railway::time::HOUR;
use crate::railway::{Changes, Duration, Incident, Railway, Seconds, Timetable};
use crate::traffic::{Bound, Conditions, Latitude, Restrictions, Surroundings, Traffic, Vicinity};

/// Swanson's rule: the mean of a skewed spread, from a low, a middle and a high estimate.
const OUTER_WEIGHT: f64 = 0.3;

/// The conditions if the incidents end sooner, or later, than is likely.
pub(super) struct Variant {
    pub weight: f64,
    /// Those that differ from the likely ones.
    pub bounds: Vec<(EventId, Bound)>,
    pub restrictions: Restrictions,
}

/// On a large railway, this is of the district round the trouble. Plans and measures come and go in
/// the terms of the whole railway all the same.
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
    surroundings: Option<Surroundings>,
    /// Always there, once the situation is made.
    starts: Option<(Draft, FirstCome)>,
}

impl Situation {
    /// For plans that a dispatcher has yet to read and decide on.
    pub fn new(vicinity: Vicinity) -> Result<Self, Obstacle> {
        let decision = vicinity.railway().settings.planning.decision_s;
        Self::deciding_in(vicinity, decision)
    }

    /// For a decision that is being taken.
    pub fn at_once(vicinity: Vicinity) -> Result<Self, Obstacle> {
        Self::deciding_in(vicinity, 0)
    }

    fn deciding_in(vicinity: Vicinity, decision: Seconds) -> Result<Self, Obstacle> {
        let (traffic, surroundings) = vicinity.open()?;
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
            surroundings,
            starts: None,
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
        let mut as_forecast = Draft::of_forecast(&situation)?;
        let mut first_come = FirstCome::briefly(as_forecast.clone());
        let at_stake = situation
            .ridership
            .outcome(&first_come.draft.timetable(&situation), &mut Scratch::default())
            .loss;
        situation.instruction_price =
            situation.instruction_price.max(at_stake.total() * planning.least_saving_percent / 100.0);
        [&mut as_forecast, &mut first_come.draft].into_iter().for_each(|draft| draft.weigh(&situation, &[]));
        situation.starts = Some((as_forecast, first_come));
        Ok(situation)
    }

    /// The draft with no measures.
    pub(super) fn as_forecast(&self) -> Draft {
        self.starts.as_ref().expect("a situation is made with its drafts").0.clone()
    }

    /// The same, with the trains that are ready going first.
    pub(super) fn first_come(&self) -> FirstCome {
        self.starts.as_ref().expect("a situation is made with its drafts").1.clone()
    }

    /// A measure of the whole railway in the situation's own terms.
    pub(super) fn inward(&self, measure: &Measure) -> Result<Measure, Obstacle> {
        let Some(Surroundings { district, .. }) = &self.surroundings else { return Ok(measure.clone()) };
        let station = measure.station(&district.whole);
        measure.translated(&Inward(district, station)).ok_or_else(|| {
            let name = &district.whole.network.stations[station].name;
            Obstacle::Impossible(format!(
                "the measure at {name} reaches beyond the district that is planned for"
            ))
        })
    }

    pub(super) fn outward(&self, measure: Measure) -> Measure {
        match &self.surroundings {
            Some(around) => {
                measure.translated(&Outward(&around.district)).expect("the whole has all its parts")
            }
            None => measure,
        }
    }

    /// What a plan stores of one of the situation's timetables.
    pub(super) fn changes_of(&self, timetable: &Timetable) -> Changes {
        match &self.surroundings {
            Some(around) => around.round(timetable).changes(&around.district.whole.planned, self.now),
            None => timetable.changes(&self.railway.planned, self.now),
        }
    }

    /// The inverse of [`Situation::changes_of`].
    pub(super) fn timetable_of(&self, changes: &Changes) -> Timetable {
        let (planned, forecast) = (&self.railway.planned, self.forecast());
        let Some(around) = &self.surroundings else { return changes.onto(planned, forecast) };
        let whole = changes.onto(&around.district.whole.planned, &around.forecast);
        around.district.cut(&whole).changes(planned, changes.since).onto(planned, forecast)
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
