//! The README and the docs: their policies load, their links lead somewhere, and their commands run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use craac_context::SourcedPolicy;
use reqwest::Method;
use walkdir::WalkDir;

use crate::harness::{Ask, Craac, Site, repository};

const DOCUMENTED_ADDRESS: &str = "localhost:8420";

fn pages() -> Vec<(PathBuf, String)> {
    let docs = WalkDir::new(repository().join("docs")).into_iter().map(|entry| entry.unwrap().into_path());
    let paths = docs.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([readme()]);
    paths.map(|path| (fs::read_to_string(&path).unwrap(), path)).map(|(text, path)| (path, text)).collect()
}

fn readme() -> PathBuf {
    repository().join("README.md")
}

pub(crate) fn blocks<'p>(page: &'p str, language: &'p str) -> impl Iterator<Item = &'p str> {
    page.split("\n```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Each command of a `console` block, with the output that is shown for it.
fn exchanges(block: &str) -> Vec<(String, String)> {
    let exchange = |text: &str| {
        let (mut lines, mut command) = (text.lines(), String::new());
        let is_open =
            |command: &str| command.matches('\'').count() % 2 == 1 || command.ends_with(['\\', '|']);
        while command.is_empty() || is_open(command.trim_end()) {
            command = command + lines.next().unwrap() + "\n";
        }
        (command, lines.collect())
    };
    format!("\n{block}").split("\n$ ").skip(1).map(exchange).collect()
}

fn fits(shown: &str, output: &str) -> bool {
    let [shown, output] = [shown, output].map(|text| text.split_whitespace().collect::<String>());
    let Some((start, rest)) = shown.split_once("...") else { return shown == output };
    let (middle, end) = rest.rsplit_once("...").unwrap_or(("", rest));
    let inner = output.strip_prefix(start).and_then(|output| output.strip_suffix(end));
    inner
        .and_then(|inner| middle.split("...").try_fold(inner, |rest, piece| Some(rest.split_once(piece)?.1)))
        .is_some()
}

fn demo() -> Craac {
    Site::new("not a policy").start_with(|command| {
        command.arg("--demo");
    })
}

#[test]
fn an_ellipsis_is_the_only_thing_that_matches_other_text() {
    assert!(fits("a ... c ... e", "ab\nc de") && fits("...", "") && fits("a b", "ab"));
    assert!(!fits("a ... c", "abd") && !fits("a", "ab") && !fits("...b...a...", "ab") && !fits("", "a"));
}

#[test]
fn the_readmes_question_gets_the_readmes_answer() {
    let page = fs::read_to_string(readme()).unwrap();
    let (curl, shown) = exchanges(blocks(&page, "console").next().unwrap()).remove(0);
    assert!(page.contains("cargo run -- serve --config config/craac.toml"));
    let as_documented = Site::new("not a policy").start_with(|command| {
        command.current_dir(repository().join("config"));
    });
    for craac in [as_documented, demo()] {
        let body = curl.split('\'').nth(1).unwrap().to_owned();
        let answer = craac.request(Method::POST, "/v1/decide").body(body).ask().is(200).body;
        assert!(fits(&shown, &answer), "{answer}");
    }
}

#[test]
fn every_whole_policy_loads() {
    let mut count = 0;
    for (path, page) in pages() {
        for policy in blocks(&page, "yaml").filter(|block| block.starts_with("version: 1")) {
            SourcedPolicy::parse(policy.as_bytes())
                .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
            count += 1;
        }
    }
    assert!(count > 0);
}

#[test]
fn every_link_within_the_repository_leads_somewhere() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase();
        words.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "").replace(' ', "-")
    };
    let mut broken = Vec::new();
    for (path, page) in pages() {
        let links = page.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_section =
                |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == section);
            if !target.exists() || !(section.is_empty() || fs::read_to_string(&target).is_ok_and(has_section))
            {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
#[ignore = "needs bash, curl and jq"]
fn every_console_example_gives_what_is_shown() {
    let craac = demo();
    let programs = Path::new(env!("CARGO_BIN_EXE_craac")).parent().unwrap();
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut wrong = Vec::new();
    for (path, page) in pages() {
        let root = tempfile::tempdir().unwrap();
        let copied = ["config", "deploy", "docs"].map(|folder| repository().join(folder));
        assert!(Command::new("cp").arg("-R").args(copied).arg(root.path()).status().unwrap().success());
        for (command, shown) in blocks(&page, "console").flat_map(exchanges) {
            let mut bash = Command::new("bash");
            bash.args(["-c", &command.replace(DOCUMENTED_ADDRESS, craac.address())]).current_dir(&root);
            let ran = bash
                .env("PATH", &search_path)
                .env("CRAAC_LISTEN", craac.address())
                .env("NO_PROXY", "127.0.0.1")
                .output()
                .unwrap();
            let output = String::from_utf8([ran.stdout, ran.stderr].concat()).unwrap();
            // 1 is a result, such as a denial. Anything higher is a failure, which `...` must not hide.
            let has_failed = !matches!(ran.status.code(), Some(0 | 1)) && !shown.contains("error");
            if has_failed || !fits(&shown, &output.replace(craac.address(), DOCUMENTED_ADDRESS)) {
                wrong.push(format!("{}:\n$ {command}{output}", path.display()));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
