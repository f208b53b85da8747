//! Reads the tables of a GTFS feed, from a zip or a folder.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io::Cursor;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use jiff::civil::Date;

use crate::formats::table::{self, Columns, Faults, Row};
use crate::formats::{file, text, values};
use crate::inference::Sighting;
use crate::railway::Seconds;

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

enum Archive {
    Folder(PathBuf),
    Zip(zip::ZipArchive<Cursor<Vec<u8>>>),
}

struct Tables {
    archive: Archive,
    name: String,
    faults: Faults,
}

impl Tables {
    fn open(path: &Path) -> Result<Self> {
        let archive = if path.is_dir() {
            Archive::Folder(path.to_owned())
        } else {
            let zip = zip::ZipArchive::new(Cursor::new(file::read(path)?));
            Archive::Zip(zip.with_context(|| format!("cannot read {} as a zip", path.display()))?)
        };
        Ok(Self { archive, name: path.display().to_string(), faults: Faults::default() })
    }

    fn bytes(&mut self, table: &str) -> Result<Option<Vec<u8>>> {
        match &mut self.archive {
            Archive::Folder(folder) => [table.to_owned(), format!("{table}.gz")]
                .map(|name| folder.join(name))
                .iter()
                .find(|path| path.exists())
                .map(|path| file::read(path))
                .transpose(),
            Archive::Zip(zip) => {
                // Feeds are often zipped with the folder that they were in.
                let names = (0..zip.len()).filter_map(|index| {
                    Some((zip.by_index_raw(index).ok()?.name().ok()?.into_owned(), index))
                });
                let found = names
                    .filter(|(name, _)| {
                        name.rsplit(['/', '\\']).next().is_some_and(|last| last.eq_ignore_ascii_case(table))
                    })
                    .min_by_key(|(name, _)| name.len());
                let Some((_, index)) = found else { return Ok(None) };
                let entry = zip.by_index(index)?;
                let packed = entry.compressed_size();
                file::unpack(entry, packed).map(Some)
            }
        }
    }

    /// Says whether the feed has the table.
    fn read(
        &mut self,
        table: &str,
        [required, optional]: [&[&str]; 2],
        each: impl FnMut(&Row),
    ) -> Result<bool> {
        let name = format!("{}/{table}", self.name);
        let Some(bytes) =
            self.bytes(table).context(name.clone())?.filter(|bytes| !bytes.trim_ascii().is_empty())
        else {
            return Ok(false);
        };
        table::read(
            &name,
            &text::decode(bytes, None).context(name.clone())?,
            Columns { required, optional, strict: false },
            &mut self.faults,
            each,
        );
        Ok(true)
    }

    fn require(&mut self, table: &str, columns: [&[&str]; 2], each: impl FnMut(&Row)) -> Result<()> {
        if !self.read(table, columns, each)? {
            bail!("{} has no {table}, or an empty one", self.name);
        }
        Ok(self.faults.check()?)
    }
}

pub struct Stop {
    pub name: String,
    pub parent: String,
    pub platform: String,
    pub sighting: Option<Sighting>,
}

pub struct Route {
    pub name: String,
    pub kind: i32,
}

pub struct StopTime {
    pub sequence: u32,
    pub stop: String,
    pub times: Option<(Seconds, Seconds)>,
    /// Whether anyone may board or alight.
    pub serves: bool,
}

#[derive(Default)]
pub struct Trip {
    pub route: String,
    pub short_name: String,
    pub block: String,
    pub dates: Vec<Date>,
    pub stop_times: Vec<StopTime>,
    /// The first start, the end and the headway of each period in which it repeats.
    pub frequencies: Vec<(Seconds, Seconds, Seconds)>,
}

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
    /// Ids that the feed refers to and does not define, as when a spreadsheet has changed some.
    pub undefined: BTreeSet<String>,
}

/// Railways, metros and monorails, in the basic and the extended route types. Trams only if there is nothing else.
fn is_rail(kind: i32) -> bool {
    matches!(kind, 1 | 2 | 12 | 100..=199 | 300..=499)
}

impl Feed {
    /// `wanted` are routes by id or name. Without any, the rail routes are taken.
    pub fn read(path: &Path, dates: &[Date], wanted: &[String]) -> Result<Self> {
        let (mut tables, mut feed) = (Tables::open(path)?, Self::default());
        tables.require("agency.txt", [&["agency_timezone"], &["agency_name"]], |row| {
            let zone = row.required("agency_timezone", |name| {
                jiff::tz::TimeZone::get(name)
                    .map(|_| name.to_owned())
                    .map_err(|_| format!("`{name}` is not an IANA zone"))
            });
            if feed.timezone.is_empty() {
                (feed.agency, feed.timezone) = (row.text("agency_name").to_owned(), zone.unwrap_or_default());
            }
        })?;
        let all_routes = feed.read_routes(&mut tables, wanted)?;
        let (services, span) = services(&mut tables, dates)?;
        let mut all_trips = HashSet::<String>::new();
        tables.require(
            "trips.txt",
            [&["route_id", "service_id", "trip_id"], &["trip_short_name", "block_id"]],
            |row| {
                let [route, service, short_name, block] =
                    ["route_id", "service_id", "trip_short_name", "block_id"]
                        .map(|column| row.text(column).to_owned());
                all_trips.insert(row.text("trip_id").to_owned());
                if !all_routes.contains(&route) {
                    feed.undefined.insert(format!("route `{route}` is not in routes.txt"));
                } else if feed.routes.contains_key(&route) && !services.contains_key(&service) {
                    feed.undefined.insert(format!("service `{service}` is in no calendar"));
                }
                let dates: Vec<Date> = services.get(&service).into_iter().flatten().copied().collect();
                if let Some(id) =
                    row.name("trip_id").filter(|_| feed.routes.contains_key(&route) && !dates.is_empty())
                {
                    feed.trips.insert(id, Trip { route, short_name, block, dates, ..Trip::default() });
                }
            },
        )?;
        if feed.trips.is_empty() {
            let span = span
                .map_or(String::new(), |(first, last)| format!("; its calendar runs from {first} to {last}"));
            let undefined = feed.undefined.first().map_or(String::new(), |cause| format!("; {cause}"));
            bail!("{} has no trip on those routes on {}{span}{undefined}", tables.name, dates[0]);
        }
        feed.read_stops(&mut tables, &all_trips)?;
        feed.read_extras(&mut tables)?;
        tables.faults.check()?;
        Ok(feed)
    }

