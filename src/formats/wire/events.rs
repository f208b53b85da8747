//! Feed events.

use jiff::Timestamp;
use prost::Message;

use super::encoding::{either, from_json, from_value, tidy};
use super::lengths::{LONGEST_NAME, LONGEST_NOTE, check_length};
use super::stamps::{instant, optional_instant, stamp};
use super::v1::event::Kind;
use super::{journeys, v1};
use crate::engine::{Event, IncidentKind, Notice, TrainChange};
use crate::formats::values;
use crate::railway::time::LONGEST;
use crate::railway::{Duration, Observation, Report};
use crate::traffic::Refusal;

/// The events of a payload: protobuf, JSON, or a JSON array.
pub fn read(payload: &[u8]) -> Vec<Result<Event, Refusal>> {
    let json = |text: &[u8]| match text[0] {
        b'[' => {
            let mut items: Vec<serde_json::Value> = serde_json::from_slice(text)?;
            items.iter_mut().for_each(|item| _ = tidy(item));
            Ok(items
                .into_iter()
                .map(|item| from_value(item).map_err(|error| format!("JSON: {error}")))
                .collect())
        }
        _ => Ok(vec![Ok(from_json(text)?)]),
    };
    let messages = either(payload, json, |bytes| Ok(vec![Ok(v1::Event::decode(bytes)?)]))
        .unwrap_or_else(|cause| vec![Err(cause)]);
    let shortened = |cause: String| Refusal::Malformed(cause.chars().take(LONGEST_NAME).collect());
    messages.into_iter().map(|message| message.and_then(event).map_err(shortened)).collect()
}

pub fn event(message: v1::Event) -> Result<Event, String> {
    let kind = Kind::try_from(message.kind).map_err(|_| format!("{} is no kind of event", message.kind))?;
    let delay = || {
        let delay = message.delay_s.ok_or("`delay_s` is missing")?;
        (delay.unsigned_abs() <= LONGEST.unsigned_abs())
            .then_some(delay)
            .ok_or("`delay_s` is more than 30 days")
    };
    let time = instant("time", message.time);
    let observation = match kind {
        Kind::Unspecified => return Err("`kind` is missing".to_owned()),
        Kind::Heartbeat => return Ok(Event::Heartbeat(time?)),
        Kind::Incident => {
            return notice(message.incident.ok_or("`incident` is missing")?, time?).map(Event::Incident);
        }
        Kind::Arrival => Observation::Arrival,
        Kind::Departure => Observation::Departure,
        Kind::Pass => Observation::Pass,
        Kind::Delay => Observation::Delay(delay()?),
        Kind::Prediction => Observation::Prediction(delay()?),
        Kind::ArrivalPrediction => Observation::ArrivalPrediction(delay()?),
        Kind::Track if message.track.is_empty() && message.line.is_empty() => {
            return Err("`track` and `line` are both missing".to_owned());
        }
        Kind::Track => Observation::Track,
        Kind::Cancellation => Observation::Cancellation,
        Kind::Reinstatement => Observation::Reinstatement,
        Kind::ExtraStop => Observation::ExtraStop,
        Kind::EndsShort => Observation::EndsShort,
        Kind::StartsShort => Observation::StartsShort,
        Kind::AsTimetabled => Observation::AsTimetabled,
        Kind::BlockEntry | Kind::BlockClear if message.block.is_empty() => {
            return Err("`block` is missing".to_owned());
        }
        Kind::BlockEntry => Observation::BlockEntry,
        Kind::BlockClear => Observation::BlockClear,
        Kind::Journey => return journeys::read(message, time?).map(Event::Journey),
    };
    let v1::Event { train, station, track, line, block, service_date, .. } = message;
    [&train, &station, &track, &line, &block]
        .into_iter()
        .try_for_each(|name| check_length("a name", name, LONGEST_NAME))?;
    if train.is_empty()
        || (station.is_empty() && !observation.needs_no_station() && !observation.is_of_a_block())
    {
        return Err(format!("`{}` is missing", if train.is_empty() { "train" } else { "station" }));
    }
    let given = |text: String| Some(text).filter(|text| !text.is_empty());
    let service_date = given(service_date).map(|date| values::date(&date)).transpose()?;
    Ok(Event::Report(Report {
        train,
        service_date,
        station,
        call: None,
        observation,
        time: time?,
        track: given(track),
        line: given(line),
        block: given(block).filter(|_| observation.is_of_a_block()),
        replaces_earlier: false,
        is_restated: false,
    }))
}

