//! What trains usually do, in minutes. It names trains and stations as feeds do, and so outlives a timetable.

use std::collections::BTreeMap;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::features::{Feature, Features};
use super::time::Seconds;

/// What all trains usually do from one call with a published time to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Hop {
    /// The delay that they gain, and the delay that they end with.
    pub gain: f32,
    pub delay: f32,
    pub trains: u16,
    /// The same gain, of those that begin it late.
    pub late_gain: f32,
    pub late_trains: u16,
}

/// What one train usually does at one station.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Habit {
    /// The delay that it gains on the way there, beyond what all trains do.
    pub gain: f32,
    pub delay: f32,
    pub days: u16,
}

pub type Table<T> = BTreeMap<CompactString, BTreeMap<CompactString, T>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Habits {
    /// By the codes of the two stations.
    pub hops: Table<Hop>,
    /// By train number and station code.
    pub trains: Table<Habit>,
}

/// A call of a train.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waypoint {
    pub station: CompactString,
    /// The planned departure.
    pub due: Seconds,
    /// Whether that was published, and not inferred.
    pub is_timed: bool,
}

/// What is usual for a train at one of its calls. The gains are summed from its origin.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usual {
    gain: f32,
    late_gain: f32,
    own_gain: f32,
    delay: f32,
    common_delay: f32,
    days: f32,
}

impl Habits {
    pub fn hop(&self, from: &Waypoint, to: &Waypoint) -> Option<Hop> {
        self.hops.get(&from.station)?.get(&to.station).copied()
    }

    /// For each call of a train. Between published times, it all changes evenly.
    pub fn along(&self, number: &str, route: &[Waypoint]) -> Vec<Usual> {
        let own = self.trains.get(number);
        let habit = |at: &Waypoint| own.and_then(|own| own.get(&at.station)).copied().unwrap_or_default();
        let Some(origin) = route.first().map(habit) else { return Vec::new() };
        let mut usual = vec![Usual { delay: origin.delay, days: origin.days.into(), ..Usual::default() }];
        for to in (1..route.len()).filter(|&call| route[call].is_timed || call + 1 == route.len()) {
            let from = usual.len() - 1;
            let before = usual[from];
            let hop =
                self.hop(&route[from], &route[to]).unwrap_or_else(|| self.sum_of_hops(&route[from..=to]));
            let there = habit(&route[to]);
            let after = Usual {
                gain: before.gain + hop.gain,
                late_gain: before.late_gain + hop.late_gain,
                own_gain: before.own_gain + route[from + 1..=to].iter().map(|at| habit(at).gain).sum::<f32>(),
                delay: there.delay,
                common_delay: hop.delay,
                days: there.days.into(),
            };
            let span = (route[to].due - route[from].due).max(1) as f32;
            let passed = route[from + 1..to].iter();
            usual.extend(passed.map(|at| before.towards(after, (at.due - route[from].due) as f32 / span)));
            usual.push(after);
        }
        usual
    }

    /// For a hop that no train has been seen to make: what those do that call at the stations between.
    fn sum_of_hops(&self, route: &[Waypoint]) -> Hop {
        let hops = route.windows(2).filter_map(|pair| self.hop(&pair[0], &pair[1]));
        hops.fold(Hop::default(), |sum, hop| Hop {
            gain: sum.gain + hop.gain,
            late_gain: sum.late_gain + hop.late_gain,
            ..hop
        })
    }
}

impl Usual {
    fn towards(self, other: Self, share: f32) -> Self {
        let between = |field: fn(Self) -> f32| field(self) + share * (field(other) - field(self));
        Self {
            gain: between(|own| own.gain),
            late_gain: between(|own| own.late_gain),
            own_gain: between(|own| own.own_gain),
            delay: between(|own| own.delay),
            common_delay: between(|own| own.common_delay),
            days: other.days,
        }
    }
}

impl Features {
    /// Fills in those that come from habits.
    pub fn with_habits(mut self, here: Usual, there: Usual) -> Self {
        self[Feature::UsualGain] = there.gain - here.gain;
        self[Feature::LateGain] = there.late_gain - here.late_gain;
        self[Feature::OwnGain] = there.own_gain - here.own_gain;
        self[Feature::UsualDelay] = there.delay;
        self[Feature::UsualChange] = there.delay - here.delay;
        self[Feature::Days] = there.days;
        self[Feature::Excess] = self[Feature::Delay] - here.delay;
        self[Feature::CommonDelay] = there.common_delay;
        self[Feature::CommonChange] = there.common_delay - here.common_delay;
        self
    }
}
