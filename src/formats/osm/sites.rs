//! Finds each of a railway's stations on the map, by its code, its name and its position.

use std::collections::{HashMap, HashSet};

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::geometry::{Frame, Point, around, metres, project};
use super::map::{Map, Mark, Step, Use};
use super::station_tracks::{MappedTrack, tracks_at};
use crate::numeric::mean;
use crate::railway::{Network, Station};

/// In metres, how far from its position a station may be found: by its code or name, by a mark with another name, and by
/// nothing but the tracks.
const NAMESAKE_WITHIN: f64 = 2000.0;
const MARK_WITHIN: f64 = 250.0;
const TRACK_WITHIN: f64 = 150.0;
/// The marks of one station are no further apart than this.
const STATION_LENGTH: f64 = 600.0;
/// Words that only say that a place is a station.
const STATION_WORDS: [&str; 14] = [
    "station",
    "railway",
    "rail",
    "train",
    "bahnhof",
    "bf",
    "bhf",
    "asema",
    "rautatieasema",
    "stasjon",
    "gare",
    "stazione",
    "estación",
    "halt",
];

/// A station as the map has it.
pub(super) struct Site {
    pub frame: Frame,
    /// From right to left, as the frame looks.
    pub tracks: Vec<MappedTrack>,
}

/// What a station was found by, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Clue {
    Code,
    Name,
    PartOfName,
    Position,
}

struct StationIndex<'a> {
    map: &'a Map,
    by_place: RTree<GeomWithData<Point, usize>>,
    by_name: HashMap<String, Vec<usize>>,
}

/// By station. Of two that come to the same place, the one with the better clue has it.
pub(super) fn find(map: &Map, network: &Network) -> Vec<Option<Site>> {
    let known = StationIndex::of(map);
    let found =
        network.stations.iter().enumerate().filter_map(|(index, own)| Some((known.look_up(own)?, index)));
    let mut found: Vec<_> = found.collect();
    found.sort_by_key(|&((clue, _), index)| (clue, index));
    let mut sites: Vec<Option<Site>> = network.stations.iter().map(|_| None).collect();
    let mut taken = HashSet::new();
    for ((_, mark), index) in found {
        let marks = mark.map(|mark| known.marks_of_station(mark)).unwrap_or_default();
        if marks.iter().all(|mark| !taken.contains(mark)) {
            taken.extend(marks.iter().copied());
            let marks: Vec<&Mark> = marks.iter().map(|&mark| &map.marks[mark]).collect();
            let point =
                marks.first().map(|mark| mark.point).or(network.stations[index].position.map(project));
            sites[index] = point.and_then(|point| site(map, point, &marks));
        }
    }
    sites
}

/// In lower case, with no punctuation and no word for "station".
fn plain(name: &str) -> String {
    let name = name.to_lowercase().replace("hauptbahnhof", "hbf");
    let words = name.split(|letter: char| !letter.is_alphanumeric());
    let words = words.filter(|word| !word.is_empty() && !STATION_WORDS.contains(word));
    words.collect::<Vec<_>>().join(" ").trim_end_matches(['駅', '站', '역']).trim_end_matches('車').to_owned()
}

impl<'a> StationIndex<'a> {
    fn of(map: &'a Map) -> Self {
        let mut by_name = HashMap::<_, Vec<usize>>::new();
        for (index, mark) in map.marks.iter().enumerate() {
            mark.names.iter().for_each(|name| by_name.entry(plain(name)).or_default().push(index));
        }
        by_name.remove("");
        let places = map.marks.iter().enumerate().map(|(index, mark)| GeomWithData::new(mark.point, index));
        Self { map, by_place: RTree::bulk_load(places.collect()), by_name }
    }

    fn near(&self, point: Point, reach: f64) -> impl Iterator<Item = (usize, f64)> {
        let marks = self.by_place.locate_in_envelope(around(point, reach));
        marks
            .map(move |mark| (mark.data, metres(point, *mark.geom())))
            .filter(move |&(_, away)| away <= reach)
    }

