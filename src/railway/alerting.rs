//! The settings of live stability, and the rules for alerts.

use serde::{Deserialize, Serialize};

use super::time::{DAY, HOUR, Seconds};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Urgency {
    Info,
    Warning,
    Critical,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Index {
    SlackS,
    Quotient,
    DelayS,
    KnockOnS,
    RecoveryS,
    Utilisation,
    ExpectedRecoveryS,
}

/// What a rule looks at, among the sections and directions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scope {
    #[default]
    Worst,
    Mean,
    Sum,
}

/// Raises an alert when an index is worse than the timetable's own, for the same hours, by `raise`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub name: String,
    pub index: Index,
    #[serde(default)]
    pub scope: Scope,
    pub severity: Urgency,
    pub raise: f64,
    /// The alert is resolved once the difference is below this.
    pub clear: f64,
    /// How long either condition must last.
    #[serde(default)]
    pub hold_s: Seconds,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stability {
    pub horizon_s: Seconds,
    pub alerts: Vec<Rule>,
}

impl Default for Stability {
    fn default() -> Self {
        let rule = |name: &str, index, scope, severity, raise, clear, hold_s| Rule {
            name: name.to_owned(),
            index,
            scope,
            severity,
            raise,
            clear,
            hold_s,
        };
        let alerts = vec![
            rule("delays-build-up", Index::DelayS, Scope::Mean, Urgency::Warning, 180.0, 60.0, 0),
            rule("section-held-up", Index::DelayS, Scope::Worst, Urgency::Critical, 1200.0, 400.0, 0),
            rule("knock-on", Index::KnockOnS, Scope::Sum, Urgency::Critical, 10_800.0, 3600.0, 0),
        ];
        Self { horizon_s: HOUR, alerts }
    }
}

impl Stability {
    pub(super) fn fault(&self) -> Option<String> {
        self.alerts.iter().enumerate().find_map(|(index, rule)| {
            let is_unique = !rule.name.is_empty() && !rule.name.ends_with("-feed") && self.alerts[..index].iter().all(|other| other.name != rule.name);
            let is_sound = rule.raise.is_finite() && rule.clear > 0.0 && rule.clear <= rule.raise && (0..=DAY).contains(&rule.hold_s);
            (!is_unique || !is_sound).then(|| format!("has a rule `{}` that needs a name of its own, 0 < clear <= raise, and a hold_s from 0 to {DAY}", rule.name))
        })
    }
}
