//! The independent checker: every rule that a timetable breaks.

mod findings;
mod incidents;
mod runs;
mod separation;
#[cfg(test)]
mod tests;
mod vehicles;

pub use findings::Fault;

use crate::railway::{Incident, Occupations, Railway, Seconds, Timetable};
use findings::Checker;

/// Checks a plan from the moment `from` on. Until then it must be the same as `before`, which is
/// what happened or can no longer be changed, and so need not have kept the rules.
pub fn check(
    railway: &Railway,
    plan: &Timetable,
    before: &Timetable,
    from: Seconds,
    incidents: &[Incident],
) -> Vec<Fault> {
    let mut checker = Checker { railway, plan, before, from, faults: Vec::new() };
    let occupations = Occupations::of(railway, plan, Seconds::MIN);
    for train in railway.train_ids() {
        checker.past(train);
        checker.times(train);
        checker.route(train);
    }
    checker.turns();
    checker.balance();
    checker.connections();
    checker.separation(&occupations);
    incidents.iter().for_each(|incident| checker.incident(incident, &occupations));
    checker.faults
}
