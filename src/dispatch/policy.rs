//! What an instruction must save to be proposed, and which may not be proposed at all.

use super::evaluator::Evaluation;
use super::situation::Situation;
use crate::railway::time::HOUR;
use crate::railway::{ClassId, Measure, PolicyRule, Practice, Railway, StationId, TrainId};

/// Changing an instruction must save at least this many times `least_saving_passenger_hours`: before it is issued,
/// and after.
const CHANGE_FACTOR: f64 = 5.0;
const ISSUED_CHANGE_FACTOR: f64 = 25.0;

pub(super) struct Policy<'a> {
    situation: &'a Situation,
    railway: &'a Railway,
    built_in_rules: Vec<Rule>,
    own_rules: Vec<Rule>,
    /// The loss under the better standing rule. What is worth a dispatcher's attention grows with it.
    at_stake: f64,
    /// By station: how many stations from the trouble it is.
    remoteness: Vec<u32>,
}

/// A rule of the settings, with its names looked up. A district has only some of the stations.
struct Rule {
    settings: PolicyRule,
    stations: Vec<StationId>,
    classes: Vec<ClassId>,
}

impl<'a> Policy<'a> {
    pub fn new(situation: &'a Situation, at_stake: f64) -> Self {
        let railway = &*situation.railway;
        let look_up = |settings: PolicyRule| Rule {
            stations: settings
                .stations
                .iter()
                .filter_map(|name| railway.network.station_called(name))
                .collect(),
            classes: settings.classes.iter().filter_map(|name| railway.class_named(name)).collect(),
            settings,
        };
        Self {
            situation,
            railway,
            built_in_rules: PolicyRule::built_in().map(look_up).into(),
            own_rules: railway.settings.planning.policy.iter().cloned().map(look_up).collect(),
            at_stake,
            remoteness: railway.network.hops_from(&troubled_stations(situation)),
        }
    }

    /// The passenger-seconds that a measure must save, or none if it is forbidden.
    pub fn price(&self, measure: &Measure) -> Option<f64> {
        let planning = &self.railway.settings.planning;
        let stations = self.stations_touched(measure);
        let rules = [&self.own_rules, &self.built_in_rules];
        let [own, built_in] = rules.map(|rules| {
            let applying = rules.iter().rev().filter(|rule| self.applies(rule, measure, &stations));
            applying.map(|rule| &rule.settings).collect::<Vec<_>>()
        });
        let reach = own.iter().chain(&built_in).find_map(|rule| rule.within_stations);
        let remoteness = stations.iter().map(|&station| self.remoteness[station]).min().unwrap_or(0);
        if reach.is_some_and(|reach| remoteness > reach)
            || own.iter().find_map(|rule| rule.forbidden) == Some(true)
        {
            return None;
        }
        let setting = |field: fn(&PolicyRule) -> Option<f64>, general: f64| {
            let by_default = built_in.iter().filter_map(|rule| field(rule)).fold(general, f64::max);
            own.iter().find_map(|rule| field(rule)).unwrap_or(by_default)
        };
        let hours = setting(|rule| rule.least_saving_passenger_hours, planning.least_saving_passenger_hours);
        let percent = setting(|rule| rule.least_saving_percent, planning.least_saving_percent);
        let changes = self.situation.countermanded(measure).map(|old| {
            let (factor, percent) = if old.is_issued {
                (ISSUED_CHANGE_FACTOR, planning.issued_change_percent)
            } else {
                (CHANGE_FACTOR, planning.change_percent)
            };
            self.greater_of(factor * planning.least_saving_passenger_hours, percent)
        });
        let own = if matches!(measure, Measure::Withdraw(_)) { 0.0 } else { self.greater_of(hours, percent) };
        Some(own + changes.sum::<f64>())
    }

    fn greater_of(&self, hours: f64, percent: f64) -> f64 {
        (hours * f64::from(HOUR)).max(self.at_stake * percent / 100.0)
    }

    /// The price of a plan's measures, or none if any is forbidden or a dispatcher could not keep up with them.
    pub fn price_of_plan(&self, plan: &Evaluation) -> Option<f64> {
        self.price_of_all(&plan.measures).filter(|_| self.situation.leaves_time_for(plan))
    }

    pub fn price_of_all(&self, measures: &[Measure]) -> Option<f64> {
        measures.iter().map(|measure| self.price(measure)).sum()
    }

    /// A measure for the whole area, or for every class, meets any condition on places or classes.
    fn applies(&self, rule: &Rule, measure: &Measure, stations: &[StationId]) -> bool {
        let PolicyRule { kinds, wrong_line, .. } = &rule.settings;
        let is_there = rule.stations.iter().any(|station| stations.is_empty() || stations.contains(station));
        let class = match measure {
            Measure::Standing(standing) => standing.class,
            _ => measure.subject(self.railway).map(|(train, _)| self.railway.trains[train].class),
        };
        (kinds.is_empty() || kinds.contains(&measure.kind()))
            && (rule.settings.stations.is_empty() || is_there)
            && (rule.settings.classes.is_empty() || class.is_none_or(|class| rule.classes.contains(&class)))
            && wrong_line.is_none_or(|wrong_line| wrong_line == self.uses_wrong_line(measure))
    }

    /// With those that lose a train. Empty for the whole area.
    fn stations_touched(&self, measure: &Measure) -> Vec<StationId> {
        let from = |train: TrainId, call| {
            self.railway.trains[train].calls.iter().skip(call).map(|call| call.station).collect()
        };
        match *measure {
            Measure::Cancel { train, .. } => from(train, 0),
            Measure::TurnShort { train, call, .. } => from(train, call),
            _ => measure.stations(self.railway),
        }
    }

    fn uses_wrong_line(&self, measure: &Measure) -> bool {
        match measure {
            Measure::Line { train, call, lines } => self.railway.is_wrong_line(*train, *call, lines),
            Measure::Standing(standing) => match &standing.practice {
                Practice::SingleLine { closed, open, .. } => {
                    standing.has_opposing_trains(self.railway, closed, open)
                }
                _ => false,
            },
            _ => false,
        }
    }
}

/// Where the incidents are, and where trains are that are seriously late already.
fn troubled_stations(situation: &Situation) -> Vec<StationId> {
    let railway = &*situation.railway;
    let planning = &railway.settings.planning;
    let current = situation
        .incidents()
        .iter()
        .filter(|incident| incident.is_current(situation.now, planning.horizon_s));
    let of_incidents = current.flat_map(|incident| incident.trouble.stations(railway));
    let of_trains = situation.forecast().differences(&railway.planned).filter_map(|train| {
        let run = &situation.forecast()[train];
        let (call, visit) = run.served().take_while(|(_, visit)| visit.arrival < situation.now).last()?;
        let is_late =
            visit.arrival - railway.planned[train].visits[call].arrival >= planning.threshold_delay_s;
        (is_late && !run.is_over(situation.now)).then_some(railway.trains[train].calls[call].station)
    });
    of_incidents.chain(of_trains).collect()
}
