//! The published timetable over one stretch of the day, and what another costs passengers beyond it.

use std::sync::{Arc, OnceLock};

use super::choice::{Beyond, Choices, GROUPS};
use super::demand::{PERIOD, TimedDemand};
use super::flow::{Crowd, Flow, Guide};
use super::loss::Outcome;
use super::rows::{Rows, excesses};
use super::service::Service;
use crate::railway::settings::Arrivals;
use crate::railway::{Railway, Seconds, Timetable};

/// Working memory for evaluations, kept so that they allocate little.
#[derive(Default)]
pub struct Scratch {
    service: Service,
    choices: Choices,
    flow: Flow,
}

pub struct Published {
    demand: TimedDemand,
    service: Service,
    choices: Choices,
    /// By the number of periods since the disruption became known: what is then ahead on each platform, and
    /// the timetable's own outcome, once that has been needed.
    waiting: Vec<Rows>,
    outcomes: Vec<OnceLock<Outcome>>,
    /// Where everyone was to be when the disruption became known, and where they are.
    expected: Crowd,
    crowd: Crowd,
}

impl Published {
    /// For evaluations of up to this many periods. `past` gives what the trains did before `known_at`.
    pub fn new(railway: &Arc<Railway>, past: &Timetable, known_at: Seconds, periods: usize) -> Self {
        let mut demand = TimedDemand::empty(railway, known_at, known_at + periods as Seconds * PERIOD);
        let mut service = Service::default();
        service.lay_out(&demand, &railway.planned, demand.opens..demand.closes, &[]);
        let mut choices = Choices::default();
        demand.admit(choices.promises(&demand, &service));
        let waiting = choices.make_for_all(&demand, &service);
        let Scratch { service: mut ran, mut flow, .. } = Scratch::default();
        let [expected, crowd] = [&railway.planned, past].map(|timetable| {
            ran.lay_out(&demand, timetable, demand.opens..known_at, &[]);
            flow.run(
                &demand,
                &ran,
                &Crowd::empty(&demand),
                Guide { choices: &choices, published: Some(&service) },
            );
            flow.crowd(&ran)
        });
        Self {
            demand,
            service,
            choices,
            waiting,
            outcomes: vec![OnceLock::new(); periods + 1],
            expected,
            crowd,
        }
    }

    /// The published timetable's own outcome over this many periods.
    pub fn undisturbed(&self, periods: usize, scratch: &mut Scratch) -> &Outcome {
        self.outcomes[periods]
            .get_or_init(|| self.evaluate(&self.demand.railway.planned, &self.expected, periods, scratch))
    }

    /// Of a timetable that is the published one again after this many periods.
    pub fn outcome(&self, timetable: &Timetable, periods: usize, scratch: &mut Scratch) -> Outcome {
        let undisturbed = self.undisturbed(periods, scratch);
        let mut outcome = self.evaluate(timetable, &self.crowd, periods, scratch).above(undisturbed);
        if self.demand.settings().arrivals == Arrivals::Timetable {
            // Nobody gains by having more room, or by a late train that they caught before the disruption was known.
            outcome.loss.crowding = outcome.loss.crowding.max(0.0);
            outcome.loss.journey += (scratch.choices.lost - outcome.loss.total()).max(0.0);
        }
        outcome
    }

    fn evaluate(
        &self,
        timetable: &Timetable,
        crowd: &Crowd,
        periods: usize,
        scratch: &mut Scratch,
    ) -> Outcome {
        let Scratch { service, choices, flow } = scratch;
        let demand = &self.demand;
        let waiting = &self.waiting[periods];
        service.lay_out(
            demand,
            timetable,
            demand.known_at..demand.known_at + periods as Seconds * PERIOD,
            &crowd.riders,
        );
        choices.make(demand, service, &Beyond { service: &self.service, choices: &self.choices, waiting });
        flow.run(demand, service, crowd, Guide { choices, published: None });
        let mut outcome = flow.close(demand, service, choices, waiting);
        if demand.settings().arrivals == Arrivals::Timetable {
            // A passenger who does better than the timetable promised offsets nobody's loss.
            outcome.loss.journey += choices.gained
                + self.gain_of_riders(crowd, service, choices)
                + self.gain_of_waiting(crowd, choices);
        }
        outcome
    }

    /// Those on a train were promised what its published times give.
    fn gain_of_riders(&self, crowd: &Crowd, service: &Service, choices: &Choices) -> f64 {
        let gains = crowd.riders.iter().filter_map(|riders| {
            let own = service.find(riders.train, riders.call)?;
            let due = self
                .service
                .find(riders.train, riders.call)
                .filter(|&due| self.service.stops[due].is_left)?;
            let early = (self.service.stops[due].departure - service.stops[own].departure) as f32;
            let [_, gain] =
                excesses(&riders.amounts, choices.aboard.row(own), self.choices.aboard.row(due), early);
            Some(f64::from(gain))
        });
        gains.sum()
    }

    /// Any more on a platform than were to be there have seen their train's time go by, and cannot gain.
    fn gain_of_waiting(&self, crowd: &Crowd, choices: &Choices) -> f64 {
        let mut gain = 0.0;
        for row in 0..self.demand.columns.len() * GROUPS {
            let amounts = crowd.waiting.row(row).iter().zip(self.expected.waiting.row(row));
            let ahead = choices.waiting.row(row).iter().zip(self.waiting[0].row(row));
            let gains = amounts.zip(ahead).map(|((are, were_to_be), (actual, promised))| {
                are.min(*were_to_be) * (promised - actual).max(0.0)
            });
            gain += f64::from(gains.sum::<f32>());
        }
        gain
    }
}
