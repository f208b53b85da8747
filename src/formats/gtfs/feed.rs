//! Reads the rail part of a GTFS feed.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;

use anyhow::{Result, bail};
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::archive::Tables;
use super::services::{Services, services};
use crate::formats::table::Row;
use crate::formats::values;
use crate::railway::time::{DAY, Unwrap};
use crate::railway::{Position, Seconds};

pub struct Stop {
    pub name: String,
    pub parent: String,
    pub platform: String,
    pub position: Option<Position>,
    /// Whether trains may stop at it: it is no station or entrance, and is not used by other routes alone.
    pub is_of_rail: bool,
}

struct Agency {
    name: String,
    zone: TimeZone,
}

pub struct Route {
    pub name: String,
    pub kind: i32,
    /// The id of its agency.
    agency: String,
}

pub struct StopTime {
    pub sequence: u32,
    pub stop: String,
    pub times: Option<(Seconds, Seconds)>,
    pub boards: bool,
    pub alights: bool,
    /// Some feeds name it in a column of their own.
    pub track: String,
}

#[derive(Default)]
pub struct Trip {
    pub route: String,
    pub short_name: String,
    pub block: String,
    pub shape: String,
    pub dates: Vec<Date>,
    pub stop_times: Vec<StopTime>,
    /// The first start, the end and the headway of each period in which it repeats.
    pub frequencies: Vec<(Seconds, Seconds, Seconds)>,
}

/// The standard's kinds of transfer.
pub const TIMED: i32 = 1;
pub const WITH_LEAST_TIME: i32 = 2;
pub const IN_SEAT: i32 = 4;
pub const SAME_VEHICLE: i32 = 5;

pub struct Transfer {
    pub stops: [String; 2],
    pub routes: [String; 2],
    pub trips: [String; 2],
    pub kind: i32,
    pub least: Option<Seconds>,
}

/// The part of a feed that runs on some dates, on some routes.
#[derive(Default)]
pub struct Feed {
    pub agency: String,
    pub timezone: String,
    pub stops: BTreeMap<String, Stop>,
    pub routes: BTreeMap<String, Route>,
    pub trips: BTreeMap<String, Trip>,
    pub transfers: Vec<Transfer>,
    pub shapes: HashMap<String, Vec<Position>>,
    /// The trips of rail routes that are run by road.
    pub buses: usize,
    /// Ids that the feed refers to and does not define, as when a spreadsheet has changed some.
    pub undefined: BTreeSet<String>,
}

/// Railways, metros and monorails, in the basic and the extended route types. Trams only if there is nothing else.
fn is_rail(kind: i32) -> bool {
    matches!(kind, 1 | 2 | 12 | 100..=199 | 300..=499)
}

/// As `Bus 115` does, or `SEV`, which is German for a replacement service.
fn names_a_bus(route: &str) -> bool {
    let word = route.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == ' ');
    ["bus", "sev"].iter().any(|name| word.eq_ignore_ascii_case(name))
}

/// None for the zeros that stand for no position.
fn position(row: &Row, [lat, lon]: [&str; 2]) -> Option<Position> {
    let lat = row.optional(lat, |text| values::degrees(text, 90.0));
    let lon = row.optional(lon, |text| values::degrees(text, 180.0));
    Some(Position { lat: lat?, lon: lon? }).filter(|own| (own.lat, own.lon) != (0.0, 0.0))
}

impl Trip {
    /// When its last run ends.
    fn finish(&self) -> Seconds {
        let mut unwrap = Unwrap::default();
        let times: Vec<Seconds> =
            self.stop_times.iter().filter_map(|stop| Some(unwrap.next(stop.times?.0))).collect();
        let Some((first, last)) = times.first().zip(times.last()) else { return 0 };
        self.frequencies.iter().map(|&(_, end, headway)| end - headway + last - first).max().unwrap_or(*last)
    }
}

