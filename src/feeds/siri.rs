//! SIRI's Estimated Timetable (CEN 15531), versions 2.0 and 2.1.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::update::{CallUpdate, Events, Times, Update};
use crate::engine::Event;
use crate::formats::values;
use crate::formats::wire::lengths::LONGEST_NAME;
use crate::formats::xml::{self, Element};
use crate::railway::Journey;
use crate::traffic::{Refusal, Traffic};

#[derive(Debug, thiserror::Error)]
pub(super) enum Unreadable {
    #[error("SIRI: it is not UTF-8")]
    Encoding,
    #[error("SIRI: {0}")]
    Xml(xml::Fault),
    #[error("SIRI: it is a `{0}`, and no delivery of an Estimated Timetable")]
    OtherMessage(String),
    #[error("SIRI: the producer reports an error: {0}")]
    Producer(String),
    #[error("SIRI: `{element}` is `{text}`, which is not a time")]
    Time { element: String, text: String },
    #[error("SIRI: `{0}` is missing, or longer than {LONGEST_NAME} bytes")]
    Name(&'static str),
    #[error("SIRI: a journey has more than {} calls", Journey::MOST_CALLS)]
    TooManyCalls,
}

pub(super) struct Delivery {
    pub time: Option<Timestamp>,
    /// One that cannot be read spares the others.
    pub journeys: Vec<Result<VehicleJourney, Unreadable>>,
}

pub(super) struct VehicleJourney {
    pub is_train: bool,
    /// When its producer last heard of it.
    recorded: Option<Timestamp>,
    pub update: Update,
}

/// Times that have no offset are of this zone.
struct Reader<'a>(&'a TimeZone);

pub(super) fn is_xml(payload: &[u8]) -> bool {
    payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload).trim_ascii_start().starts_with(b"<")
}

/// Buses are passed over, even those that replace a train.
pub(super) fn events(payload: &[u8], traffic: &Traffic, received: Timestamp) -> Events {
    let delivery = match read(payload, &traffic.railway().day.zone) {
        Ok(delivery) => delivery,
        Err(cause) => return vec![Err(Refusal::malformed(cause))],
    };
    let now = delivery.time.unwrap_or(received);
    let events = delivery.journeys.into_iter().flat_map(|journey| match journey {
        Ok(journey) if journey.is_train => {
            journey.update.events(traffic, journey.recorded.map_or(now, |own| own.min(now)))
        }
        Ok(_) => Vec::new(),
        Err(cause) => vec![Err(Refusal::malformed(cause))],
    });
    events.chain([Ok(Event::Heartbeat(now))]).collect()
}

pub(super) fn read(payload: &[u8], zone: &TimeZone) -> Result<Delivery, Unreadable> {
    let root = Element::parse(std::str::from_utf8(payload).map_err(|_| Unreadable::Encoding)?)
        .map_err(Unreadable::Xml)?;
    let reader = Reader(zone);
    let message = unwrapped(&root);
    let deliveries: Vec<&Element> = match message.name.as_str() {
        "HeartbeatNotification" => {
            return Ok(Delivery { time: reader.time(message, "RequestTimestamp")?, journeys: Vec::new() });
        }
        "ServiceDelivery" => message.children.iter().filter(|own| own.name.ends_with("Delivery")).collect(),
        _ => vec![message],
    };
    if let Some(error) = deliveries.iter().chain([&message]).find_map(|own| own.all("ErrorCondition").next())
    {
        let text = error.text_at("Description").or_else(|| Some(&error.children.first()?.name));
        return Err(Unreadable::Producer(text.unwrap_or_default().to_owned()));
    }
    let is_timetable = |delivery: &&&Element| delivery.name == "EstimatedTimetableDelivery";
    if let Some(other) = deliveries.first().filter(|_| !deliveries.iter().any(|own| is_timetable(&own))) {
        return Err(Unreadable::OtherMessage(other.name.clone()));
    }
    let frames =
        deliveries.iter().filter(is_timetable).flat_map(|own| own.all("EstimatedJourneyVersionFrame"));
    let journeys =
        frames.flat_map(|frame| frame.all("EstimatedVehicleJourney")).map(|own| reader.journey(own));
    Ok(Delivery { time: reader.time(message, "ResponseTimestamp")?, journeys: journeys.collect() })
}

/// What is within `Siri`.
fn unwrapped(root: &Element) -> &Element {
    root.children.first().filter(|_| root.name == "Siri").unwrap_or(root)
}

fn is_set(element: &Element, path: &str) -> bool {
    matches!(element.text_at(path), Some("true" | "1"))
}

/// The first of these that an element has, if it is of a length that can be kept.
fn name(element: &Element, paths: &[&str]) -> Option<String> {
    let text = paths.iter().find_map(|path| element.text_at(path))?;
    (text.len() <= LONGEST_NAME).then(|| text.to_owned())
}

