//! The log of acts: for each subject, the act that holds.
//!
//! It is a map of last-writer-wins registers (Shapiro and others, "Conflict-free replicated data types", 2011). Acts
//! are totally ordered, so logs that have been given the same acts are equal, whatever the order or the repeats.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use prost::Message;

use crate::engine::{DECISION_KNOWN_FOR, INCIDENT_KNOWN_FOR};
use crate::formats::wire::{acts, v1};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Log {
    /// By the key of their subject.
    acts: BTreeMap<String, Arc<v1::Act>>,
    /// The start of the service day, once that is known.
    today: Option<Timestamp>,
}

/// FNV-1a of 128 bits, folded in half. It is the same in every release, and fit for a topic whatever it was made of.
pub fn fingerprint(bytes: &[u8]) -> String {
    const BASIS: u128 = 0x6c62_272e_07bb_0142_62b8_2175_6295_c58d;
    const PRIME: u128 = 0x0100_0000_0000_0000_0000_013b;
    let hash = bytes.iter().fold(BASIS, |hash, &byte| (hash ^ u128::from(byte)).wrapping_mul(PRIME));
    format!("{:016x}", (hash >> 64) as u64 ^ hash as u64)
}

fn seconds(act: &v1::Act) -> i64 {
    act.time.map_or(0, |time| time.seconds)
}

fn order(act: &v1::Act) -> (i64, u32, &str) {
    (seconds(act), act.rank, &act.id)
}

impl Log {
    /// None for an act of a kind that is not known.
    pub fn key_of(act: &v1::Act) -> Option<String> {
        acts::subject(act).map(|subject| fingerprint(subject.as_bytes()))
    }

    pub fn get(&self, key: &str) -> Option<&Arc<v1::Act>> {
        self.acts.get(key)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Arc<v1::Act>)> {
        self.acts.iter()
    }

    pub fn has_incident(&self, id: &str) -> bool {
        self.acts.values().any(|act| acts::incident_id(act) == Some(id))
    }

    /// Whether an act would take the place of what the log has on its subject.
    pub fn is_news(&self, act: &v1::Act) -> bool {
        let Some(key) = Self::key_of(act) else { return false };
        // An incident may go on for any time, so only the engine knows when it can be forgotten.
        (act.incident.is_some() || !self.is_old(act))
            && self.get(&key).is_none_or(|known| order(known) < order(act))
    }

    /// Takes another daemon's act, which must be news.
    pub(super) fn take(&mut self, act: Arc<v1::Act>) {
        self.acts.extend(Self::key_of(&act).map(|key| (key, act)));
    }

    /// Enters an act of this daemon's after all that is known of its subject, unless it says just the same.
    pub(super) fn record(&mut self, mut act: v1::Act) -> Option<Arc<v1::Act>> {
        let key = Self::key_of(&act)?;
        if let Some(known) = self.get(&key).filter(|known| seconds(known) >= seconds(&act)) {
            act = v1::Act { id: known.id.clone(), time: known.time, rank: known.rank, ..act };
            if act == **known {
                return None;
            }
            act.id.clear();
            act.rank = act.rank.saturating_add(1);
        }
        act.id = fingerprint(&act.encode_to_vec());
        let act = Arc::new(act);
        self.acts.insert(key, Arc::clone(&act));
        Some(act)
    }

    pub fn is_old(&self, act: &v1::Act) -> bool {
        let kept_for = if act.incident.is_some() { INCIDENT_KNOWN_FOR } else { DECISION_KNOWN_FOR };
        self.today.is_some_and(|today| seconds(act) <= (today - kept_for).as_second())
    }

    pub(super) fn today(&self) -> Option<Timestamp> {
        self.today
    }

    /// Forgets the acts that are old on a day, but for those that are `needed`.
    pub(super) fn begin_day(&mut self, today: Timestamp, is_needed: impl Fn(&v1::Act) -> bool) {
        self.today = Some(today);
        let all = std::mem::take(&mut self.acts);
        self.acts = all.into_iter().filter(|(_, act)| !self.is_old(act) || is_needed(act)).collect();
    }
}
