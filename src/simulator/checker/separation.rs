//! Trains against each other, on each track, line and crossing.

use std::collections::BTreeSet;

use super::findings::{Checker, Rule};
use crate::railway::{Moment, Occupation, Occupations, Place, Separation};

impl Checker<'_> {
    pub fn separation(&mut self, occupations: &Occupations) {
        let railway = self.railway;
        // Where the past has two trains on top of each other, it does not say which of them the next follows.
        let mut muddled = BTreeSet::new();
        for (first, second) in occupations.clashes() {
            if second.from < self.from {
                muddled.insert((second.place, second.moment()));
            }
            self.clash(first, second);
        }
        for (first, second) in occupations.successive() {
            if first.clashes_with(second) || muddled.contains(&(first.place, first.moment())) {
                continue;
            }
            first.separations(second).iter().for_each(|&rule| self.gap(rule, first, second));
        }
        for (&place, all) in &occupations.0 {
            let Place::Line(line) = place else { continue };
            for (index, second) in all.iter().enumerate() {
                let Some(oldest) = index.checked_sub(railway.line_capacity(line, second.forward)) else {
                    continue;
                };
                let first = &all[oldest];
                if all[oldest..=index]
                    .iter()
                    .all(|own| own.forward == first.forward && own.until >= first.until)
                {
                    self.gap(Separation::Capacity, first, second);
                }
            }
        }
    }

    /// Only two trains that the timetable itself has clash at that place are excused.
    fn clash(&mut self, first: &Occupation, second: &Occupation) {
        let excludes = first.excludes(second);
        let happens_at = if excludes { second.from } else { second.until };
        if happens_at < self.from || first.is_planned_to_clash_with(second) {
            return;
        }
        let place = self.railway.place_name(second.place, second.forward);
        let other = self.railway.number(first.train);
        if excludes {
            self.fault(
                Rule::OneAtATime,
                second.train,
                second.call,
                format_args!("takes {place} while {other} is there"),
            );
        } else {
            self.fault(
                Rule::NoOvertaking,
                second.train,
                second.call,
                format_args!("passes through {other} on {place}"),
            );
        }
    }

    fn gap(&mut self, rule: Separation, first: &Occupation, second: &Occupation) {
        let Some(gap) = self.railway.least_gap(rule, first, second) else { return };
        let (since, _) = rule.ends(first.span(), second.span());
        let (moment, name) = match rule {
            Separation::Reoccupation => (second.moment(), "its track"),
            Separation::Meet => (second.moment(), "the single line"),
            Separation::DepartureHeadway => (second.moment(), "the departure headway"),
            Separation::ArrivalHeadway => {
                (Moment::arrival(second.train, second.call + 1), "the arrival headway")
            }
            Separation::Crossing => (second.moment(), "the crossing"),
            Separation::Capacity => (second.moment(), "the line's capacity"),
        };
        let other = self.railway.number(first.train);
        self.not_before(Rule::Separation(rule), moment, since + gap, format_args!("{name} after {other}"));
    }
}
