//! Prometheus metrics, read off the latest snapshot and the telemetry.

use std::fmt::Write;
use std::sync::atomic::Ordering;

use jiff::Timestamp;

use super::api::{Api, MOST_SUBSCRIBERS};
use super::telemetry::{Counted, Measured, Telemetry};
use crate::engine::{Setback, Snapshot, SourceHealth};
use crate::railway::alerting::Index;
use crate::stability::{Indices, Status};

#[derive(Default)]
struct Exposition(String);

type Sample<'a> = (Vec<(&'a str, String)>, f64);

impl Exposition {
    fn family<'a>(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = Sample<'a>>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.0, "# HELP pointsman_{name} {help}\n# TYPE pointsman_{name} {kind}");
        for (labels, value) in samples {
            let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            let labels: Vec<String> =
                labels.iter().map(|(label, text)| format!("{label}=\"{}\"", escaped(text))).collect();
            let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
            let _ = writeln!(self.0, "pointsman_{name}{labels} {value}");
        }
    }

    fn value(&mut self, name: &str, help: &str, value: impl Into<Option<f64>>) {
        self.family(name, help, value.into().map(|value| (Vec::new(), value)));
    }

    fn histogram(&mut self, name: &str, help: &str, measured: Measured, telemetry: &Telemetry) {
        let histogram = telemetry.histogram(measured);
        let _ = writeln!(self.0, "# HELP pointsman_{name} {help}\n# TYPE pointsman_{name} histogram");
        let bounds = measured.bounds().map(|bound| bound.to_string()).into_iter().chain(["+Inf".to_owned()]);
        for (bound, count) in bounds.zip(histogram.at_most.into_iter().chain([histogram.count])) {
            let _ = writeln!(self.0, "pointsman_{name}_bucket{{le=\"{bound}\"}} {count}");
        }
        let _ = writeln!(
            self.0,
            "pointsman_{name}_sum {}\npointsman_{name}_count {}",
            histogram.sum, histogram.count
        );
    }

    fn sources(&mut self, snapshot: &Snapshot) {
        let mut family = |name, help, value: fn(&SourceHealth) -> Option<f64>| {
            let sample =
                |(source, health): &(String, _)| Some((vec![("source", source.clone())], value(health)?));
            self.family(name, help, snapshot.sources.iter().filter_map(sample));
        };
        family("source_stale", "Whether a source is stale.", |own| Some(flag(own.is_stale)));
        family("source_failing", "Whether a source cannot be reached.", |own| {
            Some(flag(own.fault.is_some()))
        });
        family("source_age_seconds", "The time since a source's latest stamp was received.", |own| {
            own.heard.map(age)
        });
    }

    fn happenings(&mut self, telemetry: &Telemetry) {
        let mut family = |name, help, label, counted, expected: &[&str]| {
            let counts = telemetry.counts(counted, expected).into_iter();
            self.family(name, help, counts.map(|(value, count)| (vec![(label, value)], count as f64)));
        };
        family(
            "incidents_total",
            "Changes of incidents.",
            "change",
            Counted::Incident,
            &["reported", "cleared", "suspected"],
        );
        family(
            "decisions_total",
            "What dispatchers have decided.",
            "kind",
            Counted::Decision,
            &["accepted", "rejected", "issued", "unissued", "acknowledged", "changed"],
        );
        family(
            "instructions_ended_total",
            "Instructions that were not carried out.",
            "status",
            Counted::Ending,
            &["withdrawn", "missed", "lapsed"],
        );
        family("alerts_total", "The alerts that were raised.", "rule", Counted::Alert, &[]);
        let histograms = [
            (
                "event_latency_seconds",
                "From a message's receipt until its effect is published.",
                Measured::EventLatency,
            ),
            ("first_plan_seconds", "From the start of a search until its first plan.", Measured::FirstPlan),
            ("final_ranking_seconds", "From the start of a search until its end.", Measured::FinalRanking),
            (
                "forecast_error_seconds",
                "The absolute error of arrivals forecast 10 minutes or more ahead.",
                Measured::ForecastError,
            ),
        ];
        histograms
            .into_iter()
            .for_each(|(name, help, measured)| self.histogram(name, help, measured, telemetry));
    }
}

fn flag(is: bool) -> f64 {
    u8::from(is).into()
}

fn age((_, received): (Timestamp, Timestamp)) -> f64 {
    Timestamp::now().duration_since(received).as_secs_f64()
}

