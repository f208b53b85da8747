//! One instruction fewer, in the plan or in the book.

use smallvec::SmallVec;

use super::prospect::{Change, Prospect, Suggestions};
use crate::railway::Measure;

pub fn withdrawals(prospect: &Prospect, suggestions: &mut Suggestions) {
    for measure in &prospect.plan.measures {
        suggestions.change(Change { remove: Some(measure.clone()), add: SmallVec::new() }, 1.0);
    }
    for old in &prospect.situation.desk.open {
        suggestions.add([Measure::Withdraw(Box::new(old.measure.clone()))], 1.0);
    }
}
