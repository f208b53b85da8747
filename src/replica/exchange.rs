//! Keeps a broker's retained copy of the log true to ours, for the length of one connection.
//!
//! A new connection is sent all that the broker retains. Whatever of ours is missing there, or newer, is then
//! published. So it does not matter what was lost on the way, or by the broker, or in a crash before it was sent.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::log::Log;
use crate::formats::wire::v1;

#[derive(Default)]
pub struct Exchange {
    /// What the broker is thought to retain, by key.
    retained: BTreeMap<String, Arc<v1::Act>>,
    has_caught_up: bool,
}

impl Exchange {
    /// Notes what has come on a key's topic. `log` must have been offered it already. None is an empty message, by
    /// which a daemon removes an act that it takes for old; that act is not put back.
    pub fn note(&mut self, key: String, act: Option<Arc<v1::Act>>, is_retained: bool, log: &Log) {
        // A message from the session's backlog does not show that the broker still retains it.
        if is_retained || self.has_caught_up {
            match act.or_else(|| log.get(&key).cloned()) {
                Some(act) => self.retained.insert(key, act),
                None => self.retained.remove(&key),
            };
        }
    }

    /// What must now be published, by key, which from then on counts as done. None removes an act. The backlog must
    /// have been worked through.
    pub fn take_due(&mut self, log: &Log) -> Vec<(String, Option<Arc<v1::Act>>)> {
        self.has_caught_up = true;
        let lacking =
            log.iter().filter(|&(key, act)| self.retained.get(key).is_none_or(|theirs| theirs.id != act.id));
        let mut due: Vec<_> = lacking.map(|(key, act)| (key.clone(), Some(Arc::clone(act)))).collect();
        let old = self.retained.iter().filter(|&(key, act)| log.get(key).is_none() && log.is_old(act));
        due.extend(old.map(|(key, _)| (key.clone(), None)));
        // Any order gives the same in the end, but this one has nobody see a decision before the one it follows.
        due.sort_by_key(|(_, act)| act.as_ref().and_then(|act| act.time).map(|time| time.seconds));
        due.iter().for_each(|(key, act)| self.note(key.clone(), act.clone(), true, log));
        due
    }
}
