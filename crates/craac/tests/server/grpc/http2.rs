//! HTTP/2 itself: the other endpoints over it, its limits, and a stop.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, RwLock};

use reqwest::Version;
use reqwest::blocking::Client;
use rustix::process::Signal;
use serde_json::json;

use super::site;
use crate::harness::grpc::Check;
use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::LOGGED;
use crate::harness::tls::Authority;
use crate::harness::tokens::SigningKey;
use crate::harness::{self, Ask, Craac, Site, alice, eventually, trust};

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const WINDOW_UPDATE: u8 = 8;
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;

pub(super) fn client() -> Client {
    harness::client().http2_prior_knowledge().build().unwrap()
}

/// A client that writes frames by hand, since a library would keep within the server's limits.
struct Frames(TcpStream);

impl Frames {
    fn open(craac: &Craac) -> Self {
        let mut frames = Self(craac.connect());
        frames.0.set_nodelay(true).unwrap();
        PREFACE.iter().for_each(|byte| frames.0.write_all(&[*byte]).unwrap());
        frames.send(SETTINGS, 0, 0, b"");
        frames
    }

    fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let length = u32::try_from(payload.len()).unwrap().to_be_bytes();
        self.0.write_all(&[&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()).unwrap();
    }

    fn begin_decision(&mut self, stream: u32) {
        let fields = [(":method", "POST"), (":scheme", "http"), (":authority", "a"), (":path", "/v1/decide")];
        let literal = |(name, value): (&str, &str)| {
            [&[0, name.len() as u8], name.as_bytes(), &[value.len() as u8], value.as_bytes()].concat()
        };
        self.send(HEADERS, END_HEADERS, stream, &fields.map(literal).concat());
    }

    /// The stream and the payload of the next frame of this kind.
    fn next(&mut self, kind: u8) -> (u32, Vec<u8>) {
        loop {
            let mut head = [0; 9];
            self.0.read_exact(&mut head).unwrap();
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            self.0.read_exact(&mut payload).unwrap();
            if head[3] == kind {
                return (u32::from_be_bytes(head[5..].try_into().unwrap()), payload);
            }
        }
    }
}

#[test]
fn the_endpoints_answer_over_http2() {
    let craac = Craac { client: client(), ..site(&SigningKey::new("one")).start() };
    assert_eq!(craac.decide(&alice(2))["reason"], "insufficient_assurance");
    craac.forward_auth("/public/hours").ask().rules(200, "public");
    // These two read `Host`, which HTTP/2 calls `:authority`.
    craac.get("/v1/policy").is(200);
    assert_eq!(craac.get("/.well-known/authzen-configuration").json()["policy_decision_point"], craac.url);
    craac.request(reqwest::Method::GET, "/v1/policy").header("host", "pdp.example").ask().is(403);

    let reply = craac.get("/v1/ext-authz/public/hours").rules(403, "ambiguous_path");
    assert!(reply.header("x-craac-detail").unwrap().contains("use HTTP/1.1 or the gRPC check"));
    let large = |bytes| craac.request(reqwest::Method::GET, "/healthz").header("a", "b".repeat(bytes)).ask();
    large(60 << 10).is(200);
    large(64 << 10).is_problem(431, "64 KiB");
}

#[test]
fn a_tls_client_that_offers_both_versions_stays_on_http1() {
    let authority = Authority::new();
    let craac = Site::hospital().start_https(&authority);
    let root = reqwest::Certificate::from_pem(authority.pem().as_bytes()).unwrap();
    let only_http2 = harness::client().tls_certs_only([root]).http2_prior_knowledge().build().unwrap();
    let version = |client: &Client| client.get(format!("{}/healthz", craac.url)).send().unwrap().version();
    assert_eq!([version(&craac.client), version(&only_http2)], [Version::HTTP_11, Version::HTTP_2]);
}

#[test]
fn a_watch_sends_changes_and_ends_at_a_stop() {
    let mut craac = Site::hospital().settings("shutdown_delay_seconds = 0").start();
    let client = client();
    let open = || client.post(format!("{}/v1/watch", craac.url)).json(&alice(2)).send().unwrap();
    let (watch, dropped) = (open(), open());
    drop(dropped);
    craac.metric_reaches("craac_watches", 1.0);
    let mut events =
        BufReader::new(watch).lines().map_while(Result::ok).filter(|line| line.starts_with("data"));
    assert!(events.next().unwrap().contains("granted"));
    craac.switch_policy(&craac.site.read("policy.yaml").replace("actions: [read]", "actions: [copy]"));
    assert!(events.next().unwrap().contains("no_grant"));
    craac.process.signal(Signal::TERM);
    assert_eq!((events.next(), craac.process.exit_code()), (None, Some(0)));
}

