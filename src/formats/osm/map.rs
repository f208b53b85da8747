//! The railways of a map: tracks as a graph, with platforms and the marks of stations, each found by place.
//!
//! The file is gone through twice, for the ways and then for their nodes. So time grows with the file, and memory only
//! with its railways.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};
use smallvec::SmallVec;

use super::elements::{Element, Elements, Tags};
use super::geometry::{Frame, Point, around, bearing, between, metres, project, turn};
use crate::index::index_type;

index_type!(NodeId);
index_type!(SegmentId);

/// No train turns further than this at one node, so the two legs of a switch do not lead to each other.
const SHARPEST_TURN: f64 = 40_f64.to_radians();
/// A track that lies at more of an angle than this to a railway is another that crosses it.
const MOST_ASKEW: f64 = 30_f64.to_radians();
const OTHER_MODES: [&str; 5] = ["subway", "light_rail", "tram", "monorail", "funicular"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    Running,
    Siding,
    Crossover,
    /// Yards, spurs and works' railways.
    Other,
}

/// What is tagged on a piece of track.
pub(super) struct Way {
    pub used_for: Use,
    pub track_number: Option<String>,
    /// How many tracks the one way stands for.
    pub tracks: usize,
    /// The fewest running lines that its tags say are there.
    pub fewest_lines: usize,
    /// Whether trains normally run in the order of its nodes, if they keep to one way.
    pub runs_forward: Option<bool>,
}

pub(super) struct Node {
    pub point: Point,
    /// Two tracks cross here, and do not join.
    is_diamond: bool,
    pub segments: SmallVec<[SegmentId; 2]>,
}

/// The straight piece between two nodes of a way.
pub(super) struct Segment {
    pub ends: [NodeId; 2],
    way: usize,
}

/// A segment as it is run over, towards one of its ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Step {
    pub segment: SegmentId,
    pub is_forward: bool,
}

/// A station's node, or a stopping place on one of its tracks.
pub(super) struct Mark {
    pub point: Point,
    pub names: Vec<String>,
    pub codes: Vec<String>,
    /// Of a stopping place.
    pub node: Option<NodeId>,
    pub track_number: Option<String>,
}

/// A signal at which trains can be stopped.
pub(super) struct MainSignal {
    pub name: String,
    /// Whether it faces trains that run against the order of its way's nodes, and those that run in it.
    facing: [bool; 2],
}

/// A track where a line across the railway cuts it.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    /// In the direction of the frame.
    pub step: Step,
    pub point: Point,
    pub metres_left: f64,
}

#[derive(Default)]
pub(super) struct Map {
    pub nodes: Vec<Node>,
    pub segments: Vec<Segment>,
    ways: Vec<Way>,
    pub marks: Vec<Mark>,
    pub signals: HashMap<NodeId, MainSignal>,
    tracks: RTree<GeomWithData<Line<Point>, SegmentId>>,
    platforms: RTree<Line<Point>>,
}

impl Way {
    fn of(tags: &Tags) -> Self {
        let count = |key| tags.get(key).parse::<usize>().unwrap_or(1).clamp(1, 12);
        let runs_forward = match tags.get("railway:preferred_direction") {
            "forward" => Some(true),
            "backward" => Some(false),
            _ => None,
        };
        Self {
            used_for: match (tags.get("usage"), tags.get("service")) {
                ("industrial" | "military" | "test" | "tourism", _) => Use::Other,
                (_, "siding") => Use::Siding,
                (_, "crossover") => Use::Crossover,
                (_, "") => Use::Running,
                _ => Use::Other,
            },
            track_number: track_number(tags, &["railway:track_ref"]),
            tracks: count("tracks"),
            fewest_lines: count("passenger_lines").max(1 + usize::from(runs_forward.is_some())),
            runs_forward,
        }
    }
}

/// `001` is track 1. A longer reference is an id.
fn track_number(tags: &Tags, keys: &[&str]) -> Option<String> {
    let number = tags.all(keys).find(|number| number.chars().count() <= 4)?;
    Some(Some(number.trim_start_matches('0')).filter(|own| !own.is_empty()).unwrap_or("0").to_owned())
}

impl MainSignal {
    /// A station's exit signals, and those within it, are left out.
    fn of(tags: &Tags) -> Option<Self> {
        let is_main = ["railway:signal:main", "railway:signal:combined"]
            .iter()
            .any(|key| !["", "no"].contains(&tags.get(key)));
        let functions = ["railway:signal:main:function", "railway:signal:combined:function"];
        let is_within_station =
            tags.all(&functions).any(|function| ["exit", "intermediate"].contains(&function));
        let facing = match tags.get("railway:signal:direction") {
            "forward" => [false, true],
            "backward" => [true, false],
            "both" => [true; 2],
            _ => return None,
        };
        let name = tags.get("ref").chars().filter(|&letter| letter != '|').take(40).collect::<String>();
        (tags.get("railway") == "signal" && is_main && !is_within_station)
            .then(|| Self { name: name.trim().to_owned(), facing })
    }

