//! The values that each setting may take.

use super::settings::{Passengers, Settings};
use super::time::DAY;

/// A setting that is a number, unless it is left out.
trait Numeric {
    fn number(self) -> Option<f64>;
}

macro_rules! numeric {
    ($($kind:ty),+) => {$(
        impl Numeric for $kind {
            fn number(self) -> Option<f64> {
                Some(self.into())
            }
        }
    )+};
}
numeric!(i32, u32, f32, f64);

impl<T: Numeric> Numeric for Option<T> {
    fn number(self) -> Option<f64> {
        self?.number()
    }
}

/// Checks that each named field of a section lies in a range.
macro_rules! within {
    ($faults:ident, $settings:ident.$section:ident, $range:expr, $($field:ident),+) => {$(
        let value: Option<f64> = $settings.$section.$field.number();
        let range = $range;
        if let Some(value) = value.filter(|value| !range.contains(value)) {
            let name = concat!(stringify!($section), ".", stringify!($field));
            $faults.push((name, format!("is {value}, but must be from {} to {}", range.start(), range.end())));
        }
    )+};
}

impl Settings {
    /// Each setting that makes no sense, and why.
    pub fn faults(&self) -> Vec<(&'static str, String)> {
        let mut faults = Vec::new();
        let a_day = f64::from(DAY);
        let settings = self;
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
        within!(faults, settings.signalling, 0.0..=600.0, route_setting_s, sighting_s, release_s);
        within!(faults, settings.rules, 0.0..=50.0, running_slack_percent);
        within!(faults, settings.rules, 0.0..=300.0, wrong_line_slower_percent);
        within!(faults, settings.forecast, 0.0..=100.0, running_recovery_percent, timetable_notice_days);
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
            attention_passenger_hours,
            stranded_crew_passenger_hours,
            overrun_passengers,
            least_saving_passenger_hours
        );
        within!(faults, settings.planning, 0.0..=a_day, threshold_delay_s, unusual_delay_s, steady_s);
        within!(
            faults,
            settings.planning,
            0.0..=100.0,
            attention_percent,
            change_percent,
            issued_change_percent
        );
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
        within!(faults, settings.planning, 0.0..=500.0, most_instructions, most_due_in_10_min);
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
