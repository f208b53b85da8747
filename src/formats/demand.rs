//! Estimates an area's demand from gate counts or, without them, from its timetable.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use jiff::civil::{Date, Weekday};

use super::table::{self, Columns, Faults};
use super::{file, values};
use crate::inference::{self, GateCount, gravity};
use crate::passengers::fitted_demand;
use crate::railway::{Codes, Demand, Flow, Outline, Seconds, StationId};

/// Without counts, this many passengers enter and leave a station for each train that stops there.
const PASSENGERS_PER_STOP: f64 = 50.0;
/// Counts for a day that the file lacks are the mean of this many of the nearest like days.
const LIKE_DAYS: usize = 8;
/// The gravity model is cubic in the stations; beyond this many, journeys with changes are left out.
const MOST_STATIONS_WITH_CHANGES: usize = 600;
const CHANGE_MINUTES: f64 = 10.0;

/// One train's stops, inside the area and beyond it: a station's code, the arrival and the departure.
pub type Service<'a> = Vec<(&'a str, Seconds, Seconds)>;

/// A day's gate counts by station code.
pub struct Counts {
    stations: BTreeMap<String, GateCount>,
    source: String,
}

const COLUMNS: Columns = Columns {
    required: &["station|sta_code|code", "entries|gate_in_coming_cnt", "exits|gate_out_going_cnt"],
    optional: &["date|trn_op_date"],
    strict: true,
};

impl Counts {
    /// Reads a CSV table, or a JSON array of objects with the same names.
    pub fn read(path: &Path, date: Date) -> Result<Self> {
        let name = path.display().to_string();
        let text = file::read_table(path)?;
        let mut days = BTreeMap::<Option<Date>, Vec<_>>::new();
        let mut faults = Faults::default();
        table::read(&name, &text, COLUMNS, &mut faults, |row| {
            let count = |column| row.required(column, |text| values::whole(text, 100_000_000)).map(f64::from);
            if let (Some(code), Some(entries), Some(exits)) =
                (row.name("station"), count("entries"), count("exits"))
            {
                days.entry(row.date("date")).or_default().push((code, GateCount { entries, exits }));
            }
        });
        faults.check()?;
        let kind = |date: Date| {
            Some(date.weekday()).filter(|day| matches!(day, Weekday::Saturday | Weekday::Sunday))
        };
        let mut chosen: Vec<Option<Date>> = days.keys().copied().collect();
        chosen.sort_by_key(|day| day.map(|day| (kind(day) != kind(date), day.duration_since(date).abs())));
        let Some(&nearest) = chosen.first() else { bail!("{name} has no counts") };
        chosen.retain(|day| day.map(kind) == nearest.map(kind));
        chosen.truncate(if nearest == Some(date) { 1 } else { LIKE_DAYS });
        let mut stations = BTreeMap::<String, GateCount>::new();
        for (code, count) in chosen.iter().flat_map(|day| &days[day]) {
            // One file may spell a code with its leading zero on some days and without on others.
            let total = stations
                .entry(if code.bytes().all(|byte| byte.is_ascii_digit()) {
                    format!("{code:0>12}")
                } else {
                    code.clone()
                })
                .or_default();
            total.entries += count.entries / chosen.len() as f64;
            total.exits += count.exits / chosen.len() as f64;
        }
        let source = match (nearest, chosen.len()) {
            (None, _) => "gate counts".to_owned(),
            (Some(day), 1) => format!("the gate counts of {day}"),
            (Some(day), count) => format!("the gate counts of {count} like days near {day}"),
        };
        Ok(Self { stations, source })
    }
}

/// Every station that the services stop at, with a gravity model's inputs for it.
#[derive(Default)]
struct Places<'a> {
    codes: Vec<&'a str>,
    /// The station of the area that each is, if it is one.
    inside: Vec<Option<StationId>>,
    stops: Vec<f64>,
    /// For one beyond the area: how many trains to it, and from it, cross the edge at each station.
    gateways: Vec<[BTreeMap<StationId, f64>; 2]>,
    minutes: Vec<Vec<f64>>,
}

impl<'a> Places<'a> {
    fn of(outline: &'a Outline, services: &[Service<'a>]) -> Self {
        let network = &outline.network;
        let canonical =
            |code: &'a str| network.station(code).map_or(code, |station| &network.stations[station].code);
        let codes: Vec<&str> = services
            .iter()
            .flatten()
            .map(|stop| canonical(stop.0))
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
        let count = codes.len();
        let mut places = Self {
            inside: codes.iter().map(|code| network.station(code)).collect(),
            stops: vec![0.0; count],
            gateways: vec![Default::default(); count],
            minutes: vec![vec![f64::INFINITY; count]; count],
            codes,
        };
        for service in services {
            let stops: Vec<usize> = service
                .iter()
                .filter_map(|stop| places.codes.binary_search(&canonical(stop.0)).ok())
                .collect();
            for (at, &place) in stops.iter().enumerate() {
                places.stops[place] += 1.0;
                for later in at + 1..stops.len() {
                    let least = &mut places.minutes[place][stops[later]];
                    *least = least.min(f64::from((service[later].1 - service[at].2).max(0)) / 60.0);
                }
                let edges = [
                    stops[..at].iter().rev().find_map(|&stop| places.inside[stop]),
                    stops[at + 1..].iter().find_map(|&stop| places.inside[stop]),
                ];
                for (gateways, edge) in places.gateways[place].iter_mut().zip(edges) {
                    edge.into_iter().for_each(|edge| *gateways.entry(edge).or_default() += 1.0);
                }
            }
        }
        for via in (0..count).filter(|_| count <= MOST_STATIONS_WITH_CHANGES) {
            let onward = places.minutes[via].clone();
            for row in &mut places.minutes {
                let first = row[via] + CHANGE_MINUTES;
                row.iter_mut()
                    .zip(&onward)
                    .for_each(|(minutes, onward)| *minutes = minutes.min(first + onward));
            }
        }
        places
    }

    /// Where those bound for a place (`end` 0) leave the area, or those from it (1) enter, by share.
    /// A place with no through train takes after the nearest that has one.
    fn edges(&self, place: usize, end: usize) -> Vec<(StationId, f64)> {
        if let Some(station) = self.inside[place] {
            return vec![(station, 1.0)];
        }
        let served = (0..self.codes.len())
            .filter(|&other| self.inside[other].is_none() && !self.gateways[other][end].is_empty());
        let distance = |other: usize| if other == place { 0.0 } else { self.minutes[place][other] };
        let Some(model) = served.min_by(|&a, &b| distance(a).total_cmp(&distance(b))) else {
            return Vec::new();
        };
        let total: f64 = self.gateways[model][end].values().sum();
        self.gateways[model][end].iter().map(|(&station, trains)| (station, trains / total)).collect()
    }
}

