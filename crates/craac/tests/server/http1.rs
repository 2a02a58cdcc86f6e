//! How requests follow each other on an HTTP/1 connection.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;

use crate::harness::lifetime::next_reply;
use crate::harness::{Site, alice};

const PATHS: [&str; 2] = ["/v1/decide", "/access/v1/evaluations"];

/// The head of a POST, with more lines.
fn post(path: &str, lines: &str) -> String {
    format!("POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n{lines}\r\n\r\n")
}

fn is_permit(stream: &TcpStream) -> bool {
    let decision = &next_reply(stream).is(200).json()["decision"];
    decision == "permit" || decision == true
}

fn is_closed(mut stream: &TcpStream) -> bool {
    stream.read(&mut [0]).unwrap() == 0
}

#[test]
fn each_request_of_a_pipeline_gets_its_own_answer_however_the_bytes_arrive() {
    let craac = Site::hospital().start();
    let request = |number: usize| {
        let (path, body) = (PATHS[number / 4], alice(1 + number as i64 % 2).to_string());
        let (start, end) = body.split_at(10);
        match number / 2 % 2 {
            0 => post(path, &format!("Content-Length: {}", body.len())) + &body,
            _ => {
                post(path, "Transfer-Encoding: chunked")
                    + &format!("a\r\n{start}\r\n{:x};a=b\r\n{end}\r\n0\r\nA: b\r\n\r\n", end.len())
            }
        }
    };
    let pipeline = String::from_iter((0..8).map(request));
    for size in [1, 7, 300, pipeline.len()] {
        let mut stream = craac.connect();
        stream.set_nodelay(true).unwrap();
        pipeline.as_bytes().chunks(size).for_each(|piece| stream.write_all(piece).unwrap());
        assert_eq!([(); 8].map(|()| is_permit(&stream)), [false, true].repeat(4)[..], "{size}");
    }
}

#[test]
fn a_client_that_expects_100_is_told_to_go_on_only_if_its_body_will_be_read() {
    let (craac, body) = (Site::hospital().start(), alice(2).to_string());
    let (mut stream, lines) =
        (craac.connect(), format!("Expect: 100-continue\r\nContent-Length: {}", body.len()));
    for path in PATHS {
        stream.write_all(post(path, &lines).as_bytes()).unwrap();
        next_reply(&stream).is(100);
        stream.write_all(body.as_bytes()).unwrap();
        assert!(is_permit(&stream));
    }
    stream.write_all(post("/nowhere", &lines).as_bytes()).unwrap();
    next_reply(&stream).is(404);
    assert!(is_closed(&stream));
}

#[test]
fn an_answer_to_head_has_a_length_and_no_body() {
    let craac = Site::hospital().start();
    let head = |method| format!("{method} /openapi.json HTTP/1.1\r\nHost: localhost\r\n");
    let first =
        craac.send_raw(format!("{}\r\n{}Connection: close\r\n\r\n", head("HEAD"), head("GET"))).is(200);
    let (second, body) = first.body.split_once("\r\n\r\n").unwrap();
    assert!(second.starts_with("HTTP/1.1 200"), "{second}");
    assert_eq!(first.header("content-length"), Some(&*body.len().to_string()));
}

#[test]
fn a_connection_of_http_1_0_stays_open_only_on_request() {
    let craac = Site::hospital().start();
    let mut stream = craac.connect();
    for (lines, wanted) in [("Connection: keep-alive\r\n", Some("keep-alive")), ("", None)] {
        stream.write_all(format!("GET /healthz HTTP/1.0\r\n{lines}\r\n").as_bytes()).unwrap();
        assert_eq!(next_reply(&stream).is(200).header("connection"), wanted);
    }
    assert!(is_closed(&stream));
}

#[test]
fn nothing_is_answered_after_a_request_whose_end_is_unclear() {
    let craac = Site::hospital().start();
    for (lines, body) in [
        ("Content-Length: 0\r\nContent-Length: 1", ""),
        ("Transfer-Encoding: identity", ""),
        ("Transfer-Encoding: chunked", "0\n\n"),
        ("Transfer-Encoding: chunked\r\nContent-Length: 5", "0\r\n\r\n"),
    ] {
        let mut stream = craac.connect();
        write!(stream, "{}{body}GET /healthz HTTP/1.1\r\n\r\n", post(PATHS[0], lines)).unwrap();
        next_reply(&stream).is(400);
        assert!(is_closed(&stream), "{lines}");
    }
}

#[test]
fn a_malformed_first_line_is_refused_before_the_head_ends() {
    let craac = Site::hospital().start();
    craac.send_raw(format!("GET /{}\r\n", "a".repeat(100))).is_problem(400, "malformed");
}

#[test]
fn an_empty_line_after_a_body_leaves_the_connection_idle() {
    let (craac, body) = (Site::hospital().start(), alice(2).to_string());
    let (mut stream, head) = (craac.connect(), post(PATHS[0], &format!("Content-Length: {}", body.len())));
    stream.write_all(format!("{head}{body}\r\n").as_bytes()).unwrap();
    assert!(is_permit(&stream));
    // Had a request begun, it would get a 408.
    craac.process.signal(Signal::TERM);
    assert!(is_closed(&stream));
}
