//! A station's tracks on the map, counted by cutting across them where its platforms are.

use super::geometry::{Frame, metres};
use super::map::{Cut, Map, Mark, Step, Use};

/// In metres: the widest platform between two tracks of one station.
const WIDEST_GAP: f64 = 25.0;
/// Cuts are this far apart. They go so far beyond the stopping places or, where there are none, from the middle.
const CUT_EVERY: f64 = 20.0;
const BEYOND_STOPS: f64 = 100.0;
const WITHOUT_STOPS: f64 = 260.0;
/// A track must be there for this many cuts in a row, which the legs of switches are not.
const LEAST_CUTS: usize = 5;
/// How far a track is followed to its stopping place, or to its buffers.
const FOLLOWED_FOR: f64 = 400.0;
/// A platform is drawn by its edge or by its middle, and serves the nearest track on each side within this.
const PLATFORM_WITHIN: f64 = 8.0;

pub(super) struct MappedTrack {
    pub cut: Cut,
    pub number: Option<String>,
    pub has_platform: bool,
    pub is_dead_end: bool,
}

/// The place along a station at which it has the most tracks, and those.
pub(super) fn tracks_at(map: &Map, middle: Frame, stops: &[&Mark]) -> (Frame, Vec<MappedTrack>) {
    let frame = widest(map, middle, stops);
    let cuts = cuts(map, frame);
    let tracks = cuts.iter().map(|&cut| MappedTrack {
        cut,
        number: map.way(cut.step.segment).track_number.clone(),
        has_platform: false,
        is_dead_end: [cut.step, cut.step.reversed()].into_iter().any(|step| ends_soon(map, step)),
    });
    let mut tracks: Vec<MappedTrack> = tracks.collect();
    give_stops(map, &mut tracks, stops);
    give_platforms(map, frame, &mut tracks);
    (frame, tracks)
}

fn cuts(map: &Map, frame: Frame) -> Vec<Cut> {
    map.tracks_across(frame, WIDEST_GAP, |used_for| matches!(used_for, Use::Running | Use::Siding))
}

fn widest(map: &Map, middle: Frame, stops: &[&Mark]) -> Frame {
    let stops_at = || stops.iter().map(|stop| middle.local(stop.point)[0]);
    let first = stops_at().reduce(f64::min).map_or(-WITHOUT_STOPS, |first| first - BEYOND_STOPS);
    let last = stops_at().reduce(f64::max).map_or(WITHOUT_STOPS, |last| last + BEYOND_STOPS);
    let margin = LEAST_CUTS as i32 / 2;
    let numbers = (first / CUT_EVERY) as i32 - margin..=(last / CUT_EVERY) as i32 + margin;
    let frame = |number: i32| middle.ahead(f64::from(number) * CUT_EVERY);
    let counts: Vec<(i32, usize)> = numbers.map(|number| (number, cuts(map, frame(number)).len())).collect();
    let best = counts.windows(LEAST_CUTS).filter_map(|run| {
        let &(number, fewest) =
            run.iter().min_by_key(|&&(number, count)| (count, (number - run[LEAST_CUTS / 2].0).abs()))?;
        Some((fewest, -number.abs(), number))
    });
    frame(best.max().map_or(0, |(.., number)| number))
}

fn ends_soon(map: &Map, step: Step) -> bool {
    map.straight_on(step, FOLLOWED_FOR).last().is_some_and(|(_, gone)| gone < FOLLOWED_FOR)
}

/// Each stopping place goes to the track that reaches it soonest. Its number is the one that passengers know.
fn give_stops(map: &Map, tracks: &mut [MappedTrack], stops: &[&Mark]) {
    let mut reached = Vec::new();
    for (index, track) in tracks.iter().enumerate() {
        for first in [track.cut.step, track.cut.step.reversed()] {
            let to_first_node = metres(track.cut.point, map.points(first)[1]);
            for (step, gone) in map.straight_on(first, FOLLOWED_FOR) {
                let stop = stops.iter().position(|stop| stop.node == Some(map.end(step)));
                reached.extend(stop.map(|stop| ((to_first_node + gone) as u32, stop, index)));
            }
        }
    }
    reached.sort_unstable();
    let mut is_taken = vec![false; stops.len()];
    for (_, stop, index) in reached {
        let track = &mut tracks[index];
        if !is_taken[stop] && !track.has_platform {
            track.has_platform = true;
            track.number = stops[stop].track_number.clone().or(track.number.take());
        }
        is_taken[stop] = true;
    }
}

/// Where the map has no sign of any platform, every track is taken to have one.
fn give_platforms(map: &Map, frame: Frame, tracks: &mut [MappedTrack]) {
    for platform in map.platforms_across(frame, 8.0 * WIDEST_GAP) {
        let to_the_left = tracks.partition_point(|track| track.cut.metres_left < platform);
        for track in tracks.iter_mut().take(to_the_left + 1).skip(to_the_left.saturating_sub(1)) {
            track.has_platform |= (track.cut.metres_left - platform).abs() <= PLATFORM_WITHIN;
        }
    }
    if tracks.iter().all(|track| !track.has_platform) {
        tracks.iter_mut().for_each(|track| track.has_platform = true);
    }
}
