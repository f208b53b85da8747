//! The list of stations, in which a junction is entered once for each of its lines.

use super::blocks::Block;
use crate::railway::{Network, Station, StationId, Track};

/// One entry of the list.
pub(super) struct Entry {
    /// None for one with no name, which only pads the diagram.
    pub station: Option<StationId>,
    pub tracks: Vec<String>,
    /// Of an entry at which a branch joins: whether its neighbour in the list is not one on the ground, before it and after.
    pub is_cut_off: [bool; 2],
}

/// Adds the stations that the network lacks. The files have no codes, so each has its name for one.
pub(super) fn read(line: &Block, network: &mut Network) -> Vec<Entry> {
    let blocks: Vec<&Block> = line.all("Eki").collect();
    let entries = blocks.iter().enumerate().map(|(index, &block)| {
        let mut twins = ["BrunchCoreEkiIndex", "LoopOriginEkiIndex"].into_iter();
        let twin = twins.find_map(|key| blocks.get(block.get(key).parse::<usize>().ok()?));
        let name = twin.unwrap_or(&block).get("Ekimei");
        let station = (!name.is_empty()).then(|| {
            network.station_called(name).unwrap_or_else(|| {
                network.add_station(Station {
                    code: name.to_owned(),
                    name: name.to_owned(),
                    ..Station::default()
                })
            })
        });
        let core = block.get("BrunchCoreEkiIndex").parse::<usize>().ok();
        let is_cut_off = [core.is_some_and(|core| core < index), core.is_some_and(|core| core > index)];
        Entry { station, tracks: tracks(block), is_cut_off }
    });
    entries.collect()
}

/// `3番線` is track 3.
fn tracks(station: &Block) -> Vec<String> {
    let tracks = station.all("EkiTrack2Cont").flat_map(|list| list.all("EkiTrack2"));
    let names = tracks.zip(1..).map(|(track, number): (_, usize)| match track.get("TrackName") {
        "" | "番線" => number.to_string(),
        name => name.replacen("番線", "", 1),
    });
    names.collect()
}

/// Adds the listed tracks at which no train calls, to the stations whose own were only `guessed`. Those whose names
/// say that they are for stabling are sidings.
pub(super) fn lay_unused_tracks(network: &mut Network, entries: &[Entry], guessed: &[StationId]) {
    for entry in entries {
        let Some(station) = entry.station.filter(|station| guessed.contains(station)) else { continue };
        for name in &entry.tracks {
            if network.track_named(station, name).is_none() {
                let siding =
                    ["留置", "引上", "引き上", "電留", "車庫"].iter().any(|word| name.contains(word));
                network.add_track(Track {
                    station,
                    name: name.into(),
                    platform: !siding,
                    siding,
                    ..Track::default()
                });
            }
        }
    }
}
