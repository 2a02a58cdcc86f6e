//! People in browsers, behind each gateway: with Chromium through the files of `deploy/browsers/`, and with plain
//! requests through both sets of files.

use std::fs;

use serde_json::json;

use super::gateway::Gateway;
use super::login::Login;
use super::stack::{HOST, Stack};
use super::{DNA, PUBLIC};
use crate::harness::replaying::edited;
use crate::harness::{Site, free_ports, node, repository};

const NAVIGATION: &[&str] = &["Sec-Fetch-Mode: navigate"];

#[test]
#[ignore = "needs nginx, and the programs of the browser tests"]
fn nginx_serves_chromium() {
    serves_chromium(Gateway::Nginx);
}

#[test]
#[ignore = "needs envoy, and the programs of the browser tests"]
fn envoy_serves_chromium() {
    serves_chromium(Gateway::Envoy);
}

#[test]
#[ignore = "needs envoy, and the programs of the browser tests"]
fn envoy_over_grpc_serves_chromium() {
    serves_chromium(Gateway::EnvoyGrpc);
}

#[test]
#[ignore = "needs haproxy, and the programs of the browser tests"]
fn haproxy_serves_chromium() {
    serves_chromium(Gateway::Haproxy);
}

#[test]
#[ignore = "needs traefik, and the programs of the browser tests"]
fn traefik_serves_chromium() {
    serves_chromium(Gateway::Traefik);
}

#[test]
#[ignore = "needs caddy, and the programs of the browser tests"]
fn caddy_serves_chromium() {
    serves_chromium(Gateway::Caddy);
}

#[test]
#[ignore = "needs Debian's caddy, as caddy-debian, and the programs of the browser tests"]
fn an_old_caddy_serves_chromium() {
    serves_chromium(Gateway::DebianCaddy);
}

fn serves_chromium(gateway: Gateway) {
    let (login, [script_port]) = (Login::start(), free_ports());
    let (issuer, origin) = (login.issuer.clone(), format!("https://localhost:{script_port}"));
    let login_route =
        ["start", "callback", "sign_out"].map(|it| format!("\n  - {{ path: /oauth2/{it}, public: true }}"));
    let routes = format!(
        "routes:\n  - {{ path: /public, public: true }}{}",
        if gateway == Gateway::Traefik { login_route.concat() } else { String::new() }
    );
    let keys = login.folder.path("callers").display().to_string();
    let policy = [
        ("/etc/callers", keys.as_str()),
        ("http://localhost:8401", issuer.as_str()),
        ("http://provider:8401", &issuer),
        ("routes:", &routes),
        ("browser:", &format!("browser:\n  origins: [{origin}]")),
        ("service desk on", "<b>Büro</b> on"),
    ];
    let demo = fs::read_to_string(repository().join("deploy/demo/craac/policy.yaml")).unwrap();
    let policy = policy.iter().fold(demo, |policy, (old, new)| edited(&policy, old, new));
    let with_application = |site: Site| {
        let caller = format!(
            "[[callers]]\nname = 'application'\nkey_file = '{keys}/application.key'\nscopes = ['decide']"
        );
        let settings = format!("state_dir = 'state'\n{}", site.read("craac.toml"));
        site.with("craac.toml", settings).more_settings(&caller)
    };
    let risk_key = login.folder.path("risk-system/signing.pem");
    let application_port = login.application_port;
    let stack = Stack::assemble(gateway, &policy, with_application, Some(login), Some(application_port));

    let mut test = node("browser.test.js");
    test.env("SITE", format!("https://localhost:{}", stack.port))
        .env("ISSUER", issuer)
        .env("LISTED_ORIGIN", origin);
    test.env("FOLDER", stack.craac.site.path("")).env("KEY_FILE", risk_key);
    test.env("REPORT_RISK", repository().join("deploy/demo/bin/report-risk"));
    let output = test.env("REPLICAS", stack.craac.address()).env("no_proxy", "127.0.0.1").output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{stdout}{stderr}");
}