    /// Its mark, which is none if it has only its position to go by.
    fn look_up(&self, station: &Station) -> Option<(Clue, Option<usize>)> {
        let names: Vec<String> =
            [&station.name, &station.local_name].into_iter().map(|name| plain(name)).collect();
        let Some(point) = station.position.map(project) else {
            return Some((Clue::Name, Some(self.only_one_called(&names)?)));
        };
        let clues = self.near(point, NAMESAKE_WITHIN).filter_map(|(mark, away)| {
            let clue = clue(station, &names, &self.map.marks[mark]);
            (clue != Clue::Position || away <= MARK_WITHIN).then_some((clue, away as u32, mark))
        });
        Some(clues.min().map_or((Clue::Position, None), |(clue, _, mark)| (clue, Some(mark))))
    }

    fn only_one_called(&self, names: &[String]) -> Option<usize> {
        let marks = names.iter().find_map(|name| self.by_name.get(name))?;
        let is_beside_first = |&mark: &usize| {
            metres(self.map.marks[mark].point, self.map.marks[marks[0]].point) <= NAMESAKE_WITHIN
        };
        marks.iter().all(is_beside_first).then_some(marks[0])
    }

    /// A mark, and then those round it that have its name or none.
    fn marks_of_station(&self, first: usize) -> Vec<usize> {
        let name = |mark: usize| self.map.marks[mark].names.first().map(|name| plain(name));
        let is_its_own = |&(mark, away): &(usize, f64)| {
            mark != first
                && if name(mark).is_some() { name(mark) == name(first) } else { away <= MARK_WITHIN }
        };
        let others = self.near(self.map.marks[first].point, STATION_LENGTH).filter(is_its_own);
        std::iter::once(first).chain(others.map(|(mark, _)| mark)).collect()
    }
}

/// `names` are the station's, made plain.
fn clue(station: &Station, names: &[String], mark: &Mark) -> Clue {
    let codes = || std::iter::once(&station.code).chain(&station.other_codes);
    if mark.codes.iter().any(|code| codes().any(|own| own.to_lowercase() == code.to_lowercase())) {
        return Clue::Code;
    }
    let has_words_of =
        |name: &str, other: &str| other.split(' ').all(|word| name.split(' ').any(|own| own == word));
    let clues = mark.names.iter().map(|name| plain(name)).flat_map(|theirs| {
        names.iter().filter(|name| !name.is_empty()).map(move |name| match name {
            _ if *name == theirs => Clue::Name,
            _ if has_words_of(name, &theirs) || has_words_of(&theirs, name) => Clue::PartOfName,
            _ => Clue::Position,
        })
    });
    clues.min().unwrap_or(Clue::Position)
}

/// None if no track is near. A station's node need not lie on one.
fn site(map: &Map, point: Point, marks: &[&Mark]) -> Option<Site> {
    let stops: Vec<&Mark> = marks.iter().copied().filter(|mark| mark.node.is_some()).collect();
    let middle = if stops.is_empty() {
        point
    } else {
        [0, 1].map(|axis| mean(stops.iter().map(|stop| stop.point[axis])))
    };
    let origin =
        map.nearest_track_point(middle).filter(|&nearest| metres(middle, nearest) <= TRACK_WITHIN)?;
    let frame = Frame { origin, bearing: prevailing_bearing(map, origin)? };
    let (frame, tracks) = tracks_at(map, frame, &stops);
    (!tracks.is_empty()).then_some(Site { frame, tracks })
}

/// A track has no direction, so the angles are doubled for their mean.
fn prevailing_bearing(map: &Map, point: Point) -> Option<f64> {
    const REACH: f64 = 50.0;
    let segments = map.segments_near(point, REACH).filter(|&segment| map.way(segment).used_for != Use::Other);
    let pulls = segments.map(|segment| {
        let step = Step { segment, is_forward: true };
        let [from, to] = map.points(step);
        let (sin, cos) = (2.0 * map.bearing(step)).sin_cos();
        [sin, cos].map(|part| part * metres(from, to).min(REACH))
    });
    let [sin, cos] = pulls.reduce(|sum, pull| [sum[0] + pull[0], sum[1] + pull[1]])?;
    Some(sin.atan2(cos) / 2.0)
}
