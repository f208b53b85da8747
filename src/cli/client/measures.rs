//! A dispatcher's own measures, as they are typed.

use anyhow::{Context, Result, bail};

use super::connection::Session;
use crate::formats::arguments;
use crate::formats::wire::{self, v1};
use crate::railway::MeasureKind;
use crate::railway::time::parse_time;

pub(super) const MEASURE_HELP: &str = "\
Each MEASURE is one of:
  hold:TRAIN@STATION=HH:MM          release:TRAIN@STATION
  reorder:TRAIN@STATION=OTHER       (OTHER leaves first)
  track:TRAIN@STATION=TRACK         line:TRAIN@FROM:TO=LINE
  turn:TRAIN@STATION=OTHER          (TRAIN ends there, and forms OTHER)
  cancel:TRAIN[=RETURN]             swap:TRAIN=OTHER
  stop:TRAIN@STATION                skip:TRAIN@STATION
  drop:TRAIN@STATION=FEEDER         withdraw:INSTRUCTION (its number or id)

or a standing instruction, KIND:[CLASS@]PLACE=[HH:MM-]HH:MM[,MORE]. PLACE is a station,
FROM:TO, or `all`. KIND is one of:
  single-line      MORE is CLOSED,OPEN[,FLIGHT], as in single-line:A:F=18:30,down,up,2
  turn-back        thin (MORE is N, to cancel one train in N)
  first-come       timetable-order       class-first
  any-platform     wait-at-stations";

/// The kinds of standing instruction, as they are typed and as the interface names them.
const STANDING: [(&str, MeasureKind); 8] = [
    ("single-line", MeasureKind::SingleLine),
    ("turn-back", MeasureKind::TurnBothSides),
    ("thin", MeasureKind::ThinService),
    ("first-come", MeasureKind::FirstCome),
    ("timetable-order", MeasureKind::TimetableOrder),
    ("class-first", MeasureKind::ClassFirst),
    ("any-platform", MeasureKind::AnyPlatform),
    ("wait-at-stations", MeasureKind::WaitAtStations),
];

/// Reads `TRAIN[@STATION]`. The number of a GTFS frequency's run ends in `@HH:MM:SS` itself.
pub(super) fn train_and_station(text: &str) -> (&str, &str) {
    let is_start = |end: &str| end.matches(':').count() == 2 && parse_time(end).is_ok();
    text.rsplit_once('@').filter(|(_, end)| !is_start(end)).unwrap_or((text, ""))
}

impl Session {
    pub(super) async fn measure(&mut self, text: &str) -> Result<v1::Measure> {
        let (kind, rest) = text
            .split_once(':')
            .with_context(|| format!("a measure has the form KIND:TRAIN...\n{MEASURE_HELP}"))?;
        if kind == MeasureKind::Withdraw.name() {
            let withdrawn = self.instruction(rest).await?.measure.map(Box::new);
            return Ok(v1::Measure { kind: kind.to_owned(), withdrawn, ..v1::Measure::default() });
        }
        let (place, value) = rest.split_once('=').unwrap_or((rest, ""));
        if let Some(&(_, kind)) = STANDING.iter().find(|(typed, own)| *typed == kind || own.name() == kind) {
            return self.standing(kind, place, value).await;
        }
        let (train, station) = train_and_station(place);
        let base = |kind: &str| v1::Measure {
            kind: kind.to_owned(),
            train: train.to_owned(),
            station: station.to_owned(),
            ..v1::Measure::default()
        };
        let with_others = |kind| v1::Measure {
            other_trains: value.split(',').filter(|other| !other.is_empty()).map(str::to_owned).collect(),
            ..base(kind)
        };
        Ok(match kind {
            "hold" => v1::Measure { until: self.stamp(value).await?, ..base("hold") },
            "release" => base("hold"),
            "reorder" => with_others("reorder"),
            "track" => v1::Measure { track: value.to_owned(), ..base("track_change") },
            "line" => {
                let (station, to_station) =
                    arguments::pair(station, ':', "line:TRAIN@FROM:TO=LINE").map_err(anyhow::Error::msg)?;
                v1::Measure { station, to_station, lines: vec![value.to_owned()], ..base("line_change") }
            }
            "turn" => with_others("turn_short"),
            "cancel" => with_others("cancel"),
            "swap" => with_others("vehicle_swap"),
            "stop" => base("extra_stop"),
            "skip" => base("skip_stop"),
            "drop" => with_others("drop_connection"),
            _ => bail!("`{kind}` is no kind of measure\n{MEASURE_HELP}"),
        })
    }

    async fn stamp(&mut self, time: &str) -> Result<Option<pbjson_types::Timestamp>> {
        Ok(wire::stamp(self.instant(parse_time(time).map_err(anyhow::Error::msg)?).await?))
    }

    async fn standing(&mut self, kind: MeasureKind, place: &str, value: &str) -> Result<v1::Measure> {
        let (class, place) = place.rsplit_once('@').unwrap_or(("", place));
        let (station, to_station) =
            if place == "all" { ("", "") } else { place.split_once(':').unwrap_or((place, "")) };
        let mut parts = value.split(',');
        let period = parts
            .next()
            .filter(|period| !period.is_empty())
            .context("a standing instruction needs its end, as in =18:30")?;
        let (since, until) = period.split_once('-').unwrap_or(("", period));
        let mut measure = v1::Measure {
            kind: kind.name().to_owned(),
            class: class.to_owned(),
            station: station.to_owned(),
            to_station: to_station.to_owned(),
            since: if since.is_empty() { None } else { self.stamp(since).await? },
            until: self.stamp(until).await?,
            ..v1::Measure::default()
        };
        let count = |text: &str| {
            text.parse()
                .ok()
                .filter(|&count| count > 0)
                .with_context(|| format!("`{text}` is not a number of trains"))
        };
        match (kind, &parts.collect::<Vec<_>>()[..]) {
            (MeasureKind::SingleLine, [closed, open, flight @ ..]) if flight.len() < 2 => {
                measure.closed_line = (*closed).to_owned();
                measure.lines = vec![(*open).to_owned()];
                measure.flight = flight.first().copied().map_or(Ok(0), count)?;
            }
            (MeasureKind::SingleLine, _) => {
                bail!("single-line needs its lines after its end, as in =18:30,down,up")
            }
            (MeasureKind::ThinService, [one_in]) => measure.one_in = count(one_in)?,
            (_, []) => {}
            (_, more) => bail!("`{}` is more than {} takes", more.join(","), kind.name()),
        }
        Ok(measure)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_run_of_a_frequency_can_be_named_with_a_station_or_without() {
        assert_eq!(
            ["T1@08:00:00", "T1@08:00:00@B", "1001@10:20"].map(super::train_and_station),
            [("T1@08:00:00", ""), ("T1@08:00:00", "B"), ("1001", "10:20")]
        );
    }
}
