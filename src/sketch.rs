//! Small railways for tests, drawn as text.
//!
//! ```text
//! station  A     B(2 tracks)  C
//! local    8:00  8:05/8:06    8:12
//! express  8:08  |            8:15
//! back     8:30  8:25         8:20
//! ```
//!
//! `|` passes and `-` is not reached. Sections are 5 km, with a line each way. A station has one
//! track each way unless it says otherwise; the ends have three for both, and a crossover. A train's
//! class is its name without digits.

use std::sync::Arc;

use jiff::civil::{Date, date};

use crate::inference::{self, Spacing};
use crate::railway::time::parse_time;
use crate::railway::*;

pub const DATE: Date = date(2026, 7, 6);

#[derive(Clone)]
pub struct Sketch(pub Outline);

pub fn at(time: &str) -> Seconds {
    parse_time(time).unwrap()
}

pub fn minutes(count: i32) -> Seconds {
    count * 60
}

/// How many seeds a property test tries. `POINTSMAN_CASES` asks for a longer search.
pub fn cases(usual: u64) -> u64 {
    std::env::var("POINTSMAN_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

pub fn line(text: &str) -> Sketch {
    let mut rows = text
        .lines()
        .filter(|row| !row.trim().is_empty())
        .map(|row| row.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect::<Vec<_>>());
    let mut outline =
        Outline { settings: Settings { date: Some(DATE), ..Settings::default() }, ..Outline::default() };
    let header = rows.next().unwrap();
    for (place, cell) in header[1..].iter().enumerate() {
        add_station(&mut outline.network, cell, place == 0 || place + 2 == header.len());
    }
    for row in rows {
        let stops = row[1..].iter().enumerate().filter(|(_, cell)| !["|", "-"].contains(cell)).map(
            |(place, cell)| {
                let (arrival, departure) = cell.split_once('/').unwrap_or((cell, cell));
                CallOutline::stop(StationId::new(place), at(arrival), at(departure))
            },
        );
        let mut calls: Vec<CallOutline> = stops.collect();
        calls.sort_by_key(|call| call.times);
        let name = row[0].trim_end_matches(|letter: char| letter.is_ascii_digit());
        let class = outline.classes.iter().position(|class| class.name == name).unwrap_or_else(|| {
            outline.classes.push(Class {
                name: name.to_owned(),
                express: name == "express",
                capacity: 1000,
                ..Class::default()
            });
            outline.classes.len() - 1
        });
        let key = row[0].to_owned();
        let number = row[0].to_owned();
        outline.trains.push(TrainOutline {
            key,
            number,
            class: ClassId::new(class),
            calls,
            ..TrainOutline::default()
        });
    }
    Sketch(outline)
}

fn add_station(network: &mut Network, cell: &str, is_end: bool) {
    let (code, notes) = cell.split_once('(').unwrap_or((cell, ""));
    let crossover = is_end || notes.contains("crossover");
    let station = network.add_station(Station {
        code: code.to_owned(),
        name: code.to_owned(),
        crossover,
        ..Station::default()
    });
    let each_way = notes.chars().next().and_then(|count| count.to_digit(10)).unwrap_or(1) as usize;
    let lines = if is_end {
        vec![None; 3]
    } else {
        [Some("down"), Some("up")].into_iter().flat_map(|line| vec![line; each_way]).collect()
    };
    for (line, number) in lines.into_iter().zip(1..) {
        network.add_track(Track {
            station,
            name: number.to_string().into(),
            line: line.map(str::to_owned),
            platform: true,
            ..Track::default()
        });
    }
    for (name, normal) in
        [("down", Normal::Forward), ("up", Normal::Backward)].into_iter().filter(|_| station.0 > 0)
    {
        network.add_line(
            StationId(station.0 - 1),
            station,
            5.0,
            Line { name: name.into(), normal, ..Line::default() },
        );
    }
}

impl Sketch {
    pub fn with(mut self, change: impl FnOnce(&mut Outline)) -> Self {
        change(&mut self.0);
        self
    }

    /// This many passengers an hour, in one hour of the day.
    pub fn demand(self, from: &str, to: &str, hour: u8, passengers: f32) -> Self {
        self.with(|outline| {
            let [origin, destination] = [from, to].map(|code| outline.network.station(code).unwrap());
            Arc::make_mut(&mut outline.demand).flows.push(Flow {
                origin,
                destination,
                hour: Some(hour),
                passengers,
            });
        })
    }

    /// Gives a train one of a station's tracks, by its number.
    pub fn on(self, train: &str, station: &str, track: usize) -> Self {
        self.with(|outline| {
            let station = outline.network.station(station).unwrap();
            let train = outline.trains.iter_mut().find(|known| known.key == train).unwrap();
            let is_forward = train.calls[0].station < train.calls[1].station;
            let call = train
                .calls
                .partition_point(|call| call.station != station && (call.station < station) == is_forward);
            if train.calls[call].station != station {
                train.calls.insert(call, CallOutline { station, ..CallOutline::default() });
            }
            train.calls[call].track = Some(outline.network.stations[station].tracks[track - 1]);
        })
    }

    pub fn forms(self, train: &str, next: &str) -> Self {
        self.with(|outline| {
            outline.trains.iter_mut().find(|known| known.key == train).unwrap().next = Some(next.to_owned())
        })
    }

    pub fn connection(self, feeder: &str, onward: &str, station: &str) -> Self {
        self.with(|outline| {
            let station = outline.network.station(station).unwrap();
            outline.connections.push(ConnectionOutline {
                station,
                feeder: feeder.to_owned(),
                onward: onward.to_owned(),
                least: 60,
                kind: Default::default(),
            });
        })
    }

    pub fn reversible(self) -> Self {
        self.with(|outline| outline.network.lines.iter_mut().for_each(|line| line.reversible = true))
    }

    /// One line for both directions, with every track on it.
    pub fn single_track(self) -> Self {
        self.with(|outline| {
            let network = &mut outline.network;
            network.sections.iter_mut().for_each(|section| section.lines.truncate(1));
            network.lines.iter_mut().for_each(|line| line.normal = Normal::Both);
            network.tracks.iter_mut().for_each(|track| track.line = None);
        })
    }

    /// Blocks of at most this many metres on every line, with the home signals 500 m before the stations.
    pub fn signalled(self, longest_block: u32) -> Self {
        self.with(|outline| {
            let sections = SectionId::all(outline.network.sections.len()).collect();
            inference::space_signals(&mut outline.network, &sections, Spacing { longest_block, home: 500 });
        })
    }

    pub fn railway(&self) -> Arc<Railway> {
        Arc::new(inference::railway(&self.0, DATE).unwrap())
    }
}

/// Sections of 6 km, which trains of 200 m run through at 30 m/s, with a signal every 1,500 m.
pub fn textbook(text: &str) -> Sketch {
    line(text).with(|outline| {
        outline.settings.rules.running_slack_percent = 0;
        outline.network.sections.iter_mut().for_each(|section| section.km = 6.0);
        for line in &mut outline.network.lines {
            for metres in [1500, 3000, 4500] {
                let name = format!("{}{}.{metres}", line.name, line.section.0);
                let forward = line.normal.allows(true);
                line.signals.insert(forward, Signal { names: vec![name], metres, inferred: false });
            }
        }
        for class in &mut outline.classes {
            class.length_m = 200;
            class.performance =
                Performance { speed_kmh: Some(120.0), acceleration: Some(0.5), braking: Some(1.0) };
        }
    })
}

/// Two trains on a textbook line, with the times at which they pass B, C and D fixed, so that B–C and C–D take 200 s.
pub fn two_expresses() -> Sketch {
    textbook(
        "
        station   A     B  C  D  E
        express1  8:00  |  |  |  8:14:20
        express2  8:10  |  |  |  8:24:20",
    )
    .with(|outline| {
        for train in &mut outline.trains {
            let [first, last] = [0, 1].map(|call| train.calls[call].clone());
            let start = train.start();
            let passes = [240, 440, 640].into_iter().zip(1..).map(|(after, station)| CallOutline {
                stops: false,
                ..CallOutline::stop(StationId(station), start + after, start + after)
            });
            train.calls = [vec![first], passes.collect(), vec![last]].concat();
        }
    })
}

impl Railway {
    pub fn train(&self, number: &str) -> TrainId {
        self.trains_numbered(number)[0]
    }

    /// A train, and its first call at a station.
    pub fn call(&self, number: &str, station: &str) -> (TrainId, usize) {
        let train = self.train(number);
        (train, (0..).find(|&call| self.station_of(train, call).code == station).unwrap())
    }

    pub fn delay(&self, number: &str, station: &str, seconds: Seconds) -> Incident {
        let (train, call) = self.call(number, station);
        Incident::delay(self, train, call, seconds)
    }

    pub fn blockage(&self, from: &str, to: &str, start: &str, seconds: Seconds) -> Incident {
        let [from, to] = [from, to].map(|code| self.network.station(code).unwrap());
        let section = self.network.section_between(from, to).unwrap();
        let lines = self.network.normal_lines(section, self.network.sections[section].from == from).collect();
        Incident::new("blockage", Trouble::LinesBlocked { lines }, at(start), seconds)
    }

    /// A standing instruction for every class, on a stretch such as `A:C`, at one station, or with no place everywhere.
    pub fn standing(&self, practice: Practice, place: &str, from: &str, until: &str) -> Measure {
        let ends: Vec<StationId> =
            place.split_terminator(':').map(|code| self.network.station(code).unwrap()).collect();
        let stretch =
            if let [first, last] = ends[..] { self.network.shortest_way(first, last).unwrap() } else { ends };
        Measure::Standing(Standing { practice, stretch, period: at(from)..at(until), class: None })
    }

    pub fn report(&self, number: &str, station: &str, observation: Observation, time: &str) -> Report {
        Report::new(number, station, observation, self.day.instant(at(time)))
    }

    /// One train's row of a timetable, in running order and as a sketch would have it.
    pub fn row(&self, timetable: &Timetable, number: &str) -> String {
        let clock = |time| time::format_time(time).trim_start_matches('0').trim_end_matches(":00").to_owned();
        let clock =
            |time| Some(clock(time)).filter(|text| text.contains(':')).unwrap_or_else(|| clock(time) + ":00");
        let visits = timetable[self.train(number)].served().map(|(_, visit)| {
            match (clock(visit.arrival), clock(visit.departure)) {
                (arrival, departure) if arrival == departure => arrival,
                (arrival, departure) => format!("{arrival}/{departure}"),
            }
        });
        visits.collect::<Vec<_>>().join(" ")
    }

    /// Every train's row, followed by its stations and tracks.
    pub fn rows(&self, timetable: &Timetable) -> String {
        let row = |(train, run): (TrainId, &Run)| {
            let place = |(call, visit): (usize, &Visit)| {
                format!(" {}.{}", self.station_of(train, call).code, self.network.tracks[visit.track].name)
            };
            let places: String = run.served().map(place).collect();
            format!("{} {} by{places}\n", self.number(train), self.row(timetable, self.number(train)))
        };
        timetable.iter().map(row).collect()
    }
}

/// A full express that can pass a local at B.
pub fn overtaking() -> Sketch {
    let sketch = line(
        "
        station  A     B(2 tracks)  C
        local    8:00  8:05/8:06    8:12
        express  8:08  |            8:16",
    );
    sketch.on("local", "B", 2).demand("A", "C", 7, 100.0).demand("A", "C", 8, 6000.0)
}

/// A railway of a few stations and trains in both directions, with turn-rounds, which is the same
/// for a seed. Odd seeds give single track.
pub fn random(seed: u64) -> Sketch {
    random_among(seed, 4..8)
}

/// The same, but long enough to be planned for by districts of four stations.
pub fn random_large(seed: u64) -> Sketch {
    random_among(seed, 9..12).with(|outline| outline.settings.planning.district_stations = 4)
}

fn random_among(seed: u64, stations: std::ops::Range<usize>) -> Sketch {
    let mut rng = fastrand::Rng::with_seed(seed);
    let stations = rng.usize(stations);
    let is_single = seed % 2 == 1;
    let notes = ["", "(2 tracks)", "(2 tracks, crossover)"];
    let names: Vec<String> =
        (0..stations).map(|place| format!("S{place}{}", notes[rng.usize(..3)])).collect();
    let mut text = format!("station  {}\n", names.join("  "));
    let mut clock = [at("8:00"); 2];
    let mut turns = Vec::new();
    for number in 0..rng.usize(2..6) {
        let class = if rng.bool() { "express" } else { "local" };
        for backward in [false, true] {
            let mut time =
                clock[usize::from(backward)].max(if is_single { clock[0].max(clock[1]) } else { 0 });
            let mut cells: Vec<String> = (0..stations)
                .map(|step| {
                    let dwell = rng.i32(0..3) * 30;
                    let cell = format!("{}/{}", time::format_time(time), time::format_time(time + dwell));
                    time += dwell + 240;
                    if class == "express" && step % (stations - 1) != 0 && rng.bool() {
                        "|".to_owned()
                    } else {
                        cell
                    }
                })
                .collect();
            if backward {
                cells.reverse();
            }
            text += &format!("{class}{}  {}\n", 2 * number + usize::from(backward), cells.join("  "));
            clock[usize::from(backward)] =
                if is_single { time } else { clock[usize::from(backward)] + rng.i32(8..14) * 60 };
            clock[1] = if backward { clock[1] } else { clock[1].max(time + 420) };
        }
        turns.extend(
            rng.bool().then(|| (format!("{class}{}", 2 * number), format!("{class}{}", 2 * number + 1))),
        );
    }
    let mut sketch =
        turns.iter().fold(line(&text).reversible(), |sketch, (train, next)| sketch.forms(train, next));
    for (from, to) in
        (0..stations).flat_map(|from| (0..stations).map(move |to| (from, to))).filter(|(from, to)| from != to)
    {
        sketch = sketch.demand(&format!("S{from}"), &format!("S{to}"), 8, rng.f32() * 200.0);
    }
    with_random_signals(if is_single { sketch.single_track() } else { sketch }, &mut rng)
}

/// One railway in three has signals: on all of its sections or on some, and in one direction or both.
fn with_random_signals(sketch: Sketch, rng: &mut fastrand::Rng) -> Sketch {
    if rng.u8(..3) > 0 {
        return sketch;
    }
    sketch.with(|outline| {
        let network = &mut outline.network;
        let is_whole = rng.bool();
        for section in SectionId::all(network.sections.len()) {
            if is_whole || rng.bool() {
                let spacing = Spacing { longest_block: rng.u32(600..5000), home: rng.u32(300..800) };
                inference::space_signals(network, &[section].into(), spacing);
            }
        }
        for line in network.lines.iter_mut().filter(|line| !line.signals.is_empty()) {
            if rng.u8(..4) == 0 {
                let kept = std::mem::take(&mut line.signals);
                kept.facing(true).iter().for_each(|signal| line.signals.insert(true, signal.clone()));
            }
        }
        if rng.bool() {
            outline.settings.signalling.approach = Approach::Braking;
        }
    })
}

/// Something that goes wrong with one of a railway's trains, or just ahead of it.
pub fn random_incident(railway: &Railway, rng: &mut fastrand::Rng) -> Incident {
    let train = TrainId::new(rng.usize(..railway.trains.len()));
    let call = rng.usize(..railway.trains[train].calls.len() - 1);
    let seconds = rng.i32(2..40) * 60;
    let visit = railway.planned[train].visits[call];
    let lines = visit.line.into_iter().collect();
    let trouble = match rng.u8(..4) {
        0 => Trouble::LinesBlocked { lines },
        1 => Trouble::TrackBlocked { track: visit.track },
        2 => Trouble::SpeedRestricted { lines, running_time: 500 },
        _ => return Incident::delay(railway, train, call, seconds),
    };
    Incident::new("random", trouble, visit.arrival - 200, seconds)
}

/// Any kind of measure that can be worked into the timetable, and that changes nothing before `from` in `forecast`.
pub fn random_measure(
    railway: &Railway,
    forecast: &Timetable,
    from: Seconds,
    rng: &mut fastrand::Rng,
) -> Option<Measure> {
    let is_in_time = |measure: &Measure| {
        let service =
            Service::new(railway, &railway.planned, &[Instruction { measure: measure.clone(), from }]);
        service.is_ok_and(|service| {
            service.first_effects[0].iter().all(|moment| moment.time_in(forecast) >= from)
        })
    };
    let kind = rng.u8(..16);
    (0..20).map(|_| draw_measure(railway, kind, from, rng)).find(is_in_time)
}

fn draw_measure(railway: &Railway, kind: u8, from: Seconds, rng: &mut fastrand::Rng) -> Measure {
    let [train, other] = [(); 2].map(|()| TrainId::new(rng.usize(..railway.trains.len())));
    let calls = &railway.trains[train].calls;
    let call = rng.usize(..calls.len() - 1);
    let stretch = calls[call..rng.usize(call + 1..calls.len()) + 1].iter().map(|call| call.station).collect();
    let period = from + rng.i32(0..900)..from + rng.i32(1200..5400);
    let class = (kind == 14 || rng.u8(..4) == 0).then_some(railway.trains[other].class);
    let [closed, open] = if rng.bool() { ["up", "down"] } else { ["down", "up"] };
    let practice = match kind {
        0 => return Measure::hold(Moment::departure(train, call), period.end - 900),
        1 | 2 => return Measure::Reorder { train, call, ahead: vec![other] },
        3 => {
            return Measure::Track {
                train,
                call,
                track: *rng.choice(&railway.station_of(train, call).tracks).unwrap(),
            };
        }
        4 => {
            let lines = railway.diversion(train, &railway.planned[train], call, open);
            return Measure::Line {
                train,
                call,
                lines: lines.unwrap_or_else(|| railway.planned[train].line_from(call).into_iter().collect()),
            };
        }
        5 => return Measure::Cancel { train, back: other },
        6 => return Measure::TurnShort { train, call, onto: other },
        7 => return Measure::Stop { train, call, stops: rng.bool() },
        8 => Practice::SingleLine { closed: closed.into(), open: open.into(), flight: rng.u32(1..4) },
        9 => Practice::TurnBothSides,
        10 => Practice::Thin { one_in: 2 },
        11 => Practice::FirstCome,
        12 => Practice::TimetableOrder,
        13 => Practice::AnyPlatform,
        14 => Practice::ClassFirst,
        _ => Practice::WaitAtStations,
    };
    Measure::Standing(Standing { practice, stretch, period, class })
}

/// Makes a train late from one of its events on, counted two to a call.
pub fn late(timetable: &mut Timetable, train: u32, from_event: usize, seconds: Seconds) {
    let times = timetable
        .run_mut(TrainId(train))
        .visits
        .iter_mut()
        .flat_map(|visit| [&mut visit.arrival, &mut visit.departure]);
    times.skip(from_event).for_each(|time| *time += seconds);
}
