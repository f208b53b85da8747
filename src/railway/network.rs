//! Stations, their tracks, and the running lines between them.

use std::collections::BTreeSet;
use std::ops::Range;

use compact_str::CompactString;
use smallvec::SmallVec;

use super::codes::{Codes, bare};
use super::position::Position;
use super::signal::Signals;
use crate::index::index_type;

index_type!(StationId);
index_type!(TrackId);
index_type!(SectionId);
index_type!(LineId);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Station {
    pub code: String,
    pub name: String,
    /// The name in the railway's own script, if that differs.
    pub local_name: String,
    /// Further codes by which feeds name it, such as those of its platforms.
    pub other_codes: Vec<String>,
    pub position: Option<Position>,
    /// Whether trains can change running line here.
    pub crossover: bool,
    /// Its layout type for capacity, from 1 to 4, where its tracks do not tell.
    pub layout: Option<u8>,
    pub inferred: bool,
    pub tracks: Vec<TrackId>,
    pub sections: Vec<SectionId>,
    pub crossings: Vec<usize>,
}

/// Its name, like a line's, is kept in place, since every report is matched against it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Track {
    pub station: StationId,
    pub name: CompactString,
    /// The name of the running line that it lies on, or none if every line leads to it.
    pub line: Option<String>,
    pub platform: bool,
    /// A turn-back siding, which only holds a vehicle between two workings.
    pub siding: bool,
    /// None if any train fits.
    pub length_m: Option<u32>,
    /// The stops by which GTFS names it.
    pub stop_ids: Vec<String>,
    pub inferred: bool,
}

impl Track {
    pub fn has_room_for(&self, length_m: u32) -> bool {
        self.length_m.is_none_or(|own| own >= length_m)
    }
}

/// The way between two neighbouring stations. Trains that run from `from` to `to` run forward.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    pub from: StationId,
    pub to: StationId,
    pub km: f64,
    pub lines: SmallVec<[LineId; 4]>,
}

impl Section {
    pub fn length_m(&self) -> u32 {
        (self.km * 1000.0).round() as u32
    }
}

/// The way in which a running line is normally used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Normal {
    #[default]
    Forward,
    Backward,
    Both,
}

impl Normal {
    pub fn allows(self, forward: bool) -> bool {
        self == Self::Both || (self == Self::Forward) == forward
    }

    pub fn only(forward: bool) -> Self {
        if forward { Self::Forward } else { Self::Backward }
    }

    pub fn reversed(self) -> Self {
        if self == Self::Both { self } else { Self::only(self == Self::Backward) }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Line {
    pub section: SectionId,
    pub name: CompactString,
    pub normal: Normal,
    /// Whether it is signalled for running against the normal way.
    pub reversible: bool,
    /// The most trains that it holds at once, if that differs from the railway's rule.
    pub capacity: Option<u32>,
    /// How much longer a train takes that is timetabled on another line.
    pub slower_percent: i32,
    pub inferred: bool,
    /// With none, the railway's nominal headways hold.
    pub signals: Signals,
}

/// A movement over a flat crossing: into its station from a line, or out of it onto one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Movement {
    pub line: LineId,
    pub arriving: bool,
}

/// A place in a station's throat where routes cross, so that its movements exclude each other.
#[derive(Clone, Debug, PartialEq)]
pub struct Crossing {
    pub station: StationId,
    pub name: String,
    pub movements: Vec<Movement>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Network {
    pub stations: Vec<Station>,
    pub tracks: Vec<Track>,
    pub sections: Vec<Section>,
    pub lines: Vec<Line>,
    pub crossings: Vec<Crossing>,
    codes: Codes<StationId>,
    other_codes: Codes<StationId>,
}

impl Network {
    pub fn add_station(&mut self, station: Station) -> StationId {
        let id = StationId::new(self.stations.len());
        self.codes.insert(&station.code, id);
        station.other_codes.iter().for_each(|code| self.other_codes.insert(code, id));
        self.stations.push(station);
        id
    }

    /// Gives a station a further code, unless some station has that already.
    pub fn add_code(&mut self, station: StationId, code: &str) {
        if !self.has_code(code) && !self.other_codes.has_exactly(code) {
            self.other_codes.insert(code, station);
            self.stations[station].other_codes.push(code.to_owned());
        }
    }

    pub fn add_track(&mut self, track: Track) -> TrackId {
        let id = TrackId::new(self.tracks.len());
        self.stations[track.station].tracks.push(id);
        self.tracks.push(track);
        id
    }

