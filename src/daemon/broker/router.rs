//! Who is subscribed to what, and the messages that wait for them.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::Notify;

/// Of one session's queue, in bytes. Beyond it the oldest messages are dropped.
const LONGEST_QUEUE: usize = 64 << 20;
/// Of all retained messages together. Beyond it a message is delivered, but not retained.
const MOST_RETAINED: usize = 64 << 20;
/// Sessions that are kept for clients that have gone. Beyond this the one that has been idle longest is dropped.
const MOST_IDLE_SESSIONS: usize = 16;
/// What a message is counted as besides its topic and payload.
const OVERHEAD: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Message {
    pub topic: Arc<str>,
    pub payload: Bytes,
    /// Whether its QoS is above 0.
    pub is_acknowledged: bool,
    pub retain: bool,
}

/// A message on its way to a client.
pub(super) struct Delivery {
    pub message: Message,
    /// 0 at QoS 0.
    pub id: u16,
    pub is_repeat: bool,
}

/// One connection's hold on a session, until another with the same client id takes it over.
#[derive(Clone)]
pub(super) struct Seat {
    client_id: String,
    pub wake: Arc<Notify>,
}

#[derive(Default)]
pub(super) struct Session {
    /// Each with whether it asks for QoS 1 or more.
    pub filters: BTreeMap<String, bool>,
    queue: VecDeque<Message>,
    queued_bytes: usize,
    is_overflowing: bool,
    /// Sent, and not yet acknowledged. The first `unsent` of them were sent on an earlier connection.
    in_flight: VecDeque<(u16, Message)>,
    unsent: usize,
    last_id: u16,
    wake: Option<Arc<Notify>>,
    is_lasting: bool,
    /// The router's count of departures when its client left.
    left_at: u64,
}

#[derive(Default)]
pub(super) struct Router {
    sessions: HashMap<String, Session>,
    retained: BTreeMap<Arc<str>, Message>,
    retained_bytes: usize,
    departures: u64,
}

impl Message {
    fn size(&self) -> usize {
        self.topic.len() + self.payload.len() + OVERHEAD
    }
}

/// A filter that begins with a wildcard does not match a topic that begins with `$`.
fn matches(filter: &str, topic: &str) -> bool {
    if topic.starts_with('$') && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        if wanted == "#" {
            return true;
        } else if !levels.next().is_some_and(|level| wanted == "+" || wanted == level) {
            return false;
        }
    }
    levels.next().is_none()
}

impl Router {
    /// Gives a client its session, and says whether that was there before.
    pub fn connect(&mut self, client_id: String, starts_clean: bool, is_lasting: bool) -> (Seat, bool) {
        let before = self.sessions.remove(&client_id);
        before.iter().flat_map(|session| &session.wake).for_each(|wake| wake.notify_one());
        let resumed = before.filter(|session| session.is_lasting && !starts_clean);
        let was_there = resumed.is_some();
        let session = resumed.unwrap_or_default();
        let wake = Arc::new(Notify::new());
        let session =
            Session { unsent: session.in_flight.len(), wake: Some(Arc::clone(&wake)), is_lasting, ..session };
        self.sessions.insert(client_id.clone(), session);
        (Seat { client_id, wake }, was_there)
    }

    /// None if the session has been taken over.
    pub fn session(&mut self, seat: &Seat) -> Option<&mut Session> {
        let is_ours =
            |session: &&mut Session| session.wake.as_ref().is_some_and(|wake| Arc::ptr_eq(wake, &seat.wake));
        self.sessions.get_mut(&seat.client_id).filter(is_ours)
    }

    pub fn disconnect(&mut self, seat: &Seat) {
        self.departures += 1;
        let departures = self.departures;
        let Some(session) = self.session(seat) else { return };
        session.wake = None;
        session.left_at = departures;
        self.sessions.retain(|_, session| session.wake.is_some() || session.is_lasting);
        let idle = self.sessions.iter().filter(|(_, session)| session.wake.is_none());
        let oldest = idle.clone().min_by_key(|(_, session)| session.left_at).map(|(id, _)| id.clone());
        if let Some(oldest) = oldest.filter(|_| idle.count() > MOST_IDLE_SESSIONS) {
            self.sessions.remove(&oldest);
        }
    }

    pub fn subscribe(&mut self, seat: &Seat, filter: &str, is_acknowledged: bool) {
        let retained = self.retained.values().filter(|message| matches(filter, &message.topic));
        let retained: Vec<Message> = retained.cloned().collect();
        let Some(session) = self.session(seat) else { return };
        session.filters.insert(filter.to_owned(), is_acknowledged);
        for message in retained {
            session
                .enqueue(Message { is_acknowledged: is_acknowledged && message.is_acknowledged, ..message });
        }
    }