/// A client's copy of `X-Craac-Login` or `X-Craac-Page` must not become nginx's answer.
pub(super) fn redirects_and_the_page_reach_the_client(stack: &Stack, gateway: Gateway) {
    let forgeries =
        ["X-Craac-Login: https://evil.example/", "X-Craac-Page: forged", "X-Forwarded-Proto: http"];
    let reply = stack.get(DNA).headers(NAVIGATION).headers(&forgeries).is_stopped().is(302);
    let start =
        format!("https://{HOST}/oauth2/start?rd=https%3A%2F%2Frecords.hospital.example%3A8443%2Fpatients");
    assert!(reply.header("location").unwrap().starts_with(&start), "{reply:#?}");
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    let cookie = format!("Cookie: {}", reply.header("set-cookie").unwrap().split(';').next().unwrap());
    let reply = stack.get(DNA).login("gold").headers(NAVIGATION).headers(&[&cookie]).send().unwrap().is(200);
    let is_removed = reply.header("set-cookie").is_some_and(|cookie| cookie.contains("Max-Age=0"));
    assert_eq!(is_removed, gateway != Gateway::Traefik, "{reply:#?}");
    assert_eq!(stack.application.arrivals().len(), 1);
    let reply = stack.get(PUBLIC).headers(&["X-Craac-Cookie: craac_login_1=forged"]).send().unwrap();
    assert_eq!((reply.header("set-cookie"), stack.application.arrivals().len()), (None, 1));

    let reply = stack.get("/nowhere").headers(NAVIGATION).is_stopped().is(403);
    assert_eq!(reply.header("content-type"), Some("text/html; charset=utf-8"));
    assert_eq!((reply.header("cache-control"), reply.header("x-craac-page")), (Some("no-store"), None));
    assert_eq!(stack.last_decision()["id"], reply.header("x-craac-decision-id").unwrap());
    for (target, status) in [(DNA, 401), ("/nowhere", 403)] {
        let reply =
            stack.get(target).headers(&forgeries).headers(&["Origin: https://spa.example"]).is_stopped();
        assert_eq!((reply.status, reply.header("location")), (status, None));
        assert!(!reply.body.contains("forged"));
        assert_eq!(reply.header("access-control-allow-origin"), Some("https://spa.example"));
    }
}

/// The token is a good one, so only the gateway can keep it from counting.
pub(super) fn a_clients_own_token_header_is_not_believed(stack: &Stack) {
    let token = stack.issuer.token(json!({}));
    for name in ["X-Forwarded-Access-Token", "x-forwarded-access-token", "X_Forwarded_Access_Token"] {
        let line = format!("{name}: {token}");
        for lines in [&[&*line][..], &[&line, &line], &[&line, "Cookie: _oauth2_proxy=junk"]] {
            assert_eq!(stack.get(DNA).headers(lines).is_stopped().header("x-craac-reason"), Some("no_token"));
            assert!(!format!("{:?}", stack.get(PUBLIC).headers(lines).passes()).contains(&token));
        }
    }
}

/// The two sets of files are whole, so a line that guards the application must be kept in both.
#[test]
fn the_files_with_a_login_have_every_line_of_those_without() {
    let lines = |folder: &str, gateway| {
        let files = fs::read_dir(repository().join("deploy").join(folder).join(gateway)).unwrap();
        let text: String = files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        let text =
            text.replace("fetch-the-token@file, ", "").replace("log-people-in", "protect-an-application");
        text.lines().map(|line| line.trim().to_owned()).collect::<Vec<_>>()
    };
    for gateway in ["nginx", "envoy", "envoy-grpc", "traefik", "caddy", "haproxy"] {
        let mut with_login = lines("browsers", gateway);
        for line in lines("gateways", gateway) {
            let found = with_login.iter().position(|it| *it == line);
            with_login
                .swap_remove(found.unwrap_or_else(|| panic!("deploy/browsers/{gateway} lacks `{line}`")));
        }
    }
}
