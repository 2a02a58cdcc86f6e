//! `craac eval`: the ways that requests arrive.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use crate::program::{Folder, Outcome, shipped};

const PERMITTED: &str = r#"{"subject": "zoë \"}{", "action": "read", "resource": "branch-finder"}"#;
const DENIED: &str = r#"{"subject": "tom", "action": "transfer", "resource": "account/1001", "context": {}}"#;

fn eval(input: impl AsRef<[u8]>) -> Outcome {
    Folder::new().craac_with_input(&["eval", "--policy", &shipped("examples/bank.yaml"), "--json"], input)
}

fn pretty(request: &str) -> String {
    format!("{:#}", serde_json::from_str::<serde_json::Value>(request).unwrap())
}

#[test]
fn one_denial_among_permits_is_exit_1() {
    eval(format!("{PERMITTED}\n{PERMITTED}\n")).exits(0);
    let outcome = eval(format!("{PERMITTED}\n{DENIED}\n{PERMITTED}")).exits(1);
    assert_eq!(outcome.each("decision"), ["permit", "deny", "permit"]);
}

#[test]
fn every_way_of_saving_gives_the_same_answers() {
    let text = format!("\n{PERMITTED}\n \t\n{}\n\n", pretty(DENIED));
    let expected = eval(&text).exits(1);
    assert_eq!(expected.each("decision"), ["permit", "deny"]);
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for bytes in [
        marked.clone().into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace("  ", "").replace(": {", ":\n{").into_bytes(),
        format!("\u{FEFF}{PERMITTED}\n\u{FEFF}{DENIED}").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        let args = ["eval", "--policy", &shipped("examples/bank.yaml"), "--json", "requests"];
        assert_eq!(Folder::new().with("requests", bytes).craac(&args).exits(1).stdout, expected.stdout);
    }
}

#[test]
fn a_line_cut_short_anywhere_spoils_no_other() {
    let cuts: Vec<_> =
        (1..DENIED.len()).map(|end| format!("{}\n{PERMITTED}\n", DENIED.split_at(end).0)).collect();
    assert_eq!(eval(cuts.concat()).exits(2).each("decision"), ["error", "permit"].repeat(cuts.len()));
}

#[test]
fn a_bad_request_gets_an_error_with_its_line() {
    let huge = PERMITTED.replace("zoë", &"a".repeat(1 << 20));
    for (bad, cause) in [
        (&b"nonsense"[..], "not valid JSON"),
        (b"{\n  \"subject\": \"a\",\n}", "trailing comma at line 5 column 1"),
        (b"{\"subject\": \"zo\xEB\"}", "not UTF-8"),
        (br#"{"subject": "a", "subject": "b"}"#, "repeated"),
        (DENIED.replace("{}", r#"{"login": 9}"#).as_bytes(), "context.login"),
        (pretty(DENIED).replace("\"tom\"", "\"tom").as_bytes(), "not valid JSON"),
        (pretty(&format!("[{PERMITTED}]")).as_bytes(), "not a list"),
        (huge.as_bytes(), "limit of 1 MiB"),
    ] {
        let outcome = eval([PERMITTED.as_bytes(), b"\r\n\r\n", bad, b"\n", DENIED.as_bytes()].concat());
        let outcome = outcome.exits(2).prints(cause).prints(r#""line":3"#).complains("1 of 3 requests");
        assert_eq!(outcome.each("decision"), ["permit", "error", "deny"]);
    }
}

#[test]
fn without_json_a_bad_line_goes_to_standard_error() {
    let outcome = Folder::new().craac_with_input(&["eval", "--policy", &shipped("policy.yaml"), "-"], "\n{}");
    assert_eq!(outcome.exits(2).complains("standard input, line 2: subject: is missing").stdout, "");
}

#[test]
fn no_request_is_never_a_permit() {
    for input in ["", "\n \n", "\u{FEFF}"] {
        eval(input).exits(2).complains("holds no request");
    }
    eval(b"{\0}\0").exits(2).complains("UTF-16 without a byte-order mark");
    Folder::new()
        .craac(&["eval", "--policy", &shipped("policy.yaml"), "gone"])
        .exits(2)
        .complains("cannot read gone");
}

#[test]
fn an_answer_comes_before_the_input_ends() {
    let folder = Folder::new();
    let mut command = folder.command(&["eval", "--policy", &shipped("examples/bank.yaml"), "--json"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    writeln!(child.stdin.as_ref().unwrap(), "{PERMITTED}").unwrap();
    let (stdout, (sender, receiver)) = (child.stdout.take().unwrap(), mpsc::channel());
    std::thread::spawn(move || sender.send(BufReader::new(stdout).lines().next()));
    assert!(receiver.recv_timeout(Duration::from_secs(30)).unwrap().unwrap().unwrap().contains("granted"));
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_it_quietly_and_not_as_a_permit() {
    // The output is more than a pipe holds, so a write is sure to hit the closed end.
    let folder = Folder::new().with("requests", format!("{PERMITTED}\n").repeat(10_000));
    for last in ["--json", "-"] {
        let mut command = folder.command(&["eval", "--policy", &shipped("examples/bank.yaml"), last]);
        let writer = std::io::pipe().unwrap().1;
        command.stdin(File::open(folder.path("requests")).unwrap()).stdout(writer);
        assert_eq!(Outcome::of(&mut command).exits(141).stderr, "");
    }
}