    pub fn faces(&self, step: Step) -> bool {
        self.facing[usize::from(step.is_forward)]
    }
}

impl Mark {
    /// `node` is given if it lies on a track.
    fn of(point: Point, tags: &Tags, node: Option<NodeId>) -> Option<Self> {
        let is_stop = node.is_some()
            && (tags.get("railway") == "stop" || tags.get("public_transport") == "stop_position");
        let is_other_mode =
            OTHER_MODES.iter().any(|mode| tags.get("station") == *mode || tags.get(mode) == "yes");
        let is_station = ["station", "halt"].contains(&tags.get("railway"))
            && (!is_other_mode || tags.get("train") == "yes");
        let owned = |keys: &[&str]| tags.all(keys).map(str::to_owned).collect();
        (is_stop || is_station).then(|| Self {
            point,
            names: owned(&["name", "official_name", "alt_name", "short_name", "uic_name", "name:en"]),
            codes: owned(&["railway:ref", "uic_ref", "ref:crs", "ref:IFOPT"]),
            node: node.filter(|_| is_stop),
            track_number: track_number(tags, &["local_ref", "ref"]).filter(|_| is_stop),
        })
    }
}

impl Map {
    pub fn read(path: &Path) -> Result<Self> {
        let map = Elements::open(path).and_then(|elements| Self::of(&elements));
        map.with_context(|| format!("cannot read {}", path.display()))
    }

    fn of(elements: &Elements) -> Result<Self> {
        let mut map = Self::default();
        let mut tracks: Vec<Vec<i64>> = Vec::new();
        let mut platforms: Vec<Vec<i64>> = Vec::new();
        elements.visit(|element| match element {
            Element::Way { nodes, tags } if tags.get("railway") == "rail" => {
                map.ways.push(Way::of(&tags));
                tracks.push(nodes.to_vec());
            }
            Element::Way { nodes, tags } if ["platform", "platform_edge"].contains(&tags.get("railway")) => {
                platforms.push(nodes.to_vec());
            }
            _ => {}
        })?;
        let mut on_tracks: HashMap<i64, Option<NodeId>> =
            tracks.iter().flatten().map(|&id| (id, None)).collect();
        let mut on_platforms: HashMap<i64, Option<Point>> =
            platforms.iter().flatten().map(|&id| (id, None)).collect();
        elements.visit(|element| {
            let Element::Node { id, position, tags } = element else { return };
            let point = project(position);
            on_platforms.entry(id).and_modify(|known| *known = Some(point));
            let node = on_tracks.get_mut(&id).map(|known| *known.get_or_insert_with(|| map.add_node(point)));
            if let Some(node) = node {
                map.nodes[node].is_diamond |= tags.get("railway") == "railway_crossing";
                map.signals.extend(MainSignal::of(&tags).map(|signal| (node, signal)));
            }
            map.marks.extend(Mark::of(point, &tags, node));
        })?;
        // An extract may name nodes that are beyond its edge.
        for (way, nodes) in tracks.iter().enumerate() {
            let pairs =
                nodes.windows(2).filter_map(|pair| Some([on_tracks[&pair[0]]?, on_tracks[&pair[1]]?]));
            pairs.for_each(|ends| map.add_segment(Segment { ends, way }));
        }
        ensure!(
            !map.segments.is_empty(),
            "it has no track: no way with `railway=rail`, or none of their nodes"
        );
        let lines = SegmentId::all(map.segments.len()).map(|segment| {
            let [from, to] = map.points(Step { segment, is_forward: true });
            GeomWithData::new(Line::new(from, to), segment)
        });
        map.tracks = RTree::bulk_load(lines.collect());
        let edges = platforms.iter().flat_map(|nodes| nodes.windows(2));
        let edges =
            edges.filter_map(|pair| Some(Line::new(on_platforms[&pair[0]]?, on_platforms[&pair[1]]?)));
        map.platforms = RTree::bulk_load(edges.collect());
        Ok(map)
    }

    fn add_node(&mut self, point: Point) -> NodeId {
        self.nodes.push(Node { point, is_diamond: false, segments: SmallVec::new() });
        NodeId::new(self.nodes.len() - 1)
    }

