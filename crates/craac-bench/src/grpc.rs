//! Envoy's check as a client sends it. It has only as much of HTTP/2 as that takes, because a whole client is slower
//! than the servers that it would measure.

use std::collections::HashMap;

use anyhow::{Context, Result, bail};
use envoy_types::pb::envoy::config::core::v3 as core;
use envoy_types::pb::envoy::service::auth::v3::attribute_context::{HttpRequest, Peer, Request};
use envoy_types::pb::envoy::service::auth::v3::{AttributeContext, CheckRequest};
use prost::Message;

use crate::server::Call;

const HEADERS: [(&str, &str); 6] = [
    (":method", "POST"),
    (":scheme", "http"),
    (":path", "/envoy.service.auth.v3.Authorization/Check"),
    (":authority", "craac"),
    ("te", "trailers"),
    ("content-type", "application/grpc"),
];
const FRAME_HEAD_BYTES: usize = 9;
/// A gRPC message follows a flag and its length.
const MESSAGE_HEAD_BYTES: usize = 5;
/// HPACK's index of the header that was sent last.
const NEWEST_INDEX: u8 = 62;
const WINDOW: u32 = 1 << 20;

const DATA: u8 = 0;
const HEAD: u8 = 1;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GO_AWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;
const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

/// The client's end of one connection.
pub struct Frames {
    /// The bytes that are still to be sent.
    pub output: Vec<u8>,
    input: Vec<u8>,
    headers: Vec<u8>,
    header_count: u8,
    next_stream: u32,
    unfinished: HashMap<u32, Vec<u8>>,
    /// The bytes of answers since the server was last allowed to send more.
    received: u32,
}

impl Frames {
    pub fn new(metadata: &[(&str, &str)]) -> Self {
        let literal = |text: &str| [&[text.len() as u8], text.as_bytes()].concat();
        let lines =
            HEADERS.iter().chain(metadata).map(|(name, value)| [vec![0x40], literal(name), literal(value)]);
        let mut frames = Self {
            output: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".into(),
            input: Vec::new(),
            headers: lines.flatten().flatten().collect(),
            header_count: (HEADERS.len() + metadata.len()) as u8,
            next_stream: 1,
            unfinished: HashMap::new(),
            received: 0,
        };
        add_frame(&mut frames.output, SETTINGS, 0, 0, &[]);
        add_frame(&mut frames.output, WINDOW_UPDATE, 0, 0, &[&WINDOW.to_be_bytes()]);
        frames
    }

    /// Returns the id of the check's stream.
    pub fn add_check(&mut self, message: &[u8]) -> u32 {
        let stream = self.next_stream;
        self.next_stream += 2;
        add_frame(&mut self.output, HEAD, END_HEADERS, stream, &[&self.headers]);
        add_frame(
            &mut self.output,
            DATA,
            END_STREAM,
            stream,
            &[&[0], &(message.len() as u32).to_be_bytes(), message],
        );
        // As Envoy does, later checks only refer to the headers of the first.
        if stream == 1 {
            self.headers = (0..self.header_count).rev().map(|age| 0x80 | (NEWEST_INDEX + age)).collect();
        }
        stream
    }

    /// Takes the next bytes. Returns the stream and the message of each answer that they complete.
    pub fn read(&mut self, bytes: &[u8]) -> Result<Vec<(u32, Vec<u8>)>> {
        self.input.extend_from_slice(bytes);
        let (mut rest, mut answers) = (&*self.input, Vec::new());
        while let Some((&[a, b, c, kind, flags, ref stream @ ..], body)) =
            rest.split_first_chunk::<FRAME_HEAD_BYTES>()
            && let Some((payload, after)) = body.split_at_checked(u32::from_be_bytes([0, a, b, c]) as usize)
        {
            let stream = u32::from_be_bytes(*stream);
            match (kind, flags & END_STREAM != 0) {
                (DATA, _) => {
                    self.unfinished.entry(stream).or_default().extend_from_slice(payload);
                    self.received += payload.len() as u32;
                }
                (HEAD, true) => {
                    let message = self.unfinished.remove(&stream).context("a check ended in an error")?;
                    answers.push((stream, message[MESSAGE_HEAD_BYTES..].into()));
                }
                (SETTINGS, false) => add_frame(&mut self.output, SETTINGS, ACK, 0, &[]),
                (PING, false) => add_frame(&mut self.output, PING, ACK, 0, &[payload]),
                (RESET | GO_AWAY, _) => bail!("the server ended a stream or the connection: {payload:?}"),
                _ => {}
            }
            rest = after;
        }
        self.input.drain(..self.input.len() - rest.len());
        if self.received > WINDOW / 2 {
            add_frame(
                &mut self.output,
                WINDOW_UPDATE,
                0,
                0,
                &[&std::mem::take(&mut self.received).to_be_bytes()],
            );
        }
        Ok(answers)
    }
}

fn add_frame(output: &mut Vec<u8>, kind: u8, flags: u8, stream: u32, payload: &[&[u8]]) {
    let length: usize = payload.iter().map(|part| part.len()).sum();
    output.extend_from_slice(&(length as u32).to_be_bytes()[1..]);
    output.extend([kind, flags].into_iter().chain(stream.to_be_bytes()));
    payload.iter().for_each(|part| output.extend_from_slice(part));
}

/// The message that asks what this forward-auth check does.
pub fn check_request(call: &Call) -> Vec<u8> {
    let header =
        |wanted| call.headers.iter().find(|(name, _)| *name == wanted).map_or("", |(_, value)| value);
    let [method, host, path, client, verified] = [
        "X-Forwarded-Method",
        "X-Forwarded-Host",
        "X-Forwarded-Uri",
        "X-Forwarded-For",
        "X-Craac-Client-Verified",
    ]
    .map(header);
    let others = call.headers.iter().filter(|(name, _)| !name.starts_with("X-Forwarded-"));
    let lines = [(":authority", host), (":method", method), (":path", path), (":scheme", "https")]
        .into_iter()
        .chain(others.map(|(name, value)| (*name, &**value)))
        .map(|(name, value)| core::HeaderValue {
            key: name.to_lowercase(),
            raw_value: value.into(),
            value: String::new(),
        });
    let http = HttpRequest {
        method: method.into(),
        host: host.into(),
        path: path.into(),
        scheme: "https".into(),
        protocol: "HTTP/1.1".into(),
        header_map: Some(core::HeaderMap { headers: lines.collect() }),
        ..HttpRequest::default()
    };
    let attributes = AttributeContext {
        source: Some(peer(client, if verified == "SUCCESS" { "CN=doctor" } else { "" })),
        destination: Some(peer("10.0.0.1", "")),
        request: Some(Request { http: Some(http), time: None }),
        ..AttributeContext::default()
    };
    CheckRequest { attributes: Some(attributes) }.encode_to_vec()
}

fn peer(address: &str, principal: &str) -> Peer {
    let socket = core::SocketAddress { address: address.into(), ..Default::default() };
    let address = Some(core::Address { address: Some(core::address::Address::SocketAddress(socket)) });
    Peer { address, principal: principal.into(), ..Peer::default() }
}
