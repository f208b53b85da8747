//! The engine's state, and what each input does to it.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::calendar::Calendar;
use super::feed::Feed;
use super::incidents::Incidents;
use super::input::{Decision, Event, Input, Proposed, Refused};
use super::proposals::{Proposal, Proposals};
use super::setbacks::{Setback, Setbacks};
use crate::assessment::{self, Capacities};
use crate::passengers::{self, Load};
use crate::railway::time::MINUTE;
use crate::railway::{Outline, Railway, Run, Seconds};
use crate::stability::{Alert, Strain, Watch};
use crate::traffic::{Effect, Handover, Refusal, Traffic};

/// How often, on the railway's clock, the whole forecast is looked over.
const REVIEW_EVERY: Seconds = 15;
/// How often expected times are refreshed, incidents suspected, and stability measured.
const REFRESH_EVERY: Seconds = 30;
/// Utilisation and expected recovery count whole trains over an hour, and change slowly.
const STRAIN_EVERY: Seconds = 10 * MINUTE;
/// What a cancelled stop counts for in the delay ahead: a usual wait for the next train.
const CANCELLED_STOP_DELAY: Seconds = 15 * MINUTE;

/// By stretch: utilisation, and minutes of expected recovery.
type Outlook = Vec<(f64, f64)>;

pub struct Engine {
    pub(super) calendar: Calendar,
    pub(super) traffic: Traffic,
    /// By train and call.
    pub(super) loads: Arc<Vec<Vec<Load>>>,
    pub(super) feed: Feed,
    pub(super) incidents: Incidents,
    pub(super) proposals: Proposals,
    pub(super) watch: Watch,
    capacities: Capacities,
    /// When they were worked out, for the forecast and for the timetable.
    strains: Option<(Seconds, [Outlook; 2])>,

    pub(super) delay_ahead: f64,
    pub(super) disrupted: bool,
    reviewed_at: Option<Seconds>,
    refreshed_at: Option<Seconds>,
    ended_day: Option<Traffic>,
    pub(super) setbacks: Setbacks,
    /// The day that could not be taken up, and why.
    failed_day: Option<(Date, String)>,
}

impl Engine {
    /// Starts on the railway's own date or, if it has none, on the day of `wall`.
    pub fn new(outline: Arc<Outline>, wall: Timestamp) -> Result<Self, String> {
        let mut calendar = Calendar::new(outline);
        let traffic = calendar.first(wall)?;
        let mut watch = Watch::default();
        watch.begin_day(&traffic);
        Ok(Self {
            loads: Arc::new(passengers::usual_loads(traffic.railway())),
            capacities: Capacities::of(traffic.railway()),
            watch,
            calendar,
            traffic,
            feed: Feed::default(),
            incidents: Incidents::default(),
            proposals: Proposals::default(),
            strains: None,
            delay_ahead: 0.0,
            disrupted: false,
            reviewed_at: None,
            refreshed_at: None,
            ended_day: None,
            setbacks: Setbacks::default(),
            failed_day: None,
        })
    }

    pub fn railway(&self) -> &Arc<Railway> {
        self.traffic.railway()
    }

    /// The traffic of the service day that ended last, if it has not been taken yet.
    pub fn take_ended_day(&mut self) -> Option<Traffic> {
        self.ended_day.take()
    }

    pub fn is_disrupted(&self) -> bool {
        self.disrupted
    }

    pub fn proposal(&self) -> &Arc<Proposal> {
        &self.proposals.current
    }

    pub fn alerts(&self) -> &[Alert] {
        self.watch.alerts()
    }

    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// The railway's clock, which the first report starts.
    pub fn now(&self) -> Option<Seconds> {
        self.feed.latest.map(|_| self.traffic.now())
    }

    /// Applies an input that was received at `wall`. Of several events, each is applied or refused
    /// on its own, and the error is the first refusal.
    pub fn handle(&mut self, wall: Timestamp, input: Input) -> Result<(), Refused> {
        let is_pause = matches!(&input, Input::Tick)
            || matches!(&input, Input::Events(events) if matches!(events.last(), Some(Ok(Event::Heartbeat(_)))));
        let result = match input {
            Input::Events(events) => {
                let results = events.into_iter().map(|event| {
                    let result = event.and_then(|event| self.apply(wall, &event));
                    self.feed.count(&result);
                    result.map(drop)
                });
                results.fold(Ok(()), Result::and).map_err(Refused::Event)
            }
            Input::Tick => Ok(()),
            Input::Proposed(proposed) => self.offer(*proposed),
            Input::Decision(decision) => self.decide(*decision, Proposals::decide),
            Input::SharedDecision(decision) => self.decide(*decision, Proposals::decide_as_told),
            Input::Acknowledge { alert, by } => {
                self.watch.acknowledge(alert, by).then_some(()).ok_or(Refused::UnknownAlert(alert))
            }
        };
        self.keep_time(wall, is_pause);
        result
    }

    /// Goes on with another timetable or other settings, keeping what is known of the trains.
    pub fn reload(&mut self, outline: Arc<Outline>) -> Result<(), String> {
        let mut calendar = Calendar::new(outline);
        let traffic = calendar.succeed(&self.traffic, self.railway().day.date)?;
        self.calendar = calendar;
        self.enter(traffic);
        Ok(())
    }

