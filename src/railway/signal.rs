//! The signals of a running line.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::time::Seconds;

/// A signal at the entrance to a block. Each station has exit signals too, at which its trains stop.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signal {
    /// Those by which feeds know it or its block, its own first.
    pub names: Vec<String>,
    /// From the exit signal of the station that its trains come from. At zero it only names that one.
    pub metres: u32,
    pub inferred: bool,
}

impl Signal {
    /// Empty if it has none.
    pub fn name(&self) -> &str {
        self.names.first().map_or("", String::as_str)
    }

    pub fn is_called(&self, name: &str) -> bool {
        let folded = |text| str::chars(text).flat_map(char::to_lowercase);
        self.names.iter().any(|own| own.len() == name.len() && folded(own).eq(folded(name)))
    }
}

/// A line's signals in each direction, in the order in which trains meet them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signals([Vec<Signal>; 2]);

impl Signals {
    /// More blocks than this, some 300 km of them, would not be of one section.
    pub const MOST_EACH_WAY: usize = 200;
    /// How far before a station's exit signal its home signal is, unless that is known.
    pub const USUAL_HOME_M: u32 = 500;

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    /// Whether none is confirmed.
    pub fn are_guessed(&self) -> bool {
        self.iter().all(|signal| signal.inferred)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Signal> {
        self.0.iter().flatten()
    }

    /// Those that trains meet which run from the section's `from`, or towards it.
    pub fn facing(&self, forward: bool) -> &[Signal] {
        &self.0[usize::from(forward)]
    }

    pub fn insert(&mut self, forward: bool, signal: Signal) {
        let signals = &mut self.0[usize::from(forward)];
        signals.insert(signals.partition_point(|known| known.metres < signal.metres), signal);
    }

    /// Makes them those of the same line as seen from its other end.
    pub fn reverse(&mut self) {
        self.0.reverse();
    }

    /// Moves them in proportion, for a section that is found to be longer or shorter.
    pub fn scale(&mut self, factor: f64) {
        for signals in &mut self.0 {
            signals.iter_mut().for_each(|signal| signal.metres = (f64::from(signal.metres) * factor) as u32);
            signals.dedup_by_key(|signal| signal.metres);
        }
    }

    /// The blocks of a section of some length, in metres. The last runs from the home signal, and has the track at
    /// the next station. In a direction with no signals there is one block before that.
    pub fn blocks(&self, forward: bool, length_m: u32) -> impl Iterator<Item = Range<u32>> + Clone {
        let signals = self.facing(forward).iter().map(|signal| signal.metres).filter(|&metres| metres > 0);
        let is_bare = signals.clone().next().is_none();
        let signals = signals.chain(is_bare.then(|| home_signal(length_m, Self::USUAL_HOME_M)));
        let starts = std::iter::once(0).chain(signals.clone());
        starts.zip(signals.chain([length_m])).map(|(start, end)| start..end)
    }

    /// The places of a home signal, and of as many before it as make equal blocks of at most `longest_m`.
    pub fn evenly_spaced(length_m: u32, longest_m: u32, home_m: u32) -> impl Iterator<Item = u32> {
        let home = home_signal(length_m, home_m);
        let blocks = home.div_ceil(longest_m).min(Self::MOST_EACH_WAY as u32);
        (1..=blocks).map(move |block| home * block / blocks)
    }
}

/// In a short section it is half way.
fn home_signal(length_m: u32, before_m: u32) -> u32 {
    length_m - before_m.min(length_m / 2)
}

/// Where a train must know that a signal is clear, if it is to run unchecked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Approach {
    /// At the signal before, as with three aspects.
    Block,
    /// At its braking distance, as with signalling in the cab.
    Braking,
}

/// The parts of a blocking time that do not depend on the train.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Signalling {
    pub approach: Approach,
    pub route_setting_s: Seconds,
    pub sighting_s: Seconds,
    pub release_s: Seconds,
}

impl Default for Signalling {
    fn default() -> Self {
        Self { approach: Approach::Block, route_setting_s: 6, sighting_s: 12, release_s: 6 }
    }
}
