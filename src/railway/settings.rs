//! The settings of `railway.toml`. `docs/railway-folder.md` explains each.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::alerting::Stability;
use super::durations::Durations;
use super::measure_kind::MeasureKind;
use super::policy::PolicyRule;
use super::signal::Signalling;
use super::time::{HOUR, Seconds};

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
    pub signalling: Signalling,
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

impl Settings {
    /// The version of the railway folder that this program writes.
    pub const FORMAT: u32 = 1;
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
            signalling: Signalling::default(),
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
    /// Without it, a train under way is expected to recover nothing until more is learned, and any other all it can.
    pub running_recovery_percent: Option<i32>,
    pub learning: bool,
    pub overdue_after_s: Seconds,
    pub stale_after_s: Seconds,
    pub earliest_report_s: Seconds,
    pub latest_report_s: Seconds,
    pub open_incident_s: Seconds,
    /// On how many of its last days an alert says that the timetable is running out.
    pub timetable_notice_days: i32,
}

impl Forecasting {
    /// The part of a running slack that a late train does not use, where nothing has been learned.
    pub fn unused_of(&self, slack: Seconds) -> Seconds {
        slack * (100 - self.running_recovery_percent.unwrap_or(100)) / 100
    }
}

impl Default for Forecasting {
    fn default() -> Self {
        Self {
            clock: Timekeeping::Auto,
            order: StandingOrder::Planned,
            running_recovery_percent: None,
            learning: true,
            overdue_after_s: 60,
            stale_after_s: 600,
            earliest_report_s: 45 * 60,
            latest_report_s: 8 * HOUR,
            open_incident_s: 1800,
            timetable_notice_days: 3,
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
    /// If this is set, so much delay ahead calls for plans however usual it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threshold_passenger_hours: Option<f64>,
    pub threshold_delay_s: Seconds,
    pub unusual_delay_s: Seconds,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attention_passenger_hours: Option<f64>,
    pub attention_percent: f64,
    pub steady_s: Seconds,
    pub change_percent: f64,
    pub issued_change_percent: f64,
    /// Zero for no limit.
    pub most_due_in_10_min: u32,
    pub least_saving_passenger_hours: f64,
    pub least_saving_percent: f64,
    pub least_gain_percent: f64,
    pub decision_s: Seconds,
    pub hold_lead_s: Seconds,
    pub route_lead_s: Seconds,
    pub service_lead_s: Seconds,
    pub recovered_within_s: Seconds,
    pub stranded_crew_passenger_hours: f64,
    /// The overrun of a duty costs as much as the same delay to so many passengers.
    pub overrun_passengers: f64,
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
            threshold_passenger_hours: None,
            threshold_delay_s: 300,
            unusual_delay_s: 300,
            attention_passenger_hours: None,
            attention_percent: 10.0,
            steady_s: 1500,
            change_percent: 3.0,
            issued_change_percent: 15.0,
            most_due_in_10_min: 6,
            least_saving_passenger_hours: 1.0,
            least_saving_percent: 0.1,
            least_gain_percent: 5.0,
            decision_s: 120,
            hold_lead_s: 60,
            route_lead_s: 120,
            service_lead_s: 300,
            recovered_within_s: 120,
            stranded_crew_passenger_hours: 100.0,
            overrun_passengers: 200.0,
            district_stations: 50,
            most_instructions: 12,
            policy: Vec::new(),
        }
    }
}

impl Planning {
    /// The passenger-seconds of delay ahead below which nothing is wrong.
    pub fn least_delay_ahead(&self) -> f64 {
        self.threshold_passenger_hours.unwrap_or(100.0) * f64::from(HOUR)
    }

    /// The passenger-seconds that a proposal must save if nobody is waiting for one.
    pub fn least_for_attention(&self) -> f64 {
        self.attention_passenger_hours.map_or(self.least_delay_ahead() / 4.0, |hours| hours * f64::from(HOUR))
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
