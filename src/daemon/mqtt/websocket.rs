//! MQTT behind WebSocket: the same bytes, in binary frames (MQTT 3.1.1, section 6).

use std::future::ready;
use std::io;

use anyhow::Result;
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt, TryStreamExt};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::http::HeaderValue;
use tokio_tungstenite::tungstenite::{Message, http};
use tokio_util::io::{CopyToBytes, SinkWriter, StreamReader};

use crate::daemon::tls::Stream;

pub(super) async fn open(url: &str, stream: Stream) -> Result<Stream> {
    let mut request = url.into_client_request()?;
    request.headers_mut().insert(http::header::SEC_WEBSOCKET_PROTOCOL, HeaderValue::from_static("mqtt"));
    let (socket, _) = tokio_tungstenite::client_async(request, stream).await?;
    let (outgoing, incoming) = socket.split();
    let incoming = incoming.try_filter(|frame| ready(frame.is_binary())).map_ok(Message::into_data);
    let outgoing = outgoing
        .sink_map_err(io::Error::other)
        .with(|bytes: Bytes| ready(io::Result::Ok(Message::Binary(bytes))));
    let reader = StreamReader::new(incoming.map_err(io::Error::other));
    Ok(Box::pin(tokio::io::join(reader, SinkWriter::new(CopyToBytes::new(outgoing)))))
}
