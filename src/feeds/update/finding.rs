//! Finds the train that an update is of, and the call that each of its own is.

use std::ops::RangeInclusive;

use super::calls::{CallUpdate, Update};
use crate::railway::time::{DAY, HOUR};
use crate::railway::{Railway, Seconds, TrainId};

/// A train that is found only by its number is another unless its times are this near the timetable's.
const SAME_TRAIN_WITHIN: Seconds = HOUR / 2;

impl Update {
    pub(super) fn train(&self, railway: &Railway) -> Option<TrainId> {
        let nearest = |trains: &[TrainId], is_near: fn(Option<Seconds>) -> bool| {
            let is_of_its_day =
                |&train: &TrainId| self.service_date.is_none_or(|own| own == railway.trains[train].date);
            let offsets = trains
                .iter()
                .copied()
                .filter(is_of_its_day)
                .map(|train| (self.offset(railway, train), train));
            offsets.filter(|&(offset, _)| is_near(offset)).min().map(|(_, train)| train)
        };
        let is_same_day = |offset: Option<Seconds>| offset.is_none_or(|offset| offset < DAY / 2);
        let is_same_time = |offset: Option<Seconds>| offset.is_some_and(|offset| offset <= SAME_TRAIN_WITHIN);
        nearest(railway.trains_keyed(&self.id), is_same_day)
            .or_else(|| nearest(railway.trains_numbered(&self.id), is_same_day))
            .or_else(|| nearest(railway.trains_numbered(self.number.as_ref()?), is_same_time))
    }

    /// The least that its aimed times differ from a train's planned ones, at any station that they share.
    fn offset(&self, railway: &Railway, train: TrainId) -> Option<Seconds> {
        let calls = 0..=railway.trains[train].calls.len() - 1;
        self.calls.iter().filter_map(|call| nearest_call(railway, train, calls.clone(), call)?.0).min()
    }
}

/// The call of a train, among some, that an update is about, and how far the two are apart in time if that is known.
pub(super) fn nearest_call(
    railway: &Railway,
    train: TrainId,
    among: RangeInclusive<usize>,
    update: &CallUpdate,
) -> Option<(Option<Seconds>, usize)> {
    let station = railway.network.station(&update.place)?;
    let aimed = update.aimed().map(|(_, departure)| railway.day.time(departure));
    let offset = |call: usize| {
        Some(aimed?.saturating_sub(railway.planned[train].visits[call].departure).saturating_abs())
    };
    among
        .filter(|&call| railway.trains[train].calls[call].station == station)
        .map(|call| (offset(call), call))
        .min()
}
