//! A dispatcher's own measures, as they are typed.

use anyhow::{Context, Result, bail};

use super::connection::Session;
use crate::formats::arguments;
use crate::formats::wire::v1;
use crate::railway::time::parse_time;

pub(super) const MEASURE_HELP: &str = "\
Each MEASURE is one of:
  hold:TRAIN@STATION=HH:MM          release:TRAIN@STATION
  reorder:TRAIN@STATION=OTHER       (OTHER leaves first)
  track:TRAIN@STATION=TRACK         line:TRAIN@FROM:TO=LINE
  turn:TRAIN@STATION=OTHER          (TRAIN ends there, and forms OTHER)
  cancel:TRAIN[=RETURN]             swap:TRAIN=OTHER
  stop:TRAIN@STATION                skip:TRAIN@STATION
  drop:TRAIN@STATION=FEEDER";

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
        let (place, value) = rest.split_once('=').unwrap_or((rest, ""));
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
            "hold" => v1::Measure {
                until: crate::formats::wire::stamp(
                    self.instant(parse_time(value).map_err(anyhow::Error::msg)?).await?,
                ),
                ..base("hold")
            },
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
