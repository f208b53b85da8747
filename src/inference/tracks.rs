//! Gives every call a track, adding one to a station only where its timetable needs it.

use super::draft::Draft;
use super::relaying::add_track;
use crate::railway::time::Seconds;
use crate::railway::{LineId, Network, Normal, Outline, StationId, TrackId};
use crate::railway::{Stabling, Turn};

/// A stay on one track: a call, or the two calls of a vehicle that turns in the platform.
#[derive(Clone)]
struct Stay {
    calls: Vec<(usize, usize)>,
    from: Seconds,
    until: Seconds,
    /// How long after it the track should stay clear.
    margin: Seconds,
    needs_platform: bool,
    /// Zero for a train that runs through.
    length_m: u32,
    inward: Option<LineId>,
    outward: Option<LineId>,
    given: Option<TrackId>,
    wish: Option<TrackId>,
}

impl Stay {
    fn clashes(&self, other: &Self) -> bool {
        self.from <= other.until && other.from <= self.until
    }

    fn shortfall(&self, other: &Self) -> Seconds {
        let (first, second) = if self.from < other.from { (self, other) } else { (other, self) };
        (first.margin - (second.from - first.until)).max(0)
    }
}

/// An inferred turn keeps its platform for no longer than this; the vehicle then waits in a yard.
const LONGEST_PLATFORM_TURN: Seconds = 1800;
/// How many stays may be moved aside, one after another, to make room for one.
const MOST_DISPLACED: usize = 3;

pub(super) fn assign(
    network: &mut Network,
    outline: &Outline,
    drafts: &[Draft],
    turns: &mut [Option<Turn>],
) -> Vec<Vec<TrackId>> {
    let mut tracks: Vec<Vec<TrackId>> =
        drafts.iter().map(|draft| vec![TrackId(0); draft.times.len()]).collect();
    for (station, mut stays) in network.station_ids().zip(stays(network, outline, drafts, turns)) {
        stays.sort_by_key(|stay| (stay.given.is_none(), stay.from, stay.until));
        let mut yard = Yard { network, station, stays: &stays, taken: vec![None; stays.len()] };
        for (index, stay) in stays.iter().enumerate() {
            if stay.given.is_some() {
                yard.taken[index] = stay.given;
            } else if !yard.fit(index, MOST_DISPLACED, &mut Vec::new()) {
                yard.taken[index] = Some(yard.add_track(stay));
            }
        }
        for (stay, track) in stays.iter().zip(yard.taken.into_iter().flatten()) {
            stay.calls.iter().for_each(|&(train, call)| tracks[train][call] = track);
        }
    }
    tracks
}

/// The stays at each station. Turns that cannot be made in the platform are moved to a yard.
fn stays(
    network: &Network,
    outline: &Outline,
    drafts: &[Draft],
    turns: &mut [Option<Turn>],
) -> Vec<Vec<Stay>> {
    let rules = &outline.settings.rules;
    let stay = |train: usize, call: usize| {
        let draft = &drafts[train];
        let given = &draft.outline.calls[call];
        let stands = given.stops || draft.times[call].1 > draft.times[call].0;
        Stay {
            calls: vec![(train, call)],
            from: draft.times[call].0,
            until: draft.times[call].1,
            margin: if given.stops { rules.reoccupation_s } else { 0 },
            needs_platform: given.stops && !outline.classes[draft.outline.class].has_no_passengers,
            length_m: draft.outline.length_m.filter(|_| stands).unwrap_or(0),
            inward: call.checked_sub(1).and_then(|before| draft.lines[before]),
            outward: draft.lines[call],
            given: given.track,
            wish: given.wish,
        }
    };
    let mut stays = vec![Vec::new(); network.stations.len()];
    let mut formed_in_platform = vec![false; drafts.len()];
    for (train, (draft, turn)) in drafts.iter().zip(turns).enumerate() {
        let call = draft.times.len() - 1;
        let mut last = stay(train, call);
        match turn {
            Some(turn) if turn.stabling == Stabling::Platform => {
                let next = stay(turn.train.index(), 0);
                let is_short = next.until - last.from <= LONGEST_PLATFORM_TURN;
                let is_wanted = |track: TrackId| {
                    let others = drafts
                        .iter()
                        .enumerate()
                        .filter(|&(other, _)| other != train && other != turn.train.index());
                    let mut calls =
                        others.flat_map(|(_, other)| other.outline.calls.iter().zip(&other.times));
                    calls.any(|(call, times)| {
                        call.track == Some(track) && times.0 <= next.until && last.from <= times.1
                    })
                };
                let stays_put = match (last.given, next.given) {
                    (Some(arrives), Some(leaves)) => arrives == leaves && (is_short || !is_wanted(arrives)),
                    _ => is_short,
                };
                if stays_put {
                    formed_in_platform[turn.train] = true;
                    last.calls.extend(next.calls);
                    (last.until, last.outward, last.given) =
                        (next.until, next.outward, last.given.or(next.given));
                } else {
                    turn.stabling = Stabling::Yard;
                }
            }
            _ if !draft.outline.leaves && (turn.is_none() || draft.outline.inferred_next) => {
                last.margin += (rules.terminating_clears_s - (last.until - last.from)).max(0)
            }
            _ => {}
        }
        stays[draft.outline.calls[call].station].push(last);
    }
    for (train, draft) in drafts.iter().enumerate() {
        for call in usize::from(formed_in_platform[train])..draft.times.len() - 1 {
            stays[draft.outline.calls[call].station].push(stay(train, call));
        }
    }
    stays
}

