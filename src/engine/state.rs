//! The engine's state, and what each input does to it.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::act::{Acknowledgement, Act};
use super::attention::Attention;
use super::calendar::{Calendar, DayFault};
use super::clock::Clock;
use super::decisions::Decisions;
use super::delay::UsualLoads;
use super::feed::Feed;
use super::incidents::Incidents;
use super::input::{Delivery, Event, Input, Proposed, Refused};
use super::proposals::{Proposal, Proposals};
use super::scoreboard::Scoreboard;
use super::setbacks::{Setback, Setbacks};
use super::shift_log::ShiftLog;
use super::sources::{Sources, are_trains_running, neighbour_of};
use crate::assessment::Capacities;
use crate::dispatch::Book;
use crate::railway::{Calibration, Outline, Railway, Seconds, Spread};
use crate::stability::{Alert, Watch};
use crate::traffic::{Effect, Refusal, Traffic};

/// A feed that also has other modes' trips matches the timetable if one of its trains did this lately.
const MATCHED_WITHIN: SignedDuration = SignedDuration::from_mins(10);

/// When they were worked out, and for the forecast and the timetable, by stretch: utilisation, and minutes of
/// expected recovery.
pub(super) type Strains = (Seconds, [Vec<(f64, f64)>; 2]);

pub struct Engine {
    pub(super) calendar: Calendar,
    pub(super) traffic: Traffic,
    pub(super) usual_loads: UsualLoads,
    pub(super) capacities: Capacities,
    pub(super) clock: Clock,
    pub(super) sources: Sources,
    pub(super) feed: Feed,
    pub(super) incidents: Incidents,
    pub(super) proposals: Proposals,
    pub(super) decisions: Decisions,
    pub(super) watch: Watch,
    /// Those of other daemons whose alerts have not been raised here yet.
    pub(super) acknowledgements: Vec<Acknowledgement>,
    pub(super) strains: Option<Strains>,
    pub(super) attention: Attention,
    pub(super) shift_log: ShiftLog,
    pub(super) scoreboard: Scoreboard,
    pub(super) reviewed_at: Option<Seconds>,
    pub(super) refreshed_at: Option<Seconds>,
    pub(super) setbacks: Setbacks,
    /// The day that could not be taken up, and why.
    pub(super) failed_day: Option<(Date, String)>,

    /// These wait to be taken.
    pub(super) acts: Vec<Act>,
    pub(super) ended_day: Option<Traffic>,
}

impl Engine {
    /// Starts on the railway's own date or, if it has none, on the day of `wall`.
    pub fn new(outline: Arc<Outline>, wall: Timestamp) -> Result<Self, DayFault> {
        let calendar = Calendar::new(outline);
        let traffic = calendar.build(calendar.first_day(wall), &HashSet::new())?;
        let mut watch = Watch::default();
        watch.begin_day(&traffic);
        Ok(Self {
            usual_loads: UsualLoads::of(traffic.railway()),
            capacities: Capacities::of(traffic.railway()),
            watch,
            calendar,
            traffic,
            clock: Clock::default(),
            sources: Sources::new(wall),
            feed: Feed::default(),
            incidents: Incidents::default(),
            proposals: Proposals::default(),
            decisions: Decisions::default(),
            acknowledgements: Vec::new(),
            strains: None,
            attention: Attention::default(),
            shift_log: ShiftLog::default(),
            scoreboard: Scoreboard::default(),
            reviewed_at: None,
            refreshed_at: None,
            setbacks: Setbacks::default(),
            failed_day: None,
            acts: Vec::new(),
            ended_day: None,
        })
    }

    pub fn outline(&self) -> &Arc<Outline> {
        self.calendar.outline()
    }

    pub fn railway(&self) -> &Arc<Railway> {
        self.traffic.railway()
    }

    /// The traffic of the service day that ended last, if it has not been taken yet.
    pub fn take_ended_day(&mut self) -> Option<Traffic> {
        self.ended_day.take()
    }

    pub fn book(&self) -> &Arc<Book> {
        &self.decisions.book
    }

    pub fn shift_log(&self) -> &ShiftLog {
        &self.shift_log
    }

    pub fn proposal(&self) -> &Arc<Proposal> {
        &self.proposals.current
    }

    pub fn alerts(&self) -> &Arc<Vec<Alert>> {
        self.watch.alerts()
    }

    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    pub fn calibrate(&mut self, calibration: Arc<Calibration>) {
        self.traffic.calibrate(calibration);
    }

    /// How far outcomes lie from their forecasts at present.
    pub fn spread(&self) -> Spread {
        self.scoreboard.spread(&self.traffic)
    }

    /// The railway's clock, which the first report starts.
    pub fn now(&self) -> Option<Seconds> {
        self.clock.latest.map(|_| self.traffic.now())
    }

    /// The time to put on what is done now. Before the clock has started, that is the start of the day.
    pub(super) fn time_of_record(&self) -> Timestamp {
        self.railway().day.instant(self.now().unwrap_or(0))
    }