pub(super) fn render(api: &Api) -> String {
    let snapshot = api.core.snapshot();
    let Snapshot { railway, feed, .. } = &*snapshot;
    let mut out = Exposition::default();
    let outcomes =
        feed.counts.iter().map(|(outcome, &count)| (vec![("outcome", outcome.clone())], f64::from(count)));
    out.family("events_total", "Events by what became of them.", outcomes);
    out.value(
        "subscribed",
        "Whether the daemon is subscribed at its broker.",
        flag(api.health.subscribed.load(Ordering::Relaxed)),
    );
    out.value(
        "journal_writable",
        "Whether the journal takes entries.",
        flag(api.health.is_journal_writable()),
    );
    out.value("feed_stale", "Whether the feed is stale.", flag(snapshot.is_stale));
    out.value(
        "feed_age_seconds",
        "The time since the latest stamp was received.",
        snapshot.clock.latest.map(age),
    );
    out.sources(&snapshot);
    out.happenings(&api.telemetry);
    out.value("queued_entries", "Entries that wait for the engine.", api.core.queued() as f64);
    out.value(
        "subscribers",
        "Open streams.",
        (MOST_SUBSCRIBERS - api.subscribers.available_permits()) as f64,
    );
    out.value("disrupted", "Whether plans are wanted.", flag(snapshot.disrupted));
    out.value(
        "delay_ahead_passenger_seconds",
        "The passenger delay in the forecast from now on.",
        snapshot.delay_ahead.round(),
    );
    out.value(
        "forecast_error_ratio",
        "The forecast's recent error over that of assuming that delays stay.",
        snapshot.errors.ratio(),
    );
    out.value(
        "forecast_inside_interval_ratio",
        "The share of recent outcomes within the 80% interval.",
        snapshot.errors.share_inside(),
    );
    out.value("proposals_total", "Changes of the proposal.", f64::from(snapshot.proposal.id));
    let ranking = &snapshot.proposal.ranking;
    let saving = ranking
        .plans
        .first()
        .map_or(0.0, |best| ranking.baselines.do_nothing.appraisal.loss - best.appraisal.loss);
    out.value("proposed_saving_passenger_seconds", "What the best open plan would save.", saving.round());
    out.value(
        "instructions_in_force",
        "The book's instructions that are in force.",
        snapshot.book.in_force().count() as f64,
    );
    let aborted = api.telemetry.counts(Counted::AbortedSearch, &[]).into_values().sum::<u64>() as f64;
    let setbacks = Setback::ALL.map(|kind| {
        let unheard_of = if kind == Setback::SearchFailed { aborted } else { 0.0 };
        (vec![("kind", kind.name().to_owned())], f64::from(snapshot.setbacks.of(kind)) + unheard_of)
    });
    out.family("setbacks_total", "What could not be done, by kind.", setbacks);
    let alerts = snapshot.alerts.iter().filter(|alert| alert.status() != Status::Resolved).map(|alert| {
        let symptom = &alert.symptom;
        let severity = format!("{:?}", alert.symptom.severity).to_lowercase();
        (
            vec![
                ("id", alert.id.to_string()),
                ("rule", symptom.rule.clone()),
                ("severity", severity),
                ("place", symptom.place.clone()),
            ],
            1.0,
        )
    });
    out.family("alert", "The alerts that are not resolved.", alerts);
    let indices = [
        ("delay_seconds", "The mean delay", Index::DelayS),
        ("slack_seconds", "The mean slack left", Index::SlackS),
        ("quotient", "The mean stability quotient", Index::Quotient),
        ("knock_on_seconds", "The knock-on delay", Index::KnockOnS),
        ("recovery_seconds", "The time to recovery", Index::RecoveryS),
        ("utilisation_ratio", "Trains over capacity", Index::Utilisation),
        ("expected_recovery_seconds", "The expected recovery time", Index::ExpectedRecoveryS),
    ];
    for (name, help, index) in indices {
        let samples = snapshot.stability.iter().flat_map(|section| {
            let [from, to] =
                railway.network.ends(section.section, section.forward).map(|station| &station.code);
            let sample = |(basis, indices): (&str, &Indices)| {
                (
                    vec![("from", from.clone()), ("to", to.clone()), ("basis", basis.to_owned())],
                    indices.get(index),
                )
            };
            [("forecast", &section.live), ("timetable", &section.usual)].map(sample)
        });
        out.family(&format!("section_{name}"), &format!("{help}, by section and direction."), samples);
    }
    out.0
}
