//! Keeps watch on the forecast, raises alerts by the railway's rules, and holds all alerts.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::alerts::{Alert, Alerts, Symptom};
use super::analysis::Analysis;
use super::live::{self, Indices, Passages, SectionStability, Strain};
use crate::railway::SectionId;
use crate::railway::alerting::{Index, Rule, Scope, Urgency};
use crate::railway::time::spell_duration;
use crate::traffic::Traffic;

/// An alert that only tells of something is resolved after this long.
const NEWS_FOR: SignedDuration = SignedDuration::from_hours(1);

/// Something that is wrong with the daemon's own view of the railway.
pub struct Complaint {
    /// Empty if it concerns the whole area.
    pub place: String,
    pub text: String,
    pub since: Timestamp,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Watch {
    alerts: Alerts,
    sections: Arc<Vec<SectionStability>>,
    #[serde(skip)]
    usual: Passages,
    /// By rule: since when it has called for its alert to be raised, or resolved, without that being done.
    pending: BTreeMap<String, Timestamp>,
}

impl Watch {
    pub fn resume(&mut self, alerts: Vec<Alert>) {
        self.alerts = Alerts(Arc::new(alerts));
        self.pending.clear();
    }

    /// Takes up all that another watch over the same railway had seen.
    pub fn resume_from(&mut self, other: Self) {
        *self = Self { usual: std::mem::take(&mut self.usual), ..other };
    }

    /// A copy of that, and of no more.
    pub fn seen(&self) -> Self {
        let Self { alerts, sections, pending, .. } = self;
        Self {
            alerts: alerts.clone(),
            sections: Arc::clone(sections),
            pending: pending.clone(),
            ..Self::default()
        }
    }

    pub fn alerts(&self) -> &Arc<Vec<Alert>> {
        &self.alerts.0
    }

    pub fn sections(&self) -> &Arc<Vec<SectionStability>> {
        &self.sections
    }

    pub fn acknowledge(&mut self, id: u32, by: String) {
        self.alerts.acknowledge(id, by);
    }

    /// Keeps an alert of a rule open for each place that there is a complaint about, and for no other. Says how
    /// many it has raised.
    pub fn complain(
        &mut self,
        rule: &str,
        urgency: Urgency,
        complaints: Vec<Complaint>,
        now: Timestamp,
    ) -> usize {
        let is_about = |alert: &Alert, complaint: &Complaint| alert.symptom.place == complaint.place;
        let is_over = |alert: &Alert| !complaints.iter().any(|complaint| is_about(alert, complaint));
        self.alerts.resolve(|alert| alert.symptom.rule == rule && is_over(alert), now);
        let mut raised = 0;
        for complaint in complaints {
            let is_meant = |old: &Symptom| old.rule == rule && old.place == complaint.place;
            if !self.alerts.update(is_meant, |old| Symptom { text: complaint.text.clone(), ..old.clone() }) {
                self.notify(rule, urgency, complaint);
                raised += 1;
            }
        }
        raised
    }

    pub fn notify(&mut self, rule: &str, severity: Urgency, Complaint { place, text, since }: Complaint) {
        let rule = rule.to_owned();
        self.alerts.raise(Symptom {
            rule,
            severity,
            text,
            place,
            since,
            value: 0.0,
            usual: 0.0,
            trains: Vec::new(),
        });
    }

    /// Resolves the alerts of a rule that only tells of something, once they have been seen or are old.
    pub fn retire(&mut self, rule: &str, now: Timestamp) {
        let is_old = |alert: &Alert| now.duration_since(alert.symptom.since) > NEWS_FOR;
        self.alerts.resolve(
            |alert| alert.symptom.rule == rule && (alert.acknowledged_by.is_some() || is_old(alert)),
            now,
        );
    }

    /// Takes up another railway, whose `traffic` must not yet have had any report.
    pub fn begin_day(&mut self, traffic: &Traffic) {
        self.usual = Passages::of(traffic.railway(), &Analysis::of_day(traffic));
        self.sections = Arc::default();
    }

