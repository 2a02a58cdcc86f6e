//! Each way of changing the policy file, and of breaking it.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::symlink;
use std::time::{Duration, Instant};

use craac_server::key_sha256 as revision_of;
use rustix::process::Signal;
use serde_json::Value;

use crate::harness::background_load::BackgroundLoad;
use crate::harness::{Craac, Site, alice, eventually, repository, shipped, unmarked};

const FAILURES: &str = "craac_policy_reloads_total{policy=\"live\",result=\"failure\"}";
const SUCCESSES: &str = "craac_policy_reloads_total{policy=\"live\",result=\"success\"}";
const IS_CURRENT: &str = "craac_policy_last_load_successful{policy=\"live\"}";

/// Returns a numbered policy. All have the same size. Even ones permit `alice(2)`, and odd ones deny it.
fn edition(number: usize) -> String {
    let level = format!("oloa: {{ level: {} }}", 2 + number % 2);
    unmarked("policy.yaml").replace("oloa: { level: 2 }", &level) + &format!("# {number:03}\n")
}

fn verdict(number: usize) -> &'static str {
    ["permit", "deny"][number % 2]
}

#[track_caller]
fn assert_goes_live(craac: &Craac, number: usize) {
    let (revision, start) = (revision_of(&edition(number)), Instant::now());
    let answer = eventually("the edit is live", || {
        Some(craac.decide(&alice(2))).filter(|it| it["revision"] == revision)
    });
    assert_eq!(answer["decision"], verdict(number));
    // 8 s is well over the documented 2 s, and under the periodic reread that would hide a missed change.
    assert!(start.elapsed() < Duration::from_secs(8));
}

fn rename_over(site: &Site, text: &str) {
    site.write("next.yaml", text);
    fs::rename(site.path("next.yaml"), site.path("policy.yaml")).unwrap();
}

#[test]
fn a_write_in_place_or_a_rename_goes_live() {
    let craac = Site::new(&edition(0)).start();
    let path = craac.site.path("policy.yaml");
    let modified = path.metadata().unwrap().modified().unwrap();
    craac.site.write("policy.yaml", edition(1));
    File::open(&path).unwrap().set_modified(modified).unwrap();
    assert_goes_live(&craac, 1);
    rename_over(&craac.site, &edition(2));
    assert_goes_live(&craac, 2);
    let metrics = craac.get("/metrics").body;
    let shown: Vec<_> = metrics.lines().filter(|line| line.starts_with("craac_policy_revision")).collect();
    assert_eq!(
        shown,
        [format!("craac_policy_revision{{policy=\"live\",revision=\"{}\"}} 1", revision_of(&edition(2)))]
    );
}

#[test]
fn a_config_map_swap_with_the_same_size_and_time_goes_live() {
    let site = Site::hospital();
    let publish = |site: &Site, number: usize| {
        let (folder, file) = (format!("..{number}"), format!("..{number}/policy.yaml"));
        fs::create_dir(site.path(&folder)).unwrap();
        site.write(&file, edition(number));
        File::open(site.path(&file)).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        symlink(folder, site.path("..next")).unwrap();
        fs::rename(site.path("..next"), site.path("..data")).unwrap();
    };
    publish(&site, 0);
    fs::remove_file(site.path("policy.yaml")).unwrap();
    symlink("..data/policy.yaml", site.path("policy.yaml")).unwrap();
    let craac = site.start();
    for number in 1..=2 {
        publish(&craac.site, number);
        fs::remove_dir_all(craac.site.path(&format!("..{}", number - 1))).unwrap();
        assert_goes_live(&craac, number);
    }
}

#[test]
fn a_broken_file_leaves_the_last_good_policy_and_says_so() {
    let craac = Site::new(&edition(0)).start();
    let path = craac.site.path("policy.yaml");
    let breakages: [(&dyn Fn(), &str); 6] = [
        (&|| rename_over(&craac.site, "rules: ["), "policy.yaml:"),
        (&|| rename_over(&craac.site, &edition(1).replace("[staff]", "[stuff]")), "stuff"),
        (&|| rename_over(&craac.site, ""), "empty"),
        (&|| File::create(&path).unwrap().set_len((64 << 20) + 1).unwrap(), "64 MiB"),
        (&|| fs::remove_file(&path).unwrap(), "cannot read"),
        // A symbolic link to a folder is unreadable even for root, which a file's mode would not stop.
        (&|| symlink(".", &path).unwrap(), "not a regular file"),
    ];
    for (count, (breakage, named)) in breakages.into_iter().enumerate() {
        breakage();
        if count > 0 {
            craac.process.signal(Signal::HUP);
        }
        craac.metric_reaches(FAILURES, count as f64 + 1.0);
        let shown = craac.get("/v1/policy").json();
        assert!(shown["last_error"].as_str().unwrap().contains(named), "{}", shown["last_error"]);
        assert!(craac.site.read("stderr").contains(named));
        assert_eq!(craac.metric(IS_CURRENT), 0.0);
        assert_goes_live(&craac, 0);
        craac.get("/readyz").is(200);
    }
    rename_over(&craac.site, &edition(1));
    assert_goes_live(&craac, 1);
    assert_eq!(
        (&craac.get("/v1/policy").json()["last_error"], craac.metric(IS_CURRENT)),
        (&Value::Null, 1.0)
    );
}

