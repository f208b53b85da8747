//! The settings of `railway.toml`. `docs/railway-folder.md` explains each.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::alerting::Stability;
use super::durations::Durations;
use super::measure_kind::MeasureKind;
use super::policy::PolicyRule;
use super::time::{DAY, HOUR, Seconds};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub format: u32,
    pub name: String,
    pub timezone: String,
    /// The day that commands work on unless told otherwise.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "quoted_or_bare")]
    pub date: Option<Date>,
    /// The encoding of the folder's tables, if they are not Unicode.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    pub rules: Rules,
    pub forecast: Forecasting,
    pub passengers: Passengers,
    pub planning: Planning,
    pub stability: Stability,
    #[serde(skip_serializing_if = "Durations::is_empty")]
    pub durations: Durations,
}

/// TOML has dates of its own, and people write them either way.
fn quoted_or_bare<'de, D: serde::Deserializer<'de>>(source: D) -> Result<Option<Date>, D::Error> {
    let text = match toml::Value::deserialize(source)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    };
    let date = text.parse().ok().filter(|date: &Date| (1900..=2999).contains(&date.year()));
    date.map(Some)
        .ok_or_else(|| serde::de::Error::custom(format!("`{text}` is not a date such as 2026-07-02")))
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            format: Self::FORMAT,
            name: String::new(),
            timezone: "UTC".to_owned(),
            date: None,
            encoding: None,
            rules: Rules::default(),
            forecast: Forecasting::default(),
            passengers: Passengers::default(),
            planning: Planning::default(),
            stability: Stability::default(),
            durations: Durations::default(),
        }
    }
}

/// What the signalling and the vehicles allow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rules {
    pub departure_headway_s: Seconds,
    pub arrival_headway_s: Seconds,
    pub reoccupation_s: Seconds,
    pub meet_s: Seconds,
    pub crossing_s: Seconds,
    pub trains_per_line: u32,
    pub running_slack_percent: i32,
    pub running_slack_s: Seconds,
    pub longest_least_dwell_s: Seconds,
    pub terminating_clears_s: Seconds,
    pub turn_round_s: Seconds,
    pub wrong_line_slower_percent: i32,
    pub extra_stop_dwell_s: Seconds,
    pub stop_costs_s: Seconds,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            departure_headway_s: 120,
            arrival_headway_s: 150,
            reoccupation_s: 240,
            meet_s: 60,
            crossing_s: 90,
            trains_per_line: 2,
            running_slack_percent: 7,
            running_slack_s: 0,
            longest_least_dwell_s: 180,
            terminating_clears_s: 300,
            turn_round_s: 600,
            wrong_line_slower_percent: 10,
            extra_stop_dwell_s: 30,
            stop_costs_s: 40,
        }
    }
}

impl Rules {
    /// The least running time that goes with a planned one. No train runs twice as fast as planned.
    pub fn least_run(&self, planned: Seconds) -> Seconds {
        (planned - planned * self.running_slack_percent / 100 - self.running_slack_s).max(planned / 2)
    }

    /// A train that is planned to wait at a station without stopping there need not wait at all.
    pub fn least_dwell(&self, planned: Seconds, stops: bool) -> Seconds {
        if stops { planned.min(self.longest_least_dwell_s) } else { 0 }
    }
}

/// Who goes first where no plan has been accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StandingOrder {
    Planned,
    FirstCome,
}

/// What railway time goes by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timekeeping {
    /// The feed's stamps, but never ahead of the machine's clock, and with that clock once the two have agreed.
    Auto,
    /// The feed's stamps alone, as suits a recording, or a simulator that runs today's trains at its own pace.
    Feed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Forecasting {
    pub clock: Timekeeping,
    pub order: StandingOrder,
    pub running_recovery_percent: i32,
    pub overdue_after_s: Seconds,
    pub stale_after_s: Seconds,
    pub earliest_report_s: Seconds,
    pub latest_report_s: Seconds,
    pub open_incident_s: Seconds,
}

impl Default for Forecasting {
    fn default() -> Self {
        Self {
            clock: Timekeeping::Auto,
            order: StandingOrder::Planned,
            running_recovery_percent: 100,
            overdue_after_s: 60,
            stale_after_s: 600,
            earliest_report_s: 45 * 60,
            latest_report_s: 8 * HOUR,
            open_incident_s: 1800,
        }
    }
}

