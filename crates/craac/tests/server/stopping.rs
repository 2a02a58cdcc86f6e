//! SIGTERM, and `craac health` around it.

use std::collections::HashSet;
use std::io::{Read, Write};

use rustix::process::Signal;

use crate::harness::background_load::BackgroundLoad;
use crate::harness::lifetime::next_reply;
use crate::harness::{Craac, Site, alice, eventually};

fn start(delay: u8) -> Craac {
    let settings = format!("shutdown_delay_seconds = {delay}\ndecision_log.path = 'decisions.jsonl'");
    Site::hospital().settings(&settings).start()
}

#[test]
fn readiness_fails_while_decisions_go_on() {
    let craac = start(60);
    let health = || craac.site.command(&["health"]).env("CRAAC_LISTEN", craac.address()).output().unwrap();
    assert_eq!(health().status.code(), Some(0));
    craac.process.signal(Signal::TERM);
    eventually("readiness fails", || Some(craac.get("/readyz")).filter(|reply| reply.status == 503));
    let unready = health();
    assert_eq!(unready.status.code(), Some(1));
    assert!(String::from_utf8(unready.stderr).unwrap().contains("the server is stopping"));
    craac.get("/healthz").is(200);
    assert_eq!(craac.post("/v1/decide", &alice(2)).is(200).header("connection"), Some("close"));
}

#[test]
fn craac_health_gives_up_on_a_server_that_hangs() {
    let craac = start(0);
    craac.process.signal(Signal::STOP);
    let health = craac.site.command(&["health", "--listen", craac.address()]).output().unwrap();
    assert_eq!(health.status.code(), Some(1));
}

#[test]
fn requests_that_have_begun_are_answered_and_logged() {
    for signal in [Signal::TERM, Signal::INT] {
        let (mut craac, body) = (start(0), alice(2).to_string());
        let request =
            format!("POST /v1/decide HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        let begun = [10, request.len() - 10].map(|sent| {
            let (mut stream, (start, rest)) = (craac.connect(), request.split_at(sent));
            stream.write_all(start.as_bytes()).unwrap();
            (stream, rest)
        });
        let mut idle = craac.connect();
        idle.write_all(request.as_bytes()).unwrap();
        next_reply(&idle).is(200);
        craac.process.signal(signal);
        assert_eq!(idle.read(&mut [0]).unwrap(), 0);
        for (mut stream, rest) in begun {
            stream.write_all(rest.as_bytes()).unwrap();
            assert_eq!(next_reply(&stream).is(200).json()["id"], craac.decisions().last().unwrap()["id"]);
        }
        assert_eq!(craac.process.exit_code(), Some(0));
    }
}

#[test]
fn under_load_the_log_holds_exactly_what_was_answered() {
    let mut craac = start(1);
    let load = BackgroundLoad::start(&craac);
    load.wait_for_answers(100);
    craac.process.signal(Signal::TERM);
    assert_eq!(craac.process.exit_code(), Some(0));
    let ids = |all: Vec<serde_json::Value>| all.iter().map(|it| it["id"].clone()).collect::<HashSet<_>>();
    assert_eq!(ids(load.stop().answers), ids(craac.decisions()));
}