/// One station's tracks, as they fill up.
struct Yard<'a> {
    network: &'a mut Network,
    station: StationId,
    stays: &'a [Stay],
    taken: Vec<Option<TrackId>>,
}

impl Yard<'_> {
    fn suits(&self, stay: &Stay, id: TrackId) -> bool {
        let network = &*self.network;
        let track = &network.tracks[id];
        // A train that starts here is put on the side of the station that it leaves from.
        let own_side = |line: LineId| {
            let section = network.lines[line].section;
            let lies_on = track.line.as_ref().and_then(|name| network.line_named(section, name));
            lies_on.is_none_or(|other| {
                network.lines[other].normal.allows(network.sections[section].from == self.station)
            })
        };
        !track.siding
            && (track.platform || !stay.needs_platform)
            && track.has_room_for(stay.length_m)
            && stay.inward.map_or(stay.outward.is_none_or(own_side), |line| network.leads_to(line, id))
            && stay.outward.is_none_or(|line| network.leads_from(id, line))
    }

    fn on(&self, track: TrackId) -> impl Iterator<Item = (usize, &Stay)> {
        self.stays.iter().enumerate().filter(move |&(index, _)| self.taken[index] == Some(track))
    }

    /// Finds a track for a stay, moving up to `depth` others aside, none of them twice.
    fn fit(&mut self, index: usize, depth: usize, moved: &mut Vec<usize>) -> bool {
        let stay = &self.stays[index];
        let suitable: Vec<TrackId> = self.network.stations[self.station]
            .tracks
            .iter()
            .copied()
            .filter(|&track| self.suits(stay, track))
            .collect();
        let free =
            suitable.iter().copied().filter(|&track| !self.on(track).any(|(_, other)| other.clashes(stay)));
        let best = free.min_by_key(|&id| {
            let track = &self.network.tracks[id];
            let shortfall: Seconds = self.on(id).map(|(_, other)| other.shortfall(stay)).sum();
            (Some(id) != stay.wish, shortfall, track.line.is_none(), track.platform && !stay.needs_platform)
        });
        self.taken[index] = best;
        if best.is_some() || depth == 0 {
            return best.is_some();
        }
        moved.push(index);
        for track in suitable {
            let clashing: Vec<usize> =
                self.on(track).filter(|(_, other)| other.clashes(stay)).map(|(other, _)| other).collect();
            if clashing.iter().all(|other| self.stays[*other].given.is_none() && !moved.contains(other)) {
                let before = self.taken.clone();
                clashing.iter().for_each(|&other| self.taken[other] = None);
                self.taken[index] = Some(track);
                if clashing.iter().all(|&other| self.fit(other, depth - 1, moved)) {
                    return true;
                }
                self.taken = before;
            }
        }
        false
    }

    fn add_track(&mut self, stay: &Stay) -> TrackId {
        let network = &mut *self.network;
        let lines = stay.inward.iter().chain(&stay.outward).map(|&line| &network.lines[line]);
        let mut lines = lines.map(|line| Some(&line.name).filter(|_| line.normal != Normal::Both));
        let first = lines.next();
        let line = first.filter(|&first| lines.all(|name| name == first)).flatten().map(ToString::to_string);
        add_track(network, self.station, line)
    }
}
