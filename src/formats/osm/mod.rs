//! OpenStreetMap: what a map shows of a railway's stations and lines takes the place of what was guessed.

mod changes;
mod elements;
mod geometry;
mod lines;
mod map;
mod routes;
mod signals;
mod sites;
mod station_tracks;
mod stations;

use std::path::Path;

use anyhow::Result;

pub use self::changes::{Change, Changes};
use self::map::Map;
use crate::railway::Outline;

/// Changes only what is marked as inferred, and only where the map covers it.
pub fn correct(outline: &mut Outline, path: &Path) -> Result<Changes> {
    let map = Map::read(path)?;
    let sites = sites::find(&map, &outline.network);
    let mut changes = Changes::default();
    let guessed_crossovers = stations::with_guessed_crossovers(&outline.network);
    lines::correct(outline, &map, &sites, &mut changes);
    stations::correct(outline, &map, &sites, &guessed_crossovers, &mut changes);
    signals::correct(&mut outline.network, &map, &sites, &mut changes);
    Ok(changes)
}
