//! The state of the railway that one round of planning starts from.

use std::sync::{Arc, OnceLock};

use super::desk::Desk;
use crate::passengers::Ridership;
use crate::railway::settings::StandingOrder;
use crate::railway::{
    Changes, Duration, Incident, Measure, MeasureKind, Moment, Railway, Seconds, Timetable,
};
use crate::traffic::{Conflict, Hindrance, Surroundings, Traffic, Trial, Vicinity};

/// Why a measure, or a plan, cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error(transparent)]
    Hindrance(#[from] Hindrance),
    #[error("the measure at {0} reaches beyond the district that is planned for")]
    BeyondDistrict(String),
    #[error("the other instructions cannot work without \"{text}\": {cause}")]
    Needed { text: String, cause: Hindrance },
    #[error("it would now cost passengers more than doing nothing")]
    NoGain,
    #[error("its period is over")]
    PeriodOver,
    #[error("none of the chosen instructions can be followed any more")]
    AllExpired,
    #[error("all of it is in force already")]
    NothingNew,
    /// The independent checker or the simulator has found this.
    #[error("{0}")]
    Unsound(String),
}

impl From<Conflict> for Obstacle {
    fn from(conflict: Conflict) -> Self {
        Self::Hindrance(conflict.into())
    }
}

/// On a large railway, this is of the district round the trouble. Plans and measures come and go in
/// the terms of the whole railway all the same.
pub struct Situation {
    pub(super) railway: Arc<Railway>,
    traffic: Traffic,
    pub now: Seconds,
    /// When staff would know of a plan that a dispatcher has yet to read and decide on.
    pub from: Seconds,
    /// No instruction is proposed for an event later than this.
    pub(super) horizon: Seconds,
    /// The incidents if they end sooner than is likely, and if they end later. Empty if their ends are certain.
    pub(super) variants: Vec<Vec<Incident>>,
    pub(super) desk: Desk,
    ridership: Ridership,
    /// By train and call: the passengers who usually leave the train there or later.
    usually_ahead: OnceLock<Vec<Vec<f32>>>,
    surroundings: Option<Surroundings>,
}

impl Situation {
    pub fn new(vicinity: Vicinity) -> Result<Self, Obstacle> {
        let (traffic, surroundings) = vicinity.open()?;
        let railway = Arc::clone(traffic.railway());
        let now = traffic.now();
        let planning = &railway.settings.planning;
        let from = traffic.soonest_notice().max(now + planning.decision_s + planning.hold_lead_s);
        Ok(Self {
            from,
            horizon: now + planning.horizon_s,
            variants: variants(traffic.incidents(), now),
            ridership: Ridership::new(&railway, traffic.forecast(), now),
            desk: Desk::default(),
            usually_ahead: OnceLock::new(),
            now,
            surroundings,
            traffic,
            railway,
        })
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

    /// The passengers who would usually feel it if an event came later, and as many more as its class counts for.
    pub(super) fn passengers_after(&self, Moment { train, call, side }: Moment) -> f32 {
        let ahead = self.usually_ahead.get_or_init(|| {
            let mut ahead: Vec<Vec<f32>> =
                self.railway.trains.iter().map(|train| vec![0.0; train.calls.len() + 1]).collect();
            for load in self.ridership.usual_loads(self.horizon) {
                ahead[load.train][..=load.call].iter_mut().for_each(|earlier| *earlier += load.alighting);
            }
            ahead
        });
        ahead[train][call + side as usize] + self.railway.class_of(train).delay_cost as f32
    }

    /// When staff would know of a decision that is being taken.
    pub(super) fn soonest(&self) -> Seconds {
        self.traffic.soonest_notice()
    }

    /// Of a measure of the whole railway.
    pub(super) fn is_in_force(&self, measure: &Measure) -> bool {
        let in_force =
            self.surroundings.as_ref().map_or(self.traffic.instructions(), |around| &around.instructions);
        in_force.iter().any(|own| own.measure == *measure)
    }

    pub(super) fn trial(&self, from: Seconds) -> Trial {
        Trial::new(&self.traffic, from)
    }

    /// Whether this is the area's standing rule, and no instruction says otherwise.
    pub(super) fn follows_only(&self, order: StandingOrder) -> bool {
        order == self.railway.settings.forecast.order
            && !self.traffic.instructions().iter().any(|own| own.measure.governs_movement())
    }

    pub(super) fn is_district(&self) -> bool {
        self.surroundings.is_some()
    }

    /// The soonest that a proposed measure of this kind can affect a train.
    pub(super) fn earliest(&self, kind: MeasureKind) -> Seconds {
        let planning = &self.railway.settings.planning;
        let decided = self.from - planning.hold_lead_s;
        let decided =
            if kind.is_working_practice() { decided } else { decided.max(self.desk.first_deadline) };
        decided + kind.lead(planning)
    }

    /// Whether a measure of this kind can be proposed for an event.
    pub(super) fn is_open(&self, moment: Moment, kind: MeasureKind) -> bool {
        moment.time_in(self.forecast()) >= self.earliest(kind)
            && moment.time_in(&self.railway.planned) < self.horizon
    }

    /// A measure of the whole railway in the situation's own terms.
    pub(super) fn inward(&self, measure: &Measure) -> Result<Measure, Obstacle> {
        let Some(Surroundings { district, .. }) = &self.surroundings else { return Ok(measure.clone()) };
        // Which trains a thinning cancels depends on their whole runs.
        let within = district.measure_within(measure).filter(|_| measure.kind() != MeasureKind::ThinService);
        within.ok_or_else(|| {
            let stations = measure.stations(&district.whole);
            let name = stations.first().map(|&station| district.whole.network.stations[station].name.clone());
            Obstacle::BeyondDistrict(name.unwrap_or_default())
        })
    }

    pub(super) fn outward(&self, measure: &Measure) -> Measure {
        match &self.surroundings {
            Some(around) => {
                measure.translated(&around.district.outward()).expect("the whole has all its parts")
            }
            None => measure.clone(),
        }
    }

    /// What a plan stores of one of the situation's timetables.
    pub(super) fn changes_of(&self, timetable: &Timetable) -> Changes {
        match &self.surroundings {
            Some(around) => around.round(timetable).changes(&around.district.whole.planned, self.now),
            None => timetable.changes(&self.railway.planned, self.now),
        }
    }
}

fn variants(incidents: &[Incident], now: Seconds) -> Vec<Vec<Incident>> {
    let is_uncertain = |incident: &Incident| {
        incident.duration.shortest != incident.duration.longest && incident.lasts_beyond(now)
    };
    let lasting = |end: fn(Duration) -> Seconds| {
        let varied = |incident: &Incident| {
            // One that is still in force has not ended sooner than now.
            let seconds = if is_uncertain(incident) {
                end(incident.duration).max(now - incident.start)
            } else {
                incident.duration.likely
            };
            Incident { duration: Duration::exactly(seconds), ..incident.clone() }
        };
        incidents.iter().map(varied).collect()
    };
    if incidents.iter().any(is_uncertain) {
        vec![lasting(|duration| duration.shortest), lasting(|duration| duration.longest)]
    } else {
        Vec::new()
    }
}