impl Feed {
    /// `wanted` are routes by id or name. Without any, the rail routes are taken. Trips of the day before the first of
    /// `dates` are taken too if they run on past midnight.
    pub fn read(path: &Path, dates: &[Date], wanted: &[String]) -> Result<Self> {
        let mut tables = Tables::open(path)?;
        let mut feed = Self::default();
        let agencies = feed.read_agencies(&mut tables)?;
        let all_routes = feed.read_routes(&mut tables, wanted)?;
        let eve = dates[0].yesterday()?;
        let (services, span) = services(&mut tables, &[&[eve], dates].concat())?;
        let is_taken = feed.read_trips(&mut tables, &all_routes, &services)?;
        if feed.trips.values().all(|trip| trip.dates == [eve]) {
            let span = span
                .map_or(String::new(), |(first, last)| format!("; its calendar runs from {first} to {last}"));
            let undefined = feed.undefined.first().map_or(String::new(), |cause| format!("; {cause}"));
            bail!("{} has no trip on those routes on {}{span}{undefined}", tables.name, dates[0]);
        }
        feed.read_stops(&mut tables)?;
        feed.read_stop_times(&mut tables, &is_taken)?;
        feed.read_extras(&mut tables)?;
        feed.convert_times(&agencies, dates)?;
        let overnight = feed.trips.values().filter(|trip| trip.dates.contains(&eve) && trip.finish() >= DAY);
        let overnight: HashSet<String> = overnight.map(|trip| trip.short_name.clone()).collect();
        feed.trips.retain(|_, trip| {
            // An earlier leg must run on the same days as the one that it goes on as.
            let is_leg = !trip.short_name.is_empty() && overnight.contains(&trip.short_name);
            let runs_into_the_day = trip.finish() >= DAY || is_leg;
            trip.dates.retain(|&date| date != eve || runs_into_the_day);
            let is_bus = trip.stop_times.iter().any(|stop| stop.track.eq_ignore_ascii_case("bus"));
            feed.buses += usize::from(is_bus && trip.dates.iter().any(|&date| date != eve));
            !trip.dates.is_empty() && !is_bus
        });
        feed.name_after_busiest(&agencies);
        feed.read_shapes(&mut tables)?;
        tables.faults.check()?;
        Ok(feed)
    }

    /// Gives each by its id. The first's zone is the feed's.
    fn read_agencies(&mut self, tables: &mut Tables) -> Result<HashMap<String, Agency>> {
        let mut agencies = HashMap::new();
        tables.require("agency.txt", [&["agency_timezone"], &["agency_id", "agency_name"]], |row| {
            let zone = row.required("agency_timezone", |name| {
                TimeZone::get(name).map_err(|_| format!("`{name}` is not an IANA zone"))
            });
            let name = row.text("agency_name").to_owned();
            agencies.extend(zone.map(|zone| (row.text("agency_id").to_owned(), Agency { name, zone })));
            if self.timezone.is_empty() {
                self.agency = row.text("agency_name").to_owned();
                self.timezone = row.text("agency_timezone").to_owned();
            }
        })?;
        Ok(agencies)
    }

    fn name_after_busiest(&mut self, agencies: &HashMap<String, Agency>) {
        let mut trips = BTreeMap::<&str, usize>::new();
        self.trips.values().for_each(|trip| *trips.entry(&self.routes[&trip.route].agency).or_default() += 1);
        if let Some(busiest) =
            trips.into_iter().max_by_key(|&(_, count)| count).and_then(|(id, _)| agencies.get(id))
        {
            self.agency.clone_from(&busiest.name);
        }
    }

    /// Puts the times of agencies in other zones on the feed's clock.
    fn convert_times(&mut self, agencies: &HashMap<String, Agency>, dates: &[Date]) -> Result<()> {
        let own = TimeZone::get(&self.timezone)?;
        for trip in self.trips.values_mut() {
            let Some(zone) = agencies
                .get(&self.routes[&trip.route].agency)
                .map(|agency| &agency.zone)
                .filter(|&zone| *zone != own)
            else {
                continue;
            };
            let noon = |zone: &TimeZone, date: Date| {
                anyhow::Ok(zone.to_timestamp(date.at(12, 0, 0, 0))?.as_second())
            };
            let shifts = dates.iter().map(|&date| Ok(noon(zone, date)? - noon(&own, date)?));
            let shifts = shifts.collect::<Result<BTreeSet<i64>>>()?;
            let times: Vec<&mut (Seconds, Seconds)> =
                trip.stop_times.iter_mut().flat_map(|stop| &mut stop.times).collect();
            let shift = shifts.first().map_or(0, |&shift| shift as Seconds);
            if shifts.len() > 1 {
                bail!(
                    "the agencies' zones, {} and {}, change their clocks on different days of this period: import a shorter one",
                    self.timezone,
                    zone.iana_name().unwrap_or_default()
                );
            }
            // One that now starts before midnight is of the day before.
            let days_back = i32::from(times.first().is_some_and(|first| first.0 + shift < 0));
            let shift = shift + days_back * DAY;
            times.into_iter().for_each(|times| *times = (times.0 + shift, times.1 + shift));
            trip.frequencies.iter_mut().for_each(|own| *own = (own.0 + shift, own.1 + shift, own.2));
            for date in trip.dates.iter_mut().filter(|_| days_back > 0) {
                *date = date.yesterday()?;
            }
        }
        Ok(())
    }

