//! How a measure stands to one that was given earlier.

use super::measure::Measure;
use super::standing::{Practice, Standing};
use crate::railway::Railway;

impl Measure {
    /// Whether it takes the place of an earlier measure, as a second hold at one station does.
    pub fn replaces(&self, earlier: &Self, railway: &Railway) -> bool {
        match (self, earlier) {
            (Self::Withdraw(withdrawn), other) | (other, Self::Withdraw(withdrawn)) => {
                **withdrawn == *other || self == earlier
            }
            (Self::Hold { .. }, Self::Hold { .. })
            | (Self::Track { .. }, Self::Track { .. })
            | (Self::Line { .. }, Self::Line { .. }) => self.subject(railway) == earlier.subject(railway),
            // Each has the other wait at the same section.
            (
                Self::Reorder { train, call, ahead },
                Self::Reorder { train: other, call: there, ahead: theirs },
            ) => {
                let is_reversed = ahead.contains(other) && theirs.contains(train);
                self == earlier || (is_reversed && railway.counterpart(*train, *call, *other) == Some(*there))
            }
            (Self::Cancel { train, back }, _) if !earlier.kind().changes_service() => {
                earlier.subject(railway).is_some_and(|(subject, _)| subject == *train || subject == *back)
            }
            (Self::Standing(own), Self::Standing(theirs)) if self.kind().is_working_practice() => {
                self.kind() == earlier.kind()
                    && own.is_for_the_same_as(theirs)
                    && own.overlaps_in_time(theirs)
            }
            _ => self == earlier,
        }
    }

    /// Whether staff would take it for a change of mind about an earlier measure, even if that stays in force.
    pub fn countermands(&self, earlier: &Self, railway: &Railway) -> bool {
        let is_opposite = match (self, earlier) {
            (Self::Stop { .. }, Self::Stop { .. }) => self.subject(railway) == earlier.subject(railway),
            (Self::Swap { train, other }, Self::Swap { train: first, other: second }) => {
                [first, second].contains(&train) || [first, second].contains(&other)
            }
            (Self::Standing(own), Self::Standing(theirs)) => own.contradicts(theirs),
            _ => false,
        };
        is_opposite || self.replaces(earlier, railway)
    }

    /// Whether it differs in nothing but its times from an earlier measure that it replaces.
    pub fn only_retimes(&self, earlier: &Self) -> bool {
        match (self, earlier) {
            (Self::Hold { until, .. }, Self::Hold { until: before, .. }) => {
                until.is_some() && before.is_some()
            }
            (Self::Standing(own), Self::Standing(theirs)) => {
                own.practice == theirs.practice && own.is_for_the_same_as(theirs)
            }
            _ => false,
        }
    }
}

impl Standing {
    fn is_for_the_same_as(&self, other: &Self) -> bool {
        let has_same_lines = match (&self.practice, &other.practice) {
            (Practice::SingleLine { closed, .. }, Practice::SingleLine { closed: theirs, .. }) => {
                closed == theirs
            }
            _ => true,
        };
        let has_same_place = self.stretch == other.stretch || self.stretch.iter().rev().eq(&other.stretch);
        has_same_lines && has_same_place && self.class == other.class
    }

    fn overlaps_in_time(&self, other: &Self) -> bool {
        self.period.start < other.period.end && other.period.start < self.period.end
    }

    /// Whether one has trains wait their turn where and when the other has them not.
    fn contradicts(&self, other: &Self) -> bool {
        let waives_turns = |own: &Self| matches!(own.practice, Practice::FirstCome | Practice::ClassFirst);
        let keeps_turns = |own: &Self| own.practice == Practice::TimetableOrder;
        let disagree =
            (waives_turns(self) && keeps_turns(other)) || (keeps_turns(self) && waives_turns(other));
        let share_a_place =
            self.stretch.is_empty() || self.stretch.iter().any(|&station| other.covers_station(station));
        disagree && share_a_place && self.overlaps_in_time(other)
    }
}