/// An event that a dispatcher may enter about a train.
pub fn train_change(message: v1::TrainChange) -> Result<TrainChange, String> {
    check_length("`by`", &message.by, LONGEST_NAME)?;
    let event = event(message.event.ok_or("`event` is missing")?)?;
    TrainChange::new(event, message.by).ok_or_else(|| "that kind of event is no change to a train".to_owned())
}

pub fn notice(message: v1::Incident, time: Timestamp) -> Result<Notice, String> {
    use v1::incident::Kind;
    let v1::Incident {
        id,
        station,
        to_station: to,
        lines,
        track,
        train,
        speed_kmh,
        duration_s,
        shortest_s,
        longest_s,
        note,
        cause,
        until_cleared,
        by,
        ..
    } = message;
    [&id, &station, &to, &track, &train, &by]
        .into_iter()
        .chain(&lines)
        .try_for_each(|name| check_length("a name", name, LONGEST_NAME))?;
    check_length("the note", &note, LONGEST_NOTE)?;
    check_length("the cause", &cause, LONGEST_NAME)?;
    let kind = match Kind::try_from(message.kind) {
        _ if id.is_empty() => return Err("the incident's `id` is missing".to_owned()),
        _ if lines.len() > 32 => return Err("the incident names more than 32 lines".to_owned()),
        _ if message.cleared => None,
        Ok(Kind::LineBlocked) => Some(IncidentKind::LinesBlocked { from: station, to, lines }),
        Ok(Kind::SpeedRestriction) if (1.0..=1000.0).contains(&speed_kmh) => {
            Some(IncidentKind::SpeedRestricted { from: station, to, lines, speed_kmh })
        }
        Ok(Kind::SpeedRestriction) => return Err("`speed_kmh` must be from 1 to 1000".to_owned()),
        Ok(Kind::TrackBlocked) => Some(IncidentKind::TrackBlocked { station, track }),
        Ok(Kind::TrainHeld) => Some(IncidentKind::TrainHeld { train, station }),
        Ok(Kind::Unspecified) | Err(_) => return Err("the incident's `kind` is missing".to_owned()),
    };
    let or_likely = |seconds| if seconds == 0 { duration_s } else { seconds };
    let duration =
        Duration { shortest: or_likely(shortest_s), likely: duration_s, longest: or_likely(longest_s) };
    if ![0, duration.shortest, duration.likely, duration.longest, LONGEST].is_sorted()
        || (duration_s == 0 && longest_s > 0)
    {
        return Err("`shortest_s`, `duration_s` and `longest_s` must rise in that order, from 0 to 30 days"
            .to_owned());
    }
    let start = optional_instant("start", message.start)?;
    Ok(Notice {
        id,
        time,
        kind,
        start,
        duration: (duration_s > 0).then_some(duration),
        cause,
        note,
        until_cleared,
        by,
    })
}

pub fn incident_message(notice: &Notice) -> v1::Incident {
    use v1::incident::Kind;
    let duration = notice.duration.unwrap_or(Duration::exactly(0));
    let common = v1::Incident {
        id: notice.id.clone(),
        start: notice.start.and_then(stamp),
        duration_s: duration.likely,
        shortest_s: duration.shortest,
        longest_s: duration.longest,
        note: notice.note.clone(),
        cause: notice.cause.clone(),
        until_cleared: notice.until_cleared,
        by: notice.by.clone(),
        ..v1::Incident::default()
    };
    match notice.kind.clone() {
        None => v1::Incident { cleared: true, ..common },
        Some(IncidentKind::LinesBlocked { from, to, lines }) => {
            v1::Incident { kind: Kind::LineBlocked.into(), station: from, to_station: to, lines, ..common }
        }
        Some(IncidentKind::SpeedRestricted { from, to, lines, speed_kmh }) => v1::Incident {
            kind: Kind::SpeedRestriction.into(),
            station: from,
            to_station: to,
            lines,
            speed_kmh,
            ..common
        },
        Some(IncidentKind::TrackBlocked { station, track }) => {
            v1::Incident { kind: Kind::TrackBlocked.into(), station, track, ..common }
        }
        Some(IncidentKind::TrainHeld { train, station }) => {
            v1::Incident { kind: Kind::TrainHeld.into(), train, station, ..common }
        }
    }
}

