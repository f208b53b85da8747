//! The soonest that the other trains and the closures let a train arrive or depart.

use super::place::STILL_THERE;
use super::{Signalling, Simulator};
use crate::railway::{Incident, LineId, Movement, Seconds, Side, Stabling, TrackId, TrainId, Trouble};
use crate::simulator::gaps::{self, Occupation, in_platform};

impl<'a> Simulator<'a> {
    /// The end of a closure that is in force now, or the distant past.
    fn reopens(&self, closes: impl Fn(&Trouble) -> bool) -> Seconds {
        let closures = self.incidents.iter().filter(|incident| {
            (incident.start..incident.end()).contains(&self.now) && closes(&incident.trouble)
        });
        closures.map(Incident::end).max().unwrap_or(Seconds::MIN)
    }

    fn time_of(&self, train: TrainId, call: usize, side: Side) -> Seconds {
        if self.progress[train] > 2 * call + side as usize {
            self.actual[train].visits[call].time(side)
        } else {
            STILL_THERE
        }
    }

    pub(super) fn stay(&self, train: TrainId, call: usize, track: TrackId) -> Occupation {
        gaps::stay(
            self.railway,
            &self.plan,
            train,
            call,
            track,
            call > 0 || !in_platform(self.planned_previous_workings[train]),
        )
    }

    fn track_free(&self, stay: &Occupation, track: TrackId) -> Seconds {
        if !self.tracks[track].is_next(stay.train, stay.call) {
            return STILL_THERE;
        }
        self.tracks[track]
            .free_for(stay)
            .max(self.reopens(|trouble| *trouble == Trouble::TrackBlocked { track }))
    }

    pub(super) fn crossings(
        &self,
        passage: Occupation,
        line: LineId,
        arriving: bool,
    ) -> impl Iterator<Item = (usize, Occupation)> + use<'a> {
        let (railway, instant) = (self.railway, gaps::instant(passage, arriving));
        let station = railway.trains[passage.train].calls[instant.call].station;
        railway
            .network
            .crossings_of(station, Movement { line, arriving })
            .map(move |crossing| (crossing, instant))
    }

    fn crossings_free(&self, passage: Occupation, line: LineId, arriving: bool) -> Seconds {
        let free =
            self.crossings(passage, line, arriving).map(|(crossing, own)| match &self.crossings[crossing] {
                place if !place.is_next(own.train, own.call) => STILL_THERE,
                place => {
                    let last = place.came.back().filter(|last| last.train != own.train);
                    last.and_then(|last| {
                        Some(last.from + last.between_starts(&own, self.railway.settings.rules.crossing_s)?)
                    })
                    .unwrap_or(Seconds::MIN)
                }
            });
        free.max().unwrap_or(Seconds::MIN)
    }

    pub(super) fn may_arrive(&mut self, train: TrainId, call: usize) -> Seconds {
        let (railway, run) = (self.railway, &self.actual[train]);
        let mut soonest = Seconds::MIN;
        if let Some((former, stabling)) = self.previous_workings[train].filter(|_| call == run.served.start) {
            let last = self.actual[former].served.end - 1;
            soonest = self.time_of(former, last, Side::Departure);
            if stabling == Stabling::Platform {
                self.actual[train].visits[call].track = self.actual[former].visits[last].track;
                return soonest;
            }
        }
        let inward = call.checked_sub(1).and_then(|from| run.line_from(from));
        if let Some(line) = inward {
            let came = &self.lines[line].came;
            let place = came
                .iter()
                .rposition(|passage| passage.train == train)
                .expect("a train is on the line that it entered");
            let ahead = place
                .checked_sub(1)
                .map(|ahead| came[ahead])
                .filter(|ahead| ahead.forward == came[place].forward && ahead.train != train);
            let ahead = ahead.filter(|ahead| came[place].between_starts(ahead, 0).is_some());
            let clear = ahead.and_then(|ahead| {
                Some(
                    ahead.until
                        + ahead.between_ends(&came[place], railway.settings.rules.arrival_headway_s)?,
                )
            });
            soonest = clear.unwrap_or(soonest).max(self.crossings_free(came[place], line, true));
        }
        let (usual, stops, outward) =
            (self.plan[train].visits[call].track, run.visits[call].stops, run.line_from(call));
        let free = |track| (self.track_free(&self.stay(train, call, track), track).max(self.now), track);
        let mut choice = free(usual);
        if self.signalling == Signalling::FirstCome && choice.0 > self.now && soonest <= self.now {
            let network = &railway.network;
            let suits = |&track: &TrackId| {
                !network.tracks[track].siding
                    && (network.tracks[track].platform || !stops)
                    && inward.map_or(network.tracks[track].line == network.tracks[usual].line, |line| {
                        network.leads_to(line, track)
                    })
                    && outward.is_none_or(|line| network.leads_from(track, line))
            };
            choice = railway
                .station_of(train, call)
                .tracks
                .iter()
                .copied()
                .filter(suits)
                .map(free)
                .min()
                .unwrap_or(choice);
        }
        self.actual[train].visits[call].track = choice.1;
        soonest.max(choice.0)
    }

    pub(super) fn may_depart(&self, train: TrainId, call: usize) -> Seconds {
        let (railway, rules, run) = (self.railway, &self.railway.settings.rules, &self.actual[train]);
        let former = self.previous_workings[train].filter(|_| call == run.served.start).map(|(former, _)| {
            self.time_of(former, self.actual[former].served.end - 1, Side::Arrival)
                + railway.least_turn_round(&self.plan, former, train)
        });
        let connections = railway.connections.iter().enumerate().filter(|(index, connection)| {
            connection.onward == (train, call) && self.plan.keeps(*index, connection)
        });
        let feeders = connections.map(|(_, connection)| {
            self.time_of(connection.feeder.0, connection.feeder.1, Side::Arrival)
                + railway.least_connection(connection)
        });
        let soonest = feeders.chain(former).max().unwrap_or(Seconds::MIN);
        let Some(line) = run.line_from(call) else {
            let siding = gaps::siding_stay(railway, &self.plan, train).filter(|_| call + 1 == run.served.end);
            return siding.map_or(soonest, |(siding, stay)| soonest.max(self.track_free(&stay, siding)));
        };
        let (place, own) = (&self.lines[line], gaps::passage(railway, &self.plan, train, call, line));
        let capacity = railway.network.lines[line].capacity.unwrap_or(rules.trains_per_line) as usize;
        let clear = match place.came.back() {
            _ if !place.is_next(train, call) => STILL_THERE,
            Some(last) if last.forward == own.forward && last.train != train => {
                let making_room = place
                    .came
                    .iter()
                    .rev()
                    .nth(capacity - 1)
                    .and_then(|ahead| Some(ahead.until + ahead.end_to_start(&own, 0)?));
                last.between_starts(&own, rules.departure_headway_s)
                    .map(|gap| last.from + gap)
                    .max(making_room)
                    .unwrap_or(Seconds::MIN)
            }
            _ => place.free_for(&own),
        };
        let open = self
            .reopens(|trouble| matches!(trouble, Trouble::LinesBlocked { lines } if lines.contains(&line)));
        soonest.max(clear).max(open).max(self.crossings_free(own, line, false))
    }
}
