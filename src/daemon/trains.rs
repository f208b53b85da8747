//! The request that changes a train.

use tonic::Status;

use super::api::Api;
use crate::formats::wire::{Reader, events, stamp, v1};
use crate::journal::Kind;

impl Api {
    /// Gives the request that finds the train that was changed.
    pub async fn change(&self, mut event: v1::Event, by: String) -> Result<v1::GetTrainRequest, Status> {
        let snapshot = self.core.snapshot();
        let railway = &*snapshot.railway;
        // The engine gives it its time. Its day is settled here, so that it cannot be taken for another day's train.
        event.time = stamp(self.wall());
        let message = |event: &v1::Event| v1::TrainChange { event: Some(event.clone()), by: by.clone() };
        events::train_change(message(&event)).map_err(Status::invalid_argument)?;
        match Reader(railway).dated_train(&event.train, &event.service_date, snapshot.now.unwrap_or(0)) {
            Ok(train) => {
                event.train.clone_from(&railway.trains[train].number);
                event.service_date = railway.trains[train].date.to_string();
            }
            Err(cause) if event.kind() != v1::event::Kind::Journey => return Err(Status::not_found(cause)),
            Err(_) if event.service_date.is_empty() => event.service_date = railway.day.date.to_string(),
            Err(_) => {}
        }
        self.submit(Kind::Change, &message(&event)).await?;
        Ok(v1::GetTrainRequest {
            train: event.train,
            service_date: event.service_date,
            station: String::new(),
        })
    }
}
