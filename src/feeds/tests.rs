//! Messages of each dialect, through the edge and into an engine.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::dialect::{Dialect, Translator};
use super::message;
use crate::engine::{Engine, Input};
use crate::railway::time::format_time;
use crate::sketch::{DATE, Sketch, at, line};

struct Desk {
    engine: Engine,
    translator: Translator,
}

fn time(clock: &str) -> Timestamp {
    format!("{DATE}T{}Z", format_time(at(clock))).parse().unwrap()
}

impl Desk {
    fn new(dialect: Dialect, mapping: Option<&str>) -> Self {
        Self::on(
            line("station  A  B(2 tracks)  C  D\n1  8:00  8:05  8:10  8:15").signalled(1500),
            dialect,
            mapping,
        )
    }

    fn on(sketch: Sketch, dialect: Dialect, mapping: Option<&str>) -> Self {
        let sketch = sketch.with(|outline| outline.settings.timezone = "UTC".to_owned());
        let mapping = mapping.map(|text| toml::from_str(text).unwrap());
        Self {
            engine: Engine::new(Arc::new(sketch.0), time("7:00")).unwrap(),
            translator: Translator::new(dialect, mapping),
        }
    }

    /// Gives how many events it made, or the first refusal.
    fn hear(&mut self, clock: &str, topic: &str, payload: &str) -> Result<usize, String> {
        let now = time(clock);
        let translation =
            self.translator.translate(topic, payload.as_bytes(), now).map_err(|own| own.to_string())?;
        if let Some(refusal) = translation.refusals.first() {
            return Err(refusal.to_string());
        }
        let Some(payload) = translation.message else { return Ok(0) };
        let delivery = message::read(String::new(), &payload, self.engine.traffic(), now);
        let count = delivery.events.len();
        self.engine.handle(now, Input::Events(delivery)).map(|()| count).map_err(|own| own.to_string())
    }

    /// Each stop that it is forecast to make, with its track and departure.
    fn forecast(&self, number: &str) -> String {
        let railway = self.engine.railway();
        let train = railway.trains_numbered(number)[0];
        let stops = self.engine.traffic().forecast()[train].served().filter(|(_, visit)| visit.stops);
        let stops = stops.map(|(call, visit)| {
            let track = &railway.network.tracks[visit.track].name;
            format!("{}{track} {}", railway.station_of(train, call).code, &format_time(visit.departure)[1..5])
        });
        stops.collect::<Vec<_>>().join(", ")
    }

    fn stops(&self, number: &str) -> String {
        self.forecast(number).chars().filter(char::is_ascii_uppercase).collect()
    }
}

/// Its rows are A's departure, B's arrival and departure, C's, and D's arrival.
fn finnish(number: u32, version: u32, hour: u32, change: impl FnOnce(&mut [Value])) -> String {
    let rows = [("A", 0), ("B", 5), ("B", 5), ("C", 10), ("C", 10), ("D", 15)].into_iter().enumerate();
    let rows = rows.map(|(index, (station, minute))| {
        let kind = ["DEPARTURE", "ARRIVAL"][index % 2];
        let due = time(&format!("{hour}:{minute:02}"));
        json!({ "stationShortCode": station, "type": kind, "scheduledTime": due, "trainStopping": true })
    });
    let mut rows: Vec<Value> = rows.collect();
    change(&mut rows);
    json!({ "trainNumber": number, "departureDate": DATE, "version": version, "timeTableRows": rows })
        .to_string()
}

#[test]
fn a_version_of_a_finnish_train_gives_only_what_is_new() {
    let mut desk = Desk::new(Dialect::Digitraffic, None);
    let left = |rows: &mut [Value]| rows[0]["actualTime"] = json!(time("8:03"));
    let heartbeat = 1;
    assert_eq!(desk.hear("8:03", "", &finnish(1, 2, 8, left)), Ok(heartbeat + 1));
    assert_eq!(desk.hear("8:03", "", &finnish(1, 1, 8, |_| {})), Ok(0));
    assert_eq!(desk.hear("8:04", "", &finnish(1, 3, 8, left)), Ok(heartbeat));
    let held = finnish(1, 4, 8, |rows| {
        left(rows);
        rows[1]["commercialTrack"] = json!("2");
        rows[2]["liveEstimateTime"] = json!(time("8:20"));
    });
    assert_eq!(desk.hear("8:05", "", &held), Ok(heartbeat + 2));
    assert!(desk.forecast("1").starts_with("A1 8:03, B2 8:20"), "{}", desk.forecast("1"));
}