#[test]
fn a_half_written_file_does_not_go_live() {
    let craac = Site::new(&edition(1)).start();
    // Each stage is a valid policy, and only the last has the rule that denies.
    let mut file = File::create(craac.site.path("policy.yaml")).unwrap();
    file.write_all(edition(0).as_bytes()).unwrap();
    for _ in 0..10 {
        std::thread::sleep(Duration::from_millis(250));
        file.write_all(b"# more to come\n").unwrap();
    }
    file.write_all(
        b"  - { name: closed, effect: deny, roles: [staff], actions: [read], groups: [statistics] }\n",
    )
    .unwrap();
    eventually("the whole file is live", || {
        (craac.decide(&alice(2))["reason"] == "denied_by_rule").then_some(())
    });
    craac.metric_reaches(SUCCESSES, 1.0);
    assert_eq!(craac.site.read("stderr").matches("loaded a policy").count(), 2);
}

#[test]
fn fifty_reloads_under_load_fail_no_request() {
    let craac = Site::new(&edition(0)).start();
    let (load, mut verdicts) =
        (BackgroundLoad::start(&craac), HashMap::from([(revision_of(&edition(0)), verdict(0))]));
    for number in 1..=50 {
        let is_broken = number % 5 == 0;
        load.wait_for_answers(8);
        rename_over(&craac.site, &(edition(number) + if is_broken { "]" } else { "" }));
        craac.process.signal(Signal::HUP);
        if is_broken {
            craac.metric_reaches(FAILURES, (number / 5) as f64);
        } else {
            verdicts.insert(revision_of(&edition(number)), verdict(number));
            assert_goes_live(&craac, number);
        }
    }
    let (heard, mut revisions) = (load.stop(), HashSet::new());
    assert!(heard.failures.is_empty(), "{:?}", heard.failures);
    for answer in &heard.answers {
        let revision = answer["revision"].as_str().unwrap();
        assert_eq!(answer["decision"], verdicts[revision]);
        revisions.insert(revision);
    }
    assert_eq!(revisions.len(), 41);
}

#[test]
fn while_the_live_policy_has_an_end_marker_a_file_without_one_is_unfinished() {
    let craac = Site::hospital().start();
    let first = revision_of(&shipped("policy.yaml"));
    let mut file = File::create(craac.site.path("policy.yaml")).unwrap();
    // It is a valid policy so far, and permits more than the live one.
    file.write_all(edition(0).replace("oloa: { level: 2 }", "oloa: { level: 1 }").as_bytes()).unwrap();
    craac.metric_reaches(FAILURES, 1.0);
    file.write_all(b"# ...\n").unwrap();
    craac.process.signal(Signal::HUP);
    craac.metric_reaches(FAILURES, 2.0);
    let answer = craac.decide(&alice(1));
    assert_eq!((&answer["revision"], &answer["reason"]), (&first.into(), &"insufficient_assurance".into()));
    assert!(craac.site.read("stderr").contains("WARN the policy file looks unfinished"));
    assert!(craac.get("/v1/policy").json()["last_error"].as_str().unwrap().contains("`...`"));

    let rule = "  - { name: closed, effect: deny, roles: [staff], actions: [read], groups: [statistics] }";
    file.write_all(format!("{rule}\r\n... # The end.\r\n\r\n# A last word.").as_bytes()).unwrap();
    craac.metric_reaches(SUCCESSES, 1.0);
    assert_eq!(craac.decide(&alice(1))["reason"], "denied_by_rule");
}

#[test]
fn every_shipped_policy_ends_with_the_marker() {
    let site = Site::hospital();
    assert!(site.command(&["init", "new"]).output().unwrap().status.success());
    let examples =
        fs::read_dir(repository().join("config/examples")).unwrap().map(|entry| entry.unwrap().path());
    let examples = examples.filter(|path| path.extension().unwrap() == "yaml");
    let others = ["config/policy.yaml", "deploy/demo/craac/policy.yaml"].map(|path| repository().join(path));
    for path in examples.chain(others).chain([site.path("new/policy.yaml")]) {
        assert!(fs::read_to_string(&path).unwrap().ends_with("\n...\n"), "{}", path.display());
    }
}