    /// Keeps the routes that are taken, and gives the ids of all.
    fn read_routes(&mut self, tables: &mut Tables, wanted: &[String]) -> Result<BTreeSet<String>> {
        let mut all = BTreeSet::new();
        let mut unmatched: BTreeSet<&String> = wanted.iter().collect();
        tables.require(
            "routes.txt",
            [&["route_id", "route_type"], &["route_short_name", "route_long_name"]],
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

    fn read_stops(&mut self, tables: &mut Tables, all_trips: &HashSet<String>) -> Result<()> {
        tables.require(
            "stops.txt",
            [&["stop_id"], &["stop_name", "stop_lat", "stop_lon", "parent_station", "platform_code"]],
            |row| {
                // Coordinates often have three decimals, and never a thousands separator.
                let degrees = |column, most: f64| {
                    row.optional(column, |text| {
                        text.replace(',', ".")
                            .parse()
                            .ok()
                            .filter(|value: &f64| value.abs() <= most)
                            .ok_or_else(|| format!("`{text}` is not in degrees"))
                    })
                };
                let sighting = degrees("stop_lat", 90.0)
                    .zip(degrees("stop_lon", 180.0))
                    .filter(|&place| place != (0.0, 0.0))
                    .map(|(north, east)| Sighting(north, east));
                let [name, parent, platform] = ["stop_name", "parent_station", "platform_code"]
                    .map(|column| row.text(column).to_owned());
                self.stops
                    .extend(row.name("stop_id").map(|id| (id, Stop { name, parent, platform, sighting })));
            },
        )?;
        let columns: [&[&str]; 2] = [
            &["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"],
            &["pickup_type", "drop_off_type"],
        ];
        tables.require("stop_times.txt", columns, |row| {
            let id = row.text("trip_id");
            if !all_trips.contains(id) {
                self.undefined.insert(format!("trip `{id}` is not in trips.txt"));
            }
            let Some(trip) = self.trips.get_mut(id) else { return };
            let (arrival, departure) = (row.time("arrival_time"), row.time("departure_time"));
            let stop = row.required("stop_id", |id| {
                self.stops
                    .contains_key(id)
                    .then(|| id.to_owned())
                    .ok_or_else(|| format!("`{id}` is not in stops.txt"))
            });
            let serves = row.text("pickup_type") != "1" || row.text("drop_off_type") != "1";
            if let Some((stop, sequence)) =
                stop.zip(row.required("stop_sequence", |text| values::whole(text, i32::MAX)))
            {
                trip.stop_times.push(StopTime {
                    sequence: sequence as u32,
                    stop,
                    times: arrival.or(departure).zip(departure.or(arrival)),
                    serves,
                });
            }
        })?;
        self.trips.values_mut().for_each(|trip| trip.stop_times.sort_by_key(|stop_time| stop_time.sequence));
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

type Services = HashMap<String, BTreeSet<Date>>;

/// Which of `dates` each service runs on, and the first and last dates of the whole calendar.
fn services(tables: &mut Tables, dates: &[Date]) -> Result<(Services, Option<(Date, Date)>)> {
    let (mut services, mut mentioned) = (Services::new(), BTreeSet::new());
    let required: Vec<&str> = ["service_id", "start_date", "end_date"].into_iter().chain(WEEKDAYS).collect();
    let has_calendar = tables.read("calendar.txt", [&required, &[]], |row| {
        let (Some(first), Some(last)) =
            (row.required("start_date", values::date), row.required("end_date", values::date))
        else {
            return;
        };
        let days = WEEKDAYS.map(|day| row.flag(day, false));
        let running = dates.iter().filter(|date| {
            (first..=last).contains(date) && days[date.weekday().to_monday_zero_offset() as usize]
        });
        services.entry(row.text("service_id").to_owned()).or_default().extend(running);
        mentioned.extend([first, last]);
    })?;
    let has_exceptions =
        tables.read("calendar_dates.txt", [&["service_id", "date", "exception_type"], &[]], |row| {
            let Some(date) = row.required("date", values::date) else { return };
            let service = services.entry(row.text("service_id").to_owned()).or_default();
            match row.whole("exception_type", 2) {
                Some(1) => service.extend(dates.contains(&date).then_some(date)),
                Some(2) => drop(service.remove(&date)),
                _ => row.fault("exception_type: it must be 1 or 2"),
            }
            mentioned.insert(date);
        })?;
    if !has_calendar && !has_exceptions {
        bail!("{} has neither calendar.txt nor calendar_dates.txt", tables.name);
    }
    tables.faults.check()?;
    Ok((services, mentioned.first().copied().zip(mentioned.last().copied())))
}
