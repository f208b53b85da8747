//! What the other trains and the closures physically allow a train to do.

use super::traps::Circumstance;
use super::world::{Entry, World};
use crate::railway::{Incident, Moment, Occupation, Place, Seconds, Separation, Side, Trouble};

/// Something is in the way for as long as all of this is so.
pub(super) type Obstruction = Vec<Circumstance>;

impl World<'_> {
    /// The soonest, from `time` on, that a train can do an event at a place.
    pub fn clear_at(
        &self,
        moment: Moment,
        place: Option<Place>,
        time: Seconds,
    ) -> Result<Seconds, Obstruction> {
        let mut soonest = time.max(self.linked(moment)?).max(self.off_the_line(moment)?);
        let mut own_place = None;
        for own in self.occupations(moment, place) {
            soonest = soonest.max(self.free_for(&own)?);
            own_place = own_place.or(Some(own.place));
        }
        let closes = |incident: &&Incident| match (&incident.trouble, own_place) {
            (Trouble::LinesBlocked { lines }, Some(Place::Line(line))) => lines.contains(&line),
            (Trouble::TrackBlocked { track }, Some(Place::Track(own))) => *track == own,
            _ => false,
        };
        while let Some(closure) = self.incidents.iter().filter(closes).find(|own| own.is_in_force_at(soonest))
        {
            soonest = closure.end();
        }
        Ok(soonest)
    }

    fn after(&self, awaited: Moment, gap: Seconds) -> Result<Seconds, Obstruction> {
        self.time(awaited).map(|time| time + gap).ok_or_else(|| vec![Circumstance::NotYet(awaited)])
    }

    /// The soonest that a train has its vehicle and its connections.
    fn linked(&self, Moment { train, call, side }: Moment) -> Result<Seconds, Obstruction> {
        let railway = self.railway;
        let mut soonest = Seconds::MIN;
        let starting = self.service[train].working_at(call).filter(|working| working.first_call() == call);
        if let Some(previous) = starting.and_then(|working| working.previous) {
            soonest = match side {
                Side::Arrival => self.after(Moment::departure(previous.train, previous.call), 0)?,
                Side::Departure => {
                    let turn_round = railway.least_turn_round(
                        previous.train,
                        previous.call,
                        previous.leading_to(train, call),
                    );
                    self.after(Moment::arrival(previous.train, previous.call), turn_round)?
                }
            };
        }
        for (index, connection) in railway.connections.iter().enumerate().filter(|_| side == Side::Departure)
        {
            if connection.onward == (train, call) && self.service.keeps(index, connection) {
                let feeder = Moment::arrival(connection.feeder.0, connection.feeder.1);
                soonest = soonest.max(self.after(feeder, railway.least_connection(connection))?);
            }
        }
        Ok(soonest)
    }

    /// The soonest that a train can leave the line that it is on, behind those that entered before it.
    fn off_the_line(&self, Moment { train, call, side }: Moment) -> Result<Seconds, Obstruction> {
        let Some(line) = self.actual[train].line_into(call).filter(|_| side == Side::Arrival) else {
            return Ok(Seconds::MIN);
        };
        let entered = Moment::departure(train, call - 1);
        let entries = self.entries(Place::Line(line));
        let place = entries
            .iter()
            .rposition(|entry| entry.occupation.moment() == entered)
            .expect("a train is on the line that it entered");
        let own = &entries[place].occupation;
        let mut soonest = Seconds::MIN;
        let leads = |entry: &&Entry| !entry.occupation.excludes(own) && entry.occupation.train != train;
        for (behind, ahead) in entries[..place]
            .iter()
            .rev()
            .take(self.railway.line_capacity(line, own.forward) + 1)
            .enumerate()
            .filter(|(_, entry)| leads(entry))
        {
            let Some(headway) = self.railway.least_gap(Separation::ArrivalHeadway, &ahead.occupation, own)
            else {
                continue;
            };
            let is_ahead = Circumstance::Ahead(ahead.occupation.moment(), entered);
            let left =
                self.time(ahead.ends).ok_or_else(|| [self.presence(ahead), vec![is_ahead]].concat())?;
            soonest = soonest.max(left + if behind == 0 { headway } else { 0 });
        }
        Ok(soonest)
    }

    /// The soonest that a place lets another train come.
    fn free_for(&self, own: &Occupation) -> Result<Seconds, Obstruction> {
        let railway = self.railway;
        let entries = self.entries(own.place);
        let Some(last) = entries.last().filter(|last| last.occupation.train != own.train) else {
            return Ok(Seconds::MIN);
        };
        let gap = |rule, first: &Entry| railway.least_gap(rule, &first.occupation, own);
        let once_gone = |rule, first: &Entry| match gap(rule, first) {
            Some(gap) => self.time(first.ends).map(|left| left + gap).ok_or_else(|| self.presence(first)),
            None => Ok(Seconds::MIN),
        };
        let soonest = match (last.occupation.separations(own)[0], own.place) {
            (rule @ (Separation::Reoccupation | Separation::Meet), _) => once_gone(rule, last)?,
            (rule, place) => {
                let headway = last.occupation.from + gap(rule, last).unwrap_or(0);
                let full_with = match place {
                    Place::Line(line) => entries.len().checked_sub(railway.line_capacity(line, own.forward)),
                    _ => None,
                };
                let room = full_with.map_or(Ok(Seconds::MIN), |first| {
                    once_gone(Separation::Capacity, &entries[first]).map_err(|_| {
                        entries[first..].iter().flat_map(|entry| self.presence(entry)).collect::<Vec<_>>()
                    })
                });
                headway.max(room?)
            }
        };
        // The timetable or the reports may have let the last train in on top of another.
        let is_in_the_way = |other: &&Entry| {
            other.occupation.train != own.train
                && other.occupation.excludes(own)
                && !other.occupation.is_planned_to_clash_with(own)
        };
        self.occupants(own.place).find(is_in_the_way).map_or(Ok(soonest), |other| Err(self.presence(other)))
    }

    /// That a vehicle has come to a place, and not gone.
    fn presence(&self, entry: &Entry) -> Obstruction {
        vec![Circumstance::NotYet(entry.ends), Circumstance::done(self, entry.occupation.moment())]
    }
}
