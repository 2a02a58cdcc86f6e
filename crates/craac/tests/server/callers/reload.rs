//! Callers and their key files are followed as the policy is.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use craac_server::{key_sha256, new_key};
use reqwest::Method;
use rustix::process::Signal;

use super::{ask, site};
use crate::harness::tls::Authority;
use crate::harness::{Craac, alice, eventually};

const FROM_FILE: &str = "[[callers]]\nname = 'app'\nkey_file = 'app.key'\nscopes = ['decide']\n";
const IS_CURRENT: &str = "craac_callers_last_load_successful";

fn caller(name: &str, key: &str) -> String {
    format!("[[callers]]\nname = '{name}'\nkey_sha256 = '{}'\nscopes = ['decide']\n", key_sha256(key))
}

fn status(craac: &Craac, key: &str) -> u16 {
    ask(craac, Method::POST, "/v1/decide", &[("x-craac-key", key)]).status
}

#[track_caller]
fn comes_to(craac: &Craac, key: &str, wanted: u16) {
    eventually("the key's status changes", || (status(craac, key) == wanted).then_some(()));
}

fn set_callers(craac: &Craac, callers: &str) {
    craac.site.write("craac.toml", format!("policy = \"policy.yaml\"\n{callers}"));
}

/// `accept` makes the server take these keys and no others.
fn replace_under_traffic(craac: &Craac, [old, new]: [&str; 2], accept: impl Fn(&[&str]) + Sync) {
    let (key, answered, must_stop) = (Mutex::new(old), AtomicUsize::new(0), AtomicBool::new(false));
    let more_answers = || {
        let goal = answered.load(Relaxed) + 100;
        eventually("the clients are answered", || (answered.load(Relaxed) > goal).then_some(()));
    };
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while !must_stop.load(Relaxed) {
                    let key = *key.lock().unwrap();
                    assert_eq!(status(craac, key), 200);
                    answered.fetch_add(1, Relaxed);
                }
            });
        }
        let steps = scope.spawn(|| {
            more_answers();
            assert_eq!(status(craac, new), 401);
            accept(&[old, new]);
            comes_to(craac, new, 200);
            more_answers();
            *key.lock().unwrap() = new;
            more_answers();
            accept(&[new]);
            comes_to(craac, old, 401);
            more_answers();
        });
        let result = steps.join();
        must_stop.store(true, Relaxed);
        result.unwrap();
    });
    assert!(!craac.site.read("stderr").contains("restart"));
}

#[test]
fn a_key_in_a_file_is_replaced_under_traffic_with_no_failed_request() {
    let [old, new] = [(); 2].map(|()| new_key().unwrap());
    let craac = site().with("app.key", &old).settings(FROM_FILE).start();
    replace_under_traffic(&craac, [&old, &new], |keys| craac.site.write("app.key", keys.join("\n")));
}

