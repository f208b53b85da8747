//! The packets of MQTT 3.1.1 and of MQTT 5, as one set. The client library reads and writes both.

use bytes::{Bytes, BytesMut};
use rumqttc::mqttbytes::{self as old, v4};
use rumqttc::v5::mqttbytes::{self as new, v5};

use super::router::{Delivery, Message};
use crate::feeds::dialect::LARGEST_PAYLOAD;

/// Above the daemon's own limit, so that it is the daemon that counts an oversized message.
const LARGEST_PACKET: usize = 2 * LARGEST_PAYLOAD;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    Three,
    Five,
}

pub(super) struct Connect {
    pub client_id: String,
    pub starts_clean: bool,
    pub is_lasting: bool,
    pub keep_alive_s: u16,
    /// How many messages it takes before it has acknowledged any.
    pub window: Option<u16>,
    pub will: Option<Message>,
}

pub(super) enum Request {
    Connect(Connect),
    Publish {
        message: Message,
        qos: u8,
        id: u16,
    },
    PubAck(u16),
    PubRel(u16),
    /// Each filter with whether it asks for QoS 1 or more.
    Subscribe(u16, Vec<(String, bool)>),
    Unsubscribe(u16, Vec<String>),
    Ping,
    Disconnect,
}

pub(super) enum Reply {
    Accepted {
        has_session: bool,
        assigned_id: Option<String>,
    },
    Refused(Refusal),
    Publish(Delivery),
    PubAck(u16),
    PubRec(u16),
    PubComp(u16),
    /// For each filter, whether it has QoS 1, or none if it is refused.
    SubAck(u16, Vec<Option<bool>>),
    UnsubAck(u16, usize),
    Pong,
    /// MQTT 3.1.1 can only close the connection.
    ProtocolError,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("it speaks neither MQTT 3.1.1 nor MQTT 5")]
    Version,
    #[error("it asks for a lasting session, and has no client id")]
    ClientId,
    #[error("there are too many clients")]
    Busy,
}

const NOT_FOR_SERVERS: &str = "it sent a packet that a broker does not take";

/// The protocol level of the CONNECT packet that these bytes begin with, once enough of them have come.
pub(super) fn protocol_level(bytes: &[u8]) -> Option<u8> {
    let name = 2 + bytes.get(1..)?.iter().position(|&byte| byte < 0x80)?;
    let length = u16::from_be_bytes(bytes.get(name..name + 2)?.try_into().ok()?);
    bytes.get(name + 2 + usize::from(length)).copied()
}

fn message(topic: &[u8], payload: Bytes, qos: u8, retain: bool) -> Result<Message, String> {
    let name =
        std::str::from_utf8(topic).ok().filter(|name| !name.is_empty() && !name.contains(['+', '#', '\0']));
    let name =
        name.ok_or_else(|| format!("{:?} is no topic to publish on", String::from_utf8_lossy(topic)))?;
    // A slice would keep the whole of the buffer that it was read into.
    Ok(Message {
        topic: name.into(),
        payload: Bytes::copy_from_slice(&payload),
        is_acknowledged: qos > 0,
        retain,
    })
}

impl Version {
    /// Takes the first packet off a buffer, if all of it has come.
    pub fn read(self, buffer: &mut BytesMut) -> Result<Option<Request>, String> {
        match self {
            Self::Three => match v4::Packet::read(buffer, LARGEST_PACKET) {
                Err(old::Error::InsufficientBytes(_)) => Ok(None),
                packet => request_of_three(packet.map_err(|error| error.to_string())?).map(Some),
            },
            // The library does not take a DISCONNECT with no reason, which the standard allows.
            Self::Five if buffer.first() == Some(&0xE0) => Ok(Some(Request::Disconnect)),
            Self::Five => match v5::Packet::read(buffer, Some(LARGEST_PACKET as u32)) {
                Err(new::Error::InsufficientBytes(_)) => Ok(None),
                packet => request_of_five(packet.map_err(|error| error.to_string())?).map(Some),
            },
        }
    }

