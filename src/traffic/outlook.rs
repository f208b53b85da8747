//! The features of each stop that lies ahead of a train under way.

use super::facts::Fix;
use super::forecast::Traffic;
use crate::railway::features::{Feature, Features};
use crate::railway::time::{DAY, HOUR, MINUTE, minutes_in};
use crate::railway::{Moment, Seconds, TrainId};

/// Stops are looked at as far as the first that lies further ahead than this.
const HORIZON: Seconds = HOUR;
const TREND_OVER: Seconds = 20 * MINUTE;
/// An inferred time may be out by this much, so a delay against it says little.
const INFERRED_WITHIN: Seconds = 3 * MINUTE;

/// On a railway that is known only from its timetable, a dwell up to this may well be needed, as to divide a train.
const UNSURVEYED_DWELL: Seconds = 5 * MINUTE;

/// A stop ahead. The features that come from habits are left at zero.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    pub call: usize,
    pub features: Features,
}

impl Traffic {
    /// For the stop at which a train is known to stand, and those after its fix.
    pub fn outlooks(&self, train: TrainId, now: Seconds) -> Vec<Outlook> {
        let Some(fix) = self.recent.fixes[train] else { return Vec::new() };
        let railway = &**self.railway();
        let calls = &railway.trains[train].calls;
        let visits = &railway.planned[train].visits;
        let here = visits[fix.call];
        let recovery = railway.settings.forecast.running_recovery_percent.unwrap_or(0) as f32 / 100.0;
        let mut features = self.features_here(train, fix, now);
        let mut outlooks = Vec::new();
        for (call, visit) in visits.iter().enumerate().skip(fix.call) {
            let dwell = visit.departure - visit.arrival;
            let mut dwell_left = dwell;
            if call > fix.call {
                let run = visit.arrival - visits[call - 1].departure;
                let supplement = minutes_in(self.company.supplements[train][call]);
                features[Feature::Stops] += f32::from(visit.stops);
                features[Feature::Recoverable] += recovery * minutes_in(run - calls[call - 1].least_run);
                features[Feature::Supplement] += supplement;
                features[Feature::LastSupplement] = supplement;
                self.company.add_to(
                    &mut features,
                    railway,
                    (train, call - 1, fix.delay),
                    &self.recent.fixes,
                    now,
                );
                if let Some((section, forward)) = railway.heading(train, call - 1) {
                    let (lost, late) = self.recent.losses[section][usize::from(forward)].means(now);
                    features[Feature::RecentLoss] += lost;
                    features[Feature::RecentDelay] = late;
                }
            } else if fix.has_left {
                dwell_left = 0;
            } else if fix.is_sample {
                dwell_left = dwell.min(visit.departure + fix.delay - fix.at);
            }
            features[Feature::DwellSlack] += minutes_in(dwell_left - MINUTE).max(0.0);
            let is_guessed = visit.line.is_some_and(|line| railway.network.lines[line].inferred);
            let least_dwell =
                if is_guessed && dwell <= UNSURVEYED_DWELL { dwell } else { calls[call].least_dwell };
            features[Feature::Recoverable] += minutes_in(dwell_left - least_dwell).max(0.0);
            let lead = visit.departure + fix.delay - now;
            features[Feature::Span] = minutes_in(visit.departure - here.departure);
            features[Feature::Lead] = minutes_in(lead);
            features[Feature::Remaining] = minutes_in(visits[visits.len() - 1].departure - visit.departure);
            let is_ahead = call > fix.call || (dwell_left > 0 && !fix.is_sample && call + 1 < visits.len());
            if visit.stops && is_ahead {
                outlooks.push(Outlook { call, features });
                if lead > HORIZON {
                    break;
                }
            }
        }
        outlooks
    }

    /// Those that are the same for every stop ahead.
    fn features_here(&self, train: TrainId, fix: Fix, now: Seconds) -> Features {
        let railway = &**self.railway();
        let planned = &railway.planned[train];
        let facts = &self.facts[train];
        let mut timed = self.timed_fixes(train);
        let last = timed.clone().next_back().unwrap_or(fix);
        let drift = fix.lateness() - last.lateness();
        let since = |earlier: Option<Fix>| minutes_in(last.delay - earlier.unwrap_or(last).delay);

        let mut features = Features::ZERO;
        features[Feature::Delay] =
            minutes_in(fix.lateness() - drift.clamp(-INFERRED_WITHIN, INFERRED_WITHIN));
        features[Feature::IsSample] = fix.is_sample.into();
        features[Feature::HasLeft] = fix.has_left.into();
        features[Feature::Drift] = minutes_in(drift);
        features[Feature::Trend] = since(timed.clone().find(|own| own.at > last.at - TREND_OVER));
        features[Feature::LastChange] = since(timed.rfind(|own| own.call < last.call));
        features[Feature::Age] = minutes_in(now - fix.at);
        features[Feature::Travelled] =
            minutes_in(planned.visits[fix.call].departure - planned.visits[0].departure);
        features[Feature::Hour] =
            railway.day.instant(now).as_second().rem_euclid(DAY.into()) as f32 / HOUR as f32;
        let due =
            self.reporting.ahead(railway, train, facts, &self.forecast()[train]).find(|due| due.is_likely());
        if let Some(due) = due.filter(|_| !fix.is_sample && fix.at > self.unreported_until) {
            features[Feature::Silence] = minutes_in(now - due.moment.time_in(&railway.planned) - fix.delay);
            features[Feature::MissedShare] = due.missed;
        }
        if let Some((call, side, time)) = facts.overdue {
            features[Feature::Overdue] =
                minutes_in(time - Moment { train, call, side }.time_in(&railway.planned));
        }
        features
    }
}
