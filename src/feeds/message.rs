//! What a message says, in whichever of the dialects that can be told by their looks.

use jiff::Timestamp;

use super::{digitraffic, gtfs_realtime, siri};
use crate::engine::Delivery;
use crate::formats::digitraffic::is_train;
use crate::formats::wire::events;
use crate::traffic::Traffic;

/// The same message and traffic always give the same events, so a journal need only keep the message.
pub fn read(source: String, payload: &[u8], traffic: &Traffic, received: Timestamp) -> Delivery {
    let (events, has_other_modes) = if let Some(feed) = gtfs_realtime::decode(payload) {
        (feed.events(traffic.railway(), received), true)
    } else if siri::is_xml(payload) {
        (siri::events(payload, traffic, received), true)
    } else if is_train(payload) {
        (digitraffic::events(payload, traffic, received), false)
    } else {
        (events::read(payload), false)
    };
    Delivery { source, events, has_other_modes }
}