impl Reader<'_> {
    fn journey(&self, journey: &Element) -> Result<VehicleJourney, Unreadable> {
        let ids = [
            "FramedVehicleJourneyRef/DatedVehicleJourneyRef",
            "DatedVehicleJourneyRef",
            "EstimatedVehicleJourneyCode",
        ];
        let id = name(journey, &ids).ok_or(Unreadable::Name("DatedVehicleJourneyRef"))?;
        // Bane NOR names a train that is in no journey planner `NUMBER:DATE`.
        let dated = id
            .rsplit_once(':')
            .and_then(|(number, date)| Some((number, date.parse().ok().filter(|_| date.contains('-'))?)));
        let frame =
            journey.text_at("FramedVehicleJourneyRef/DataFrameRef").and_then(|text| values::date(text).ok());
        let is_extra = is_set(journey, "ExtraJourney");
        let number = name(journey, &["TrainNumbers/TrainNumberRef", "VehicleRef"]);
        let update = Update {
            number: dated.map(|(number, _)| number.to_owned()).or(number).filter(|_| !is_extra),
            service_date: frame.or(dated.map(|(_, date)| date)),
            class: name(journey, &["PublishedLineName", "ProductCategoryRef"]).unwrap_or_default(),
            may_be_new: is_extra,
            is_cancelled: is_set(journey, "Cancellation"),
            is_complete: journey
                .text_at("IsCompleteStopSequence")
                .map(|_| is_set(journey, "IsCompleteStopSequence")),
            calls: self.calls(journey)?,
            id,
        };
        let is_rail = |mode: &str| {
            ["rail", "metro", "underground", "tram"].iter().any(|own| mode.to_lowercase().contains(own))
        };
        let is_train = journey.text_at("VehicleMode").is_none_or(is_rail)
            && journey.text_at("ServiceFeatureRef") != Some("bus");
        Ok(VehicleJourney { is_train, recorded: self.time(journey, "RecordedAtTime")?, update })
    }

    /// In the order of the route. A producer may leave calls that it has no record of among those to come.
    fn calls(&self, journey: &Element) -> Result<Vec<CallUpdate>, Unreadable> {
        let recorded = journey.all("RecordedCalls").flat_map(|calls| calls.all("RecordedCall"));
        let estimated = journey.all("EstimatedCalls").flat_map(|calls| calls.all("EstimatedCall"));
        let mut calls: Vec<&Element> = recorded.chain(estimated).collect();
        if calls.len() > Journey::MOST_CALLS {
            return Err(Unreadable::TooManyCalls);
        }
        let order = |call: &&Element| call.text_at("Order")?.parse::<u32>().ok();
        if calls.iter().all(|call| order(call).is_some()) {
            calls.sort_by_key(order);
        }
        calls.into_iter().map(|call| self.call(call)).collect()
    }

    fn call(&self, call: &Element) -> Result<CallUpdate, Unreadable> {
        let places = [
            "ArrivalStopAssignment/ActualQuayRef",
            "DepartureStopAssignment/ActualQuayRef",
            "ArrivalStopAssignment/ExpectedQuayRef",
            "DepartureStopAssignment/ExpectedQuayRef",
            "StopPointRef",
        ];
        let mut activities = ["ArrivalBoardingActivity", "DepartureBoardingActivity"].into_iter();
        let mut events = [self.times(call, "Arrival")?, self.times(call, "Departure")?];
        let statuses = ["ArrivalStatus", "DepartureStatus"].map(|status| call.text_at(status));
        let is_cancelled = is_set(call, "Cancellation") || statuses == [Some("cancelled"); 2];
        if events == [None; 2] && is_cancelled {
            events = [Some(Times { is_cancelled: true, ..Times::default() }); 2];
        }
        Ok(CallUpdate {
            place: name(call, &places).ok_or(Unreadable::Name("StopPointRef"))?,
            passes: activities.any(|activity| call.text_at(activity) == Some("passThru")),
            events,
            track: name(call, &["ArrivalPlatformName", "DeparturePlatformName"]),
        })
    }

    /// `side` is `Arrival` or `Departure`.
    fn times(&self, call: &Element, side: &str) -> Result<Option<Times>, Unreadable> {
        let time = |kind: &str| self.time(call, &format!("{kind}{side}Time"));
        let status = call.text_at(&format!("{side}Status"));
        let times = Times {
            aimed: time("Aimed")?,
            expected: time("Expected")?.filter(|_| status != Some("missed")),
            actual: time("Actual")?,
            is_cancelled: is_set(call, "Cancellation") || status == Some("cancelled"),
        };
        Ok(times.aimed.or(times.expected).or(times.actual).map(|_| times))
    }

    fn time(&self, parent: &Element, element: &str) -> Result<Option<Timestamp>, Unreadable> {
        let Some(text) = parent.text_at(element) else { return Ok(None) };
        let local = || self.0.to_timestamp(text.parse::<DateTime>().ok()?).ok();
        let time = text.parse().ok().or_else(local).filter(|&time| values::is_of_our_era(time));
        time.map(Some).ok_or_else(|| Unreadable::Time { element: element.to_owned(), text: text.to_owned() })
    }
}
