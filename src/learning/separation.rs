//! How far apart trains really keep on each line, by exact reports.

use std::collections::{BTreeMap, BTreeSet};

use super::experience::Experience;
use crate::numeric::quantile;
use crate::railway::calibration::LineName;

/// Fewer pairs of trains than this show nothing.
const FEWEST_PAIRS: usize = 50;
/// A line is borne out if no more than one pair in this many have passed through each other on it.
const PAIRS_PER_CLASH: usize = 100;
/// A train follows another closely within this many nominal headways.
const CLOSE: f64 = 2.0;
/// In seconds.
const TESTED_WITHIN: i64 = 300;
/// Reports may be out by this many seconds.
const TOLERANCE: i64 = 60;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Occupation {
    entry: i64,
    exit: i64,
    forward: bool,
    has_signals: bool,
}

/// Each line's, in order of time.
pub(super) struct Occupations<'a>(BTreeMap<&'a LineName, Vec<Occupation>>);

impl<'a> Occupations<'a> {
    pub fn of(experience: &'a Experience) -> Self {
        let mut lines = BTreeMap::<_, Vec<Occupation>>::new();
        for run in experience.runs() {
            for passage in &run.passages {
                let [entry, exit] = [passage.entry, passage.exit].map(|time| run.instant(time));
                lines.entry(&passage.line).or_default().push(Occupation {
                    entry,
                    exit,
                    forward: passage.forward,
                    has_signals: passage.has_signals,
                });
            }
        }
        lines.values_mut().for_each(|line| line.sort_unstable());
        Self(lines)
    }

    /// Changes those that were `borne_out` by what has been seen since.
    pub fn review(&self, borne_out: &mut BTreeSet<LineName>) {
        for (&name, line) in &self.0 {
            let tests: Vec<_> = line.windows(2).filter(|pair| is_test(pair[0], pair[1])).collect();
            let clashes = tests.iter().filter(|pair| clash(pair[0], pair[1])).count();
            if tests.len() < FEWEST_PAIRS {
                continue;
            }
            if clashes * PAIRS_PER_CLASH < tests.len() {
                borne_out.insert(name.clone());
            } else {
                borne_out.remove(name);
            }
        }
    }

    /// The share of the nominal headway that nine in ten of the trains keep which follow another closely. It does
    /// not apply where there are signals.
    pub fn headway_percent(&self, nominal_s: i32) -> Option<i32> {
        let pairs = self.0.values().flat_map(|line| line.windows(2));
        let following = pairs.filter(|pair| pair[0].forward == pair[1].forward && !pair[1].has_signals);
        let shares = following.map(|pair| (pair[1].entry - pair[0].entry) as f64 / f64::from(nominal_s));
        let mut close: Vec<f64> = shares.filter(|&share| share < CLOSE).collect();
        (close.len() >= FEWEST_PAIRS).then(|| ((quantile(&mut close, 0.1) * 10.0) as i32).clamp(1, 10) * 10)
    }
}

/// Trains that are far apart would keep clear of each other on any line.
fn is_test(first: Occupation, second: Occupation) -> bool {
    let in_the_way_from = if first.forward == second.forward { first.entry } else { first.exit };
    second.entry - in_the_way_from <= TESTED_WITHIN
}

fn clash(first: Occupation, second: Occupation) -> bool {
    let needs_it_clear = if first.forward == second.forward { second.exit } else { second.entry };
    needs_it_clear + TOLERANCE < first.exit
}