#[test]
fn the_limits_are_announced_and_a_stream_beyond_them_is_refused() {
    let craac = Site::hospital().start();
    let mut frames = Frames::open(&craac);
    let settings = frames.next(SETTINGS).1;
    let setting = |id| {
        settings.chunks(6).find(|it| it[1] == id).map(|it| u32::from_be_bytes(it[2..].try_into().unwrap()))
    };
    let (max_streams, max_header_bytes) = (setting(3), setting(6));
    assert_eq!((max_streams, max_header_bytes), (Some(1024), Some(128 << 10)));
    (0..=1024).for_each(|number| frames.begin_decision(2 * number + 1));
    let refused_stream = vec![0, 0, 0, 7];
    assert_eq!(frames.next(RESET), (2049, refused_stream));
}

#[test]
fn a_reset_request_is_still_logged_and_counts_against_the_limit_until_then() {
    let gate = Arc::new(RwLock::new(()));
    let (closed, waiting) = (gate.write().unwrap(), gate.clone());
    let mock = Mock::start(move |_, stream| {
        drop(waiting.read());
        respond(stream, "200 OK", r#"{"state":"ok"}"#);
    });
    let source = format!(
        "{{ from: http, url: '{}', pointer: /state, map: {{ ok: 3 }}, ttl: 1h, timeout: 30s }}",
        mock.url
    );
    let mut craac = Site::new(&trust::policy(&source)).settings(LOGGED).start();
    // The padding keeps the library from taking a flood of tiny frames for an attack.
    let body =
        format!("{:300}", json!({ "subject": "alice", "action": "read", "resource": "records" }).to_string());
    let (mut frames, mut streams) = (Frames::open(&craac), (1..).step_by(2));
    let mut ask = |frames: &mut Frames, body: &str| {
        let stream = streams.next().unwrap();
        frames.begin_decision(stream);
        frames.send(DATA, END_STREAM, stream, body.as_bytes());
        stream
    };
    let mut reset = 0;
    // The answer to a second request, which needs no look-up, shows that the first has been read.
    while reset < 1100 {
        let waiting = ask(&mut frames, &body);
        ask(&mut frames, "{");
        let answer = String::from_utf8(frames.next(DATA).1).unwrap();
        frames.send(WINDOW_UPDATE, 0, 0, &u32::try_from(answer.len()).unwrap().to_be_bytes());
        if answer.contains("limit of 1,024 requests") {
            break;
        }
        frames.send(RESET, 0, waiting, &[0, 0, 0, 8]);
        reset += 1;
    }
    assert!((1023..1100).contains(&reset), "{reset}");
    drop(frames);
    craac.process.signal(Signal::INT);
    eventually("the port closes", || TcpStream::connect(craac.address()).err());
    drop(closed);
    assert_eq!(craac.process.exit_code(), Some(0));
    // Either of the last two requests may have been the one that was refused.
    assert!((1023..=1024).contains(&craac.decisions().len()));
}

#[test]
fn a_stop_under_load_loses_no_check_that_was_sent() {
    let mut craac = site(&SigningKey::new("one")).start();
    let (grpc, check) = (craac.grpc(), Check::get("/public/hours"));
    let answered: usize = std::thread::scope(|scope| {
        let clients = [(); 4].map(|()| scope.spawn(|| std::iter::from_fn(|| grpc.send(&check).ok()).count()));
        eventually("checks flow", || {
            (craac.site.read("decisions.jsonl").lines().count() > 100).then_some(())
        });
        craac.process.signal(Signal::TERM);
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    assert_eq!((craac.process.exit_code(), craac.decisions().len()), (Some(0), answered));
}

#[test]
fn a_client_that_ignores_the_goodbye_does_not_hold_up_a_stop() {
    let mut craac = Site::hospital().settings("shutdown_delay_seconds = 0").start();
    let mut frames = Frames::open(&craac);
    frames.next(SETTINGS);
    craac.process.signal(Signal::TERM);
    assert_eq!(craac.process.exit_code(), Some(0));
    assert!(!craac.site.read("stderr").contains("still open"));
}