#[test]
fn a_key_in_the_settings_is_replaced_under_traffic_with_no_failed_request() {
    let craac = site().settings(&caller("app", "old")).start();
    replace_under_traffic(&craac, ["old", "new"], |keys| {
        set_callers(&craac, &String::from_iter(keys.iter().map(|key| caller("app", key))));
    });
    assert_eq!(craac.metric(r#"craac_caller_reloads_total{result="success"}"#), 2.0);
}

#[test]
fn a_broken_edit_changes_nothing_and_never_opens_the_server() {
    let craac = site().settings(&caller("app", "old")).start();
    for (count, (callers, cause)) in (1..).zip([
        ("", "no caller is left"),
        ("allow_anonymous = true", "no caller is left"),
        ("[[callers]]\nname = 'app", "TOML parse error"),
        ("[[callers]]\nname = 'app'\nscopes = ['decide']", "give one of"),
        (FROM_FILE, "app.key"),
    ]) {
        set_callers(&craac, callers);
        craac.process.signal(Signal::HUP);
        craac.metric_reaches(r#"craac_caller_reloads_total{result="failure"}"#, count.into());
        eventually(cause, || craac.site.read("stderr").lines().last()?.contains(cause).then_some(()));
        assert_eq!((status(&craac, "old"), craac.metric(IS_CURRENT)), (200, 0.0));
        craac.post("/v1/decide", &alice(2)).is(401);
    }
    // The key file that was missing is followed too.
    craac.site.write("app.key", "new");
    craac.metric_reaches(IS_CURRENT, 1.0);
    assert_eq!([status(&craac, "old"), status(&craac, "new")], [401, 200]);
}

#[test]
fn a_key_from_elsewhere_is_not_dropped_when_another_is_appended() {
    let craac = site().with("app.key", "0123abcd\n").settings(FROM_FILE).start();
    let printed = String::from_utf8(craac.site.command(&["key"]).output().unwrap().stdout).unwrap();
    craac.site.write("app.key", format!("0123abcd\n{printed}"));
    craac.metric_reaches(IS_CURRENT, 0.0);
    assert_eq!(status(&craac, "0123abcd"), 200);
}

#[test]
fn an_open_server_closes_and_other_settings_wait_for_a_restart() {
    let craac = site().start();
    set_callers(&craac, &format!("decision_log.path = 'decisions.jsonl'\n{}", caller("app", "new")));
    comes_to(&craac, "other", 401);
    assert_eq!((status(&craac, "new"), craac.decisions().len()), (200, 0));
    eventually("it warns", || craac.site.read("stderr").contains("need a restart").then_some(()));
}

#[test]
fn a_key_file_that_a_variable_names_is_followed() {
    let craac = site().with("app.key", "old").start_with(|serve| {
        for (field, value) in [("NAME", "app"), ("KEY_FILE", "app.key"), ("SCOPES", "decide")] {
            serve.env(format!("CRAAC_CALLERS__0__{field}"), value);
        }
    });
    craac.site.write("app.key", "new");
    comes_to(&craac, "new", 200);
    assert_eq!(status(&craac, "old"), 401);
}

#[test]
fn a_key_from_a_pipe_outlasts_a_reload() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(b"piped").unwrap();
    drop(writer);
    let piped = FROM_FILE.replace("app.key", "/dev/stdin");
    let craac = site().settings(&piped).start_with(|serve| _ = serve.stdin(Stdio::from(reader)));
    set_callers(&craac, &(piped + &caller("other", "new")));
    comes_to(&craac, "new", 200);
    assert_eq!(status(&craac, "piped"), 200);
}

#[test]
fn a_removed_certificate_stops_counting_on_its_open_connection() {
    let authority = Authority::new();
    let callers = |name| {
        format!(
            "client_ca = 'ca.pem'\n[[callers]]\nname = 'a'\ncertificate_name = '{name}'\nscopes = ['decide']"
        )
    };
    let craac = site().with_tls(&authority).more_settings(&callers("ward.example")).start();
    let client = authority.client_showing(&authority.client_certificate("ward", &["ward.example"]));
    let craac = Craac { client, ..craac };
    craac.decide(&alice(2));
    craac.site.write("craac.toml", craac.site.read("craac.toml").replace("ward.example", "other.example"));
    eventually("it is refused", || (craac.post("/v1/decide", &alice(2)).status == 401).then_some(()));
    assert_eq!(craac.metric("craac_connections"), 1.0);
}

#[test]
fn a_watch_outlasts_its_key_but_not_its_caller() {
    let craac = site().settings(&caller("app", "old")).start();
    let watch = craac.request(Method::POST, "/v1/watch").bearer_auth("old").json(&alice(2)).send().unwrap();
    let mut events =
        BufReader::new(watch).lines().map(Result::unwrap).filter(|line| line.starts_with("event"));
    assert_eq!(events.next().unwrap(), "event: decision");
    let policy = craac.site.read("policy.yaml");
    for (name, key, policy, event) in [
        ("app", "new", policy.replace("actions: [read]", "actions: [copy]"), "event: decision"),
        ("other", "newer", policy, "event: error"),
    ] {
        set_callers(&craac, &caller(name, key));
        comes_to(&craac, key, 200);
        craac.site.write("policy.yaml", policy);
        assert_eq!(events.next().unwrap(), event);
    }
    assert_eq!(events.next(), None);
}