    /// Measures the forecast, and applies each rule. A rule has one alert at a time for the whole
    /// area, so that a disruption does not raise one for every section that it reaches. Alerts of rules that are
    /// neither the railway's nor `other_rules` are resolved.
    pub fn review(
        &mut self,
        traffic: &Traffic,
        other_rules: &[&str],
        strain: impl Fn(SectionId, bool) -> [Strain; 2],
    ) {
        self.sections = Arc::new(live::measure(traffic, &self.usual, strain));
        let rules = &traffic.railway().settings.stability.alerts;
        let now = traffic.railway().day.instant(traffic.now());
        let is_known = |name: &str| other_rules.contains(&name) || rules.iter().any(|rule| rule.name == name);
        self.alerts.resolve(|alert| !is_known(&alert.symptom.rule), now);
        for rule in rules {
            let Some(reading) = Reading::of(rule, &self.sections) else { continue };
            let is_open = self.alerts.update(
                |old| old.rule == rule.name,
                |old| {
                    if reading.excess < rule.clear {
                        old.clone()
                    } else {
                        reading.symptom(rule, traffic, old.since)
                    }
                },
            );
            let calls_for_change =
                if is_open { reading.excess < rule.clear } else { reading.excess >= rule.raise };
            let Some(since) = calls_for_change.then(|| self.pending.remove(&rule.name).unwrap_or(now)) else {
                self.pending.remove(&rule.name);
                continue;
            };
            if now.duration_since(since).as_secs() < rule.hold_s.into() {
                self.pending.insert(rule.name.clone(), since);
            } else if is_open {
                self.alerts.resolve(|alert| alert.symptom.rule == rule.name, now);
            } else {
                self.alerts.raise(reading.symptom(rule, traffic, since));
            }
        }
    }
}

/// What a rule reads off the sections.
struct Reading<'a> {
    worst: &'a SectionStability,
    value: f64,
    usual: f64,
    /// How much worse than usual the value is.
    excess: f64,
}

impl<'a> Reading<'a> {
    fn of(rule: &Rule, sections: &'a [SectionStability]) -> Option<Self> {
        let sign = if rule.index == Index::SlackS { -1.0 } else { 1.0 };
        let excess = |section: &SectionStability| {
            sign * (section.live.get(rule.index) - section.usual.get(rule.index))
        };
        let worst = sections.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
        let over = |indices: fn(&SectionStability) -> &Indices| {
            let sum = || sections.iter().map(|section| indices(section).get(rule.index)).sum::<f64>();
            match rule.scope {
                Scope::Worst => indices(worst).get(rule.index),
                Scope::Mean => sum() / sections.len() as f64,
                Scope::Sum => sum(),
            }
        };
        let value = over(|section| &section.live);
        let usual = over(|section| &section.usual);
        Some(Self { worst, value, usual, excess: sign * (value - usual) })
    }

    fn symptom(&self, rule: &Rule, traffic: &Traffic, since: Timestamp) -> Symptom {
        let railway = traffic.railway();
        let mut trains: Vec<String> = Vec::new();
        for cause in self.worst.latest.iter().filter_map(|&moment| traffic.causes(moment).pop()) {
            let number = &railway.trains[cause.moment.train].number;
            trains.extend((!trains.contains(number)).then(|| number.clone()));
        }
        let what = match rule.index {
            Index::SlackS => "The slack left",
            Index::Quotient => "The stability quotient",
            Index::DelayS => "The mean delay ahead",
            Index::KnockOnS => "The knock-on delay ahead",
            Index::RecoveryS => "The time to recovery",
            Index::Utilisation => "Utilisation",
            Index::ExpectedRecoveryS => "The expected recovery time",
        };
        let spell = |value: f64| match rule.index {
            Index::Quotient => format!("{value:.1}"),
            Index::Utilisation => format!("{:.0}%", 100.0 * value),
            _ => spell_duration(value as i32),
        };
        let place = railway.network.section_name(self.worst.section, self.worst.forward);
        let at = if rule.scope == Scope::Worst { "on" } else { "across the area, worst on" };
        let cause =
            if trains.is_empty() { String::new() } else { format!("; caused by {}", trains.join(", ")) };
        let value = spell(self.value);
        let usual = spell(self.usual);
        let clock = railway.day.clock(railway.day.time(since).div_euclid(60) * 60);
        let text =
            format!("{what} is {value} {at} {place}, against {usual} in the timetable, since {clock}{cause}");
        Symptom {
            rule: rule.name.clone(),
            severity: rule.severity,
            text,
            place,
            since,
            value: self.value,
            usual: self.usual,
            trains,
        }
    }
}