    /// Says of every trip in the feed whether it is of the routes that are taken, on whatever day.
    fn read_trips(
        &mut self,
        tables: &mut Tables,
        all_routes: &BTreeSet<String>,
        services: &Services,
    ) -> Result<HashMap<String, bool>> {
        let mut is_taken = HashMap::new();
        let optional = ["trip_short_name", "block_id", "shape_id", "trip_route_type"];
        tables.require("trips.txt", [&["route_id", "service_id", "trip_id"], &optional], |row| {
            let [route, service, short_name, block, shape] =
                ["route_id", "service_id", "trip_short_name", "block_id", "shape_id"]
                    .map(|column| row.text(column).to_owned());
            let route_kind = self.routes.get(&route).map(|route| route.kind);
            let is_bus = route_kind.is_some_and(is_rail)
                && (row.whole("trip_route_type", 9999).is_some_and(|kind| !is_rail(kind))
                    || names_a_bus(&self.routes[&route].name));
            is_taken.insert(row.text("trip_id").to_owned(), route_kind.is_some() && !is_bus);
            if !all_routes.contains(&route) {
                self.undefined.insert(format!("route `{route}` is not in routes.txt"));
            } else if route_kind.is_some() && !services.contains_key(&service) {
                self.undefined.insert(format!("service `{service}` is in no calendar"));
            }
            let dates: Vec<Date> = services.get(&service).into_iter().flatten().copied().collect();
            match row.name("trip_id").filter(|_| route_kind.is_some() && !dates.is_empty()) {
                Some(_) if is_bus => self.buses += 1,
                Some(id) => drop(
                    self.trips.insert(id, Trip { route, short_name, block, shape, dates, ..Trip::default() }),
                ),
                None => {}
            }
        })?;
        Ok(is_taken)
    }

    /// Keeps the routes that are taken, and gives the ids of all.
    fn read_routes(&mut self, tables: &mut Tables, wanted: &[String]) -> Result<BTreeSet<String>> {
        let mut all = BTreeSet::new();
        let mut unmatched: BTreeSet<&String> = wanted.iter().collect();
        tables.require(
            "routes.txt",
            [&["route_id", "route_type"], &["route_short_name", "route_long_name", "agency_id"]],
            |row| {
                let names =
                    ["route_short_name", "route_long_name", "route_id"].map(|column| row.text(column));
                all.insert(row.text("route_id").to_owned());
                unmatched.retain(|wanted| !names.contains(&wanted.as_str()));
                let name = names.into_iter().find(|name| !name.is_empty()).unwrap_or("").to_owned();
                if wanted.is_empty() || wanted.iter().any(|wanted| names.contains(&wanted.as_str())) {
                    self.routes.extend(row.name("route_id").map(|id| {
                        (
                            id,
                            Route {
                                name,
                                agency: row.text("agency_id").to_owned(),
                                kind: row
                                    .required("route_type", |text| values::whole(text, 9999))
                                    .unwrap_or(3),
                            },
                        )
                    }));
                }
            },
        )?;
        if let Some(unknown) = unmatched.first() {
            bail!("{} has no route `{unknown}`", tables.name);
        }
        let has_rail = self.routes.values().any(|route| is_rail(route.kind));
        self.routes.retain(|_, route| {
            !wanted.is_empty()
                || if has_rail { is_rail(route.kind) } else { matches!(route.kind, 0 | 900..=999) }
        });
        if self.routes.is_empty() {
            bail!("{} has no rail routes: name the routes to take with `--routes`", tables.name);
        }
        Ok(all)
    }

    fn read_stops(&mut self, tables: &mut Tables) -> Result<()> {
        let optional =
            ["stop_name", "stop_lat", "stop_lon", "parent_station", "platform_code", "location_type"];
        tables.require("stops.txt", [&["stop_id"], &optional], |row| {
            let position = position(row, ["stop_lat", "stop_lon"]);
            let [name, parent, platform] =
                ["stop_name", "parent_station", "platform_code"].map(|column| row.text(column).to_owned());
            let is_of_rail = matches!(row.text("location_type"), "" | "0");
            self.stops.extend(
                row.name("stop_id").map(|id| (id, Stop { name, parent, platform, position, is_of_rail })),
            );
        })
    }

