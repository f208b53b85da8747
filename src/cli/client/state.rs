//! `state` and `train`: how things stand.

use anyhow::Result;
use jiff::Timestamp;

use super::book::instruction_line;
use super::connection::{Session, answer};
use crate::cli::output::Output;
use crate::formats::sheet::row;
use crate::formats::wire::{instant, v1};
use crate::railway::Seconds;
use crate::railway::time::{DAY, format_time};
use crate::studies::table::{Table, hours};

pub(super) fn alert_line(alert: &v1::Alert) -> String {
    format!(
        "Alert {} ({}, {}): {}",
        alert.id,
        alert.severity().as_str_name().to_lowercase(),
        alert.status().as_str_name().to_lowercase(),
        alert.text
    )
}

impl Session {
    pub(super) async fn current(&mut self) -> Result<v1::State> {
        answer(self.client.get_state(v1::GetStateRequest {}).await)
    }

    /// The moment nearest the railway's clock at which the station clock shows this time.
    pub(super) async fn instant(&mut self, time: Seconds) -> Result<Timestamp> {
        self.instant_near(time, 0).await
    }

    /// The same, on the day that puts it nearest to so many seconds `ahead`.
    pub(super) async fn instant_near(&mut self, time: Seconds, ahead: Seconds) -> Result<Timestamp> {
        let start = instant("day_start", self.railway.day_start).map_err(anyhow::Error::msg)?.as_second();
        let now =
            self.current().await?.time.map_or(start + i64::from(time), |now| now.seconds + i64::from(ahead));
        let nearest = [-DAY, 0, DAY]
            .map(|shift| start + i64::from(time + shift))
            .into_iter()
            .min_by_key(|candidate| (candidate - now).abs());
        Ok(Timestamp::from_second(nearest.unwrap_or(now))?)
    }

    pub(super) async fn state(&mut self, out: &Output) -> Result<()> {
        let state = self.current().await?;
        out.show(&state, || {
            let feed = state.feed.clone().unwrap_or_default();
            let counts: Vec<String> = feed
                .counts
                .iter()
                .map(|(outcome, count)| format!("{count} {}", outcome.replace('_', " ")))
                .collect();
            let text = format!(
                "{} at {}{}\n",
                self.railway.name,
                self.printer.clock(state.time),
                if feed.stale { ": THE FEED IS STALE" } else { "" }
            );
            let labelled =
                [("Fault", feed.fault), ("Events", counts.join(", ")), ("Last set aside", feed.last_refusal)];
            let lines = labelled
                .into_iter()
                .filter(|(_, text)| !text.is_empty())
                .map(|(label, text)| format!("{label}: {text}"));
            let mut lines: Vec<String> = lines.collect();
            lines.extend(state.sources.iter().map(|source| self.source_line(source)));
            lines.push(format!("Delay ahead: {} passenger-hours", hours(state.delay_ahead)));
            lines.extend(state.accuracy.as_ref().and_then(accuracy_line));
            lines.extend(state.incidents.iter().map(|incident| self.incident_line(incident)));
            lines.extend(state.accepted.iter().map(|decision| {
                format!(
                    "Following the plan that {} accepted at {}",
                    decision.by,
                    self.printer.clock(decision.time)
                )
            }));
            lines.extend(state.instructions.iter().filter(|own| own.in_force).map(instruction_line));
            lines.extend(state.deviations.iter().cloned());
            let unknown = state.unknown_trains.iter();
            lines.extend(
                unknown
                    .map(|train| format!("Train {} at {} is in no timetable", train.number, train.station)),
            );
            lines.extend(state.alerts.iter().filter(|alert| alert.resolved.is_none()).map(alert_line));
            text + &lines.join("\n")
        })
    }

    fn source_line(&self, source: &v1::Source) -> String {
        let health = match source {
            v1::Source { fault, .. } if !fault.is_empty() => format!("failing: {fault}"),
            v1::Source { latest: None, .. } => "working".to_owned(),
            v1::Source { stale: true, latest, .. } => format!("stale since {}", self.printer.clock(*latest)),
            v1::Source { latest, .. } => format!("heard at {}", self.printer.clock(*latest)),
        };
        format!("Source {}: {health}", source.name)
    }

    pub(super) async fn train(&mut self, train: String, station: String, out: &Output) -> Result<()> {
        let detail = answer(
            self.client.get_train(v1::GetTrainRequest { train, station, service_date: String::new() }).await,
        )?;
        self.show_train(&detail, out)
    }

    pub(super) fn show_train(&self, detail: &v1::TrainDetail, out: &Output) -> Result<()> {
        out.show(detail, || {
            let train = detail.train.clone().unwrap_or_default();
            let mut table = Table::new("station|track|planned|expected|late (s)|on board|");
            for ((call, load), index) in train.calls.iter().zip(&detail.loads).zip(0..) {
                let name = self
                    .railway
                    .stations
                    .iter()
                    .find(|station| station.code == call.station)
                    .map_or(&call.station, |station| &station.name);
                let notes = [
                    (call.cancelled, "cancelled"),
                    (!call.stops && !call.cancelled, "passes"),
                    (train.events_done > 2 * index + 1, "done"),
                ];
                let notes: Vec<&str> =
                    notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note).collect();
                let due = call.planned_departure_s;
                let expected = call.departure_s;
                row!(
                    table,
                    name,
                    call.track,
                    format_time(due),
                    format_time(expected),
                    expected - due,
                    load,
                    notes.join(", ")
                );
            }
            let causes: Vec<&str> = detail.causes.iter().map(|cause| cause.text.as_str()).collect();
            let origins = [(train.added, ", added"), (train.diverted, ", diverted")];
            let origin = origins.into_iter().find(|(holds, _)| *holds).map_or("", |(_, note)| note);
            format!("{} ({}{origin})\n{table}\n{}", train.number, train.class, causes.join("\n"))
        })
    }
}

fn accuracy_line(accuracy: &v1::Accuracy) -> Option<String> {
    let v1::Accuracy { mean_error_s, baseline_error_s, cases, .. } = accuracy;
    let inside = 100.0 * accuracy.inside_interval?;
    Some(format!(
        "Forecast: out by {mean_error_s} s, against {baseline_error_s} s if delays stayed; {inside:.0}% of {cases} within the interval"
    ))
}
