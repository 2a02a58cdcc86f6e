//! `/metrics`, the shipped alert rules and the dashboard, checked by Prometheus's own tool.

use std::fs::{self, File};
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::tls::Authority;
use crate::harness::tokens::SigningKey;
use crate::harness::{Craac, Site, alice, repository, unmarked};

fn chart_file(name: &str) -> String {
    fs::read_to_string(repository().join("deploy/helm/craac/files").join(name)).unwrap()
}

fn dashboard_queries() -> Vec<String> {
    let dashboard: Value = serde_json::from_str(&chart_file("dashboard.json")).unwrap();
    let targets =
        dashboard["panels"].as_array().unwrap().iter().flat_map(|it| it["targets"].as_array().unwrap());
    targets.map(|target| target["expr"].as_str().unwrap().replace("$__rate_interval", "5m")).collect()
}

/// The metrics of a server that has had a reason to show every family.
fn metrics() -> String {
    let (key, authority) = (SigningKey::new("one"), Authority::new());
    let policy = format!(
        "{}\n{}",
        unmarked("examples/gateway.yaml"),
        "requirements:
  - { name: a, requires: { floors: { etoken: 4 } }, when: 'context.mixed != \"a\"' }
  - { name: b, requires: { floors: { etoken: 4 } }, report_only: true }"
    );
    let site = Site::gateway(&key).with("policy.yaml", policy).settings("shadow_policy = 'policy.yaml'");
    let craac = site.with_tls(&authority).start_with(|serve| {
        serve
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:0")
            .env("OTEL_TRACES_SAMPLER", "always_off");
    });
    let (craac, mut request) = (Craac { client: authority.client(), ..craac }, alice(2));
    request["context"]["mixed"] = 1.into();
    craac.decide(&request);
    craac.post("/v1/events", &json!({}));
    craac.get("/nowhere").is(404);
    craac.get("/metrics").is(200).body
}

#[test]
fn the_rules_and_the_dashboard_name_only_metrics_that_exist() {
    let (metrics, text) = (metrics(), chart_file("alerts.yaml") + &dashboard_queries().join(" "));
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names = Vec::from_iter(words.filter(|word| word.starts_with("craac_")));
    assert!(names.len() > 20);
    for name in names {
        assert!(metrics.lines().any(|line| line.split(['{', ' ']).next() == Some(name)), "{name}");
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_the_rules_and_the_dashboards_queries() {
    let rules =
        Vec::from_iter(dashboard_queries().into_iter().map(|it| json!({ "record": "panel", "expr": it })));
    let firing = |labels: Value| {
        let query = r#"count by (alertname) (ALERTS{alertstate="firing"})"#;
        json!([{ "expr": query, "eval_time": "4m", "exp_samples": labels }])
    };
    let case = |values, alerts| {
        let series = [json!({ "series": "craac_callers_last_load_successful", "values": values })];
        json!({ "interval": "1m", "input_series": series, "promql_expr_test": firing(alerts) })
    };
    let broken = json!([{ "labels": r#"{alertname="CraacCallersNotLoaded"}"#, "value": 1 }]);
    let cases = [case("1 0 0 0 0", broken), case("1 0 1 1 1", json!([]))];
    let folder = Site::new("")
        .with("metrics", metrics())
        .with("alerts.yaml", chart_file("alerts.yaml"))
        .with("panels.yaml", json!({ "groups": [{ "name": "panels", "rules": rules }] }).to_string())
        .with("cases.yaml", json!({ "rule_files": ["alerts.yaml"], "tests": cases }).to_string());
    for line in [
        "check metrics",
        "check rules alerts.yaml",
        "check rules --lint=none panels.yaml",
        "test rules cases.yaml",
    ] {
        let mut promtool = Command::new("promtool");
        promtool
            .args(line.split(' '))
            .current_dir(folder.path(""))
            .stdin(File::open(folder.path("metrics")).unwrap());
        let output = promtool.output().unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
    }
}
