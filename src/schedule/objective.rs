//! What lateness and the choice of route cost.

use smallvec::SmallVec;

use super::problem::{OpId, Problem};
use crate::maxplus::{EventId, Seconds};

pub type Cost = i64;

/// The price of a missed deadline: above any feasible total, and far enough from overflow to sum.
pub const FORBIDDEN: Cost = 1 << 46;

/// A charge on an event that happens at or after `threshold`.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub threshold: Seconds,
    pub per_second: Cost,
    pub once: Cost,
}

impl Term {
    pub fn deadline(latest: Seconds) -> Self {
        Self { threshold: latest + 1, per_second: 0, once: FORBIDDEN }
    }
}

/// A lower bound on what a job's later events cost, as one hinge on an operation's start.
#[derive(Clone, Copy, Debug, Default)]
struct Outlook {
    slope: Cost,
    due: Cost,
}

/// A cost that is a sum over events and operations, and so can be kept up to date incrementally.
/// The default charges nothing, whatever the problem.
#[derive(Clone, Debug, Default)]
pub struct Objective {
    terms: Vec<SmallVec<[Term; 1]>>,
    route_costs: Vec<Cost>,
    outlooks: Vec<Outlook>,
}

impl Objective {
    pub fn new(
        problem: &Problem,
        charges: impl IntoIterator<Item = (EventId, Term)>,
        route_cost: impl Fn(OpId) -> Cost,
    ) -> Self {
        let mut terms = vec![SmallVec::<[Term; 1]>::new(); problem.event_count()];
        for (event, term) in charges {
            terms[event].push(term);
        }
        let mut outlooks = vec![Outlook::default(); problem.op_count()];
        let mut route_costs = vec![0; problem.op_count()];
        for op in problem.jobs().flat_map(|job| problem.ops_of(job).rev()) {
            route_costs[op] = route_cost(op);
            // A sum of hinges is at least one hinge at their weighted mean, since each is convex.
            let branches = problem.successors_of(op).iter().map(|&next| {
                let own = terms[problem.start_of(next)].iter();
                let Outlook { slope, due } = outlooks[next];
                let (slope, moment) = own.fold((slope, slope * due), |(slope, moment), term| {
                    (slope + term.per_second, moment + term.per_second * Cost::from(term.threshold))
                });
                let due = if slope > 0 { (moment + slope - 1).div_euclid(slope) } else { 0 };
                Outlook { slope, due: due - Cost::from(problem.ops[op].duration) }
            });
            let weakest =
                branches.reduce(|a, b| Outlook { slope: a.slope.min(b.slope), due: a.due.max(b.due) });
            outlooks[op] = weakest.unwrap_or_default();
        }
        Self { terms, route_costs, outlooks }
    }

    #[inline]
    fn terms_at(&self, event: EventId) -> &[Term] {
        self.terms.get(event.index()).map_or(&[], SmallVec::as_slice)
    }

    #[inline]
    fn outlook_at(&self, op: OpId) -> Outlook {
        self.outlooks.get(op.index()).copied().unwrap_or_default()
    }

    #[inline]
    pub(super) fn charge(&self, event: EventId, time: Seconds) -> Cost {
        let due = self.terms_at(event).iter().filter(|term| time >= term.threshold);
        due.map(|term| term.per_second * (Cost::from(time) - Cost::from(term.threshold)) + term.once).sum()
    }

    #[inline]
    pub(super) fn route_cost(&self, op: OpId) -> Cost {
        self.route_costs.get(op.index()).copied().unwrap_or(0)
    }

    /// At least what the events after `op` will cost if it starts at `time`.
    #[inline]
    pub(super) fn outlook(&self, op: OpId, time: Seconds) -> Cost {
        let Outlook { slope, due } = self.outlook_at(op);
        slope * (Cost::from(time) - due).max(0)
    }

    /// What a second of delay at `op` costs once the job is late.
    #[inline]
    pub(super) fn slope(&self, op: OpId) -> Cost {
        self.outlook_at(op).slope
    }

    pub(super) fn deadline(&self, event: EventId) -> Option<Seconds> {
        let deadlines = self.terms_at(event).iter().filter(|term| term.once >= FORBIDDEN);
        deadlines.map(|term| term.threshold - 1).min()
    }
}
