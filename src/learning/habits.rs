//! Brings habits up to date with what trains have done.
//!
//! Each habit is a running mean that starts from zero, forgets, and is moved only so far by any one train. It lies
//! between the mean and the median, since a loss of more than a few minutes is an incident, and will not come again.

use super::experience::Run;
use crate::railway::Seconds;
use crate::railway::habits::{Habits, Table};
use crate::railway::time::minutes_in;

/// About how many of the latest trains a hop's habits are of, and how many days a train's.
const TRAINS_KEPT: u16 = 200;
const DAYS_KEPT: u16 = 14;
/// In minutes: the most that one gain or one delay counts as differing from the habit.
const GAIN_WITHIN: f32 = 2.0;
const DELAY_WITHIN: f32 = 3.0;
/// A train that is this many minutes late has something to win back.
const LATE: f32 = 2.0;

/// A train's way from one call with a published time and a report to the next.
#[derive(Clone, Copy)]
pub(super) struct Step {
    from: usize,
    to: usize,
    /// Its delays in minutes at the two ends.
    was: f32,
    is: f32,
    /// When the second was reported.
    pub at: Seconds,
}

impl Step {
    fn gain(self) -> f32 {
        self.is.max(0.0) - self.was.max(0.0)
    }
}

pub(super) fn steps(run: &Run) -> impl Iterator<Item = Step> {
    let timed = (0..run.route.len()).filter(|&call| run.route[call].is_timed);
    timed.clone().zip(timed.skip(1)).filter_map(|(from, to)| {
        let (was, _) = run.outcomes[from]?;
        let (is, at) = run.outcomes[to]?;
        Some(Step { from, to, was: minutes_in(was), is: minutes_in(is), at })
    })
}

/// What a step says about all trains.
pub(super) fn note_step(habits: &mut Habits, run: &Run, step: Step) {
    let hop = entry(&mut habits.hops, &run.route[step.from].station, &run.route[step.to].station);
    hop.trains = TRAINS_KEPT.min(hop.trains + 1);
    approach(&mut hop.gain, step.gain(), GAIN_WITHIN, hop.trains + 1);
    approach(&mut hop.delay, step.is, DELAY_WITHIN, hop.trains);
    if step.was >= LATE {
        hop.late_trains = TRAINS_KEPT.min(hop.late_trains + 1);
        approach(&mut hop.late_gain, step.is - step.was, GAIN_WITHIN, hop.late_trains);
    }
}

/// What a run says about its own train.
pub(super) fn note_run(habits: &mut Habits, run: &Run) {
    let mut gains = vec![0.0; run.route.len()];
    for step in steps(run) {
        gains[step.to] =
            step.gain() - habits.hop(&run.route[step.from], &run.route[step.to]).unwrap_or_default().gain;
    }
    for ((at, outcome), gain) in run.route.iter().zip(&run.outcomes).zip(gains) {
        let Some((delay, _)) = outcome.filter(|_| at.is_timed) else { continue };
        let habit = entry(&mut habits.trains, &run.number, &at.station);
        habit.days = DAYS_KEPT.min(habit.days + 1);
        approach(&mut habit.gain, gain, GAIN_WITHIN, habit.days + 2);
        approach(&mut habit.delay, minutes_in(delay), DELAY_WITHIN, habit.days);
    }
}

/// To the hundredth of a minute, which is all that is worth storing.
pub(super) fn round(habits: &mut Habits) {
    let hops = habits.hops.values_mut().flat_map(|row| row.values_mut());
    let trains = habits.trains.values_mut().flat_map(|row| row.values_mut());
    let of_hops = hops.flat_map(|hop| [&mut hop.gain, &mut hop.delay, &mut hop.late_gain]);
    for value in of_hops.chain(trains.flat_map(|habit| [&mut habit.gain, &mut habit.delay])) {
        *value = (*value * 100.0).round() / 100.0;
    }
}

fn approach(mean: &mut f32, value: f32, within: f32, weight: u16) {
    *mean += (value - *mean).clamp(-within, within) / f32::from(weight);
}

fn entry<'a, T: Default>(table: &'a mut Table<T>, row: &str, column: &str) -> &'a mut T {
    table.entry(row.into()).or_default().entry(column.into()).or_default()
}
