//! What there is to learn from: each train's run as it was reported, and what was known along the way.

use std::collections::BTreeMap;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::railway::calibration::LineName;
use crate::railway::features::{Feature, Features, WIDTH};
use crate::railway::habits::Waypoint;
use crate::railway::time::MINUTE;
use crate::railway::{Seconds, TrainId};
use crate::traffic::{Outlook, Traffic};

/// Enough for the trees to be as good as they get, and few enough for them to grow in seconds.
const MOST_CASES: usize = 300_000;
/// Whole weeks, so that every weekday counts alike.
const DAYS_KEPT: i32 = 28;
/// A train's run is noted again for this long after its last report, which a gap between sightings may have held.
const NOTED_FOR: Seconds = 30 * MINUTE;
/// In minutes. Stops that lie further ahead are not learned from.
const LONGEST_LEAD: f32 = 75.0;
/// Features are kept in these parts of their units.
const PARTS: f32 = 20.0;

/// One stop ahead of one train at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Case {
    pub at: Seconds,
    pub from: usize,
    pub call: usize,
    /// Drawn by lot. Where cases are too many, those with the highest go.
    lot: u16,
    features: Vec<i16>,
}

impl Case {
    /// When the train would have left the stop, had it kept its delay.
    pub fn due(&self) -> Seconds {
        self.at + (self.features()[Feature::Lead] * MINUTE as f32) as Seconds
    }

    pub fn features(&self) -> Features {
        Features(std::array::from_fn(|at| {
            self.features.get(at).map_or(0.0, |&parts| f32::from(parts) / PARTS)
        }))
    }
}

/// A run over a line that was reported exactly at both ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Passage {
    pub line: LineName,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_signals: bool,
    pub forward: bool,
    pub entry: Seconds,
    pub exit: Seconds,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Run {
    pub date: Date,
    pub key: String,
    pub number: String,
    /// What its times count from.
    pub origin: Timestamp,
    pub route: Vec<Waypoint>,
    /// By call: the delay that was last reported, and when.
    pub outcomes: Vec<Option<(Seconds, Seconds)>>,
    pub passages: Vec<Passage>,
    /// A reported incident or an instruction has affected it, and so it says nothing of ordinary running.
    pub is_disturbed: bool,
    pub cases: Vec<Case>,
}

impl Run {
    /// In seconds since 1970.
    pub fn instant(&self, time: Seconds) -> i64 {
        self.origin.as_second() + i64::from(time)
    }

    fn of(traffic: &Traffic, train: TrainId) -> Self {
        let railway = traffic.railway();
        let own = &railway.trains[train];
        let passage = |call: usize| {
            let (entry, exit) = traffic.reported_passage(train, call)?;
            let line = traffic.forecast()[train].line_from(call)?;
            Some(Passage {
                line: LineName::of(&railway.network, line),
                has_signals: railway.network.has_signals(line),
                forward: railway.heading(train, call)?.1,
                entry,
                exit,
            })
        };
        Self {
            date: own.date,
            key: own.key.clone(),
            number: own.number.clone(),
            origin: railway.day.instant(0),
            route: railway.waypoints(train),
            outcomes: (0..own.calls.len()).map(|call| traffic.last_report(train, call)).collect(),
            passages: (0..own.calls.len() - 1).filter_map(passage).collect(),
            is_disturbed: traffic.is_disturbed(train),
            cases: traffic.last_fix(train).map_or_else(Vec::new, |(from, _)| cases(traffic, train, from)),
        }
    }

    /// Takes over the cases of the same train as it was noted before, unless it has been sent another way since.
    fn follow(&mut self, earlier: Self) {
        let shift = earlier.origin.duration_since(self.origin).as_secs() as Seconds;
        if self.route.iter().map(|at| &at.station).eq(earlier.route.iter().map(|at| &at.station)) {
            let kept = earlier.cases.into_iter().map(|case| Case { at: case.at + shift, ..case });
            self.cases.splice(..0, kept);
        }
        self.is_disturbed |= earlier.is_disturbed;
    }
}

fn cases(traffic: &Traffic, train: TrainId, from: usize) -> Vec<Case> {
    let at = traffic.now();
    let railway = traffic.railway();
    let mut lots =
        fastrand::Rng::with_seed((railway.day.instant(at).as_second() as u64) << 24 ^ u64::from(train.0));
    let outlooks =
        traffic.outlooks(train, at).into_iter().filter(|own| own.features[Feature::Lead] < LONGEST_LEAD);
    let case = |outlook: Outlook| {
        let features = outlook.features.0.map(|value| (value * PARTS).round() as i16).to_vec();
        Case { at, from, call: outlook.call, lot: lots.u16(..), features }
    };
    outlooks.map(case).collect()
}

