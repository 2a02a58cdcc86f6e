//! The limits on requests and connections, each just under and just over.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::json;

use crate::harness::lifetime::{allow_many_files, next_reply};
use crate::harness::{Ask, Craac, Site, alice, eventually};

const PROBE: &str = "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n";
const POST: &str = "POST /v1/decide HTTP/1.1\r\nHost: a\r\nConnection: close\r\n";

fn send(craac: &Craac, text: &str) -> TcpStream {
    let mut stream = craac.connect();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

#[test]
fn a_body_has_up_to_1_mib() {
    let (craac, request) = (Site::hospital().start(), alice(2).to_string());
    let both_ways = |size: usize| {
        let body = " ".repeat(size - request.len()) + &request;
        let chunked = format!("{POST}Transfer-Encoding: chunked\r\n\r\n{size:x}\r\n{body}\r\n0\r\n\r\n");
        [format!("{POST}Content-Length: {size}\r\n\r\n{body}"), chunked]
            .map(|request| craac.send_raw(request))
    };
    both_ways(1 << 20).into_iter().for_each(|reply| drop(reply.is(200)));
    both_ways((1 << 20) + 1).iter().for_each(|reply| reply.is_problem(413, "1 MiB"));
    craac.send_raw(format!("{POST}Content-Length: 99999999999\r\n\r\n")).is_problem(413, "1 MiB");
}

#[test]
fn json_nests_up_to_64_deep() {
    let craac = Site::hospital().start();
    let nested = |depth: usize| {
        let mut request = alice(2);
        request["context"]["deep"] = (2..depth).fold(json!(1), |inner, _| json!([inner]));
        craac.post("/v1/decide", &request)
    };
    nested(64).is(200);
    nested(65).is_problem(400, "limit of 64");
    let endless = format!("{{\"context\":{}", "[".repeat(500_000));
    craac.request(Method::POST, "/v1/decide").body(endless).ask().is_problem(400, "limit of 64");
}

#[test]
fn a_batch_has_up_to_1000_items() {
    let (craac, mut batch) = (Site::hospital().start(), alice(2));
    batch["evaluations"] = vec![json!({}); 1000].into();
    assert_eq!(craac.post("/access/v1/evaluations", &batch).json()["evaluations"][999]["decision"], true);
    batch["evaluations"] = vec![json!({}); 1001].into();
    craac.post("/access/v1/evaluations", &batch).is_problem(400, "1,000");
}

#[test]
fn headers_have_up_to_64_kib_and_256_lines() {
    let craac = Site::hospital().start();
    let get = |path: &str, lines: String| craac.send_raw(format!("GET {path} HTTP/1.0\r\n{lines}\r\n"));
    let of_size = |size: usize| format!("a: {}\r\n", "b".repeat(size - "/healthza: \r\n".len()));
    get("/healthz", of_size(64 << 10)).is(200);
    get("/healthz", of_size((64 << 10) + 1)).is_problem(431, "64 KiB");
    get("/healthz", of_size(1 << 20)).is(431);
    get("/healthz", "a: b\r\n".repeat(256)).is(200);
    get("/healthz", "a: b\r\n".repeat(257)).is_problem(431, "256 lines");
    get("/healthz", "a: b\r\n".repeat(2000)).is(431);
    get("/v1/forward-auth", "a: b\r\n".repeat(257)).is(403);
}

/// On an open connection, the rest of the body would be mistaken for the start of the next request.
#[test]
fn an_unread_body_ends_its_connection() {
    let craac = Site::hospital().start();
    for target in ["POST /nowhere", "POST /v1/ext-authz/a", "GET /healthz"] {
        let stream = send(&craac, &format!("{target} HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n{{}}"));
        assert_eq!(next_reply(&stream).header("connection"), Some("close"), "{target}");
    }
    for reply in [craac.post("/v1/decide", &alice(2)), craac.post("/v1/decide", &json!({})), craac.get("/a")]
    {
        assert_eq!(reply.header("connection"), None);
    }
}

fn assert_holds_exactly(craac: &Craac, limit: usize, named: &str) {
    let served = |_| {
        let stream = send(craac, PROBE);
        next_reply(&stream).is(200);
        stream
    };
    let mut open: Vec<_> = (0..limit).map(served).collect();
    craac.send_raw(PROBE).is_problem(503, named);
    open[0].write_all(b"GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n").unwrap();
    let metrics = next_reply(&open[0]).body;
    assert!(metrics.contains(&format!("\ncraac_connections {limit}\n")), "{metrics}");
    assert!(metrics.contains("\ncraac_connections_refused_total 1\n"), "{metrics}");
    open.pop();
    eventually("there is room again", || (next_reply(&send(craac, PROBE)).status == 200).then_some(()));
}

#[test]
fn a_low_limit_on_files_lowers_the_limit_on_connections() {
    let (site, mut serve) = (Site::hospital(), Command::new("sh"));
    let script = "ulimit -n 100 && exec \"$0\" serve --listen 127.0.0.1:0 --policy policy.yaml";
    serve.args(["-c", script, env!("CARGO_BIN_EXE_craac")]).current_dir(site.path(""));
    assert_holds_exactly(&site.spawn(serve), 50, "limit of 50 connections");
}

#[test]
#[ignore = "needs over 10,000 open files"]
fn there_are_up_to_10000_connections() {
    allow_many_files();
    assert_holds_exactly(&Site::hospital().start(), 10_000, "limit of 10,000 connections");
}

#[test]
#[ignore = "needs 10 s and over 1,000 open files"]
fn a_thousand_stalled_connections_are_closed_while_others_are_served() {
    allow_many_files();
    let (craac, start) = (Site::hospital().start(), Instant::now());
    let stalled: Vec<_> = (0..1000).map(|_| send(&craac, "POST /v1/decide HTTP/1.1\r\nHo")).collect();
    let mut silent = craac.connect();
    craac.metric_reaches("craac_connections", 1002.0);
    assert_eq!(craac.decide(&alice(2))["decision"], "permit");
    for mut stream in stalled {
        next_reply(&stream).is_problem(408, "headers: not sent within the limit of 10 s");
        assert_eq!(stream.read(&mut [0]).unwrap(), 0);
        assert!((10..20).contains(&start.elapsed().as_secs()));
    }
    assert_eq!(silent.read(&mut [0]).unwrap(), 0);
    craac.metric_reaches("craac_connections", 1.0);
}

#[test]
#[ignore = "needs 16 s"]
fn headers_and_a_body_have_10_s_each_however_they_trickle() {
    let (craac, body) = (Site::hospital().start(), alice(2).to_string());
    let length = format!("Content-Length: {}\r\n\r\n", body.len());
    let mut in_time = send(&craac, POST);
    let mut slow_head = send(&craac, PROBE);
    next_reply(&slow_head).is(200);
    let mut slow_body = send(&craac, &format!("{POST}{length}"));
    for _ in 0..8 {
        slow_head.write_all(b"G").unwrap();
        slow_body.write_all(b" ").unwrap();
        sleep(Duration::from_secs(1));
    }
    in_time.write_all(length.as_bytes()).unwrap();
    sleep(Duration::from_secs(7));
    in_time.write_all(body.as_bytes()).unwrap();
    next_reply(&in_time).is(200);
    for (stream, part) in [(slow_head, "headers"), (slow_body, "body")] {
        stream.set_nonblocking(true).unwrap();
        next_reply(&stream).is_problem(408, &format!("{part}: not sent within the limit of 10 s"));
    }
}

#[test]
#[ignore = "needs over 2 minutes"]
fn an_idle_connection_outlasts_2_minutes() {
    let craac = Site::hospital().start();
    let mut stream = send(&craac, PROBE);
    next_reply(&stream).is(200);
    sleep(Duration::from_secs(125));
    stream.write_all(PROBE.as_bytes()).unwrap();
    next_reply(&stream).is(200);
}
