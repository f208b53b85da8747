//! One instruction fewer.

use smallvec::SmallVec;

use super::prospect::{Change, Prospect, Suggestions};

pub fn withdrawals(prospect: &Prospect, suggestions: &mut Suggestions) {
    for measure in &prospect.plan.measures {
        suggestions.change(Change { remove: Some(measure.clone()), add: SmallVec::new() }, 1.0);
    }
}
