//! HTTP/2 itself: the other endpoints over it, its limits, and a stop.

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::sync::{Arc, RwLock};

use reqwest::Version;
use reqwest::blocking::Client;
use rustix::process::Signal;
use serde_json::json;

use super::site;
use crate::harness::frames::{DATA, END_STREAM, Frames, HEADERS, RESET, SETTINGS, WINDOW_UPDATE};
use crate::harness::grpc::Check;
use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::LOGGED;
use crate::harness::tls::Authority;
use crate::harness::tokens::SigningKey;
use crate::harness::{self, Ask, Craac, Site, alice, eventually, trust};

pub(super) fn client() -> Client {
    harness::client().http2_prior_knowledge().build().unwrap()
}

fn open(craac: &Craac) -> Frames<TcpStream> {
    let stream = craac.connect();
    stream.set_nodelay(true).unwrap();
    Frames::open(stream)
}

fn begin_decision(frames: &mut Frames<TcpStream>, stream: u32) {
    frames.request(stream, 0, b"POST", b"/v1/decide", &[]);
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
    let watch = || client.post(format!("{}/v1/watch", craac.url)).json(&alice(2)).send().unwrap();
    let (watch, dropped) = (watch(), watch());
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
    let mut frames = open(&craac);
    let settings = frames.next(SETTINGS).1;
    let setting = |id| {
        settings.chunks(6).find(|it| it[1] == id).map(|it| u32::from_be_bytes(it[2..].try_into().unwrap()))
    };
    let (max_streams, max_header_bytes) = (setting(3), setting(6));
    assert_eq!((max_streams, max_header_bytes), (Some(1024), Some(128 << 10)));
    (0..=1024).for_each(|number| begin_decision(&mut frames, 2 * number + 1));
    let refused_stream = vec![0, 0, 0, 7];
    assert_eq!(frames.next(RESET), (2049, refused_stream));
}

#[test]
fn space_around_a_value_is_dropped_as_in_http1() {
    let craac = site(&SigningKey::new("one")).start();
    let mut frames = open(&craac);
    let headers: [(_, &[u8]); _] =
        [("x-forwarded-method", b" GET"), ("x-forwarded-host", b"a\t"), ("x-forwarded-uri", b"/public/a ")];
    frames.request(1, END_STREAM, b"GET", b"/v1/forward-auth", &headers);
    frames.next(HEADERS);
    assert_eq!(craac.decisions()[0]["route"], json!({ "method": "GET", "host": "a", "path": "/public/a" }));
}

#[test]
fn pages_that_are_not_read_are_limited() {
    let craac = Craac { client: client(), ..Site::hospital().start() };
    (0..40).for_each(|_| drop(craac.get("/metrics").is(200)));
    let (mut frames, no_window) = (open(&craac), [0, 4, 0, 0, 0, 0]);
    frames.send(SETTINGS, 0, 0, &no_window);
    (0..40).for_each(|number| frames.request(2 * number + 1, END_STREAM, b"GET", b"/metrics", &[]));
    // This byte is HPACK's `:status: 200`.
    assert_eq!((0..40).filter(|_| frames.next(HEADERS).1[0] == 0x88).count(), 32);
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
    let (mut frames, mut streams) = (open(&craac), (1..).step_by(2));
    let mut ask = |frames: &mut Frames<TcpStream>, body: &str| {
        let stream = streams.next().unwrap();
        begin_decision(frames, stream);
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
    let mut frames = open(&craac);
    frames.next(SETTINGS);
    craac.process.signal(Signal::TERM);
    assert_eq!(craac.process.exit_code(), Some(0));
    assert!(!craac.site.read("stderr").contains("still open"));
}