    /// Adds a line, whose `normal` and signals are as seen from `from`, and its section if that is new.
    pub fn add_line(&mut self, from: StationId, to: StationId, km: f64, mut line: Line) -> LineId {
        line.section = self.section_between(from, to).unwrap_or_else(|| {
            let section = SectionId::new(self.sections.len());
            self.sections.push(Section { from, to, km, lines: SmallVec::new() });
            [from, to].into_iter().for_each(|end| self.stations[end].sections.push(section));
            section
        });
        if self.sections[line.section].from != from {
            line.normal = line.normal.reversed();
            line.signals.reverse();
        }
        let id = LineId::new(self.lines.len());
        self.sections[line.section].lines.push(id);
        self.lines.push(line);
        id
    }

    /// The same with other lines on some sections. Stations, tracks and sections keep their ids, and crossings lose
    /// the movements over those sections.
    pub fn with_lines(&self, new_lines: impl Fn(SectionId) -> Option<Vec<Line>>) -> Self {
        let mut network = Self { lines: Vec::new(), ..self.clone() };
        let mut kept = vec![None; self.lines.len()];
        for (id, section) in SectionId::all(self.sections.len()).zip(&self.sections) {
            network.sections[id].lines.clear();
            let mut add = |line| network.add_line(section.from, section.to, section.km, line);
            match new_lines(id) {
                Some(lines) => lines.into_iter().for_each(|line| _ = add(line)),
                None => {
                    section.lines.iter().for_each(|&line| kept[line] = Some(add(self.lines[line].clone())))
                }
            }
        }
        for crossing in &mut network.crossings {
            let movements =
                crossing.movements.iter().filter_map(|own| Some(Movement { line: kept[own.line]?, ..*own }));
            crossing.movements = movements.collect();
        }
        network
    }

    /// The same without some sections and tracks. Only stations keep their ids, so the tracks' new ones are given too.
    pub fn without(
        &self,
        sections: &BTreeSet<SectionId>,
        tracks: &BTreeSet<TrackId>,
    ) -> (Self, Vec<Option<TrackId>>) {
        let mut network = Self::default();
        for station in &self.stations {
            let bare = Station {
                tracks: Vec::new(),
                sections: Vec::new(),
                crossings: Vec::new(),
                ..station.clone()
            };
            network.add_station(bare);
        }
        let keep_track =
            |track| (!tracks.contains(&track)).then(|| network.add_track(self.tracks[track].clone()));
        let new_tracks = TrackId::all(self.tracks.len()).map(keep_track).collect();
        let keep_line = |line: &Line| {
            let Section { from, to, km, .. } = self.sections[line.section];
            (!sections.contains(&line.section)).then(|| network.add_line(from, to, km, line.clone()))
        };
        let new_lines: Vec<Option<LineId>> = self.lines.iter().map(keep_line).collect();
        for Crossing { station, name, movements } in &self.crossings {
            for movement in
                movements.iter().filter_map(|own| Some(Movement { line: new_lines[own.line]?, ..*own }))
            {
                network.add_movement(*station, name, movement);
            }
        }
        (network, new_tracks)
    }

    pub fn add_movement(&mut self, station: StationId, name: &str, movement: Movement) {
        let known =
            self.stations[station].crossings.iter().copied().find(|&at| self.crossings[at].name == name);
        let at = known.unwrap_or_else(|| {
            self.stations[station].crossings.push(self.crossings.len());
            self.crossings.push(Crossing { station, name: name.to_owned(), movements: Vec::new() });
            self.crossings.len() - 1
        });
        self.crossings[at].movements.push(movement);
    }

    pub fn station_ids(&self) -> impl Iterator<Item = StationId> + Clone + use<> {
        StationId::all(self.stations.len())
    }

    pub fn station(&self, code: &str) -> Option<StationId> {
        self.codes.find(code).first().or_else(|| self.other_codes.find(code).first()).copied()
    }

    /// For a feed's own ids, of which two may differ only in their letters' case.
    pub fn station_with_exactly(&self, code: &str) -> Option<StationId> {
        let station = self.station(code)?;
        (self.has_code(code) || self.stations[station].other_codes.iter().any(|own| own == code))
            .then_some(station)
    }

    pub fn has_code(&self, code: &str) -> bool {
        self.codes.has_exactly(code)
    }

    /// A station by its code or, failing that, by either of its names.
    pub fn station_called(&self, text: &str) -> Option<StationId> {
        let named = |&id: &StationId| {
            self.stations[id].name.eq_ignore_ascii_case(text)
                || (!text.is_empty() && self.stations[id].local_name == text)
        };
        self.station(text).or_else(|| self.station_ids().find(named))
    }

