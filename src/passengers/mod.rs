//! Who rides what in a given timetable, and what it costs them.
//!
//! Passengers are a fluid, held as one vector of amounts by destination. A pass backwards in time
//! finds each destination's best choice at every stop ([`choice`]); a pass forwards moves the
//! passengers accordingly and adds up their loss ([`flow`]).

mod choice;
mod flow;
mod loss;
mod market;
mod rows;
mod service;
#[cfg(test)]
mod tests;
mod usual;

use std::sync::Arc;

pub use loss::{Load, Loss, Outcome};
pub use usual::usual_loads;

use crate::railway::{Railway, Seconds, Timetable};
use choice::Choices;
use flow::{Crowd, Flow};
use market::Market;
use service::Service;

/// The passengers of a stretch of the day, up to the moment when a disruption becomes known.
///
/// Until then they follow the published timetable, whatever the trains really do. From then on
/// they choose again in whichever timetable [`Ridership::outcome`] is given.
pub struct Ridership {
    market: Market,
    crowd: Crowd,
    undisturbed: Outcome,
}

/// Working memory for evaluations, kept so that they allocate little.
#[derive(Default)]
pub struct Scratch {
    service: Service,
    choices: Choices,
    flow: Flow,
}

impl Ridership {
    /// For the passengers who are travelling at `known_at`, or set out from then until `until`.
    /// `past` gives what the trains did before `known_at`.
    pub fn new(railway: &Arc<Railway>, past: &Timetable, known_at: Seconds, until: Seconds) -> Self {
        let (market, planned, habits) = Market::new(railway, known_at, until);
        let mut scratch = Scratch::default();
        let mut unaware = |timetable| {
            scratch.service.lay_out(&market, timetable, market.opens..known_at, None);
            scratch.flow.follow_habits(&market, &scratch.service, &planned, &habits)
        };
        let (expected, crowd) = (unaware(&railway.planned), unaware(past));
        let undisturbed = scratch.evaluate(&market, &expected, &railway.planned);
        Self { market, crowd, undisturbed }
    }

    /// What a timetable costs these passengers beyond what the published one does. It must agree
    /// with `past` about the past.
    pub fn outcome(&self, timetable: &Timetable, scratch: &mut Scratch) -> Outcome {
        scratch.evaluate(&self.market, &self.crowd, timetable).above(&self.undisturbed)
    }

    /// The loads of the published timetable.
    pub fn usual_loads(&self) -> &[Load] {
        &self.undisturbed.loads
    }
}

impl Scratch {
    fn evaluate(&mut self, market: &Market, crowd: &Crowd, timetable: &Timetable) -> Outcome {
        self.service.lay_out(market, timetable, market.known_at..market.closes, Some(crowd));
        self.choices.make(market, &self.service, None);
        self.flow.choose_again(market, &self.service, &self.choices, crowd)
    }
}
