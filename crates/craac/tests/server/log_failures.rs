//! The decision log when the process is killed, the disk fills, or nothing reads the pipe.

#![cfg(target_os = "linux")]

use std::collections::HashSet;
use std::fs;
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::process::Command;
use std::thread;

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::Value;

use crate::harness::background_load::BackgroundLoad;
use crate::harness::{Craac, Process, Reply, Site, alice, client, eventually};

const WRITTEN: &str = "craac_decision_log_written_total";
const DROPPED: &str = "craac_decision_log_dropped_total";

fn logging(path: &str, on_failure: &str) -> Site {
    Site::hospital().settings(&format!("[decision_log]\npath = '{path}'\non_failure = '{on_failure}'"))
}

/// Returns the decision ids of the lines that can be parsed.
fn ids(log: &str) -> HashSet<Value> {
    log.lines().filter_map(|line| Some(line.parse::<Value>().ok()?["id"].take())).collect()
}

/// Sends a request so large that a few log lines fill a pipe, and no line fits in one atomic write.
fn ask(craac: &Craac) -> Reply {
    let mut request = alice(2);
    request["context"]["note"] = "x".repeat(10_000).into();
    craac.post("/v1/decide", &request)
}

/// Sends requests until the log fails, and returns the ids of the answers before that.
fn fill(craac: &Craac) -> HashSet<Value> {
    let answers = (0..200).map(|_| ask(craac)).take_while(|reply| reply.status == 200);
    let ids = answers.map(|reply| reply.json()["id"].take()).collect();
    ask(craac).is_problem(503, "decision log");
    assert_eq!(craac.get("/v1/ext-authz/a").is(403).header("x-craac-reason"), Some("unavailable"));
    assert!(craac.metric("craac_decision_log_failures_total") >= 3.0);
    craac.get("/healthz").is(200);
    ids
}

fn recover(craac: &Craac) -> Value {
    eventually("the log recovers", || Some(ask(craac)).filter(|reply| reply.status == 200)).json()["id"]
        .take()
}

fn set_disk_size(craac: &Craac, bytes: Option<u64>) {
    let limit = Rlimit { current: bytes, maximum: None };
    prlimit(Some(Pid::from_child(&craac.process.0)), Resource::Fsize, limit).unwrap();
}

fn with_unread_pipe(on_failure: &str) -> (Craac, io::PipeReader) {
    let (reader, writer) = io::pipe().unwrap();
    let craac = logging("-", on_failure).start_with(|serve| {
        serve.stdout(writer);
    });
    (craac, reader)
}

#[test]
fn after_sigkill_every_answer_is_in_the_log_and_a_restart_appends() {
    let mut craac = logging("log", "refuse").start();
    let load = BackgroundLoad::start(&craac);
    load.wait_for_answers(300);
    craac.process.signal(Signal::KILL);
    craac.process.exit_code();
    let (heard, log) = (load.stop(), craac.site.read("log"));
    let logged = ids(&log);
    assert!(heard.answers.len() >= 300 && heard.answers.iter().all(|answer| logged.contains(&answer["id"])));

    let craac = craac.site.with("log", log + "{\"v\":1,\"id\":\"to").start();
    let id = craac.decide(&alice(2))["id"].take();
    assert_eq!(&ids(&craac.site.read("log")) - &logged, HashSet::from([id]));
}

#[test]
fn refuse_gives_503_while_the_disk_is_full() {
    let craac = logging("log", "refuse").start();
    set_disk_size(&craac, Some(35_000));
    let mut answered = fill(&craac);
    assert_eq!(answered.len(), 3);
    set_disk_size(&craac, None);
    answered.insert(ask(&craac).is(200).json()["id"].take());
    assert_eq!(ids(&craac.site.read("log")), answered);
    let messages = craac.site.read("stderr");
    assert_eq!((messages.matches("is failing").count(), messages.matches("recovered").count()), (1, 1));
}

