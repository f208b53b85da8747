//! Which tracks and lines a train can take, and which it does take once it is off its own.

use super::network::{LineId, TrackId};
use super::service_day::Railway;
use super::timetable::Run;
use super::train::TrainId;

impl Railway {
    /// Whether a train that comes in over `inward` can be given a track, and still go on as `run` has it.
    pub fn can_take(
        &self,
        train: TrainId,
        run: &Run,
        call: usize,
        inward: Option<LineId>,
        track: TrackId,
    ) -> bool {
        let leads_on = run.line_from(call).is_none_or(|line| self.network.leads_from(track, line));
        leads_on && self.can_enter(train, run, call, inward, track)
    }

    /// The same, whichever line it then leaves by.
    pub fn can_enter(
        &self,
        train: TrainId,
        run: &Run,
        call: usize,
        inward: Option<LineId>,
        track: TrackId,
    ) -> bool {
        let network = &self.network;
        let candidate = &network.tracks[track];
        let visit = &run.visits[call];
        let is_own_side = candidate.line.is_none() || candidate.line == network.tracks[visit.track].line;
        // Where it goes after its last call is not known here, but must stay within its reach.
        let can_go_on = !run.ends_at(call) || self.station_of(train, call).crossover || is_own_side;
        !candidate.siding
            && (candidate.platform || !self.needs_platform(train, run, call))
            && candidate.has_room_for(self.trains[train].length_m)
            && inward.map_or(is_own_side, |line| network.leads_to(line, track))
            && can_go_on
    }

    pub fn needs_platform(&self, train: TrainId, run: &Run, call: usize) -> bool {
        run.visits[call].stops && !self.class_of(train).has_no_passengers
    }

    /// The track of a train that comes in over `inward`: the one that `run` gives it, if the line leads
    /// there. Otherwise it is the station's first that suits it, or else the first that the line leads to.
    pub fn track_after(&self, train: TrainId, run: &Run, call: usize, inward: Option<LineId>) -> TrackId {
        let network = &self.network;
        let own = run.visits[call].track;
        let Some(line) = inward.filter(|&line| !network.leads_to(line, own)) else { return own };
        let planned = &self.planned[train];
        if planned.line_into(call) == inward && planned.visits[call].track == own {
            return own;
        }
        let tracks = self.station_of(train, call).tracks.iter().copied();
        let reachable =
            tracks.filter(|&track| !network.tracks[track].siding && network.leads_to(line, track));
        let lacks_platform =
            |track: TrackId| self.needs_platform(train, run, call) && !network.tracks[track].platform;
        let is_too_short = |track: TrackId| !network.tracks[track].has_room_for(self.trains[train].length_m);
        let leads_astray =
            |track| run.line_from(call).is_some_and(|onward| !network.leads_from(track, onward));
        reachable
            .min_by_key(|&track| (is_too_short(track), lacks_platform(track), leads_astray(track)))
            .unwrap_or(own)
    }

    /// The line of a train that stands on `track`: the one that `run` gives it, if the track leads there.
    /// Otherwise it is the first that the track leads to.
    pub fn line_after(&self, train: TrainId, run: &Run, call: usize, track: TrackId) -> Option<LineId> {
        let network = &self.network;
        let own = run.line_from(call)?;
        if track == run.visits[call].track || network.leads_from(track, own) {
            return Some(own);
        }
        let lines = &network.sections[network.lines[own].section].lines;
        debug_assert_eq!(self.trains[train].calls[call].station, network.tracks[track].station);
        Some(lines.iter().copied().find(|&line| network.leads_from(track, line)).unwrap_or(own))
    }

    /// Whether a train that takes these lines from a call on runs against the normal direction of any.
    pub fn is_wrong_line(&self, train: TrainId, call: usize, lines: &[LineId]) -> bool {
        (call..).zip(lines).any(|(from, &line)| {
            self.heading(train, from)
                .is_some_and(|(_, forward)| !self.network.lines[line].normal.allows(forward))
        })
    }

    /// The lines by which a train could leave a call on the line named `name`, and keep to it as far as the
    /// next crossover, with a platform at each of its stops.
    pub fn diversion(&self, train: TrainId, run: &Run, call: usize, name: &str) -> Option<Vec<LineId>> {
        let network = &self.network;
        let mut lines = Vec::new();
        for from in call.. {
            run.line_from(from)?;
            let (section, forward) = self.heading(train, from)?;
            let line =
                network.usable_lines(section, forward).find(|&line| network.lines[line].name == name)?;
            let track = self.track_after(train, run, from + 1, Some(line));
            if !network.leads_to(line, track)
                || (self.needs_platform(train, run, from + 1) && !network.tracks[track].platform)
            {
                return None;
            }
            lines.push(line);
            if self.station_of(train, from + 1).crossover {
                break;
            }
        }
        Some(lines)
    }
}
