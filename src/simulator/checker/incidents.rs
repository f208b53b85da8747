//! Trains against what has gone wrong.

use super::findings::{Checker, Rule};
use crate::railway::{Incident, Moment, Occupation, Occupations, Place, Trouble};

impl Checker<'_> {
    pub fn incident(&mut self, incident: &Incident, occupations: &Occupations) {
        let entering = |place| {
            occupations.at(place).iter().filter(|own: &&Occupation| incident.is_in_force_at(own.from))
        };
        let because = format!("incident {}", incident.id);
        match &incident.trouble {
            Trouble::LinesBlocked { lines } => {
                for passage in lines.iter().flat_map(|&line| entering(Place::Line(line))) {
                    self.not_before(Rule::LineBlocked, passage.moment(), incident.end(), &because);
                }
            }
            Trouble::TrackBlocked { track } => {
                for stay in entering(Place::Track(*track)) {
                    self.not_before(Rule::TrackBlocked, stay.moment(), incident.end(), &because);
                }
            }
            &Trouble::TrainHeld { train, call, side } => {
                if self.plan[train].serves(call) {
                    self.not_before(Rule::TrainHeld, Moment { train, call, side }, incident.end(), &because);
                }
            }
            Trouble::SpeedRestricted { lines, running_time } => {
                for passage in lines.iter().flat_map(|&line| entering(Place::Line(line))) {
                    let arrival = Moment::arrival(passage.train, passage.call + 1);
                    self.not_before(Rule::SpeedRestricted, arrival, passage.from + running_time, &because);
                }
            }
        }
    }
}
