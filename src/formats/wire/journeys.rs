//! The events that add or divert a train.

use jiff::Timestamp;

use super::lengths::{LONGEST_NAME, check_length};
use super::stamps::{optional_instant, stamp};
use super::v1;
use crate::formats::values;
use crate::railway::{Journey, JourneyCall};

pub(super) fn read(message: v1::Event, time: Timestamp) -> Result<Journey, String> {
    let v1::Event { train, service_date, class, calls, .. } = message;
    if train.trim().is_empty() {
        return Err("`train` is missing".to_owned());
    }
    if !(2..=Journey::MOST_CALLS).contains(&calls.len()) {
        return Err(format!("a journey must have from 2 to {} `calls`", Journey::MOST_CALLS));
    }
    let names = calls.iter().flat_map(|call| [&call.station, &call.track]).chain([&train, &class]);
    names.into_iter().try_for_each(|name| check_length("a name", name, LONGEST_NAME))?;
    let calls = calls.into_iter().map(call).collect::<Result<Vec<_>, _>>()?;
    if calls[0].times.is_none() || calls[calls.len() - 1].times.is_none() {
        return Err("the first and the last of `calls` must each have a time".to_owned());
    }
    let service_date = (!service_date.is_empty()).then(|| values::date(&service_date)).transpose()?;
    Ok(Journey { train, service_date, class, calls, time, is_restated: false })
}

fn call(message: v1::JourneyCall) -> Result<JourneyCall, String> {
    let arrival = optional_instant("arrival", message.arrival)?;
    let departure = optional_instant("departure", message.departure)?;
    Ok(JourneyCall {
        station: message.station,
        times: arrival.or(departure).zip(departure.or(arrival)),
        track: Some(message.track).filter(|track| !track.is_empty()),
        ..JourneyCall::default()
    })
}

pub(super) fn message(journey: &Journey) -> v1::Event {
    let calls = journey.calls.iter().filter(|call| !call.passes).map(|call| v1::JourneyCall {
        station: call.station.clone(),
        arrival: call.times.and_then(|(arrival, _)| stamp(arrival)),
        departure: call.times.and_then(|(_, departure)| stamp(departure)),
        track: call.track.clone().unwrap_or_default(),
    });
    v1::Event {
        kind: v1::event::Kind::Journey.into(),
        time: stamp(journey.time),
        train: journey.train.clone(),
        service_date: journey.service_date.map(|date| date.to_string()).unwrap_or_default(),
        class: journey.class.clone(),
        calls: calls.collect(),
        ..v1::Event::default()
    }
}
