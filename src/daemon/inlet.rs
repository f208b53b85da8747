//! A configured source's way in: its messages are translated from its dialect, and then journalled.

use bytes::Bytes;
use jiff::Timestamp;
use jiff::civil::Date;
use tokio::sync::{Mutex, Notify};

use super::handle::{Command, Handle, Unavailable};
use super::source::entry;
use crate::feeds::dialect::{Translation, Translator};
use crate::feeds::digitraffic;
use crate::formats::digitraffic::Train;
use crate::journal::{Entry, Kind};

/// So many trains make a message of about a megabyte.
const TRAINS_AT_ONCE: usize = 100;

pub(super) struct Inlet {
    pub name: String,
    /// It is held until a translation is in the engine's queue, so that two cannot change places.
    translator: Mutex<Translator>,
    /// The source hears again, and may have missed something.
    pub gap_ended: Notify,
}

impl Inlet {
    pub fn new(name: String, translator: Translator) -> Self {
        Self { name, translator: Mutex::new(translator), gap_ended: Notify::new() }
    }

    /// `journalled` is called once the message is durable and applied. Says whether it was of the source's dialect.
    pub async fn take(
        &self,
        core: &Handle,
        topic: &str,
        payload: Bytes,
        journalled: impl FnOnce() + Send + 'static,
    ) -> Result<bool, Unavailable> {
        let place = if topic.is_empty() { self.name.clone() } else { format!("{}/{topic}", self.name) };
        let original = entry(Kind::Original, place, payload);
        let mut translator = self.translator.lock().await;
        let (mut entries, is_readable) = if original.kind == Kind::Oversized {
            (vec![original], false)
        } else {
            match translator.translate(topic, &original.payload, original.received) {
                Ok(translation) => (entries(original, translation), true),
                Err(refusal) => (
                    entries(original, Translation { refusals: vec![refusal], ..Translation::default() }),
                    false,
                ),
            }
        };
        let last = entries.pop();
        for entry in entries {
            core.send(Command::Entry(entry, None)).await?;
        }
        // Even a message with no news goes through the engine's queue, to be acknowledged in turn.
        let command = match last {
            Some(entry) => Command::Entry(entry, Some(Box::new(|_| journalled()))),
            None => Command::Inspect(Box::new(|_| journalled())),
        };
        core.send(command).await?;
        Ok(is_readable)
    }

    /// Takes what is new in trains that were fetched, a few at a time so that live messages can come between.
    pub async fn take_trains(&self, core: &Handle, trains: Vec<Train>) -> Result<(), Unavailable> {
        let mut trains = trains.into_iter().peekable();
        while trains.peek().is_some() {
            let mut translator = self.translator.lock().await;
            let now = Timestamp::now();
            let news = trains.by_ref().filter_map(|train| translator.versions.news(train, now));
            let news: Vec<Train> = news.take(TRAINS_AT_ONCE).collect();
            if !news.is_empty() {
                // What the engine refuses, it has counted and logged.
                let _ = core
                    .submit(Entry::new(now, Kind::Message, &self.name, digitraffic::encode(&news)))
                    .await?;
            }
        }
        Ok(())
    }

    /// The engine could make nothing of the trains of a day that it did not have, so they are news again.
    pub async fn forget_trains_from(&self, date: Date) {
        self.translator.lock().await.versions.forget_from(date);
    }
}

/// The original is kept unless the message that is made of it says all that it does.
fn entries(original: Entry, Translation { message, refusals, is_mapped }: Translation) -> Vec<Entry> {
    let derived = |kind, payload: Vec<u8>| Entry { kind, payload: payload.into(), ..original.clone() };
    let mut entries = Vec::from_iter((is_mapped || !refusals.is_empty()).then(|| original.clone()));
    entries.extend(refusals.iter().map(|refusal| derived(Kind::Refused, refusal.to_string().into_bytes())));
    entries.extend(message.map(|message| derived(Kind::Message, message)));
    entries
}