    pub fn write(self, reply: Reply, buffer: &mut BytesMut) -> Result<(), String> {
        match self {
            Self::Three => packet_of_three(reply)
                .map_or(Ok(0), |own| own.write(buffer, usize::MAX))
                .map_err(|error| error.to_string()),
            Self::Five => packet_of_five(reply).write(buffer, None).map_err(|error| error.to_string()),
        }
        .map(drop)
    }
}

fn request_of_three(packet: v4::Packet) -> Result<Request, String> {
    Ok(match packet {
        v4::Packet::Connect(connect) => {
            let will = connect
                .last_will
                .map(|own| message(own.topic.as_bytes(), own.message, own.qos as u8, own.retain));
            Request::Connect(Connect {
                client_id: connect.client_id,
                starts_clean: connect.clean_session,
                is_lasting: !connect.clean_session,
                keep_alive_s: connect.keep_alive,
                window: None,
                will: will.transpose()?,
            })
        }
        v4::Packet::Publish(v4::Publish { topic, payload, qos, retain, pkid, .. }) => Request::Publish {
            message: message(topic.as_bytes(), payload, qos as u8, retain)?,
            qos: qos as u8,
            id: pkid,
        },
        v4::Packet::PubAck(ack) => Request::PubAck(ack.pkid),
        v4::Packet::PubRel(release) => Request::PubRel(release.pkid),
        v4::Packet::Subscribe(own) => Request::Subscribe(
            own.pkid,
            own.filters.into_iter().map(|own| (own.path, own.qos as u8 > 0)).collect(),
        ),
        v4::Packet::Unsubscribe(own) => Request::Unsubscribe(own.pkid, own.topics),
        v4::Packet::PingReq => Request::Ping,
        v4::Packet::Disconnect => Request::Disconnect,
        _ => return Err(NOT_FOR_SERVERS.to_owned()),
    })
}

fn request_of_five(packet: v5::Packet) -> Result<Request, String> {
    Ok(match packet {
        v5::Packet::Connect(connect, will, _) => {
            let properties = connect.properties.unwrap_or_default();
            Request::Connect(Connect {
                client_id: connect.client_id,
                starts_clean: connect.clean_start,
                is_lasting: properties.session_expiry_interval.is_some_and(|seconds| seconds > 0),
                keep_alive_s: connect.keep_alive,
                window: properties.receive_maximum,
                will: will
                    .map(|own| message(&own.topic, own.message, own.qos as u8, own.retain))
                    .transpose()?,
            })
        }
        v5::Packet::Publish(v5::Publish { topic, payload, qos, retain, pkid, .. }) => Request::Publish {
            message: message(&topic, payload, qos as u8, retain)?,
            qos: qos as u8,
            id: pkid,
        },
        v5::Packet::PubAck(ack) => Request::PubAck(ack.pkid),
        v5::Packet::PubRel(release) => Request::PubRel(release.pkid),
        v5::Packet::Subscribe(own) => Request::Subscribe(
            own.pkid,
            own.filters.into_iter().map(|own| (own.path, own.qos as u8 > 0)).collect(),
        ),
        v5::Packet::Unsubscribe(own) => Request::Unsubscribe(own.pkid, own.filters),
        v5::Packet::PingReq(_) => Request::Ping,
        _ => return Err(NOT_FOR_SERVERS.to_owned()),
    })
}

