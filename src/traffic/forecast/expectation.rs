//! The running and dwell times that a train under way is expected to take.
//!
//! The calibration gives its delay at each stop ahead. The differences between those become the weights of its arcs,
//! and so the schedule adds to them whatever other trains, incidents and instructions cause.

use std::sync::Arc;

use super::course::Course;
use super::expected::{Expected, Learned};
use super::state::Traffic;
use crate::railway::features::{Features, Ground};
use crate::railway::time::{DAY, MINUTE};
use crate::railway::{Calibration, Moment, Seconds, TrainId};
use crate::traffic::facts::Fix;
use crate::traffic::outlook::Outlook;

impl Traffic {
    pub fn calibration(&self) -> &Arc<Calibration> {
        &self.learned.calibration
    }

    /// Goes on with what has been learned since.
    pub fn calibrate(&mut self, calibration: Arc<Calibration>) {
        let trusts_as_before = calibration.borne_out == self.calibration().borne_out;
        self.learned = Arc::new(Learned::new(&self.railway, calibration));
        self.refresh();
        if !trusts_as_before && self.model.strictness.doubts_inferred {
            self.rebuild();
        }
    }

    /// Sets a train's expected times. Says whether they changed.
    pub(super) fn expect(&mut self, train: TrainId, now: Seconds) -> bool {
        let expected = self.fix_to_go_by(train).map_or_else(Expected::default, |fix| {
            let outlooks = self.outlooks_by_habit(train, fix, now.max(self.now));
            let delays = outlooks.iter().map(|own| (own.call, self.expected_delay(fix, &own.features)));
            let overdue = self.facts[train].overdue.filter(|_| !self.is_disturbed(train));
            let course = Course { railway: &self.railway, train, overdue };
            Expected { from: fix.call, stretches: course.stretches(fix, delays) }
        });
        std::mem::replace(&mut self.expected[train], expected) != self.expected[train]
    }

    /// What a train is expected to lose from its fix to a call, and what speaks most for that.
    pub(in crate::traffic) fn expected_loss(&self, train: TrainId, call: usize) -> Option<(Seconds, Ground)> {
        let fix = self.fix_to_go_by(train)?;
        let outlooks = self.outlooks_by_habit(train, fix, self.now);
        let features = outlooks.iter().rfind(|own| own.call <= call)?.features;
        let delay_without = |&ground: &Ground| self.expected_delay(fix, &features.without(ground));
        let ground = std::iter::once(Ground::Habit).chain(Ground::TROUBLES).min_by_key(delay_without)?;
        Some((self.expected_delay(fix, &features) - self.known_delay(train, fix), ground))
    }

    /// A railway that says how much its trains recover is taken at its word until more is learned. A train that
    /// has leave to run early, and does, has no delay to forecast.
    fn fix_to_go_by(&self, train: TrainId) -> Option<Fix> {
        let has_rule = self.railway.settings.forecast.running_recovery_percent.is_some();
        let may_run_early = self.railway.class_of(train).early_s > 0;
        let fix = self.recent.fixes[train].filter(|fix| !may_run_early || fix.earliness == 0);
        fix.filter(|fix| fix.is_sample || !has_rule || self.calibration().knows_running_times())
    }

    fn outlooks_by_habit(&self, train: TrainId, fix: Fix, now: Seconds) -> Vec<Outlook> {
        let usual = |call: usize| self.learned.usual(train, call);
        // The schedule accounts for a reported incident, which must not count twice.
        let known: &[Ground] = if self.is_disturbed(train) { &Ground::TROUBLES } else { &[] };
        let mut outlooks = self.outlooks(train, now);
        for Outlook { call, features } in &mut outlooks {
            *features = known.iter().fold(*features, |features, &ground| features.without(ground));
            *features = features.with_habits(usual(fix.call), usual(*call));
        }
        outlooks
    }

    fn expected_delay(&self, fix: Fix, features: &Features) -> Seconds {
        let seconds =
            ((self.calibration().expected_delay(features) * MINUTE as f32).round() as Seconds).clamp(0, DAY);
        // A feed of whole minutes rounds down, so its D stands for D and a half.
        if fix.is_sample && fix.delay % MINUTE == 0 { seconds + seconds.min(30) } else { seconds }
    }

    fn known_delay(&self, train: TrainId, fix: Fix) -> Seconds {
        let overdue = self.facts[train].overdue;
        let since = |(call, side, time)| time - Moment { train, call, side }.time_in(&self.railway.planned);
        overdue.map_or(0, since).max(fix.delay)
    }
}