#[test]
fn drop_answers_and_counts_while_the_disk_is_full() {
    let craac = logging("log", "drop").start();
    for size in [Some(35_000), None] {
        set_disk_size(&craac, size);
        (0..10).for_each(|_| drop(ask(&craac).is(200)));
    }
    assert_eq!((craac.metric(WRITTEN), craac.metric(DROPPED)), (13.0, 7.0));
    assert_eq!(ids(&craac.site.read("log")).len(), 13);
}

#[test]
fn sighup_leaves_a_full_device_for_what_the_path_now_names() {
    let site = logging("log", "refuse");
    symlink("/dev/full", site.path("log")).unwrap();
    let craac = site.start();
    assert!(fill(&craac).is_empty());
    fs::remove_file(craac.site.path("log")).unwrap();
    craac.process.signal(Signal::HUP);
    assert_eq!(HashSet::from([recover(&craac)]), ids(&craac.site.read("log")));
}

#[test]
fn refuse_gives_503_while_nothing_reads_the_pipe() {
    let (craac, pipe) = with_unread_pipe("refuse");
    let mut answered = fill(&craac);
    let reading = thread::spawn(|| io::read_to_string(pipe).unwrap());
    answered.insert(recover(&craac));
    drop(craac);
    assert_eq!(ids(&reading.join().unwrap()), answered);
}

#[test]
fn under_drop_written_plus_dropped_is_decided() {
    let (craac, pipe) = with_unread_pipe("drop");
    let load = BackgroundLoad::start(&craac);
    eventually("lines are dropped", || (craac.metric(DROPPED) > 20.0).then_some(()));
    let (reading, before) = (thread::spawn(|| io::read_to_string(pipe).unwrap()), craac.metric(WRITTEN));
    eventually("lines are written again", || (craac.metric(WRITTEN) > before + 20.0).then_some(()));
    let (heard, written) = (load.stop(), craac.metric(WRITTEN));
    assert!(heard.failures.is_empty(), "{:?}", heard.failures);
    assert_eq!(written + craac.metric(DROPPED), heard.answers.len() as f64);
    drop(craac);
    assert_eq!(ids(&reading.join().unwrap()).len() as f64, written);
}

#[test]
fn a_named_pipe_may_get_its_reader_late() {
    let site = logging("log", "refuse");
    assert!(Command::new("mkfifo").arg(site.path("log")).status().unwrap().success());
    let (path, craac) = (site.path("log"), site.start());
    assert!(fill(&craac).is_empty());
    let reading = thread::spawn(|| fs::read_to_string(path).unwrap());
    let id = recover(&craac);
    drop(craac);
    assert_eq!(ids(&reading.join().unwrap()), HashSet::from([id]));
}

/// Standard error goes unread when a container's log collector stalls.
#[test]
fn unread_standard_error_holds_up_no_answer_no_reload_and_no_stop() {
    let (site, (reader, writer)) = (logging("-", "drop"), io::pipe().unwrap());
    let mut serve = site.command(&["serve", "--config", "craac.toml"]);
    serve.env("CRAAC_LOG_LEVEL", "debug").stdout(writer.try_clone().unwrap()).stderr(writer);
    let process = Process(serve.spawn().unwrap());
    drop(serve);
    let mut messages = BufReader::new(reader).lines();
    let url =
        messages.find_map(|line| Some(line.unwrap().split_once("listening on ")?.1.to_owned())).unwrap();
    let mut craac = Craac { site, process, url, client: client().build().unwrap() };
    (0..20).for_each(|_| drop(ask(&craac).is(200)));
    // Each request logs a message, and together the messages fill what is left of the pipe.
    (0..100).for_each(|_| drop(craac.get("/nowhere").is(404)));
    for reloads in [1.0, 2.0] {
        craac.site.write("policy.yaml", craac.site.read("policy.yaml") + "\n");
        craac.metric_reaches("craac_policy_reloads_total{policy=\"live\",result=\"success\"}", reloads);
    }
    craac.process.signal(Signal::TERM);
    assert_eq!(craac.process.exit_code(), Some(0));
}
