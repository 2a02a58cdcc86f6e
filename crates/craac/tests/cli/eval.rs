//! `craac eval`: its flags and what it shows.

use serde_json::json;

use crate::program::{Folder, Outcome, shipped};

const ALICE: &str = "--subject alice --action read --resource statistics \
    --context etoken=password location=zone-4 channel=1 intrusion_response=3";

/// Runs `craac eval` on a shipped policy, with flags that hold no spaces.
fn eval(policy: &str, flags: &str) -> Outcome {
    let policy = shipped(policy);
    let args: Vec<_> = ["eval", "--policy", &policy].into_iter().chain(flags.split_whitespace()).collect();
    Folder::new().craac(&args)
}

#[test]
fn the_trace_is_a_tree_with_the_weakest_link_marked() {
    let outcome =
        eval("policy.yaml", ALICE).exits(1).prints("DENY  alice read statistics  (insufficient_assurance)\n");
    outcome.prints(
        "
  Group      statistics
  Roles      doctor, staff
  Rules      ✓ staff-read-statistics permits
  Floors     ✓ etoken needs level 1, and is password  request
  Assurance  ✗ RLoA 0.0900 < OLoA 0.1458

  OLoA                   needed        0.1458 ━╸········
  strict                 weakest_link  0.0900 ━·········
  ├─ authn               elevating     0.5359 ━━━━━╸····
  │  ├─ etoken           password      0.1458 ━╸········ request
  │  └─ location         zone-4        0.4567 ━━━━╸····· request
  ├─ channel             level 1       0.0900 ━········· request ◀ weakest link
  └─ intrusion_response  level 3       0.2567 ━━╸······· request

  Advice     raise channel to level 2  RLoA 0.1567
",
    );
}

#[test]
fn an_unmet_floor_is_told_apart_from_the_rloa() {
    eval("policy.yaml", &ALICE.replace("statistics", "dna"))
        .exits(1)
        .prints("✗ channel needs level 3, and is level 1")
        .prints("✓ intrusion_response needs level 3")
        .prints("✓ RLoA 0.5359 ≥ OLoA 0.5208");
}

#[test]
fn a_tie_is_drawn_as_met_and_a_deny_rule_as_decisive() {
    let transfer = "--subject maya --action transfer --context login=2 device=1 fraud_screen=2 --resource";
    eval("examples/bank.yaml", &format!("{transfer} account/1001"))
        .exits(0)
        .prints("✓ RLoA 0.8000 ≥ OLoA 0.8000");
    eval("examples/bank.yaml", &format!("{transfer} account/1002"))
        .exits(1)
        .prints("✗ frozen-accounts-pay-nothing denies")
        .prints("the rules deny whatever they are");
}

#[test]
fn json_is_the_servers_answer() {
    let answer = eval("policy.yaml", &format!("{ALICE} --json")).exits(1).json();
    let file = std::fs::read(shipped("policy.yaml")).unwrap();
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &file);
    assert_eq!(
        answer["revision"],
        digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect::<String>()
    );
    assert_eq!(
        (&answer["decision"], &answer["rloa"], &answer["id"]),
        (&json!("deny"), &json!(0.09), &json!("eval-1"))
    );
    assert_eq!(answer["advice"][0]["raise"], json!({ "channel": 2 }));
    assert_eq!(answer["trace"]["assurance"]["name"], "strict");
}

#[test]
fn another_strategy_is_a_what_if() {
    eval("examples/paper.yaml", ALICE).exits(1);
    eval("examples/paper.yaml", &format!("{ALICE} --strategy lenient")).exits(0).prints("RLoA 0.6861");
}

#[test]
fn a_flag_may_hold_an_object() {
    let flags = r#"--subject {"type":"user","id":"7","properties":{"roles":"teller"}} --action read
        --resource account/1001 --context login=passkey --context fraud_screen=clear"#;
    eval("examples/bank.yaml", flags).exits(0).prints("tellers-read-accounts permits");
}

#[test]
fn conditions_see_typed_facts_and_the_supposed_time() {
    let policy = "
version: 1
groups: { till: { oloa: none } }
rules:
  - { name: r, roles: '*', actions: pay, groups: till, when: 'context.sum < 10 && context.code == \"007\" && now.getHours() == 9' }
";
    let folder = Folder::new().with("p.yaml", policy);
    let flags =
        "eval --policy p.yaml --subject 1 --action pay --resource till --context sum=5 code=007 --now";
    for (time, code) in [("2030-01-31T10:00:00+01:00", 0), ("2030-01-31T10:00:00Z", 1), ("today", 2)] {
        folder.craac(&flags.split(' ').chain([time]).collect::<Vec<_>>()).exits(code);
    }
}

#[test]
fn bad_flags_name_their_cause() {
    for (more, cause) in [
        ("--strategy stirct", "did you mean `strict`?"),
        ("--assume chanel=2", "did you mean `channel`?"),
        ("--assume channel=9", "not a level of channel"),
        ("--assume channel=1 --assume channel=2", "twice"),
        ("--context channel=4", "`context.channel` is repeated"),
        ("--context channel", "name=value"),
        ("--context fact={", "fact: is not valid JSON"),
        ("-- requests.json", "cannot be used with"),
    ] {
        assert_eq!(eval("policy.yaml", &format!("{ALICE} {more}")).exits(2).complains(cause).stdout, "");
    }
    eval("policy.yaml", "--context channel=1").exits(2).complains("--resource");
    eval("policy.yaml", "--action read --resource dna").exits(2).complains("--subject");
    eval("policy.yaml", "--subject alice --action read").exits(2).complains("--resource");
    let off_scale = ALICE.replace("channel=1", "channel=9") + " --json";
    assert_eq!(eval("policy.yaml", &off_scale).exits(2).each("decision"), ["error"]);
}

#[test]
fn control_characters_in_a_request_never_reach_the_terminal() {
    let (folder, policy) = (Folder::new(), shipped("policy.yaml"));
    let text = "\u{1b}]0;x\u{7}";
    let args = ["eval", "--policy", &policy, "--subject", text, "--action", text, "--resource", "dna"];
    let outcome =
        Outcome::of(folder.command(&args).env("CLICOLOR_FORCE", "1")).exits(1).prints("\\u{1b}]0;x");
    assert!(!outcome.stdout.contains("\u{1b}]"));
}