/// The trains that are under way at one moment, or were lately.
pub struct Sighting {
    pub(super) time: Timestamp,
    runs: Vec<Run>,
    headway_s: Seconds,
}

impl Sighting {
    pub(super) fn cases(&self) -> usize {
        self.runs.iter().map(|run| run.cases.len()).sum()
    }

    pub(super) fn of(traffic: &Traffic) -> Self {
        let railway = traffic.railway();
        let is_recent = |&train: &TrainId| {
            traffic.last_fix(train).is_some()
                || traffic.found_at(train).is_some_and(|at| at > traffic.now() - NOTED_FOR)
        };
        Self {
            time: railway.day.instant(traffic.now()),
            runs: railway.train_ids().filter(is_recent).map(|train| Run::of(traffic, train)).collect(),
            headway_s: railway.settings.rules.departure_headway_s,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Experience {
    /// By service day and key.
    pub(super) days: BTreeMap<Date, BTreeMap<String, Run>>,
    /// The time of the last sighting, and the nominal headway then.
    pub(super) until: Timestamp,
    pub(super) headway_s: Seconds,
    highest_lot: u16,
    cases: usize,
}

impl Default for Experience {
    fn default() -> Self {
        Self {
            days: BTreeMap::new(),
            until: Timestamp::UNIX_EPOCH,
            headway_s: 0,
            highest_lot: u16::MAX,
            cases: 0,
        }
    }
}

impl Experience {
    pub(super) fn runs(&self) -> impl Iterator<Item = &Run> + Clone {
        self.days.values().flat_map(BTreeMap::values)
    }

    /// The service days that it has cases of.
    pub fn dates(&self) -> Vec<Date> {
        let days = self.days.iter().filter(|(_, runs)| runs.values().any(|run| !run.cases.is_empty()));
        days.map(|(&date, _)| date).collect()
    }

    /// Those whose outcomes are known.
    pub fn cases(&self) -> usize {
        let known = |run: &Run| run.cases.iter().filter(|case| run.outcomes[case.call].is_some()).count();
        self.runs().filter(|run| !run.is_disturbed).map(known).sum()
    }

    /// From its first case after some moment to its last sighting.
    pub(super) fn span_after(&self, moment: Option<Timestamp>) -> SignedDuration {
        let times = self.runs().flat_map(|run| run.cases.iter().map(|case| run.instant(case.at)));
        let first = times.filter(|&time| moment.is_none_or(|moment| time >= moment.as_second())).min();
        SignedDuration::from_secs(first.map_or(0, |first| self.until.as_second() - first))
    }

    /// About how many cases it had before any were left out by lot.
    pub(super) fn cases_noted(&self) -> usize {
        (self.cases << u16::BITS) / (usize::from(self.highest_lot) + 1)
    }

    /// Whether its parts fit together, as they may not in a file that was damaged.
    pub fn is_sound(&self) -> bool {
        self.runs().all(|run| {
            let fits =
                |case: &Case| case.from.max(case.call) < run.route.len() && case.features.len() <= WIDTH;
            run.outcomes.len() == run.route.len() && run.cases.iter().all(fits)
        })
    }

    pub fn note(&mut self, sighting: Sighting) {
        self.add(sighting.runs);
        self.until = sighting.time;
        self.headway_s = sighting.headway_s;
    }

    /// Takes in what came after it.
    pub fn append(&mut self, later: Self) {
        self.highest_lot = self.highest_lot.min(later.highest_lot);
        self.thin();
        self.add(later.days.into_values().flat_map(BTreeMap::into_values));
        self.until = later.until.max(self.until);
        self.headway_s = later.headway_s.max(self.headway_s);
    }

    pub fn keep_days(&mut self, is_kept: impl Fn(Date) -> bool) {
        self.days.retain(|&date, _| is_kept(date));
        self.thin();
    }

    pub(super) fn forget_old_days(&mut self) {
        let today = TimeZone::UTC.to_datetime(self.until).date();
        self.keep_days(|date| (today - date).get_days().abs() <= DAYS_KEPT);
    }

    fn add(&mut self, runs: impl IntoIterator<Item = Run>) {
        for mut run in runs {
            run.cases.retain(|case| case.lot <= self.highest_lot);
            self.cases += run.cases.len();
            let day = self.days.entry(run.date).or_default();
            if let Some(earlier) = day.remove(&run.key) {
                run.follow(earlier);
            }
            day.insert(run.key.clone(), run);
        }
        while self.cases > MOST_CASES && self.highest_lot > 0 {
            self.highest_lot -= self.highest_lot.div_ceil(8);
            self.thin();
        }
    }

    fn thin(&mut self) {
        self.cases = 0;
        for run in self.days.values_mut().flat_map(BTreeMap::values_mut) {
            run.cases.retain(|case| case.lot <= self.highest_lot);
            self.cases += run.cases.len();
        }
    }
}
