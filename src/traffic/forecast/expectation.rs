//! The running and dwell times that a train under way is expected to take.
//!
//! The calibration gives its delay at each stop ahead. The differences between those become the weights of its arcs,
//! and so the schedule adds to them whatever other trains, incidents and instructions cause.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::state::Traffic;
use crate::railway::features::{Features, Ground};
use crate::railway::habits::Usual;
use crate::railway::time::{DAY, MINUTE};
use crate::railway::{Calibration, Moment, Railway, Seconds, Side, TrainId};
use crate::traffic::facts::Fix;
use crate::traffic::outlook::Outlook;

/// By call, from the call `from` on: how much longer than at the least the run to it and the stay there take.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Expected {
    from: usize,
    stretches: Vec<[Seconds; 2]>,
}

impl Expected {
    pub fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    pub fn stretch(&self, call: usize, side: Side) -> Option<Seconds> {
        Some(self.stretches.get(call.checked_sub(self.from)?)?[side as usize])
    }

    /// For the part of the run that begins at a call.
    pub fn beginning_at(&self, call: usize) -> Self {
        let stretches = self.stretches.get(call.saturating_sub(self.from)..).unwrap_or_default().to_vec();
        Self { from: self.from.saturating_sub(call), stretches }
    }
}

/// A calibration, with its habits laid along each train of a railway.
#[derive(Debug)]
pub(super) struct Learned {
    pub calibration: Arc<Calibration>,
    usual: Vec<Vec<Usual>>,
}

impl Learned {
    pub fn new(railway: &Railway, calibration: Arc<Calibration>) -> Self {
        let habits = &calibration.habits;
        let along = |train: TrainId| habits.along(&railway.trains[train].number, &railway.waypoints(train));
        let trains = railway.train_ids().filter(|_| !habits.hops.is_empty() || !habits.trains.is_empty());
        Self { usual: trains.map(along).collect(), calibration }
    }
}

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
            Expected { from: fix.call, stretches: self.stretches(train, fix, delays) }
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

    /// A railway that says how much its trains recover is taken at its word until more is learned.
    fn fix_to_go_by(&self, train: TrainId) -> Option<Fix> {
        let has_rule = self.railway.settings.forecast.running_recovery_percent.is_some();
        self.recent.fixes[train]
            .filter(|fix| fix.is_sample || !has_rule || self.calibration().knows_running_times())
    }

    fn outlooks_by_habit(&self, train: TrainId, fix: Fix, now: Seconds) -> Vec<Outlook> {
        let usual =
            |call: usize| self.learned.usual.get(train.index()).map_or_else(Usual::default, |own| own[call]);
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

    /// Those under which a train leaves each of these stops with its delay, as far as it can. The delay changes evenly
    /// in between, and what it wins back at a stop comes out of the dwell first.
    fn stretches(
        &self,
        train: TrainId,
        fix: Fix,
        delays: impl Iterator<Item = (usize, Seconds)>,
    ) -> Vec<[Seconds; 2]> {
        let calls = &self.railway.trains[train].calls;
        let visits = &self.railway.planned[train].visits;
        let overdue = self.facts[train].overdue.filter(|_| !self.is_disturbed(train));
        let mut was = if fix.has_left { fix.lateness() } else { fix.delay };
        let mut stretches = vec![[0; 2]];
        for (stop, delay) in delays {
            let dwell = visits[stop].departure - visits[stop].arrival;
            let spare = (dwell - calls[stop].least_dwell.min(MINUTE)).max(0);
            if stop == fix.call {
                was = delay.max(fix.lateness() - spare);
                let stays = if was == 0 { 0 } else { dwell + was - fix.lateness() - calls[stop].least_dwell };
                stretches[0][Side::Departure as usize] = stays.min(dwell + was);
                continue;
            }
            for call in fix.call + stretches.len()..=stop {
                let run = visits[call].arrival - visits[call - 1].departure;
                let dwell = visits[call].departure - visits[call].arrival;
                if let Some((due, side, time)) =
                    overdue.filter(|due| (due.0, due.1) == (call - 1, Side::Departure))
                {
                    was = was.max(time - visits[due].time(side));
                }
                let to_go = (visits[stop].arrival - visits[call - 1].departure).max(1);
                let from_dwell = (was - delay).clamp(0, spare);
                let change = (delay + from_dwell - was) as f32 * run as f32 / to_go as f32;
                let change = (change.round() as Seconds).max(-run * 3 / 4);
                let mut arrives = was + change;
                if let Some((.., time)) = overdue.filter(|due| (due.0, due.1) == (call, Side::Arrival)) {
                    arrives = arrives.max(time - visits[call].arrival);
                }
                let saved = if call == stop { (arrives - delay).clamp(0, spare) } else { 0 };
                was = (arrives - saved).max(0);
                // A train that is expected on time keeps its slack, in case another holds it up.
                let stays =
                    if was == 0 { (dwell - saved).min(calls[call].least_dwell) } else { dwell - saved };
                stretches.push([run + change - calls[call - 1].least_run, stays - calls[call].least_dwell]);
            }
        }
        stretches
    }
}