/// The same for a railway that is all there is, from its own trains on `date`.
pub fn estimate_within(outline: &mut Outline, date: Date, counts: Option<&Counts>) {
    let network = outline.network.clone();
    let trains = std::mem::take(&mut outline.trains);
    let classes = outline.classes.clone();
    let stops = |train: &crate::railway::TrainOutline| {
        let stops = train.calls.iter().filter(|call| call.stops);
        stops
            .filter_map(|call| {
                call.times.map(|times| (network.stations[call.station].code.as_str(), times.0, times.1))
            })
            .collect()
    };
    estimate(
        outline,
        &trains
            .iter()
            .filter(|train| train.calendar.contains(date) && !classes[train.class].has_no_passengers)
            .map(stops)
            .collect::<Vec<_>>(),
        counts,
    );
    outline.trains = trains;
}

/// Gives an outline a day's demand, labelled as an estimate. Journeys to and from beyond the area
/// begin and end at the stations where the trains to those places leave and enter it.
pub fn estimate(outline: &mut Outline, services: &[Service], counts: Option<&Counts>) {
    let places = Places::of(outline, services);
    let mut counted = Codes::default();
    counts.iter().flat_map(|counts| &counts.stations).for_each(|(code, &count)| counted.insert(code, count));
    let is_counted =
        |(code, inside): (&&str, &Option<StationId>)| inside.is_some() && !counted.find(code).is_empty();
    if counts.is_some() && !places.codes.iter().zip(&places.inside).any(is_counted) {
        tracing::warn!("the gate counts name none of the railway's stations, and are not used");
    }
    let counts = counts.filter(|_| places.codes.iter().zip(&places.inside).any(is_counted));
    let gates = places.codes.iter().zip(&places.stops).map(|(code, stops)| match counts {
        Some(_) => counted.find(code).first().copied().unwrap_or_default(),
        None => GateCount { entries: stops * PASSENGERS_PER_STOP, exits: stops * PASSENGERS_PER_STOP },
    });
    let trips = gravity(&gates.collect::<Vec<_>>(), &places.minutes);
    let [leaving, entering] =
        [0, 1].map(|end| (0..trips.len()).map(|place| places.edges(place, end)).collect::<Vec<_>>());
    let mut flows = BTreeMap::<_, f64>::new();
    for (from, to) in (0..trips.len()).flat_map(|from| (0..trips.len()).map(move |to| (from, to))) {
        // Between two places beyond the area, only those with no quicker way come through it.
        let through = |station: usize| {
            places.minutes[from][station] + places.minutes[station][to] <= places.minutes[from][to]
        };
        if places.inside[from].or(places.inside[to]).is_none()
            && !(0..trips.len()).any(|station| places.inside[station].is_some() && through(station))
        {
            continue;
        }
        for (&(origin, a), &(destination, b)) in
            entering[from].iter().flat_map(|start| leaving[to].iter().map(move |end| (start, end)))
        {
            *flows.entry((origin, destination)).or_default() += trips[from][to] * a * b;
        }
    }
    let flows = flows
        .into_iter()
        .filter(|&((origin, destination), passengers)| origin != destination && passengers >= 0.05);
    let flows = flows.map(|((origin, destination), passengers)| Flow {
        origin,
        destination,
        hour: None,
        passengers: (passengers * 10.0).round() as f32 / 10.0,
    });
    outline.demand = Arc::new(Demand { flows: flows.collect() });
    let source = counts
        .map_or(format!("{PASSENGERS_PER_STOP} passengers for each stop of a train"), |counts| {
            counts.source.clone()
        });
    outline.settings.passengers.estimated_from = Some(format!("{source}, by a gravity model"));
}

/// Cuts an estimate down to what the trains of `date` can carry, once all else about them is known. A guess must
/// fit within their capacity. Gate counts are believed until they would leave people behind.
pub fn fit(outline: &mut Outline, date: Date, is_counted: bool) -> Result<()> {
    let full_load = outline.settings.passengers.full_load_percent as f32 / 100.0;
    let railway = inference::railway(outline, date)?;
    let mut demand =
        Arc::unwrap_or_clone(fitted_demand(railway, if is_counted { full_load } else { full_load.min(1.0) }));
    if demand != *outline.demand {
        demand.flows.iter_mut().for_each(|flow| flow.passengers = (flow.passengers * 100.0).floor() / 100.0);
        demand.flows.retain(|flow| flow.passengers > 0.0);
        outline.demand = Arc::new(demand);
        outline
            .settings
            .passengers
            .estimated_from
            .iter_mut()
            .for_each(|source| *source += ", cut to fit the trains");
    }
    Ok(())
}
