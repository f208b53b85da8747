//! What one instruction does, read off the timetables with it and without it.

use crate::railway::time::{MINUTE, spell_duration};
use crate::railway::{Moment, Practice, Railway, Seconds, Side, Standing, Timetable, TrainId};

/// A standing instruction is shown by this many trains.
const EXAMPLES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Difference {
    Cancelled,
    Ends,
    Route,
    /// By this much, which is negative if it is sooner.
    Later(Seconds),
}

pub(super) struct Effects<'a> {
    pub railway: &'a Railway,
    pub with: &'a Timetable,
    pub without: &'a Timetable,
}

impl Effects<'_> {
    /// When anything first happens that would not have, or first fails to.
    pub fn begin_at(&self) -> Option<Seconds> {
        let firsts = self.with.differences(self.without).filter_map(|train| self.differences(train).next());
        firsts.map(|(moment, _)| self.time(moment)).min()
    }

    /// What a standing instruction means for the next few trains.
    pub fn examples(&self, standing: &Standing) -> Vec<String> {
        let shows_it = |&(moment, difference): &(Moment, Difference)| {
            let is_there =
                standing.covers_station(self.railway.trains[moment.train].calls[moment.call].station);
            match (&standing.practice, difference) {
                (Practice::TurnBothSides, Difference::Ends)
                | (Practice::Thin { .. }, Difference::Cancelled) => true,
                (Practice::TurnBothSides | Practice::Thin { .. }, _) => false,
                (Practice::AnyPlatform, Difference::Route) => is_there,
                (Practice::SingleLine { .. }, Difference::Route) => {
                    is_there && moment.side == Side::Departure
                }
                (Practice::AnyPlatform, _) | (Practice::WaitAtStations, Difference::Later(..0)) => false,
                (_, Difference::Later(seconds)) => {
                    let leaves =
                        moment.side == Side::Departure && !self.with[moment.train].ends_at(moment.call);
                    is_there && leaves && seconds.abs() >= MINUTE
                }
                _ => false,
            }
        };
        let firsts =
            self.with.differences(self.without).filter_map(|train| self.differences(train).find(shows_it));
        let mut firsts: Vec<(Moment, Difference)> = firsts.collect();
        firsts.sort_by_key(|&(moment, difference)| match difference {
            Difference::Cancelled => moment.time_in(&self.railway.planned),
            _ => moment.time_in(self.with),
        });
        firsts
            .into_iter()
            .take(EXAMPLES)
            .map(|(moment, difference)| self.describe(moment, difference))
            .collect()
    }

    /// The sooner of an event's two times.
    fn time(&self, moment: Moment) -> Seconds {
        let serving = [self.with, self.without]
            .into_iter()
            .filter(|timetable| timetable[moment.train].serves(moment.call));
        serving
            .map(|timetable| moment.time_in(timetable))
            .min()
            .expect("an event that differs is in one of the two")
    }

    /// In running order.
    fn differences(&self, train: TrainId) -> impl Iterator<Item = (Moment, Difference)> {
        let with = &self.with[train];
        let without = &self.without[train];
        let moments = (0..2 * with.visits.len()).map(move |position| Moment::at(train, position));
        moments.filter_map(move |moment @ Moment { call, side, .. }| {
            let later = moment.time_in(self.with) - moment.time_in(self.without);
            let difference = match (with.serves(call), without.serves(call), side) {
                (false, false, _) => return None,
                (false, true, _) => Difference::Cancelled,
                (true, false, _) => Difference::Route,
                (.., Side::Departure) if with.ends_at(call) && !without.ends_at(call) => Difference::Ends,
                (.., Side::Departure) if with.line_from(call) != without.line_from(call) => Difference::Route,
                (.., Side::Arrival) if with.visits[call].track != without.visits[call].track => {
                    Difference::Route
                }
                _ if later != 0 => Difference::Later(later),
                _ => return None,
            };
            Some((moment, difference))
        })
    }

    fn describe(&self, moment @ Moment { train, call, .. }: Moment, difference: Difference) -> String {
        let railway = self.railway;
        let run = &self.with[train];
        let number = railway.number(train);
        let station = &railway.station_of(train, call).name;
        let clock = |time: Seconds| railway.day.clock(time.div_euclid(MINUTE) * MINUTE);
        let time = clock(moment.time_in(self.with));
        match (difference, run.line_from(call).filter(|_| moment.side == Side::Departure)) {
            (Difference::Cancelled, _) => {
                format!(
                    "{number}, due out of {station} at {}, is cancelled",
                    clock(railway.planned[train].visits[call].departure)
                )
            }
            (Difference::Ends, _) => {
                let leaves = run.working_at(call).and_then(|working| working.next).map(|next| {
                    let time = clock(self.with[next.train].visits[next.call].departure);
                    format!(", and leaves as {} at {time}", railway.number(next.train))
                });
                format!(
                    "{number} ends at {station} at {}{}",
                    clock(run.visits[call].arrival),
                    leaves.unwrap_or_default()
                )
            }
            (Difference::Route, Some(line)) => {
                format!(
                    "{number} leaves {station} on the {} line at {time}",
                    railway.network.lines[line].name
                )
            }
            (Difference::Route, None) => {
                format!(
                    "{number} takes track {} at {station} at {time}",
                    railway.network.tracks[run.visits[call].track].name
                )
            }
            (Difference::Later(seconds), _) => {
                let change = spell_duration(seconds.abs() / MINUTE * MINUTE);
                format!(
                    "{number} leaves {station} at {time}, {change} {}",
                    if seconds < 0 { "sooner" } else { "later" }
                )
            }
        }
    }
}