#[test]
fn a_finnish_train_is_cancelled_in_part_and_reinstated_and_another_is_added() {
    let mut desk = Desk::new(Dialect::Digitraffic, None);
    let starts_at_b =
        finnish(1, 1, 8, |rows| rows[..2].iter_mut().for_each(|row| row["cancelled"] = json!(true)));
    desk.hear("7:30", "", &starts_at_b).unwrap();
    assert_eq!(desk.stops("1"), "BCD");
    desk.hear("7:31", "", &finnish(1, 2, 8, |_| {})).unwrap();
    desk.hear("7:32", "", &finnish(77, 3, 9, |_| {})).unwrap();
    assert_eq!([desk.stops("1"), desk.stops("77")], ["ABCD"; 2]);
}

#[test]
fn an_actual_time_that_came_too_soon_is_taken_once_it_is_past() {
    let mut desk = Desk::new(Dialect::Digitraffic, None);
    let left = |rows: &mut [Value]| rows[0]["actualTime"] = json!(time("8:03"));
    desk.hear("8:01", "", &finnish(1, 1, 8, left)).unwrap();
    assert_eq!(desk.engine.traffic().progress()[0], 0);
    desk.hear("8:04", "", &finnish(1, 2, 8, left)).unwrap();
    assert_eq!(desk.engine.traffic().progress()[0], 2);
}

#[test]
fn one_misdated_train_does_not_keep_the_others_out() {
    let mut desk = Desk::new(Dialect::Digitraffic, None);
    let misdated = finnish(2, 1, 8, |rows| rows[0]["actualTime"] = json!("2027-07-06T08:00:00Z"));
    let sound = finnish(1, 1, 8, |rows| rows[0]["actualTime"] = json!(time("8:03")));
    assert!(desk.hear("8:04", "", &misdated).unwrap_err().contains("over a week"));
    desk.hear("8:04", "", &format!("[{misdated},{sound}]")).unwrap();
    assert!(desk.forecast("1").starts_with("A1 8:03"));
}

#[test]
fn a_finnish_track_section_is_a_block_by_its_station_and_name() {
    let mut desk = Desk::new(Dialect::Digitraffic, None);
    let mut hear = |station: &str, section: &str| {
        let message = json!({
            "id": 1, "version": 1, "trainNumber": "1", "departureDate": "", "timestamp": time("8:09"),
            "type": "OCCUPY", "station": station, "trackSection": section,
        });
        desk.hear("8:09", "", &message.to_string())
    };
    assert_eq!(
        hear("D", "A-B/down/1"),
        Err("no signal on the route of train 1 is called `A-B/down/1`".to_owned())
    );
    assert_eq!(hear("A", "A-B/down/1"), Ok(1));
    assert_eq!(desk.engine.traffic().positions().values().next().map(|own| own.metres), Some(1500));
    assert!(desk.forecast("1").contains("B1 8:12"), "{}", desk.forecast("1"));
}

fn siri(clock: &str, journey: &str, calls: &[(&str, &str, &str)]) -> String {
    let calls = calls.iter().map(|(stop, due, more)| {
        let due = time(due);
        format!("<EstimatedCall><StopPointRef>{stop}</StopPointRef><AimedDepartureTime>{due}</AimedDepartureTime>{more}</EstimatedCall>")
    });
    format!(
        "<Siri><ServiceDelivery><ResponseTimestamp>{}</ResponseTimestamp><EstimatedTimetableDelivery>\
         <EstimatedJourneyVersionFrame><EstimatedVehicleJourney>{journey}<EstimatedCalls>{}</EstimatedCalls>\
         </EstimatedVehicleJourney></EstimatedJourneyVersionFrame></EstimatedTimetableDelivery></ServiceDelivery></Siri>",
        time(clock),
        calls.collect::<String>()
    )
}