    fn apply(&mut self, wall: Timestamp, event: &Event) -> Result<Effect, Refusal> {
        let time = event.time();
        self.feed.check_stamp(time, wall, self.railway())?;
        let result = self.apply_today(event);
        let other_day = self.calendar.other_day(self.railway(), time, self.feed.latest.is_some(), wall);
        let result = match (result, other_day) {
            // It may belong to another service day, but only an event that fits there may begin one.
            (Err(refusal), Some(date)) => {
                let Some(next) = self.succeed(date) else { return Err(refusal) };
                let today = std::mem::replace(&mut self.traffic, next);
                let result = self.apply_today(event);
                let next = std::mem::replace(&mut self.traffic, today);
                result.inspect(|_| self.enter(next))
            }
            (Ok(effect), Some(date)) => {
                if let Some(next) = self.succeed(date) {
                    self.enter(next);
                }
                Ok(effect)
            }
            (result, None) => result,
        };
        if result.is_ok() {
            self.feed.note_stamp(time, wall);
            self.traffic.advance(self.railway().day.time(time));
        }
        result
    }

    /// The traffic of another day, unless that cannot be built. It is not tried twice.
    fn succeed(&mut self, date: Date) -> Option<Traffic> {
        if self.failed_day.as_ref().is_some_and(|(failed, _)| *failed == date) {
            return None;
        }
        self.calendar.succeed(&self.traffic, date).map_err(|why| self.failed_day = Some((date, why))).ok()
    }

    fn apply_today(&mut self, event: &Event) -> Result<Effect, Refusal> {
        match event {
            Event::Report(report) => self.traffic.report(report).inspect(|_| self.feed.note_match()),
            Event::Heartbeat(_) => Ok(Effect::Applied),
            Event::Incident(notice) => {
                let effect = self.incidents.note(notice, &self.traffic)?;
                if effect != Effect::Duplicate {
                    self.upset();
                }
                Ok(effect)
            }
        }
    }

    pub(super) fn enter(&mut self, traffic: Traffic) {
        let handover = Handover::new(self.traffic.railway(), traffic.railway());
        let lost = self.proposals.change_railway(&handover);
        self.failed_day = None;
        self.calendar.settle();
        self.capacities = Capacities::of(traffic.railway());
        if let Ok(blank) = Traffic::new(Arc::clone(traffic.railway())) {
            self.watch.begin_day(&blank);
        }
        self.loads = Arc::new(passengers::usual_loads(traffic.railway()));
        let ended = std::mem::replace(&mut self.traffic, traffic);
        self.ended_day = Some(ended)
            .filter(|ended| ended.railway().day.date != self.railway().day.date)
            .or(self.ended_day.take());
        lost.iter()
            .for_each(|text| self.raise_lapse(text, "the timetable no longer has its trains or places"));
        self.follow_book();
        self.upset();
    }

    /// Notes that plans made until now were made for other circumstances.
    pub(super) fn upset(&mut self) {
        self.proposals.revise();
        self.reviewed_at = None;
        self.refreshed_at = None;
        self.strains = None;
    }

    fn offer(&mut self, proposed: Proposed) -> Result<(), Refused> {
        self.setbacks.count(Setback::PlanWithheld, proposed.ranking.withheld.len());
        self.setbacks.count(Setback::SearchFailed, proposed.failure.iter().len());
        self.proposals.offer(proposed, self.disrupted, &self.traffic)
    }

    fn decide(
        &mut self,
        decision: Decision,
        record: fn(&mut Proposals, Decision, &Traffic) -> Result<bool, Refused>,
    ) -> Result<(), Refused> {
        if record(&mut self.proposals, decision, &self.traffic)? {
            self.follow_book();
            self.upset();
        }
        Ok(())
    }

    /// Makes the forecast assume just what the book says, and the book say what the forecast has had to drop.
    pub(super) fn follow_book(&mut self) {
        self.note_lapses();
        let assumed = self.proposals.book.assumed();
        let in_force = self.traffic.instructions();
        if assumed.len() != in_force.len() || !assumed.iter().all(|own| in_force.contains(own)) {
            self.traffic.instruct(assumed);
            self.note_lapses();
        }
    }

    fn note_lapses(&mut self) {
        for (instruction, reason) in self.traffic.take_lapsed() {
            let lapsed = Arc::make_mut(&mut self.proposals.book).lapse(&instruction, &reason);
            if let Some(text) = lapsed.map(|advice| advice.text.clone()) {
                self.raise_lapse(&text, &reason);
                self.proposals.revise();
            }
        }
    }

    pub(super) fn raise_lapse(&mut self, text: &str, reason: &str) {
        self.setbacks.count(Setback::InstructionLapsed, 1);
        let now = self.railway().day.instant(self.traffic.now().max(0));
        self.watch.notify(
            Setback::InstructionLapsed.name(),
            format!("\"{text}\" no longer holds, since {reason}"),
            now,
        );
    }