    fn read_stop_times(&mut self, tables: &mut Tables, is_taken: &HashMap<String, bool>) -> Result<()> {
        let columns: [&[&str]; 2] = [
            &["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"],
            &["pickup_type", "drop_off_type", "track|platform|track_number"],
        ];
        let mut of_rail = HashSet::<String>::new();
        tables.require("stop_times.txt", columns, |row| {
            let id = row.text("trip_id");
            let stop_id = row.text("stop_id");
            match is_taken.get(id) {
                None => drop(self.undefined.insert(format!("trip `{id}` is not in trips.txt"))),
                Some(true) if !of_rail.contains(stop_id) => drop(of_rail.insert(stop_id.to_owned())),
                Some(true) => {}
                Some(false) => {
                    self.stops.get_mut(stop_id).into_iter().for_each(|stop| stop.is_of_rail = false)
                }
            }
            let Some(trip) = self.trips.get_mut(id) else { return };
            let arrival = row.time("arrival_time");
            let departure = row.time("departure_time");
            let stop = row.required("stop_id", |id| {
                self.stops
                    .contains_key(id)
                    .then(|| id.to_owned())
                    .ok_or_else(|| format!("`{id}` is not in stops.txt"))
            });
            if let Some((stop, sequence)) =
                stop.zip(row.required("stop_sequence", |text| values::whole(text, i32::MAX)))
            {
                trip.stop_times.push(StopTime {
                    sequence: sequence as u32,
                    stop,
                    times: arrival.or(departure).zip(departure.or(arrival)),
                    boards: row.text("pickup_type") != "1",
                    alights: row.text("drop_off_type") != "1",
                    track: row.text("track").to_owned(),
                });
            }
        })?;
        self.stops.iter_mut().for_each(|(id, stop)| stop.is_of_rail |= of_rail.contains(id));
        // Where two have the same number, their times say which comes first.
        self.trips
            .values_mut()
            .for_each(|trip| trip.stop_times.sort_by_key(|stop| (stop.sequence, stop.times)));
        Ok(())
    }

    /// A shape only helps to guess, so a row that cannot be read is passed over.
    fn read_shapes(&mut self, tables: &mut Tables) -> Result<()> {
        let used: HashSet<&str> =
            self.trips.values().map(|trip| trip.shape.as_str()).filter(|id| !id.is_empty()).collect();
        if used.is_empty() {
            return Ok(());
        }
        tables.faults.check()?;
        let mut shapes = HashMap::<String, Vec<(i32, Position)>>::new();
        tables.read(
            "shapes.txt",
            [&["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"], &[]],
            |row| {
                if used.contains(row.text("shape_id")) {
                    let point = row
                        .whole("shape_pt_sequence", i32::MAX)
                        .zip(position(row, ["shape_pt_lat", "shape_pt_lon"]));
                    shapes.entry(row.text("shape_id").to_owned()).or_default().extend(point);
                }
            },
        )?;
        if let Err(faults) = tables.faults.check() {
            tracing::warn!("some points of the shapes are left out: {faults}");
        }
        for (id, mut points) in shapes {
            points.sort_by_key(|&(sequence, _)| sequence);
            self.shapes.insert(id, points.into_iter().map(|(_, point)| point).collect());
        }
        Ok(())
    }

    fn read_extras(&mut self, tables: &mut Tables) -> Result<()> {
        tables.read(
            "frequencies.txt",
            [&["trip_id", "start_time", "end_time", "headway_secs"], &[]],
            |row| {
                let Some(trip) = self.trips.get_mut(row.text("trip_id")) else { return };
                match (row.time("start_time"), row.time("end_time"), row.whole("headway_secs", 86_400)) {
                    (Some(start), Some(end), Some(headway)) if headway >= 30 => {
                        trip.frequencies.push((start, end, headway))
                    }
                    _ => row.fault("it needs a start, an end, and a headway of 30 s or more"),
                }
            },
        )?;
        let optional = [
            "from_stop_id",
            "to_stop_id",
            "from_route_id",
            "to_route_id",
            "from_trip_id",
            "to_trip_id",
            "min_transfer_time",
        ];
        tables.read("transfers.txt", [&["transfer_type"], &optional], |row| {
            let [stops, routes, trips] =
                [0, 2, 4].map(|at| [at, at + 1].map(|at| row.text(optional[at]).to_owned()));
            self.transfers.push(Transfer {
                stops,
                routes,
                trips,
                kind: row.whole("transfer_type", 99).unwrap_or(0),
                least: row.whole("min_transfer_time", 86_400),
            });
        })?;
        Ok(())
    }
}
