//! The files that `craac replay` reads: stored, gzipped, torn or missing.

use std::fs::File;
use std::io::Write;
use std::process::Output;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::harness::Site;
use crate::harness::replaying::{counts, edited};

/// Users keep their logs, so every later release must read this one. Never regenerate it.
const LOG: &str = include_str!("../logs/v1.jsonl");
const POLICY: &str = include_str!("../logs/v1.yaml");

fn gzip(text: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn replayed(log: impl AsRef<[u8]>) -> Value {
    Site::new(POLICY).with("log", log).replay(POLICY, &["log"])
}

fn run(site: &Site, logs: &[&str]) -> (Option<i32>, String, String) {
    let Output { status, stdout, stderr } =
        site.command(&["replay", "--policy", "policy.yaml"]).args(logs).output().unwrap();
    (status.code(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

fn first_line() -> Value {
    serde_json::from_str(LOG.lines().next().unwrap()).unwrap()
}

#[test]
fn a_log_of_version_1_is_still_read() {
    let site = Site::new(POLICY).with("log", LOG);
    assert_eq!(counts(&site.replay(POLICY, &["log"])), "unchanged 12");
    let next = edited(POLICY, "floors: { login: 2 }", "floors: { login: 1, place: 1 }");
    assert_eq!(counts(&site.replay(&next, &["log"])), "gained 1, lost 1, unchanged 10");
}

#[test]
fn gzip_is_found_by_content_and_may_have_several_members() {
    let members = [gzip(LOG), gzip(LOG)].concat();
    let site = Site::new(POLICY).with("packed.jsonl", members).with("plain.gz", LOG.replace('\n', "\r\n"));
    assert_eq!(counts(&site.replay(POLICY, &["packed.jsonl", "plain.gz"])), "unchanged 36");

    let mut command = site.command(&["replay", "--json", "--policy", "policy.yaml", "-"]);
    let output = command.stdin(File::open(site.path("packed.jsonl")).unwrap()).output().unwrap();
    assert_eq!(counts(&serde_json::from_slice(&output.stdout).unwrap()), "unchanged 24");
}

#[test]
fn a_gzip_file_that_breaks_off_is_read_as_far_as_it_goes() {
    let site = Site::new(POLICY).with("log", [&gzip(LOG), &gzip(LOG)[..20]].concat());
    let (code, report, messages) = run(&site, &["log"]);
    assert_eq!(code, Some(0));
    assert!(report.contains("13 lines: 0 gained, 0 lost, 12 unchanged, 1 unknown"), "{report}");
    assert!(messages.contains("log:13: the rest cannot be unpacked"), "{messages}");
}

#[test]
fn torn_lines_and_later_versions_are_counted_and_spoil_no_other() {
    let changed = |key: &str, value: Value| {
        let mut line = first_line();
        line[key] = value;
        line.to_string().into_bytes()
    };
    let lines = [
        changed("added_later", json!({ "a": 1 })),
        Vec::new(),
        LOG.as_bytes()[..90].into(),
        changed("v", json!(2)),
        changed("time", json!("yesterday")),
        changed("decision", json!("maybe")),
        changed("subject", json!(null)),
        changed("padding", "x".repeat(9 << 20).into()),
        b"\xff\x00 not text".into(),
        b"{}".into(),
        changed("v", json!(1)),
    ];
    let summary = replayed(lines.join(&b'\n'));
    assert_eq!(counts(&summary), "unchanged 2, torn 7, unknown_version 1");
    let first =
        json!({ "torn": { "file": "log", "line": 3 }, "unknown_version": { "file": "log", "line": 4 } });
    assert_eq!(summary["first"], first);
}

#[test]
fn no_cut_of_a_line_passes_for_unchanged() {
    let line = LOG.lines().next().unwrap();
    let cuts: String = (1..=line.len()).map(|end| format!("{}\n", line.split_at(end).0)).collect();
    assert_eq!(counts(&replayed(cuts)), format!("unchanged 1, torn {}", line.len() - 1));
}

#[test]
fn groups_are_capped_and_losses_never_crowd_out_a_gain() {
    let lost = (0..1005).map(|number| {
        let mut line = first_line();
        line["action"]["name"] = format!("\u{1b}[2J{number}").into();
        format!("{line}\n")
    });
    let mut gained = first_line();
    gained["decision"] = "deny".into();
    let site = Site::new(POLICY).with("log", lost.chain([gained.to_string()]).collect::<String>());
    let summary = site.replay(POLICY, &["log"]);
    assert_eq!(counts(&summary), "gained 1, lost 1005");
    assert_eq!((summary["flips"].as_array().unwrap().len(), &summary["flips_omitted"]), (1001, &json!(5)));
    assert_eq!(summary["flips"][0]["change"], "gain");
    let (_, report, _) = run(&site, &["log"]);
    assert!(report.contains("and 950 more") && !report.contains('\u{1b}'), "{report}");
}

#[test]
fn with_nothing_to_read_the_exit_code_is_2() {
    let site = Site::new(POLICY).with("log", LOG).with("empty", "");
    for (logs, message) in [
        (&["log", "missing"][..], "cannot read missing"),
        (&["."], "cannot read ."),
        (&["empty"], "found no decision"),
        (&["policy.yaml"], "found no decision"),
    ] {
        let (code, _, messages) = run(&site, logs);
        assert!(code == Some(2) && messages.contains(message), "{logs:?}: {code:?} {messages}");
    }
}

#[test]
fn a_log_saved_as_utf_16_gives_the_same_result() {
    let next = edited(POLICY, "floors: { login: 2 }", "floors: { login: 1, place: 1 }");
    let text = format!("\u{feff}{}", LOG.replace("nina", "nïna🩺").replace('\n', "\r\n"));
    let replay = |log: &[u8]| Site::new(POLICY).with("log", log).replay(&next, &["log"]);
    let expected = replay(text.as_bytes());
    assert_eq!((&expected["lines"], &expected["torn"]), (&json!(12), &json!(0)));
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let saved: Vec<u8> = text.encode_utf16().flat_map(to_bytes).collect();
        assert_eq!(replay(&saved), expected);
        assert_eq!(replay(&gzip(&saved)), expected);
    }
}

#[test]
fn a_log_with_no_readable_line_is_an_error_beside_good_ones_too() {
    let no_mark: Vec<u8> = LOG.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let site = Site::new(POLICY).with("log", LOG).with("no-mark", no_mark).with("just-rotated", "");
    let (code, _, messages) = run(&site, &["log", "no-mark"]);
    assert_eq!((code, messages.trim()), (Some(2), "error: found no decision to replay in no-mark"));
    assert_eq!(run(&site, &["log", "just-rotated"]).0, Some(0));
}