    /// Raises and resolves the alerts about the engine's own state.
    fn watch_over(&mut self, now: Timestamp) {
        self.watch.feed(&self.feed.health(), self.traffic.railway(), now);
        let day = self
            .failed_day
            .as_ref()
            .map(|(date, why)| format!("The service day {date} cannot be taken up: {why}"));
        let orders = self
            .traffic
            .fault()
            .map(|why| format!("The forecast keeps the trains in the order that they had, since {why}"));
        for (setback, text) in [(Setback::DayNotChanged, day), (Setback::ForecastUnregulated, orders)] {
            if self.watch.condition(setback.name(), text.map(|text| (text, now)), now) {
                self.setbacks.count(setback, 1);
            }
        }
        self.watch.retire(Setback::InstructionLapsed.name(), now);
    }

    /// Lets the clock run on between reports, and looks over the forecast when that is due. The longer
    /// work waits for a tick or a heartbeat, so that no report does.
    fn keep_time(&mut self, wall: Timestamp, is_pause: bool) {
        let limit = self.railway().settings.forecast.stale_after_s;
        let Some((now, silent)) = self.feed.clock(wall, limit) else {
            return self.watch_over(wall);
        };
        self.traffic.advance(self.railway().day.time(now));
        let now = self.traffic.now();
        let is_running = |(_, run): (_, &Run)| {
            run.first().is_some_and(|first| first.departure <= now - limit) && !run.is_over(now)
        };
        let stale = silent && (self.feed.stale || self.traffic.forecast().iter().any(is_running));
        let due = self.reviewed_at.is_none_or(|reviewed| now >= reviewed + REVIEW_EVERY)
            || stale != self.feed.stale;
        self.feed.stale = stale;
        let refreshes =
            is_pause && self.refreshed_at.is_none_or(|refreshed| now >= refreshed + REFRESH_EVERY);
        if refreshes {
            self.traffic.refresh();
            if self.incidents.suspect(&self.traffic) {
                self.proposals.revise();
            }
        }
        if is_pause {
            self.traffic.regulate();
        }
        if due || refreshes {
            self.review(now);
        }
        if refreshes {
            self.refreshed_at = Some(now);
            self.measure_stability();
        }
        self.watch_over(self.railway().day.instant(now));
    }

    fn review(&mut self, now: Seconds) {
        self.reviewed_at = Some(now);
        let incidents = self.incidents.in_force(self.traffic.railway(), now);
        if incidents != self.traffic.incidents() {
            self.traffic.set_incidents(incidents);
        }
        self.note_lapses();
        if self.proposals.review(&self.traffic) {
            self.proposals.revise();
        }
        self.follow_book();
        self.delay_ahead = self.measure_delay_ahead(now);
        let threshold = self.railway().settings.planning.threshold_passenger_hours * 3600.0;
        let ahead = self.railway().settings.planning.horizon_s;
        let has_incident = self.traffic.incidents().iter().any(|incident| incident.is_current(now, ahead));
        // Half the threshold ends a disruption, so that a delay near it does not come and go.
        self.disrupted =
            has_incident || self.delay_ahead > if self.disrupted { threshold / 2.0 } else { threshold };
        if !self.disrupted {
            self.proposals.withdraw("The disruption is over");
        }
    }

    pub fn measure_stability(&mut self) {
        let railway = self.traffic.railway();
        let now = self.traffic.now();
        self.strains.take_if(|(at, _)| now >= *at + STRAIN_EVERY);
        let (_, strains) = self.strains.get_or_insert_with(|| {
            let timetables = [self.traffic.forecast(), &railway.planned];
            (now, timetables.map(|timetable| assessment::outlook(railway, &self.capacities, timetable, now)))
        });
        self.watch.review(&self.traffic, &Setback::ALL.map(Setback::name), |section, forward| {
            let cell = self.capacities.cell_of(section, forward);
            strains.each_ref().map(|cells| {
                cell.map_or(Strain::default(), |cell| Strain {
                    utilisation: cells[cell].0,
                    expected_recovery_s: cells[cell].1 * 60.0,
                })
            })
        });
    }

    /// A quick stand-in for the forecast's loss: each usual passenger's delay where they alight.
    /// Small delays are left out, since on a busy railway they add up to hours on any day.
    fn measure_delay_ahead(&self, now: Seconds) -> f64 {
        let forecast = self.traffic.forecast();
        let planned = &self.railway().planned;
        let least = self.railway().settings.planning.threshold_delay_s;
        let stops = self.traffic.unsettled().flat_map(|train| &self.loads[train]);
        let delays = stops.map(|load| {
            let run = &forecast[load.train];
            let due = planned[load.train].visits[load.call].arrival;
            let visit = Some(&run.visits[load.call]).filter(|visit| visit.stops && run.serves(load.call));
            let (arrives, delay) =
                visit.map_or((due, CANCELLED_STOP_DELAY), |visit| (visit.arrival, visit.arrival - due));
            if arrives > now && delay >= least { f64::from(load.alighting) * f64::from(delay) } else { 0.0 }
        });
        delays.sum::<f64>().max(0.0)
    }
}
