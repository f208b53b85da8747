//! One client's connection to the embedded broker.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::Instant;

use super::packets::{Connect, Refusal, Reply, Request, Version, protocol_level};
use super::router::{Message, Router, Seat};

const CONNECT_WITHIN: Duration = Duration::from_secs(5);
/// Messages that a client may have to acknowledge. They share one commit of the daemon's journal.
const WINDOW: u16 = 1000;
/// No more is read, or taken off the queue, while this many bytes wait to be written.
const FULL_BUFFER: usize = 256 << 10;

struct Wire {
    socket: TcpStream,
    version: Version,
    incoming: BytesMut,
    outgoing: BytesMut,
}

struct Connection {
    wire: Wire,
    router: Arc<Mutex<Router>>,
    seat: Seat,
    window: usize,
    /// Its messages of QoS 2 that it has not released yet, and may send again.
    unreleased: BTreeSet<u16>,
    /// Published if it goes without a word.
    will: Option<Message>,
}

fn lock(router: &Mutex<Router>) -> MutexGuard<'_, Router> {
    router.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The error says why the client was refused or let go. One that leaves by itself is no error.
pub(super) async fn serve(
    socket: TcpStream,
    router: Arc<Mutex<Router>>,
    has_room: bool,
) -> Result<(), String> {
    let _ = socket.set_nodelay(true);
    let mut wire =
        Wire { socket, version: Version::Three, incoming: BytesMut::new(), outgoing: BytesMut::new() };
    let connect = tokio::time::timeout(CONNECT_WITHIN, wire.greet(has_room)).await;
    let Some(connect) = connect.map_err(|_| "it did not send CONNECT in time")?? else { return Ok(()) };
    let assigned_id = connect.client_id.is_empty().then(|| format!("anonymous-{:016x}", fastrand::u64(..)));
    let client_id = assigned_id.clone().unwrap_or(connect.client_id);
    let (seat, has_session) = lock(&router).connect(client_id, connect.starts_clean, connect.is_lasting);
    wire.send(Reply::Accepted { has_session, assigned_id })?;
    let window = connect.window.map_or(WINDOW, |own| own.clamp(1, WINDOW)).into();
    let mut connection =
        Connection { wire, router, seat, window, unreleased: BTreeSet::new(), will: connect.will };
    let result = connection.converse(Duration::from_millis(1500) * connect.keep_alive_s.into()).await;
    if result.is_err() {
        connection.wire.send(Reply::ProtocolError)?;
    }
    connection.wire.flush().await;
    result
}

impl Wire {
    fn send(&mut self, reply: Reply) -> Result<(), String> {
        self.version.write(reply, &mut self.outgoing)
    }

    async fn flush(&mut self) {
        let _ = tokio::time::timeout(CONNECT_WITHIN, self.socket.write_all(&self.outgoing)).await;
    }

    /// Says whether more has come.
    async fn fill(&mut self) -> bool {
        self.socket.read_buf(&mut self.incoming).await.is_ok_and(|count| count > 0)
    }

    /// None if the client goes before it has said anything, as a probe of the port does.
    async fn greet(&mut self, has_room: bool) -> Result<Option<Connect>, String> {
        const CONNECT: u8 = 0x10;
        /// The level comes within a few bytes, after a protocol's name.
        const LONGEST_HEAD: usize = 16;
        while protocol_level(&self.incoming).is_none() && self.incoming.len() < LONGEST_HEAD {
            if !self.fill().await {
                return Ok(None);
            }
        }
        self.version = match protocol_level(&self.incoming) {
            _ if self.incoming[0] != CONNECT => return Err("it does not speak MQTT".to_owned()),
            Some(4) => Version::Three,
            Some(5) => Version::Five,
            _ => return self.refuse(Refusal::Version).await,
        };
        loop {
            match self.version.read(&mut self.incoming)? {
                Some(_) if !has_room => return self.refuse(Refusal::Busy).await,
                Some(Request::Connect(own))
                    if own.client_id.is_empty() && !own.starts_clean && self.version == Version::Three =>
                {
                    return self.refuse(Refusal::ClientId).await;
                }
                Some(Request::Connect(connect)) => return Ok(Some(connect)),
                _ if !self.fill().await => return Ok(None),
                _ => {}
            }
        }
    }