    pub fn track_named(&self, station: StationId, name: &str) -> Option<TrackId> {
        let mut tracks = self.stations[station].tracks.iter().copied();
        tracks
            .clone()
            .find(|&track| self.tracks[track].name == name)
            .or_else(|| tracks.find(|&track| bare(&self.tracks[track].name) == bare(name)))
    }

    /// The track that a stop of GTFS is, if that is just one of a station's.
    pub fn track_of_stop(&self, station: StationId, stop_id: &str) -> Option<TrackId> {
        let tracks = self.stations[station].tracks.iter().copied();
        let mut named = tracks.filter(|&track| self.tracks[track].stop_ids.iter().any(|own| own == stop_id));
        named.next().filter(|_| named.next().is_none())
    }

    pub fn line_named(&self, section: SectionId, name: &str) -> Option<LineId> {
        self.sections[section]
            .lines
            .iter()
            .copied()
            .find(|&line| self.lines[line].name.eq_ignore_ascii_case(name))
    }

    pub fn beyond(&self, section: SectionId, station: StationId) -> StationId {
        let Section { from, to, .. } = self.sections[section];
        if from == station { to } else { from }
    }

    pub fn section_between(&self, a: StationId, b: StationId) -> Option<SectionId> {
        self.stations[a].sections.iter().copied().find(|&section| self.beyond(section, a) == b)
    }

    /// A section's stations, in the order of travel.
    pub fn ends(&self, section: SectionId, forward: bool) -> [&Station; 2] {
        let Section { from, to, .. } = self.sections[section];
        if forward { [from, to] } else { [to, from] }.map(|station| &self.stations[station])
    }

    /// `Songshan–Taipei`, in the order of travel.
    pub fn section_name(&self, section: SectionId, forward: bool) -> String {
        let [from, to] = self.ends(section, forward);
        format!("{}–{}", from.name, to.name)
    }

    /// The lines of a section that are normally used in one direction.
    pub fn normal_lines(&self, section: SectionId, forward: bool) -> impl Iterator<Item = LineId> + Clone {
        self.sections[section]
            .lines
            .iter()
            .copied()
            .filter(move |&line| self.lines[line].normal.allows(forward))
    }

    /// The lines of a section that can be used in one direction.
    pub fn usable_lines(&self, section: SectionId, forward: bool) -> impl Iterator<Item = LineId> + Clone {
        let usable = move |line: &Line| line.reversible || line.normal.allows(forward);
        self.sections[section].lines.iter().copied().filter(move |&line| usable(&self.lines[line]))
    }

    #[inline]
    pub fn has_signals(&self, line: LineId) -> bool {
        !self.lines[line].signals.is_empty()
    }

    /// Whether all lines that lead to a station have signals, so that blocking times hold for its tracks.
    #[inline]
    pub fn is_signalled(&self, station: StationId) -> bool {
        let sections = &self.stations[station].sections;
        let mut lines = sections.iter().flat_map(|&section| &self.sections[section].lines);
        !sections.is_empty() && lines.all(|&line| self.has_signals(line))
    }

    /// See [`Signals::blocks`].
    pub fn blocks(&self, line: LineId, forward: bool) -> impl Iterator<Item = Range<u32>> + Clone {
        let line = &self.lines[line];
        line.signals.blocks(forward, self.sections[line.section].length_m())
    }

    /// Whether a train that arrives on `line` can take `track`. Crossovers lead it to any track on
    /// its own side of the station, but not across the path of opposing trains.
    pub fn leads_to(&self, line: LineId, track: TrackId) -> bool {
        let Track { station, line: lies_on, .. } = &self.tracks[track];
        let Line { section, name, .. } = &self.lines[line];
        let Some(lies_on) = lies_on.as_ref().filter(|&lies_on| lies_on != name) else { return true };
        let forward = self.sections[*section].to == *station;
        let opposing =
            self.line_named(*section, lies_on).is_some_and(|other| !self.lines[other].normal.allows(forward));
        self.stations[*station].crossover && !opposing
    }

    /// Whether a train on `track` can leave by `line`.
    pub fn leads_from(&self, track: TrackId, line: LineId) -> bool {
        let Track { station, line: lies_on, .. } = &self.tracks[track];
        self.stations[*station].crossover
            || lies_on.as_ref().is_none_or(|name| *name == self.lines[line].name)
    }

    /// The crossings that a movement into or out of a station passes over.
    pub fn crossings_of(&self, station: StationId, movement: Movement) -> impl Iterator<Item = usize> {
        let crossings = self.stations[station].crossings.iter().copied();
        crossings.filter(move |&crossing| self.crossings[crossing].movements.contains(&movement))
    }
}
