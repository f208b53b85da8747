//! Stability over the coming horizon, by section and direction, beside the timetable's own.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::analysis::{Analysis, DELTA};
use crate::railway::alerting::Index;
use crate::railway::time::MINUTE;
use crate::railway::{Moment, Railway, Seconds, SectionId, Side, TrainId};
use crate::traffic::Traffic;

/// Slack beyond this is as good as this.
const AMPLE_SLACK: Seconds = 10 * MINUTE;
/// Delays are followed this far beyond the horizon.
const OVERHANG: Seconds = 30 * MINUTE;
/// A train is named as tight if it is late, and has less slack than this.
const TIGHT: Seconds = 30;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Indices {
    pub slack_s: f64,
    pub quotient: f64,
    pub delay_s: f64,
    pub knock_on_s: f64,
    pub recovery_s: f64,
    pub utilisation: f64,
    pub expected_recovery_s: f64,
}

impl Indices {
    pub fn get(&self, index: Index) -> f64 {
        match index {
            Index::SlackS => self.slack_s,
            Index::Quotient => self.quotient,
            Index::DelayS => self.delay_s,
            Index::KnockOnS => self.knock_on_s,
            Index::RecoveryS => self.recovery_s,
            Index::Utilisation => self.utilisation,
            Index::ExpectedRecoveryS => self.expected_recovery_s,
        }
    }
}

/// The two indices that come from capacity, which is assessed elsewhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Strain {
    pub utilisation: f64,
    pub expected_recovery_s: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SectionStability {
    pub section: SectionId,
    pub forward: bool,
    pub live: Indices,
    pub usual: Indices,
    pub tight_trains: Vec<TrainId>,
    /// The departures into it that are latest, the latest first.
    pub latest: Vec<Moment>,
}

/// A departure into a section.
#[derive(Clone, Copy, Debug)]
struct Passage {
    moment: Moment,
    time: Seconds,
    slack: Seconds,
    /// The time of the last event that a further delay would reach.
    reach: Seconds,
    /// On leaving, and on reaching the next station.
    knock_on: Seconds,
}

/// By section, backward and then forward, in order of time.
#[derive(Clone, Debug, Default)]
pub(super) struct Passages(Vec<[Vec<Passage>; 2]>);

impl Passages {
    pub fn of(railway: &Railway, analysis: &Analysis) -> Self {
        let events = &analysis.events;
        let mut ways = vec![<[Vec<Passage>; 2]>::default(); railway.network.sections.len()];
        let slacks = analysis.graph.tolerable(|node| events.moments[node].train.0);
        let reaches = analysis.graph.reach(DELTA);
        for (node, &moment @ Moment { train, call, side }) in events.moments.iter().enumerate() {
            let leaves = call.checked_sub(usize::from(side == Side::Arrival));
            let Some((section, forward)) = leaves.and_then(|call| railway.heading(train, call)) else {
                continue;
            };
            let passages = &mut ways[section][usize::from(forward)];
            let knock_on = events.knock_on[node];
            match passages.iter_mut().rev().take(8).find(|passage| passage.moment.train == train) {
                Some(passage) if side == Side::Arrival => passage.knock_on += knock_on,
                _ if side == Side::Arrival => {}
                _ => passages.push(Passage {
                    moment,
                    time: events.times[node],
                    slack: slacks[node],
                    reach: reaches[node],
                    knock_on,
                }),
            }
        }
        Self(ways)
    }

    fn within(&self, section: SectionId, forward: bool, period: &Range<Seconds>) -> &[Passage] {
        let all = &self.0[section][usize::from(forward)];
        &all[all.partition_point(|passage| passage.time < period.start)
            ..all.partition_point(|passage| passage.time < period.end)]
    }
}

fn indices(railway: &Railway, passages: &[Passage], period: &Range<Seconds>, strain: Strain) -> Indices {
    let mean = |value: &dyn Fn(&Passage) -> Seconds| {
        crate::numeric::mean(passages.iter().map(|passage| f64::from(value(passage))))
    };
    Indices {
        slack_s: if passages.is_empty() {
            AMPLE_SLACK.into()
        } else {
            mean(&|passage| passage.slack.min(AMPLE_SLACK)).round()
        },
        quotient: (mean(&|passage| passage.reach.min(period.end + OVERHANG) - passage.time)
            / f64::from(DELTA)
            * 100.0)
            .round()
            / 100.0,
        delay_s: mean(&|passage| passage.time - passage.moment.time_in(&railway.planned)).round(),
        knock_on_s: passages.iter().fold(0.0, |sum, passage| sum + f64::from(passage.knock_on)),
        recovery_s: 0.0,
        utilisation: (strain.utilisation * 1000.0).round() / 1000.0,
        expected_recovery_s: (strain.expected_recovery_s * 10.0).round() / 10.0,
    }
}

/// `strain` gives a way's strain in the forecast and in the timetable.
pub(super) fn measure(
    traffic: &Traffic,
    usual: &Passages,
    strain: impl Fn(SectionId, bool) -> [Strain; 2],
) -> Vec<SectionStability> {
    let railway = &**traffic.railway();
    let now = traffic.now();
    let forecast = traffic.forecast();
    let period = now..now + railway.settings.stability.horizon_s;
    let live = Passages::of(railway, &Analysis::new(traffic, now..period.end + OVERHANG));
    let margin = railway.settings.planning.recovered_within_s;
    let mut last_late = vec![[now; 2]; railway.network.sections.len()];
    for train in forecast.differences(&railway.planned).filter(|&train| !forecast[train].is_over(now)) {
        let late = forecast[train]
            .served()
            .skip(1)
            .filter(|&(call, visit)| visit.arrival - railway.planned[train].visits[call].arrival > margin);
        for ((section, forward), visit) in
            late.filter_map(|(call, visit)| Some((railway.heading(train, call - 1)?, visit)))
        {
            last_late[section][usize::from(forward)] =
                last_late[section][usize::from(forward)].max(visit.arrival);
        }
    }
    let ways = SectionId::all(last_late.len()).flat_map(|section| [(section, true), (section, false)]);
    let ways = ways.filter(|&(section, forward)| !usual.0[section][usize::from(forward)].is_empty()).map(
        |(section, forward)| {
            let passages = live.within(section, forward, &period);
            let strain = strain(section, forward);
            let delay = |passage: &Passage| passage.time - passage.moment.time_in(&railway.planned);
            let mut late: Vec<&Passage> = passages.iter().filter(|passage| delay(passage) > margin).collect();
            late.sort_by_key(|passage| -delay(passage));
            SectionStability {
                section,
                forward,
                live: Indices {
                    recovery_s: f64::from(last_late[section][usize::from(forward)] - now),
                    ..indices(railway, passages, &period, strain[0])
                },
                usual: indices(railway, usual.within(section, forward, &period), &period, strain[1]),
                tight_trains: late
                    .iter()
                    .filter(|passage| passage.slack < TIGHT)
                    .map(|passage| passage.moment.train)
                    .take(5)
                    .collect(),
                latest: late.iter().map(|passage| passage.moment).take(5).collect(),
            }
        },
    );
    ways.collect()
}
