//! A train that waits for a track or a line takes another, or the one in its way does.

use super::prospect::{Prospect, Suggestions};
use crate::railway::{Measure, MeasureKind, Moment, Place, Side, TrackId};

/// How likely a track is to be of use if another train has it at the time.
const TAKEN: f32 = 0.15;

pub fn track_changes(prospect: &Prospect, suggestions: &mut Suggestions) {
    for wait in prospect.waits().iter().filter(|wait| wait.moment.side == Side::Arrival) {
        let Moment { train, call, .. } = wait.moment;
        let gain = prospect.cost(wait.moment, wait.seconds);
        let place = Place::Track(prospect.timetable[train].visits[call].track);
        let holds_it_up = |until| {
            until + prospect.railway.settings.rules.reoccupation_s
                >= prospect.time(wait.moment) - wait.seconds
        };
        let occupant = prospect.before(place, wait.moment).next().filter(|other| holds_it_up(other.until));
        let occupant = occupant.map(|other| Moment::arrival(other.train, other.call));
        for (arrival @ Moment { train, call, .. }, share) in
            std::iter::once(wait.moment).chain(occupant).zip([1.0, 0.5])
        {
            for (track, freedom) in other_tracks(prospect, arrival) {
                suggestions.add([Measure::Track { train, call, track }], gain * share * freedom);
            }
        }
    }
}

/// The tracks that a train could still be given, each with how likely it is to be free.
pub(super) fn other_tracks(prospect: &Prospect, arrival: Moment) -> Vec<(TrackId, f32)> {
    let Moment { train, call, .. } = arrival;
    let railway = prospect.railway;
    let run = &prospect.timetable[train];
    let visit = run.visits[call];
    if !prospect.situation.is_open(arrival, MeasureKind::TrackChange) {
        return Vec::new();
    }
    let tracks = railway.station_of(train, call).tracks.iter().copied();
    let usable = tracks.filter(|&track| {
        track != visit.track && railway.can_take(train, run, call, run.line_into(call), track)
    });
    let is_taken = |track| {
        prospect
            .occupations(Place::Track(track))
            .iter()
            .any(|other| other.from < visit.departure && visit.arrival < other.until)
    };
    usable.map(|track| (track, if is_taken(track) { TAKEN } else { 1.0 })).collect()
}

/// From the crossover before a wait to the one after it, or to the one after that.
pub fn line_changes(prospect: &Prospect, suggestions: &mut Suggestions) {
    let railway = prospect.railway;
    for wait in prospect.waits() {
        let Moment { train, call, side } = wait.moment;
        let run = &prospect.timetable[train];
        let mut earlier = (0..call + side as usize).rev().take_while(|&at| run.line_from(at).is_some());
        let Some(from) = earlier.find(|&at| railway.station_of(train, at).crossover) else { continue };
        let is_open = prospect.situation.is_open(Moment::departure(train, from), MeasureKind::LineChange);
        let Some((section, forward)) = railway.heading(train, from).filter(|_| is_open) else { continue };
        for other in
            railway.network.usable_lines(section, forward).filter(|&line| Some(line) != run.line_from(from))
        {
            let name = &railway.network.lines[other].name;
            let Some(lines) = railway.diversion(train, run, from, name) else { continue };
            let promise = prospect.cost(wait.moment, wait.seconds)
                * if railway.is_wrong_line(train, from, &lines) { 0.3 } else { 1.0 };
            if let Some(further) = railway.diversion(train, run, from + lines.len(), name) {
                suggestions.add(
                    [Measure::Line { train, call: from, lines: [&lines[..], &further].concat() }],
                    promise / 3.0,
                );
            }
            suggestions.add([Measure::Line { train, call: from, lines }], promise);
        }
    }
}
