//! What a map has changed in a railway, and what it has not.

use serde::Serialize;

#[derive(Default, Serialize)]
pub struct Changes {
    pub changes: Vec<Change>,
    /// Where the map says otherwise, and is not followed.
    pub kept: Vec<Change>,
    /// The names of those that the map does not show.
    pub stations_not_found: Vec<String>,
    pub stations_found: usize,
    pub sections_found: usize,
}

#[derive(Serialize)]
pub struct Change {
    /// `lines`, `distance`, `section`, `tracks`, `crossover`, `position` or `signals`.
    pub kind: &'static str,
    /// A station's name, or a section's.
    pub place: String,
    pub text: String,
}

impl Changes {
    pub(super) fn note(&mut self, kind: &'static str, place: &str, text: String) {
        self.changes.push(Change { kind, place: place.to_owned(), text });
    }

    pub(super) fn keep(&mut self, kind: &'static str, place: &str, text: String) {
        self.kept.push(Change { kind, place: place.to_owned(), text });
    }
}
