//! A map's nodes and ways, from PBF, XML or Overpass JSON.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::formats::file;
use crate::formats::xml::{Tag, Token, Tokens};
use crate::railway::Position;

/// A PBF is read as a stream, so this only bounds the wait. Germany takes about five.
const LARGEST_PBF_GIB: u64 = 32;

pub(super) struct Tags<'a>(Vec<(&'a str, &'a str)>);

pub(super) enum Element<'a> {
    Node { id: i64, position: Position, tags: Tags<'a> },
    Way { nodes: &'a [i64], tags: Tags<'a> },
}

/// A file that can be gone through more than once, since ways may come before their nodes or after.
pub(super) enum Elements {
    Pbf(PathBuf),
    Xml(String),
    Json(Vec<Entry>),
}

/// An element of a text format. Relations are read too, and have neither a position nor nodes.
#[derive(Default, Deserialize)]
pub(super) struct Entry {
    #[serde(default)]
    id: i64,
    lat: Option<f64>,
    lon: Option<f64>,
    #[serde(default)]
    nodes: Vec<i64>,
    /// Overpass's `out geom` gives a way's positions, in place of its nodes' entries.
    #[serde(default)]
    geometry: Vec<Option<Entry>>,
    #[serde(default)]
    tags: BTreeMap<String, String>,
}

#[derive(Deserialize)]
struct Overpass {
    elements: Vec<Entry>,
    remark: Option<String>,
}

impl<'a> Tags<'a> {
    /// Empty if there is no such tag.
    pub fn get(&self, key: &str) -> &'a str {
        self.0.iter().find(|(own, _)| *own == key).map_or("", |(_, value)| value)
    }

    /// Those of the keys that there are, in that order.
    pub fn all<'k>(&'k self, keys: &'k [&str]) -> impl Iterator<Item = &'a str> {
        keys.iter().map(|key| self.get(key).trim()).filter(|value| !value.is_empty())
    }
}

impl Elements {
    pub fn open(path: &Path) -> Result<Self> {
        let mut head = Vec::new();
        let file = std::fs::File::open(path)?;
        (&file).take(32).read_to_end(&mut head)?;
        if head.windows(9).any(|bytes| bytes == b"OSMHeader") {
            ensure!(
                file.metadata()?.len() <= LARGEST_PBF_GIB << 30,
                "it is larger than the limit of {LARGEST_PBF_GIB} GiB"
            );
            return Ok(Self::Pbf(path.to_owned()));
        }
        let text = file::read_text(path).context("it is not PBF, XML or Overpass JSON")?;
        if text.trim_start().starts_with('<') {
            return Ok(Self::Xml(text));
        }
        let Overpass { elements, remark } =
            serde_json::from_str(&text).context("it is not PBF, XML or Overpass JSON")?;
        remark.as_deref().map_or(Ok(()), check_remark)?;
        Ok(Self::Json(elements))
    }

    pub fn visit(&self, mut take: impl FnMut(Element)) -> Result<()> {
        match self {
            Self::Pbf(path) => visit_pbf(path, &mut take),
            Self::Xml(text) => visit_xml(text, &mut take),
            Self::Json(entries) => {
                entries.iter().for_each(|entry| entry.visit(&mut take));
                Ok(())
            }
        }
    }
}

impl Entry {
    fn position(&self) -> Option<Position> {
        Position::on_earth(self.lat?, self.lon?)
    }

    fn visit(&self, take: &mut dyn FnMut(Element)) {
        let tags = Tags(self.tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect());
        match self.position() {
            Some(position) => take(Element::Node { id: self.id, position, tags }),
            None => take(Element::Way { nodes: &self.nodes, tags }),
        }
        for (&id, point) in self.nodes.iter().zip(&self.geometry) {
            if let Some(position) = point.as_ref().and_then(Self::position) {
                take(Element::Node { id, position, tags: Tags(Vec::new()) });
            }
        }
    }

    fn of(tag: &Tag) -> Self {
        let number = |name| tag.attribute(name)?.parse().ok();
        let id = tag.attribute("id").and_then(|id| id.parse().ok()).unwrap_or_default();
        Self { id, lat: number("lat"), lon: number("lon"), ..Self::default() }
    }
}

/// Overpass gives what it has so far when it runs out of time, and a part of a double line looks single.
fn check_remark(remark: &str) -> Result<()> {
    ensure!(!remark.contains("error"), "it is not whole: {}", remark.trim());
    Ok(())
}

fn visit_pbf(path: &Path, take: &mut dyn FnMut(Element)) -> Result<()> {
    let node = |take: &mut dyn FnMut(Element), id, lat, lon, tags: Vec<(&str, &str)>| {
        if let Some(position) = Position::on_earth(lat, lon) {
            take(Element::Node { id, position, tags: Tags(tags) });
        }
    };
    osmpbf::ElementReader::from_path(path)?.for_each(|element| match element {
        osmpbf::Element::Node(own) => node(take, own.id(), own.lat(), own.lon(), own.tags().collect()),
        osmpbf::Element::DenseNode(own) => node(take, own.id(), own.lat(), own.lon(), own.tags().collect()),
        osmpbf::Element::Way(way) if way.tags().any(|(key, _)| key == "railway") => {
            take(Element::Way { nodes: &way.refs().collect::<Vec<_>>(), tags: Tags(way.tags().collect()) });
        }
        _ => {}
    })?;
    Ok(())
}

fn visit_xml(text: &str, take: &mut dyn FnMut(Element)) -> Result<()> {
    let mut tokens = Tokens::new(text);
    let mut entry = Entry::default();
    let mut is_deleted = false;
    let mut is_remark = false;
    let mut depth = 0;
    while let Some(token) = tokens.read()? {
        match token {
            Token::Start(tag) => {
                depth += 1;
                is_remark = tag.name() == "remark";
                match tag.name() {
                    name if depth == 1 => {
                        ensure!(name == "osm", tokens.fault(format!("it is a `{name}`, and no `osm`")))
                    }
                    _ if depth == 2 => {
                        entry = Entry::of(&tag);
                        // An editor keeps what has been deleted until it is uploaded.
                        is_deleted = tag.attribute("action").as_deref() == Some("delete");
                    }
                    "nd" => {
                        entry.nodes.extend(tag.attribute("ref").and_then(|id| id.parse::<i64>().ok()));
                        entry.geometry.push(Some(Entry::of(&tag)));
                    }
                    "tag" => entry.tags.extend(tag.attribute("k").zip(tag.attribute("v"))),
                    _ => {}
                }
            }
            Token::End => {
                depth -= 1;
                if depth == 1 && !is_deleted {
                    std::mem::take(&mut entry).visit(take);
                }
            }
            Token::Text(text) if is_remark => check_remark(&text)?,
            Token::Text(_) => {}
        }
    }
    Ok(())
}
