//! What a train's delay at a stop ahead is forecast from. Times are in minutes.

use std::ops::{Index, IndexMut};

macro_rules! features {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// "Here" is where the train was last found, "there" is the stop, and "the way" lies between. Stored trees
        /// know the features by their order, so new ones go last.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Feature {
            $($(#[$doc])* $variant,)*
        }

        impl Feature {
            pub const NAMES: &[&str] = &[$($name,)*];
        }
    };
}

features! {
    /// Below zero if it is early.
    Delay = "delay",
    /// Whether that is from a sample, and not from an exact report.
    IsSample = "is_sample",
    HasLeft = "has_left",
    /// How much more it seems late at a place that has no published time.
    Drift = "drift",
    /// The growth of its delay in the last 20 minutes, and since the call before.
    Trend = "trend",
    LastChange = "last_change",
    /// The time since it was found.
    Age = "age",
    /// The time since its next report was due, and the share of such reports that never come.
    Silence = "silence",
    MissedShare = "missed_share",
    /// The delay that it is known to have by now, if it is overdue.
    Overdue = "overdue",
    /// The planned time from here to there, and the time until it gets there with its present delay.
    Span = "span",
    Lead = "lead",
    Stops = "stops",
    /// The planned dwell on the way, beyond a minute at each stop.
    DwellSlack = "dwell_slack",
    /// What the railway's rules and settings say that it can win back on the way.
    Recoverable = "recoverable",
    /// How much longer it is given for the way than the quickest trains with the same stops, and for the last hop.
    Supplement = "supplement",
    LastSupplement = "last_supplement",
    /// The planned time from its origin to here, and from there to its end.
    Travelled = "travelled",
    Remaining = "remaining",
    /// The time of day in UTC, in hours.
    Hour = "hour",
    /// How far a late train that is planned ahead will be in its way.
    TrainAhead = "train_ahead",
    /// The trains that will be just ahead of it, and how close any is that was planned behind.
    Crowding = "crowding",
    Overtaken = "overtaken",
    /// How long it would wait for an opposing train, if each kept its delay and the planned order held.
    Meet = "meet",
    /// What trains have lately lost on the way, and how late they have been there.
    RecentLoss = "recent_loss",
    RecentDelay = "recent_delay",
    /// What all trains usually lose on the way, what late ones do, and what this one does besides.
    UsualGain = "usual_gain",
    LateGain = "late_gain",
    OwnGain = "own_gain",
    /// This train's usual delay there, that less its usual delay here, and the days that those are known from.
    UsualDelay = "usual_delay",
    UsualChange = "usual_change",
    Days = "days",
    /// Its delay less its usual one here.
    Excess = "excess",
    /// The same as for this train, for all trains.
    CommonDelay = "common_delay",
    CommonChange = "common_change",
}

pub const WIDTH: usize = Feature::NAMES.len();

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Features(pub [f32; WIDTH]);

/// What a loss of time is put down to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ground {
    OtherTrains,
    RecentLosses,
    /// It has been losing time, or its next report is late.
    OwnTrouble,
    Habit,
}

impl Ground {
    /// Those that an incident brings about.
    pub const TROUBLES: [Self; 3] = [Self::OtherTrains, Self::RecentLosses, Self::OwnTrouble];

    fn features(self) -> &'static [Feature] {
        use Feature::*;
        match self {
            Self::OtherTrains => &[TrainAhead, Crowding, Overtaken, Meet],
            Self::RecentLosses => &[RecentLoss, RecentDelay],
            Self::OwnTrouble => &[Trend, LastChange, Drift, Silence, Overdue],
            Self::Habit => {
                &[UsualGain, LateGain, OwnGain, UsualDelay, UsualChange, CommonDelay, CommonChange]
            }
        }
    }
}

impl Features {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    /// As they would be if nothing of this kind spoke for a loss.
    pub fn without(mut self, ground: Ground) -> Self {
        ground.features().iter().for_each(|&feature| self[feature] = self[feature].min(0.0));
        self
    }
}

impl Index<Feature> for Features {
    type Output = f32;

    #[inline]
    fn index(&self, feature: Feature) -> &f32 {
        &self.0[feature as usize]
    }
}

impl IndexMut<Feature> for Features {
    #[inline]
    fn index_mut(&mut self, feature: Feature) -> &mut f32 {
        &mut self.0[feature as usize]
    }
}