    /// Applies an input that was received at `wall`. Of several events, each is applied or refused
    /// on its own, and the error is the first refusal.
    pub fn handle(&mut self, wall: Timestamp, input: Input) -> Result<(), Refused> {
        let is_pause = match &input {
            Input::Events(delivery) => matches!(delivery.events.last(), Some(Ok(Event::Heartbeat(_)))),
            other => matches!(other, Input::Tick),
        };
        let result = self.obey(wall, input);
        self.keep_time(wall, is_pause);
        result
    }

    fn obey(&mut self, wall: Timestamp, input: Input) -> Result<(), Refused> {
        match input {
            Input::Events(delivery) => self.deliver(delivery, wall)?,
            Input::Tick => {}
            Input::Learned(calibration) => self.calibrate(calibration),
            Input::Proposed(proposed) => self.offer(*proposed)?,
            Input::SourceFault { source, fault } => self.sources.note_fault(&source, fault, wall),
            Input::Incident(notice) => {
                let result = self.enter_incident(&notice, wall);
                self.feed.count(&result);
                result?;
            }
            Input::Change(change) => self.enter_change(change)?,
            Input::Decision(decision) => self.decide(*decision)?,
            Input::SharedDecision { decision, is_logged } => self.share_decision(*decision, is_logged),
            Input::Withdraw { instructions, by, as_far_as_possible } => {
                self.withdraw(instructions, &by, as_far_as_possible)?;
            }
            Input::Issue { instructions, by, undo } => self.issue(instructions, &by, undo)?,
            Input::Request => self.request_plans(),
            Input::Acknowledge { alert, by } => self.acknowledge(alert, by)?,
        }
        Ok(())
    }

    fn deliver(&mut self, delivery: Delivery, wall: Timestamp) -> Result<(), Refusal> {
        let Delivery { source, events, has_other_modes } = delivery;
        let journeys = events.iter().filter_map(|event| match event {
            Ok(Event::Journey(own)) if self.clock.check(own.time, wall, self.traffic.railway()).is_ok() => {
                Some(own)
            }
            _ => None,
        });
        let journeys: Vec<_> = journeys.collect();
        if journeys.len() > 1 {
            // The forecast is then built anew once. Any that cannot run is refused in its turn.
            let _ = self.lay_paths(&journeys);
        }
        let results = events.into_iter().map(|event| {
            let result = event.and_then(|event| self.apply(&source, &event, wall));
            self.feed.count(&result);
            result.map(drop)
        });
        let result = results.fold(Ok(()), Result::and);
        let has_matched = || self.feed.matched_at.is_some_and(|at| wall.duration_since(at) < MATCHED_WITHIN);
        if has_other_modes && (has_matched() || !are_trains_running(&self.traffic, self.traffic.now(), 0)) {
            self.feed.unmatched = 0;
        }
        result
    }

    fn apply(&mut self, source: &str, event: &Event, wall: Timestamp) -> Result<Effect, Refusal> {
        let time = event.time();
        self.clock.check(time, wall, self.traffic.railway())?;
        if neighbour_of(source).is_some() {
            return self.heed_neighbour(source, event, wall);
        }
        let effect = match self.apply_today(event, wall) {
            Err(_) if self.fits_other_day(event, wall) => {
                self.follow_calendar(time, wall);
                self.apply_today(event, wall)?
            }
            result => result?,
        };
        self.note_stamp(time, wall);
        self.sources.hear(source, event, wall);
        Ok(effect)
    }

    /// It tells only of trains, and neither moves the clock nor begins a day.
    fn heed_neighbour(&mut self, source: &str, event: &Event, wall: Timestamp) -> Result<Effect, Refusal> {
        self.sources.hear_neighbour(source, event, wall);
        match event {
            Event::Report(report) => self.take_report(report),
            Event::Heartbeat(_) => Ok(Effect::Applied),
            Event::Journey(_) | Event::Incident(_) => {
                Err(Refusal::malformed("a neighbour tells only of the trains that it hands over"))
            }
        }
    }

    fn apply_today(&mut self, event: &Event, wall: Timestamp) -> Result<Effect, Refusal> {
        match event {
            Event::Report(report) => self.take_report(report).inspect(|_| self.feed.note_match(wall)),
            Event::Journey(journey) => self.take_journey(journey).inspect(|_| self.feed.note_match(wall)),
            Event::Heartbeat(_) => Ok(Effect::Applied),
            Event::Incident(notice) => self.take_notice(notice, Incidents::note),
        }
    }

    pub(super) fn note_stamp(&mut self, stamp: Timestamp, wall: Timestamp) {
        self.follow_calendar(stamp, wall);
        if self.now().is_none() {
            self.sources.await_first(wall);
        }
        let time = self.clock.note(stamp, wall, self.traffic.railway());
        self.advance(time);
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
        match proposed.revision {
            Some(revision) if revision == self.proposals.revision && self.wants_plans() => {}
            Some(_) => return Err(Refused::Outdated),
            // The release that made it wanted plans more readily, and a replay shows what that proposed.
            None => self.heed_request(),
        }
        self.proposals.offer(proposed, self.attention.delay_ahead, &self.traffic);
        Ok(())
    }
}
