//! The passengers of a disrupted day, and what any way of running its trains costs them.

use std::sync::{Arc, OnceLock};

use super::demand::PERIOD;
use super::loss::{Load, Outcome};
use super::published::{Published, Scratch};
use crate::railway::{Railway, Run, Seconds, Timetable};

/// The first stretch that is worked out covers this many periods, and each further one twice as many.
const FIRST_STRETCH: usize = 12;
/// The last then covers four days.
const STRETCHES: usize = 6;
const MOST_PERIODS: usize = FIRST_STRETCH << (STRETCHES - 1);
/// Of those who are affected. Their delay counts in full all the same.
const NEGLIGIBLE_SHARE: f64 = 0.02;

/// Until the disruption becomes known, passengers follow the published timetable, whatever the trains really
/// do. From then on they choose again in whichever timetable [`Ridership::outcome`] is given.
pub struct Ridership {
    railway: Arc<Railway>,
    past: Timetable,
    known_at: Seconds,
    /// Each is worked out when a timetable first needs it.
    stretches: [OnceLock<Published>; STRETCHES],
}

impl Ridership {
    /// `past` gives what the trains did before `known_at`.
    pub fn new(railway: &Arc<Railway>, past: &Timetable, known_at: Seconds) -> Self {
        Self { railway: Arc::clone(railway), past: past.clone(), known_at, stretches: Default::default() }
    }

    /// What a timetable costs passengers beyond what the published one does, however long it takes to recover.
    /// It must agree with `past` about the past. The loads are those until it has recovered.
    pub fn outcome(&self, timetable: &Timetable, scratch: &mut Scratch) -> Outcome {
        let planned = &self.railway.planned;
        let pairs = timetable.runs.iter().zip(&planned.runs).filter(|(own, due)| !Arc::ptr_eq(own, due));
        let recovers =
            pairs.filter_map(|(own, due)| last_difference(own, due)).fold(self.known_at, Seconds::max);
        let mut periods = self.periods_until(recovers + self.railway.settings.passengers.change_time_s + 1);
        loop {
            let mut outcome = self.published(periods).outcome(timetable, periods, scratch);
            // Those who have been displaced may yet crowd other trains, and are followed for longer.
            if outcome.travelling.abs() <= NEGLIGIBLE_SHARE * outcome.affected + 1.0
                || periods == MOST_PERIODS
            {
                outcome.loss.other_trains = self.cost_of_classes(timetable);
                outcome.loss.crews = self.railway.crew_cost(timetable);
                return outcome;
            }
            periods = MOST_PERIODS.min(periods + 2 + periods / 4);
        }
    }

    /// The cost of delay that trains have by their class. One that does not get through counts as late by as much
    /// as makes a passenger give up.
    fn cost_of_classes(&self, timetable: &Timetable) -> f64 {
        let railway = &*self.railway;
        let costly = timetable.iter().filter(|&(train, _)| railway.class_of(train).delay_cost > 0);
        costly.fold(0.0, |sum, (train, run)| {
            let last = run.visits.len() - 1;
            let due = railway.planned[train].visits[last].arrival;
            let gets_through = run.workings.first().is_some_and(|own| own.calls == (0..last + 1));
            let (arrives, delay) = if gets_through {
                (run.visits[last].arrival, (run.visits[last].arrival - due).max(0))
            } else {
                (due, railway.settings.passengers.stranded_limit_s)
            };
            let cost = f64::from(railway.class_of(train).delay_cost) * f64::from(delay);
            if arrives >= self.known_at { sum + cost } else { sum }
        })
    }

    /// The loads of the published timetable, from when the disruption became known to about `until`.
    pub fn usual_loads(&self, until: Seconds) -> &[Load] {
        let periods = self.periods_until(until);
        &self.published(periods).undisturbed(periods, &mut Scratch::default()).loads
    }

    fn periods_until(&self, time: Seconds) -> usize {
        let periods = ((time - self.known_at).max(1) as usize).div_ceil(PERIOD as usize);
        periods.min(MOST_PERIODS)
    }

    fn published(&self, periods: usize) -> &Published {
        let stretch = periods.div_ceil(FIRST_STRETCH).next_power_of_two().ilog2() as usize;
        self.stretches[stretch].get_or_init(|| {
            Published::new(&self.railway, &self.past, self.known_at, FIRST_STRETCH << stretch)
        })
    }
}

/// When a run last differs from the published one in anything that a passenger would notice.
fn last_difference(run: &Run, planned: &Run) -> Option<Seconds> {
    let has_same_calls = run.has_calls_of(planned);
    let differs = |&call: &usize| {
        let own = &run.visits[call];
        let due = &planned.visits[call];
        let is_cut = !has_same_calls && (!run.serves(call) || run.starts_at(call) || run.ends_at(call));
        is_cut || own.stops != due.stops || own.arrival != due.arrival || own.departure != due.departure
    };
    let times = (0..run.visits.len())
        .filter(differs)
        .map(|call| run.visits[call].departure.max(planned.visits[call].departure));
    times.max()
}