    async fn refuse<T>(&mut self, refusal: Refusal) -> Result<T, String> {
        self.send(Reply::Refused(refusal))?;
        self.flush().await;
        Err(refusal.to_string())
    }
}

impl Connection {
    /// A `patience` of zero has no end.
    async fn converse(&mut self, patience: Duration) -> Result<(), String> {
        let mut heard_at = Instant::now();
        loop {
            while let Some(request) = self.wire.version.read(&mut self.wire.incoming)? {
                if !self.obey(request)? {
                    return Ok(());
                }
            }
            self.take_deliveries()?;
            let Wire { socket, incoming, outgoing, .. } = &mut self.wire;
            let may_read = outgoing.len() < 4 * FULL_BUFFER;
            let (mut reader, mut writer) = socket.split();
            incoming.reserve(FULL_BUFFER / 8);
            let moved = tokio::select! {
                read = reader.read_buf(incoming), if may_read => read,
                written = writer.write_buf(outgoing), if !outgoing.is_empty() => written,
                () = self.seat.wake.notified() => continue,
                () = tokio::time::sleep_until(heard_at + patience), if !patience.is_zero() => {
                    return Err("it has been silent for longer than its keep-alive".to_owned());
                }
            };
            match moved {
                Ok(0) | Err(_) => return Ok(()),
                Ok(_) => heard_at = Instant::now(),
            }
        }
    }

    fn take_deliveries(&mut self) -> Result<(), String> {
        let mut router = lock(&self.router);
        let session = router.session(&self.seat).ok_or("another client has connected with its id")?;
        while self.wire.outgoing.len() < FULL_BUFFER
            && let Some(delivery) = session.next(self.window)
        {
            self.wire.send(Reply::Publish(delivery))?;
        }
        Ok(())
    }

    /// Says whether the client stays.
    fn obey(&mut self, request: Request) -> Result<bool, String> {
        let mut router = lock(&self.router);
        let reply = match request {
            Request::Connect(_) => return Err("it sent CONNECT twice".to_owned()),
            Request::Publish { message, qos, id } => {
                if qos < 2 || self.unreleased.insert(id) {
                    router.publish(&message);
                }
                match qos {
                    0 => None,
                    1 => Some(Reply::PubAck(id)),
                    _ => Some(Reply::PubRec(id)),
                }
            }
            Request::PubRel(id) => {
                self.unreleased.remove(&id);
                Some(Reply::PubComp(id))
            }
            Request::PubAck(id) => {
                router.session(&self.seat).into_iter().for_each(|session| session.acknowledge(id));
                None
            }
            Request::Subscribe(id, filters) => {
                let grant = |(filter, is_acknowledged): (String, bool)| {
                    rumqttc::valid_filter(&filter).then(|| {
                        router.subscribe(&self.seat, &filter, is_acknowledged);
                        is_acknowledged
                    })
                };
                Some(Reply::SubAck(id, filters.into_iter().map(grant).collect()))
            }
            Request::Unsubscribe(id, filters) => {
                if let Some(session) = router.session(&self.seat) {
                    session.filters.retain(|own, _| !filters.contains(own));
                }
                Some(Reply::UnsubAck(id, filters.len()))
            }
            Request::Ping => Some(Reply::Pong),
            Request::Disconnect => {
                self.will = None;
                return Ok(false);
            }
        };
        reply.map_or(Ok(()), |reply| self.wire.send(reply)).map(|()| true)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let mut router = lock(&self.router);
        router.disconnect(&self.seat);
        self.will.iter().for_each(|will| router.publish(will));
    }
}
