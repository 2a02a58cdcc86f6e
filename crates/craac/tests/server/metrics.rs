//! `/metrics`.

use serde_json::json;

use crate::harness::{Site, alice};

#[test]
fn decisions_are_counted_by_reason_and_group_and_timed_by_api() {
    let craac = Site::hospital().start();
    craac.decide(&alice(2));
    craac.decide(&json!({ "subject": "MARKER", "action": "MARKER", "resource": "MARKER" }));
    craac.post("/access/v1/evaluations", &json!({ "evaluations": [alice(2), alice(1)] })).is(200);
    craac.post("/v1/simulate", &alice(2)).is(200);
    craac.get("/MARKER").is(404);
    let metrics = craac.get("/metrics").body;
    for series in [
        "# TYPE craac_decisions_total counter",
        r#"craac_decisions_total{decision="permit",reason="granted",group="statistics"} 2"#,
        r#"craac_decisions_total{decision="deny",reason="insufficient_assurance",group="statistics"} 1"#,
        r#"craac_decisions_total{decision="deny",reason="unknown_resource",group=""} 1"#,
        r#"craac_request_duration_seconds_count{api="decide"} 2"#,
        r#"craac_request_duration_seconds_count{api="evaluations"} 1"#,
        r#"craac_http_errors_total{status="404"} 1"#,
        r#"craac_policy_reloads_total{policy="live",result="failure"} 0"#,
    ] {
        assert!(metrics.lines().any(|line| line == series), "{series} is not in {metrics}");
    }
    assert!(!metrics.contains("MARKER"), "{metrics}");
}

#[test]
fn a_label_is_escaped_once() {
    let craac = Site::new(r#"{ version: 1, rules: [], groups: { 'a"b\c': { oloa: none } } }"#).start();
    craac.decide(&json!({ "subject": "alice", "action": "read", "resource": r#"a"b\c"# }));
    assert_eq!(
        craac.metric(r#"craac_decisions_total{decision="deny",reason="no_grant",group="a\"b\\c"}"#),
        1.0
    );
}

#[test]
fn the_bounds_of_the_latency_buckets_keep_their_spelling() {
    let text = Site::hospital().start().get("/metrics").is(200).body;
    let bound = |line: &'_ str| {
        let labels = line.strip_prefix("craac_request_duration_seconds_bucket{")?;
        labels
            .contains("api=\"decide\"")
            .then(|| labels.split("le=\"").nth(1)?.split('"').next().map(String::from))?
    };
    assert_eq!(
        text.lines().filter_map(bound).collect::<Vec<_>>().join(" "),
        "0.00001 0.000025 0.00005 0.0001 0.00025 0.0005 0.001 0.0025 0.005 0.01 0.05 0.25 1.0 5.0 +Inf"
    );
}
