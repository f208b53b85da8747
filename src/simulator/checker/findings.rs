//! The rules that are checked, and what is found against them.

use std::fmt::Display;

use crate::railway::{Moment, Railway, Seconds, Separation, Timetable, TrainId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Past,
    Timetable,
    Dwell,
    Hold,
    RunningTime,
    TrackAtStation,
    NoSiding,
    Platform,
    WayIn,
    WayOut,
    UsableLine,
    TurnRecorded,
    TurnAtOneStation,
    TurnWithinClass,
    TurnOnOneTrack,
    TurnRound,
    VehicleThere,
    Balance,
    Connection,
    OneAtATime,
    NoOvertaking,
    Separation(Separation),
    LineBlocked,
    TrackBlocked,
    TrainHeld,
    SpeedRestricted,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text}")]
pub struct Fault {
    pub rule: Rule,
    text: String,
}

pub(super) struct Checker<'a> {
    pub railway: &'a Railway,
    pub plan: &'a Timetable,
    pub before: &'a Timetable,
    pub from: Seconds,
    pub faults: Vec<Fault>,
}

impl Checker<'_> {
    pub fn note(&mut self, rule: Rule, text: String) {
        self.faults.push(Fault { rule, text });
    }

    pub fn fault(&mut self, rule: Rule, train: TrainId, call: usize, what: impl Display) {
        let station = &self.railway.station_of(train, call).name;
        self.note(rule, format!("{} at {station} {what}", self.railway.number(train)));
    }

    /// Requires an event that is still open to be no sooner than `least`. `because` is put into words only if it is.
    pub fn not_before(&mut self, rule: Rule, moment: Moment, least: Seconds, because: impl Display) {
        let time = moment.time_in(self.plan);
        if (self.from..least).contains(&time) {
            self.fault(
                rule,
                moment.train,
                moment.call,
                format_args!("is {} s too soon for {because}", least - time),
            );
        }
    }
}