    /// One that is there twice, as in overlapping extracts, is taken once.
    fn add_segment(&mut self, segment: Segment) {
        let [from, to] = segment.ends;
        if from != to && !self.nodes[from].segments.iter().any(|&own| self.segments[own].ends.contains(&to)) {
            let id = SegmentId::new(self.segments.len());
            segment.ends.into_iter().for_each(|end| self.nodes[end].segments.push(id));
            self.segments.push(segment);
        }
    }

    pub fn way(&self, segment: SegmentId) -> &Way {
        &self.ways[self.segments[segment].way]
    }

    /// The node that a step leads to.
    pub fn end(&self, step: Step) -> NodeId {
        self.segments[step.segment].ends[usize::from(step.is_forward)]
    }

    pub fn points(&self, step: Step) -> [Point; 2] {
        [step.reversed(), step].map(|own| self.nodes[self.end(own)].point)
    }

    pub fn bearing(&self, step: Step) -> f64 {
        let [from, to] = self.points(step);
        bearing(from, to)
    }

    /// The steps that a train can take after one, the straightest first.
    pub fn onward(&self, step: Step) -> SmallVec<[Step; 4]> {
        let node = self.end(step);
        let others = self.nodes[node].segments.iter().filter(|&&segment| segment != step.segment);
        let mut steps: SmallVec<[Step; 4]> = others
            .map(|&segment| Step { segment, is_forward: self.segments[segment].ends[0] == node })
            .collect();
        let angle = |next: &Step| turn(self.bearing(step), self.bearing(*next));
        if steps.len() > 1 {
            steps.retain(|next| angle(next) <= SHARPEST_TURN);
            steps.sort_by(|one, other| angle(one).total_cmp(&angle(other)));
        }
        steps.truncate(if self.nodes[node].is_diamond { 1 } else { steps.len() });
        steps
    }

    /// The steps of a train that keeps straight on for about `reach` metres, each with how far beyond the first it ends.
    pub fn straight_on(&self, first: Step, reach: f64) -> impl Iterator<Item = (Step, f64)> {
        let next = move |&(step, gone): &(Step, f64)| {
            let next = *self.onward(step).first().filter(|_| gone < reach)?;
            let [from, to] = self.points(next);
            Some((next, gone + metres(from, to).max(1.0)))
        };
        std::iter::successors(Some((first, 0.0)), next)
    }

    /// Those that come within about so many metres of a point.
    pub fn segments_near(&self, point: Point, metres: f64) -> impl Iterator<Item = SegmentId> {
        self.tracks.locate_in_envelope_intersecting(around(point, metres)).map(|found| found.data)
    }

    pub fn nearest_track_point(&self, point: Point) -> Option<Point> {
        Some(self.tracks.nearest_neighbor(point)?.geom().nearest_point(&point))
    }

    /// The tracks that lie side by side at a place, from right to left, with no gap between them wider than `gap` metres.
    pub fn tracks_across(&self, frame: Frame, gap: f64, is_counted: impl Fn(Use) -> bool) -> Vec<Cut> {
        let segments =
            self.segments_near(frame.origin, 8.0 * gap).filter(|&own| is_counted(self.way(own).used_for));
        let cuts = segments.filter_map(|segment| {
            let mut steps = [true, false].into_iter().map(|is_forward| Step { segment, is_forward });
            let step = steps.find(|&step| turn(self.bearing(step), frame.bearing) <= MOST_ASKEW)?;
            let [from, to] = self.points(step);
            let (metres_left, share) = frame.cuts(from, to)?;
            Some(Cut { step, point: between(from, to, share), metres_left })
        });
        let mut cuts: Vec<Cut> = cuts.collect();
        cuts.sort_by(|one, other| one.metres_left.total_cmp(&other.metres_left));
        let distance =
            |bundle: &[Cut]| bundle.iter().map(|cut| cut.metres_left.abs()).fold(f64::MAX, f64::min);
        let bundles = cuts.chunk_by(|one, next| next.metres_left - one.metres_left <= gap);
        bundles.min_by(|one, other| distance(one).total_cmp(&distance(other))).unwrap_or_default().to_vec()
    }

    /// How many metres to the left each platform's edge, or its middle, lies at a place.
    pub fn platforms_across(&self, frame: Frame, reach: f64) -> impl Iterator<Item = f64> {
        let edges = self.platforms.locate_in_envelope_intersecting(around(frame.origin, reach));
        edges.filter_map(move |edge| Some(frame.cuts(edge.from, edge.to)?.0))
    }
}

impl Step {
    pub fn reversed(self) -> Self {
        Self { is_forward: !self.is_forward, ..self }
    }
}
