//! The requests that issue, withdraw and hand over the instructions of the book.

use jiff::{SignedDuration, Timestamp};
use tonic::Status;

use super::api::Api;
use super::decisions::MOST_MEASURES;
use crate::dispatch::Addressee;
use crate::dispatch::Status::Due;
use crate::formats::wire::{Reader, Writer, handover, optional_instant, v1};
use crate::journal::Kind;

/// The shift log goes back this far unless it is asked for more.
const LONGEST_SHIFT: SignedDuration = SignedDuration::from_hours(12);

impl Api {
    pub async fn issue(
        &self,
        request: v1::IssueInstructionsRequest,
    ) -> Result<v1::IssueInstructionsResponse, Status> {
        if !(1..=MOST_MEASURES).contains(&request.ids.len()) {
            return Err(Status::invalid_argument(format!("give from 1 to {MOST_MEASURES} `ids`")));
        }
        self.submit(Kind::Issue, &request).await?;
        Ok(v1::IssueInstructionsResponse { instructions: self.as_they_stand(&request.ids) })
    }

    pub async fn withdraw(
        &self,
        mut request: v1::WithdrawInstructionsRequest,
    ) -> Result<v1::WithdrawInstructionsResponse, Status> {
        if request.all != request.ids.is_empty() || request.ids.len() > MOST_MEASURES {
            return Err(Status::invalid_argument(format!(
                "give from 1 to {MOST_MEASURES} `ids`, or else `all`"
            )));
        }
        if request.all {
            let snapshot = self.core.snapshot();
            let due = snapshot.book.0.iter().filter(|entry| entry.status == Due);
            request.ids = due.map(|entry| entry.advice.id.clone()).collect();
        }
        self.submit(Kind::Withdrawal, &request).await?;
        Ok(v1::WithdrawInstructionsResponse { instructions: self.as_they_stand(&request.ids) })
    }

    fn as_they_stand(&self, ids: &[String]) -> Vec<v1::Instruction> {
        let snapshot = self.core.snapshot();
        let entries = ids.iter().filter_map(|id| snapshot.book.entry(id));
        entries.map(|entry| Writer(&snapshot.railway).book_entry(entry)).collect()
    }

    pub async fn instructions(
        &self,
        request: v1::GetInstructionsRequest,
    ) -> Result<v1::GetInstructionsResponse, Status> {
        let sheet = self.core.inspect(move |engine| {
            let railway = engine.railway();
            let station = Some(&request.station).filter(|name| !name.is_empty()).map(|name| {
                let station = railway.network.station_called(name);
                station.ok_or_else(|| Status::not_found(format!("there is no station `{name}`")))
            });
            let train = Some(&request.train).filter(|number| !number.is_empty()).map(|number| {
                Reader(railway).dated_train(number, "", engine.now().unwrap_or(0)).map_err(Status::not_found)
            });
            let addressee = Addressee { station: station.transpose()?, train: train.transpose()? };
            Ok(handover::instructions(engine, addressee))
        });
        self.patiently(sheet).await?
    }

    pub async fn shift_log(&self, request: v1::GetShiftLogRequest) -> Result<v1::ShiftLog, Status> {
        let since = optional_instant("since", request.since).map_err(Status::invalid_argument)?;
        let until = optional_instant("until", request.until).map_err(Status::invalid_argument)?;
        if since.zip(until).is_some_and(|(since, until)| since > until) {
            return Err(Status::invalid_argument("`since` is after `until`"));
        }
        let now = self.core.snapshot().time_at(self.wall());
        let shift_began = until.or(now).map_or(Timestamp::MIN, |end| end - LONGEST_SHIFT);
        let period = since.unwrap_or(shift_began)..=until.unwrap_or(Timestamp::MAX);
        let entries = self.core.inspect(move |engine| engine.shift_log().read(&period, engine.railway()));
        self.patiently(entries).await.map(handover::shift_log)
    }
}
