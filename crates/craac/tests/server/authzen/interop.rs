//! Third-party test cases, and a third-party client.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use super::{EVALUATION, EVALUATIONS, LOG, over_https};
use crate::harness::{Site, repository};

#[test]
#[ignore = "needs ../shared/authzen"]
fn the_public_interop_cases_get_their_whole_answers() {
    let mut replayed = 0;
    for suite in ["todo", "gateway"] {
        let read =
            |name| fs::read_to_string(repository().join("../shared/authzen").join(suite).join(name)).unwrap();
        let cases: Value = serde_json::from_str(&read("decisions.json")).unwrap();
        let craac = over_https(Site::new(&read("policy.yaml")));
        for (list, path, key) in
            [("evaluation", EVALUATION, "decision"), ("evaluations", EVALUATIONS, "evaluations")]
        {
            for case in cases[list].as_array().into_iter().flatten() {
                // The public runner compares answers as text.
                let expected = json!({ key: case["expected"] }).to_string();
                assert_eq!(craac.post(path, &case["request"]).is(200).body, expected, "{suite}: {case}");
                replayed += 1;
            }
        }
    }
    assert_eq!(replayed, 68);
}

const AGENT_POLICY: &str = "
version: 1
attributes:
  sandbox: { scale: { min: 0, max: 1 } }
groups:
  mcp_tool: { oloa: none, floors: { sandbox: 1 } }
roles:
  reader: {}
subjects:
  ai_agent:
    'auth:agent:agentmesh:scout': { roles: [reader] }
rules:
  - { name: readers-read, roles: [reader], actions: [file_read], groups: [mcp_tool] }
";

#[test]
#[ignore = "needs python3 with authzen-policy-backend"]
fn a_client_from_pypi_gets_a_permit_and_a_deny() {
    let caller = "[[callers]]\nname = \"agents\"\nkey_file = \"key\"\nscopes = [\"decide\"]";
    let craac =
        over_https(Site::new(AGENT_POLICY).with("key", "secret").settings(&format!("{caller}\n{LOG}")));
    let calls = [("file_read", 1), ("file_delete", 1), ("file_read", 0)].map(|(tool, sandbox)| {
        json!({ "agent_id": "scout", "tool_name": tool, "sandbox": sandbox }).to_string()
    });
    let output = Command::new("python3")
        .args(["-c", include_str!("policy_backend.py"), &format!("{}{EVALUATION}", craac.url), "secret"])
        .args(calls)
        .env("SSL_CERT_FILE", craac.site.path("ca.pem"))
        .env("NO_PROXY", "127.0.0.1")
        .output()
        .expect("python3 is on PATH");
    let printed = String::from_utf8_lossy(&output.stdout);
    assert_eq!(printed, "allow\ndeny\ndeny\n", "{}", String::from_utf8_lossy(&output.stderr));
    // The client denies on any failure too, so the log must show that these were decisions.
    let reasons: Value = craac.decisions().iter().map(|line| line["reason"].clone()).collect();
    assert_eq!(reasons, json!(["granted", "no_grant", "insufficient_assurance"]));
}