fn packet_of_three(reply: Reply) -> Option<v4::Packet> {
    use v4::ConnectReturnCode as Code;
    let qos = |is_acknowledged| if is_acknowledged { old::QoS::AtLeastOnce } else { old::QoS::AtMostOnce };
    Some(match reply {
        Reply::Accepted { has_session, .. } => {
            v4::Packet::ConnAck(v4::ConnAck::new(Code::Success, has_session))
        }
        Reply::Refused(refusal) => {
            let code = match refusal {
                Refusal::Version => Code::RefusedProtocolVersion,
                Refusal::ClientId => Code::BadClientId,
                Refusal::Busy => Code::ServiceUnavailable,
            };
            v4::Packet::ConnAck(v4::ConnAck::new(code, false))
        }
        Reply::Publish(Delivery { message, id, is_repeat }) => v4::Packet::Publish(v4::Publish {
            dup: is_repeat,
            qos: qos(message.is_acknowledged),
            retain: message.retain,
            topic: message.topic.to_string(),
            pkid: id,
            payload: message.payload,
        }),
        Reply::PubAck(id) => v4::Packet::PubAck(v4::PubAck::new(id)),
        Reply::PubRec(id) => v4::Packet::PubRec(v4::PubRec::new(id)),
        Reply::PubComp(id) => v4::Packet::PubComp(v4::PubComp::new(id)),
        Reply::SubAck(id, grants) => {
            let code = |grant: Option<bool>| {
                grant.map(qos).map_or(v4::SubscribeReasonCode::Failure, v4::SubscribeReasonCode::Success)
            };
            v4::Packet::SubAck(v4::SubAck::new(id, grants.into_iter().map(code).collect()))
        }
        Reply::UnsubAck(id, _) => v4::Packet::UnsubAck(v4::UnsubAck::new(id)),
        Reply::Pong => v4::Packet::PingResp,
        Reply::ProtocolError => return None,
    })
}

fn packet_of_five(reply: Reply) -> v5::Packet {
    use v5::ConnectReturnCode as Code;
    let qos = |is_acknowledged| if is_acknowledged { new::QoS::AtLeastOnce } else { new::QoS::AtMostOnce };
    match reply {
        Reply::Accepted { has_session, assigned_id } => v5::Packet::ConnAck(v5::ConnAck {
            session_present: has_session,
            code: Code::Success,
            properties: Some(capabilities(assigned_id)),
        }),
        Reply::Refused(refusal) => {
            let code = match refusal {
                Refusal::Version => Code::UnsupportedProtocolVersion,
                Refusal::ClientId => Code::ClientIdentifierNotValid,
                Refusal::Busy => Code::ServerBusy,
            };
            v5::Packet::ConnAck(v5::ConnAck { session_present: false, code, properties: None })
        }
        Reply::Publish(Delivery { message, id, is_repeat }) => v5::Packet::Publish(v5::Publish {
            dup: is_repeat,
            qos: qos(message.is_acknowledged),
            retain: message.retain,
            topic: Bytes::copy_from_slice(message.topic.as_bytes()),
            pkid: id,
            payload: message.payload,
            properties: None,
        }),
        Reply::PubAck(id) => v5::Packet::PubAck(v5::PubAck::new(id, None)),
        Reply::PubRec(id) => v5::Packet::PubRec(v5::PubRec::new(id, None)),
        Reply::PubComp(id) => v5::Packet::PubComp(v5::PubComp::new(id, None)),
        Reply::SubAck(pkid, grants) => {
            use v5::SubscribeReasonCode::{Success, TopicFilterInvalid};
            let return_codes =
                grants.into_iter().map(|grant| grant.map(qos).map_or(TopicFilterInvalid, Success)).collect();
            v5::Packet::SubAck(v5::SubAck { pkid, return_codes, properties: None })
        }
        Reply::UnsubAck(pkid, count) => v5::Packet::UnsubAck(v5::UnsubAck {
            pkid,
            reasons: vec![v5::UnsubAckReason::Success; count],
            properties: None,
        }),
        Reply::Pong => v5::Packet::PingResp(v5::PingResp),
        Reply::ProtocolError => {
            v5::Packet::Disconnect(v5::Disconnect::new(v5::DisconnectReasonCode::ProtocolError))
        }
    }
}

/// Tells a client of MQTT 5 what it must not count on.
fn capabilities(assigned_client_identifier: Option<String>) -> v5::ConnAckProperties {
    v5::ConnAckProperties {
        assigned_client_identifier,
        max_packet_size: Some(LARGEST_PACKET as u32),
        subscription_identifiers_available: Some(0),
        shared_subscription_available: Some(0),
        session_expiry_interval: None,
        receive_max: None,
        max_qos: None,
        retain_available: None,
        topic_alias_max: None,
        reason_string: None,
        user_properties: Vec::new(),
        wildcard_subscription_available: None,
        server_keep_alive: None,
        response_information: None,
        server_reference: None,
        authentication_method: None,
        authentication_data: None,
    }
}
