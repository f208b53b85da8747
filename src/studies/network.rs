//! A page that draws a railway's network, so that a wrong guess about it can be seen.

use serde_json::Value;

use super::document::{Document, fixed};
use super::plot::{COLOURS, Svg};
use super::table::Table;
use crate::formats::sheet::row;
use crate::railway::wording::counted;
use crate::railway::{Finding, Network, Railway, SectionId, StationId};

/// By the number of lines, with the last for any more.
const KINDS: [(&str, &str); 3] =
    [("single", COLOURS[1]), ("double", COLOURS[0]), ("three or more lines", COLOURS[2])];
const GIVEN: &str = "#1c2330";
const INFERRED: &str = "#9aa3b2";
const MAP_SIZE: f64 = 1000.0;
const MARGIN: f64 = 70.0;
/// The height of one station in a strip, and the distance between two of its lines or tracks.
const ROW: f64 = 26.0;
const GAUGE: f64 = 6.0;
const MOST_STRIPS: usize = 40;

pub fn document(railway: &Railway, findings: &[Finding]) -> Document {
    let network = &railway.network;
    let mut document = Document::new(format!("The network of {}", railway.settings.name), Value::Null);
    let sections = || SectionId::all(network.sections.len());
    document.say(format!(
        "Of {}, {} are single track, and {} have inferred lines. To correct a stretch: pointsman lines RAILWAY FROM:TO --single, or --double.",
        counted(network.sections.len(), "section"),
        sections().filter(|&section| network.sections[section].lines.len() == 1).count(),
        sections().filter(|&section| is_inferred(network, section)).count()
    ));
    if let Some(map) = map(network) {
        document.plot("Map", map);
    }
    let strips = railway.corridors().into_iter().take(MOST_STRIPS).map(|corridor| {
        strip(network, &corridor.stations.iter().map(|&(station, _)| station).collect::<Vec<_>>())
    });
    document.plot("Lines and tracks: grey is inferred, and a ring is a crossover", strips.collect());
    let mut table = Table::new("section|from|to|km|lines|inferred");
    for section in sections() {
        let [from, to] = network.ends(section, true);
        let own = &network.sections[section];
        let inferred = if is_inferred(network, section) { "yes" } else { "" };
        row!(
            table,
            network.section_name(section, true),
            from.code,
            to.code,
            fixed(own.km, 1),
            own.lines.len(),
            inferred
        );
    }
    document.appendix("Sections", table);
    let mut table = Table::new("severity|finding");
    findings.iter().for_each(|own| row!(table, format!("{:?}", own.severity).to_lowercase(), own.message));
    document.appendix("Findings", table);
    document
}

fn is_inferred(network: &Network, section: SectionId) -> bool {
    network.sections[section].lines.iter().any(|&line| network.lines[line].inferred)
}

fn describe(network: &Network, section: SectionId) -> String {
    let own = &network.sections[section];
    let inferred = if is_inferred(network, section) { ", inferred" } else { "" };
    format!(
        "{}: {}, {} km{inferred}",
        network.section_name(section, true),
        counted(own.lines.len(), "line"),
        fixed(own.km, 1)
    )
}

/// None if fewer than two stations have positions.
fn map(network: &Network) -> Option<String> {
    let origin = network.stations.iter().find_map(|station| station.position)?;
    let offsets: Vec<Option<[f64; 2]>> =
        network.stations.iter().map(|own| Some(origin.offset_of(own.position?))).collect();
    let [(west, east), (south, north)] = [0, 1].map(|axis| {
        offsets
            .iter()
            .flatten()
            .fold((0.0_f64, 0.0_f64), |(least, most), own| (least.min(own[axis]), most.max(own[axis])))
    });
    let scale = Some(MAP_SIZE / (east - west).max(north - south)).filter(|scale| scale.is_finite())?;
    let place = |station: StationId| {
        offsets[station].map(|[x, y]| (MARGIN + (x - west) * scale, MARGIN + (north - y) * scale))
    };
    let mut svg = Svg::new((east - west) * scale + 2.5 * MARGIN, (north - south) * scale + 2.0 * MARGIN);
    svg.legend(MARGIN, KINDS);
    for (id, section) in SectionId::all(network.sections.len()).zip(&network.sections) {
        let kind = section.lines.len().clamp(1, KINDS.len()) - 1;
        if let Some((from, to)) = place(section.from).zip(place(section.to)) {
            svg.line([from, to], KINDS[kind].1, 1.5 + 1.2 * kind as f64, &describe(network, id));
        }
    }
    // Junctions and termini are named first, and others where there is room.
    let mut stations: Vec<StationId> = network.station_ids().collect();
    stations.sort_by_key(|&station| network.stations[station].sections.len() == 2);
    let mut named: Vec<(f64, f64)> = Vec::new();
    for (station, (x, y)) in stations.into_iter().filter_map(|station| Some((station, place(station)?))) {
        svg.dot((x, y), 2.0, GIVEN);
        if named.iter().all(|other| (other.0 - x).abs() > 90.0 || (other.1 - y).abs() > 12.0) {
            svg.text((x + 6.0, y), "start", &network.stations[station].name);
            named.push((x, y));
        }
    }
    Some(svg.finish())
}

/// One corridor from top to bottom, with a stroke for each line and each track.
fn strip(network: &Network, stations: &[StationId]) -> String {
    const AXIS: f64 = 200.0;
    const MOST_DRAWN: usize = 12;
    let mut svg = Svg::new(AXIS + 90.0, ROW * (stations.len() + 1) as f64);
    let shade = |inferred| if inferred { INFERRED } else { GIVEN };
    for (index, &station) in stations.iter().enumerate() {
        let own = &network.stations[station];
        let y = ROW * (index + 1) as f64;
        svg.text((AXIS - 20.0, y), "end", &own.name.chars().take(26).collect::<String>());
        if own.crossover {
            svg.dot((AXIS - 11.0, y), 4.0, GIVEN);
            svg.dot((AXIS - 11.0, y), 2.5, "#fff");
        }
        for (place, track) in
            own.tracks.iter().map(|&track| &network.tracks[track]).take(MOST_DRAWN).enumerate()
        {
            let x = AXIS + GAUGE * place as f64;
            let title = format!("{}: track {}, of {}", own.name, track.name, own.tracks.len());
            svg.line([(x, y - 4.0), (x, y + 4.0)], shade(track.inferred), 4.0, &title);
        }
        let Some(section) = stations.get(index + 1).and_then(|&next| network.section_between(station, next))
        else {
            continue;
        };
        for (place, &line) in network.sections[section].lines.iter().enumerate() {
            let x = AXIS + GAUGE * place as f64;
            svg.line(
                [(x, y + 5.0), (x, y + ROW - 5.0)],
                shade(network.lines[line].inferred),
                1.5,
                &describe(network, section),
            );
        }
    }
    svg.finish()
}