/// When passengers reach their first platform.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Arrivals {
    /// Most come for a published train, and one who does better than it promised offsets nobody's loss.
    Timetable,
    /// All come at random, and gains offset losses, as in Fukuchi (2011).
    Uniform,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Passengers {
    pub arrivals: Arrivals,
    /// Where the demand comes from, if it is an estimate rather than a count of journeys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_from: Option<String>,
    /// The weight of each hour of the clock in a day's demand.
    pub profile: [f32; 24],
    /// Points of load over capacity, and the weight of a second at that load.
    pub crowding: Vec<[f32; 2]>,
    pub express_change_penalty_s: f32,
    pub change_penalty_s: f32,
    pub change_time_s: Seconds,
    pub waiting_weight: f32,
    pub standing_weight: f32,
    pub normal_dwell_s: Seconds,
    pub full_load_percent: i32,
    pub stranded_limit_s: Seconds,
    /// The logit split's scale, 1/θ; none for no split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub logit_scale_s: Option<f32>,
    pub longest_journey_s: Seconds,
}

impl Default for Passengers {
    fn default() -> Self {
        Self {
            arrivals: Arrivals::Timetable,
            estimated_from: None,
            profile: [
                0., 0., 0., 0., 0., 1., 5., 11., 9., 5., 4., 4., 4., 4., 4., 4., 6., 10., 10., 6., 5., 4.,
                3., 1.,
            ],
            crowding: vec![[0.0, 0.0], [1.0, 0.027], [1.5, 0.068], [2.0, 0.16], [2.5, 0.505]],
            express_change_penalty_s: 120.0,
            change_penalty_s: 5.0,
            change_time_s: 30,
            waiting_weight: 0.2,
            standing_weight: 1.0,
            normal_dwell_s: 60,
            full_load_percent: 250,
            stranded_limit_s: HOUR,
            logit_scale_s: None,
            longest_journey_s: 9000,
        }
    }
}