#[test]
fn a_siri_journey_skips_a_stop_and_an_actual_time_in_the_future_is_a_prediction() {
    let mut desk = Desk::new(Dialect::Siri, None);
    let leaves = format!("<ActualDepartureTime>{}</ActualDepartureTime>", time("8:20"));
    let calls = [("A", "8:00", &*leaves), ("B", "8:05", "<Cancellation>true</Cancellation>")];
    desk.hear("7:55", "", &siri("7:55", "<DatedVehicleJourneyRef>1</DatedVehicleJourneyRef>", &calls))
        .unwrap();
    assert_eq!(desk.stops("1"), "ACD");
    assert!(desk.forecast("1").starts_with("A1 8:20"));
    assert_eq!(desk.engine.now(), Some(at("7:55")));
}

#[test]
fn a_siri_journey_is_not_taken_for_another_train_of_its_number() {
    let mut desk = Desk::new(Dialect::Siri, None);
    let freight = format!("<DatedVehicleJourneyRef>1:{DATE}</DatedVehicleJourneyRef>");
    let mut hear = |due| desk.hear("7:55", "", &siri("7:55", &freight, &[("A", due, "")]));
    assert_eq!(hear("11:00"), Err(format!("train `1:{DATE}` is in no timetable")));
    assert_eq!(hear("8:00"), Ok(1));
}

#[test]
fn part_of_a_siri_journey_never_takes_the_place_of_the_whole() {
    let sketch = line("station  A  B  C  D  E\n1  8:00  8:05  8:10  8:15  -");
    for flag in ["<IsCompleteStopSequence>false</IsCompleteStopSequence>", ""] {
        let mut desk = Desk::on(sketch.clone(), Dialect::Siri, None);
        let journey = format!("<DatedVehicleJourneyRef>1</DatedVehicleJourneyRef>{flag}");
        let _ = desk.hear("7:55", "", &siri("7:55", &journey, &[("C", "8:10", ""), ("E", "8:20", "")]));
        assert_eq!(desk.stops("1"), "ABCD");
    }
}

#[test]
fn a_mapped_time_of_day_keeps_its_own_offset() {
    let mapping = MAPPING.replace("%H%M%S", "%H%M%S%z");
    let mut desk = Desk::new(Dialect::Json, Some(&mapping));
    let message = json!({ "at": "110400+0300", "moves": [{ "service": { "id": 1 }, "code": 2 }] });
    assert_eq!(desk.hear("8:05", "ctc/Alpha", &message.to_string()), Ok(1));
    assert!(desk.forecast("1").starts_with("A1 8:04"));
}

const MAPPING: &str = r#"
    records = "moves"
    train = "service.id"
    station = { topic_level = 2, codes = { Alpha = "A" } }
    kind = { field = "code", codes = { 2 = "departure", 9 = "ignore" } }
    time = { field = "$.at", format = "%H%M%S", zone = "Europe/Berlin" }
"#;

#[test]
fn a_mapping_takes_fields_topic_levels_codes_and_local_times() {
    let mut desk = Desk::new(Dialect::Json, Some(MAPPING));
    let message =
        json!({ "at": "100400", "moves": [{ "service": { "id": 1.0 }, "code": 2 }, { "code": 9 }] });
    assert_eq!(desk.hear("8:05", "ctc/Alpha", &message.to_string()), Ok(1));
    assert!(desk.forecast("1").starts_with("A1 8:04"));
}

#[test]
fn a_mapping_says_why_it_refuses() {
    let mut desk = Desk::new(Dialect::Json, Some(MAPPING));
    let mut refusal = |topic, at: &str, code: u8| {
        let message = json!({ "at": at, "moves": [{ "service": { "id": "1" }, "code": code }] });
        desk.hear("8:05", topic, &message.to_string()).unwrap_err()
    };
    assert!(refusal("ctc/A", "100400", 5).starts_with("`5` is no kind of event"));
    assert_eq!(refusal("ctc/A", "noon", 2), "`time` is `noon`, which is not of the format `%H%M%S`");
    assert_eq!(
        refusal("ctc", "100400", 2),
        "`station` should be in level 2 of the topic, which is missing or empty"
    );
}