pub fn message(event: &Event) -> v1::Event {
    let bare =
        |kind: Kind| v1::Event { kind: kind.into(), time: stamp(event.time()), ..v1::Event::default() };
    let report = match event {
        Event::Heartbeat(_) => return bare(Kind::Heartbeat),
        Event::Incident(notice) => {
            return v1::Event { incident: Some(incident_message(notice)), ..bare(Kind::Incident) };
        }
        Event::Journey(journey) => return journeys::message(journey),
        Event::Report(report) => report,
    };
    let (kind, delay_s) = match report.observation {
        Observation::Arrival => (Kind::Arrival, None),
        Observation::Departure => (Kind::Departure, None),
        Observation::Pass => (Kind::Pass, None),
        Observation::Delay(delay) => (Kind::Delay, Some(delay)),
        Observation::Prediction(delay) => (Kind::Prediction, Some(delay)),
        Observation::ArrivalPrediction(delay) => (Kind::ArrivalPrediction, Some(delay)),
        Observation::Track => (Kind::Track, None),
        Observation::Cancellation => (Kind::Cancellation, None),
        Observation::Reinstatement => (Kind::Reinstatement, None),
        Observation::ExtraStop => (Kind::ExtraStop, None),
        Observation::EndsShort => (Kind::EndsShort, None),
        Observation::StartsShort => (Kind::StartsShort, None),
        Observation::AsTimetabled => (Kind::AsTimetabled, None),
        Observation::BlockEntry => (Kind::BlockEntry, None),
        Observation::BlockClear => (Kind::BlockClear, None),
    };
    v1::Event {
        train: report.train.clone(),
        station: report.station.clone(),
        delay_s,
        track: report.track.clone().unwrap_or_default(),
        line: report.line.clone().unwrap_or_default(),
        block: report.block.clone().unwrap_or_default(),
        service_date: report.service_date.map(|date| date.to_string()).unwrap_or_default(),
        ..bare(kind)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_and_protobuf_give_the_same_event() {
        let json =
            br#"{"train":"1247","station":"0990","kind":"DEPARTURE","time":"2026-07-02T19:13:48+08:00"}"#;
        let expected = Event::Report(Report::new(
            "1247",
            "0990",
            Observation::Departure,
            "2026-07-02T11:13:48Z".parse().unwrap(),
        ));
        assert_eq!(read(json), [Ok(expected.clone())]);
        assert_eq!(read(&message(&expected).encode_to_vec()), [Ok(expected)]);
    }

    #[test]
    fn protobuf_that_begins_like_json_is_still_protobuf() {
        let event = Event::Report(Report::new(
            &"x".repeat(b'{'.into()),
            "A",
            Observation::Pass,
            Timestamp::UNIX_EPOCH,
        ));
        assert_eq!(read(&message(&event).encode_to_vec()), [Ok(event)]);
    }

    #[test]
    fn json_may_have_nulls_and_integers_written_as_floats() {
        let event = |rest| {
            format!(r#"{{"train":"1","station":"A","kind":"DELAY","time":"2026-07-02T00:00:00Z",{rest}}}"#)
        };
        let plain = read(event(r#""delay_s":120"#).as_bytes());
        let loose = event(r#""delay_s":120.0,"track":null"#);
        assert!(plain[0].is_ok() && read(event(r#""delay_s":120.5"#).as_bytes())[0].is_err());
        assert_eq!([read(loose.as_bytes()), read(format!("[{loose}]").as_bytes())], [plain.clone(), plain]);
    }

    #[test]
    fn a_bad_event_in_an_array_spares_the_others() {
        let events = read(br#"[{"kind":"HEARTBEAT","time":"2026-07-02T00:00:00Z"}, {"kind":"ARRIVAL","train":"1","station":"A"}, 7]"#);
        assert!(events[0].is_ok() && events[2].is_err());
        assert_eq!(events[1], Err(Refusal::Malformed("`time` is missing".to_owned())));
    }
}