    pub fn publish(&mut self, message: &Message) {
        if message.retain {
            self.retain(message);
        }
        for session in self.sessions.values_mut() {
            let wanted = session.filters.iter().filter(|(filter, _)| matches(filter, &message.topic));
            let Some(is_acknowledged) = wanted.map(|(_, &is)| is && message.is_acknowledged).max() else {
                continue;
            };
            if is_acknowledged || session.wake.is_some() {
                session.enqueue(Message { is_acknowledged, retain: false, ..message.clone() });
            }
        }
    }

    fn retain(&mut self, message: &Message) {
        self.retained_bytes -= self.retained.remove(&message.topic).map_or(0, |old| old.size());
        if self.retained_bytes + message.size() > MOST_RETAINED {
            tracing::warn!(topic = ?message.topic, "the embedded broker has no room to retain a message");
        } else if !message.payload.is_empty() {
            self.retained_bytes += message.size();
            self.retained.insert(Arc::clone(&message.topic), message.clone());
        }
    }
}

impl Session {
    fn enqueue(&mut self, message: Message) {
        self.is_overflowing &= !self.queue.is_empty();
        self.queued_bytes += message.size();
        self.queue.push_back(message);
        while self.queued_bytes > LONGEST_QUEUE && self.dequeue().is_some() {
            if !std::mem::replace(&mut self.is_overflowing, true) {
                tracing::warn!(
                    "a client of the embedded broker is {} MiB behind, and loses messages",
                    LONGEST_QUEUE >> 20
                );
            }
        }
        self.wake.iter().for_each(|wake| wake.notify_one());
    }

    fn dequeue(&mut self) -> Option<Message> {
        self.queue.pop_front().inspect(|message| self.queued_bytes -= message.size())
    }

    /// The next message to send, unless the client has `window` of them to acknowledge first.
    pub fn next(&mut self, window: usize) -> Option<Delivery> {
        if self.unsent > 0 {
            self.unsent -= 1;
            let (id, message) = self.in_flight.pop_front()?;
            self.in_flight.push_back((id, message.clone()));
            return Some(Delivery { message, id, is_repeat: true });
        }
        let message = (self.in_flight.len() < window).then(|| self.dequeue())??;
        let mut id = 0;
        if message.is_acknowledged {
            self.last_id = self.last_id.checked_add(1).unwrap_or(1);
            id = self.last_id;
            self.in_flight.push_back((id, message.clone()));
        }
        Some(Delivery { message, id, is_repeat: false })
    }

    pub fn acknowledge(&mut self, id: u16) {
        if let Some(place) = self.in_flight.iter().position(|&(own, _)| own == id) {
            self.in_flight.remove(place);
            self.unsent -= usize::from(place < self.unsent);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_match_as_the_standard_has_it() {
        let cases = [
            ("a/#", "a", true),
            ("a/+", "a", false),
            ("a/+", "a/", true),
            ("+/+", "/a", true),
            ("+", "a/b", false),
            ("#", "$SYS/a", false),
            ("$SYS/#", "$SYS/a", true),
            ("+/status", "運行/status", true),
        ];
        for (filter, topic, expected) in cases {
            assert_eq!(matches(filter, topic), expected, "{filter} and {topic}");
        }
    }

    #[test]
    fn a_lasting_session_is_sent_again_what_it_had_not_acknowledged_and_then_what_it_missed() {
        let mut router = Router::default();
        let publish = |router: &mut Router, text: &'static str| {
            router.publish(&Message {
                topic: "a".into(),
                payload: text.into(),
                is_acknowledged: true,
                retain: false,
            })
        };
        let (seat, _) = router.connect("c".to_owned(), false, true);
        router.subscribe(&seat, "a", true);
        ["1", "2"].into_iter().for_each(|text| publish(&mut router, text));
        let session = router.session(&seat).unwrap();
        let first = session.next(10).unwrap();
        session.next(10).unwrap();
        session.acknowledge(first.id);
        router.disconnect(&seat);
        publish(&mut router, "3");

        let (seat, was_there) = router.connect("c".to_owned(), false, true);

        let session = router.session(&seat).unwrap();
        let sent: Vec<_> =
            std::iter::from_fn(|| session.next(10)).map(|own| (own.message.payload, own.is_repeat)).collect();
        assert_eq!((was_there, sent), (true, vec![("2".into(), true), ("3".into(), false)]));
    }
}
