//! Codes and numbers as people and spreadsheets spell them.

use std::collections::HashMap;

use compact_str::CompactString;
use smallvec::SmallVec;

/// Finds things by their code, even if a spreadsheet has dropped its leading zeros on either side, or someone has
/// typed it in another letter case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Codes<T> {
    exact: HashMap<CompactString, SmallVec<[T; 1]>>,
    /// From a code in lower case and without its zeros to the code, or to none if several codes would match.
    bare: HashMap<String, Option<String>>,
}

impl<T: Copy> Codes<T> {
    pub fn insert(&mut self, code: &str, item: T) {
        if !self.exact.contains_key(code) {
            self.bare.entry(bare(code)).and_modify(|known| *known = None).or_insert(Some(code.to_owned()));
        }
        self.exact.entry(code.into()).or_default().push(item);
    }

    pub fn has_exactly(&self, code: &str) -> bool {
        self.exact.contains_key(code)
    }

    pub fn find(&self, code: &str) -> &[T] {
        let found = self.exact.get(code).or_else(|| self.exact.get(self.bare.get(&bare(code))?.as_deref()?));
        found.map_or(&[], SmallVec::as_slice)
    }
}

pub(super) fn bare(code: &str) -> String {
    if code.bytes().all(|byte| byte.is_ascii_digit()) && code.bytes().any(|byte| byte != b'0') {
        code.trim_start_matches('0').to_owned()
    } else {
        code.to_lowercase()
    }
}