impl Passengers {
    /// Each hour's share of a day's demand.
    pub fn shares(&self) -> [f32; 24] {
        let total: f32 = self.profile.iter().sum();
        self.profile.map(|weight| weight / total)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Planning {
    pub horizon_s: Seconds,
    pub threshold_passenger_hours: f64,
    pub threshold_delay_s: Seconds,
    pub least_saving_passenger_hours: f64,
    pub least_saving_percent: f64,
    pub least_gain_percent: f64,
    pub decision_s: Seconds,
    pub hold_lead_s: Seconds,
    pub route_lead_s: Seconds,
    pub service_lead_s: Seconds,
    pub recovered_within_s: Seconds,
    pub district_stations: u32,
    /// Zero for no limit.
    pub most_instructions: u32,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub policy: Vec<PolicyRule>,
}

impl Default for Planning {
    fn default() -> Self {
        Self {
            horizon_s: 3 * HOUR,
            threshold_passenger_hours: 100.0,
            threshold_delay_s: 300,
            least_saving_passenger_hours: 1.0,
            least_saving_percent: 0.1,
            least_gain_percent: 5.0,
            decision_s: 60,
            hold_lead_s: 60,
            route_lead_s: 120,
            service_lead_s: 300,
            recovered_within_s: 120,
            district_stations: 50,
            most_instructions: 12,
            policy: Vec::new(),
        }
    }
}

impl MeasureKind {
    /// How long before it takes effect staff must know of such a measure.
    pub fn lead(self, planning: &Planning) -> Seconds {
        let own = match self {
            kind if kind.changes_service() => planning.service_lead_s,
            kind if kind.changes_route() => planning.route_lead_s,
            _ => 0,
        };
        own.max(planning.hold_lead_s)
    }
}

/// Checks that each named field of a section lies in a range.
macro_rules! within {
    ($faults:ident, $settings:ident.$section:ident, $range:expr, $($field:ident),+) => {$(
        let (value, range) = (f64::from($settings.$section.$field), $range);
        if !range.contains(&value) {
            let name = concat!(stringify!($section), ".", stringify!($field));
            $faults.push((name, format!("is {value}, but must be from {} to {}", range.start(), range.end())));
        }
    )+};
}

impl Settings {
    /// The version of the railway folder that this program writes.
    pub const FORMAT: u32 = 1;

    /// Each setting that makes no sense, and why.
    pub fn faults(&self) -> Vec<(&'static str, String)> {
        let mut faults = Vec::new();
        let (a_day, settings) = (f64::from(DAY), self);
        within!(
            faults,
            settings.rules,
            0.0..=a_day,
            departure_headway_s,
            arrival_headway_s,
            reoccupation_s,
            meet_s
        );
        within!(
            faults,
            settings.rules,
            0.0..=a_day,
            crossing_s,
            running_slack_s,
            longest_least_dwell_s,
            turn_round_s
        );
        within!(faults, settings.rules, 0.0..=a_day, terminating_clears_s, extra_stop_dwell_s, stop_costs_s);
        within!(faults, settings.rules, 1.0..=100.0, trains_per_line);
        within!(faults, settings.rules, 0.0..=50.0, running_slack_percent);
        within!(faults, settings.rules, 0.0..=300.0, wrong_line_slower_percent);
        within!(faults, settings.forecast, 0.0..=100.0, running_recovery_percent);
        within!(faults, settings.forecast, 1.0..=a_day, overdue_after_s, stale_after_s, open_incident_s);
        within!(faults, settings.forecast, 0.0..=a_day / 2.0, earliest_report_s, latest_report_s);
        within!(
            faults,
            settings.passengers,
            0.0..=a_day,
            express_change_penalty_s,
            change_penalty_s,
            change_time_s,
            normal_dwell_s
        );
        within!(faults, settings.passengers, 60.0..=a_day, stranded_limit_s, longest_journey_s);
        within!(faults, settings.passengers, 0.0..=100.0, waiting_weight, standing_weight);
        within!(faults, settings.passengers, 1.0..=10_000.0, full_load_percent);
        within!(faults, settings.planning, 600.0..=a_day, horizon_s);
        within!(
            faults,
            settings.planning,
            0.0..=1e9,
            threshold_passenger_hours,
            least_saving_passenger_hours
        );
        within!(faults, settings.planning, 0.0..=86_400.0, threshold_delay_s);
        within!(faults, settings.planning, 0.0..=100.0, least_saving_percent, least_gain_percent);
        within!(
            faults,
            settings.planning,
            0.0..=a_day,
            decision_s,
            hold_lead_s,
            route_lead_s,
            service_lead_s,
            recovered_within_s
        );
        within!(faults, settings.planning, 3.0..=10_000.0, district_stations);
        within!(faults, settings.planning, 0.0..=500.0, most_instructions);
        let rules = self.planning.policy.iter().zip(1..);
        faults.extend(rules.filter_map(|(rule, number)| {
            Some(("planning.policy", format!("rule {number}: {}", rule.fault()?)))
        }));
        within!(faults, settings.stability, 600.0..=a_day, horizon_s);
        faults.extend(self.stability.fault().map(|why| ("stability.alerts", why)));
        let Passengers { profile, crowding, logit_scale_s, .. } = &self.passengers;
        let sane = |value: &f32| (0.0..=1e6).contains(value);
        let others = [
            (
                "passengers.profile",
                profile.iter().all(sane) && profile.iter().sum::<f32>() > 0.0,
                "needs weights that are not negative and not all zero",
            ),
            (
                "passengers.crowding",
                crowding.len() >= 2
                    && crowding.iter().flatten().all(sane)
                    && crowding.is_sorted_by(|a, b| a[0] < b[0]),
                "needs two or more points, not negative, in order of rising load",
            ),
            (
                "passengers.logit_scale_s",
                logit_scale_s.is_none_or(|scale| (1.0..=1e6).contains(&scale)),
                "must be at least 1",
            ),
            (
                "timezone",
                jiff::tz::TimeZone::get(&self.timezone).is_ok(),
                "is not an IANA zone such as Europe/Berlin",
            ),
        ];
        faults.extend(
            others.into_iter().filter(|(_, sound, _)| !sound).map(|(name, _, why)| (name, why.to_owned())),
        );
        faults
    }
}
