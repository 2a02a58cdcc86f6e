//! Envoy's gRPC check as Istio and Envoy Gateway set it up: known by its address, and with no filter before it.

use std::fs::{self, File};
use std::process::Command;

use serde_json::json;

use super::application::Application;
use super::gateway::{Ports, localize};
use crate::conditions::departments;
use crate::harness::frames::{END_STREAM, HEADERS};
use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tls::Authority;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Process, Site, eventually, free_ports, repository};

fn without(text: &str, from: &str, until: &str) -> String {
    let (before, rest) = text.split_once(from).unwrap();
    [before, until, rest.split_once(until).unwrap().1].concat()
}

#[test]
#[ignore = "needs envoy"]
fn an_envoy_that_joins_headers_lets_no_forgery_through() {
    lets_no_forgery_through("encode_raw_headers: false");
}

#[test]
#[ignore = "needs envoy"]
fn an_envoy_that_sends_raw_headers_lets_no_forgery_through() {
    lets_no_forgery_through("encode_raw_headers: true");
}

fn lets_no_forgery_through(encoding: &str) {
    let (key, authority, application) = (SigningKey::new("one"), Authority::new(), Application::start());
    let ([port], server) = (free_ports(), authority.server_certificate());
    let craac = Site::gateway(&key)
        .with("policy.yaml", edited(&departments(), "10.0.0.0/8", "127.0.0.0/8"))
        .settings(&format!(
            "{LOGGED}[[callers]]\nname = 'mesh'\nnetworks = ['127.0.0.0/8']\nscopes = ['decide']"
        ))
        .with("cert.pem", server.cert)
        .with("key.pem", server.key)
        .with("ca.pem", authority.pem())
        .start();
    let shipped = fs::read_to_string(repository().join("deploy/gateways/envoy-grpc/envoy.yaml")).unwrap();
    let config = without(&shipped, "- name: forget-the-clients-claims", "- name: ask-craac");
    let config = without(&config, "initial_metadata:", "\n");
    let config = [
        ("encode_raw_headers: true", encoding),
        ("DROP_HEADER", "ALLOW"),
        ("alpn_protocols: [h2, http/1.1]", "alpn_protocols: [h2, http/1.1]\n                validation_context: { trusted_ca: { filename: ca.pem } }"),
    ]
    .iter()
    .fold(config, |config, (old, new)| edited(&config, old, new));
    let craac_port = craac.address().rsplit_once(':').unwrap().1.parse().unwrap();
    let ports = Ports { gateway: port, craac: craac_port, application: application.port, login: None };
    craac.site.write("envoy.yaml", localize(&config, craac.site.path("").to_str().unwrap(), &ports));
    let mut envoy = Command::new("envoy");
    envoy
        .args(["--disable-hot-restart", "--concurrency", "1", "-c", "envoy.yaml"])
        .current_dir(craac.site.path(""));
    let _envoy = Process(envoy.stderr(File::create(craac.site.path("envoy.log")).unwrap()).spawn().unwrap());

    let token = key.token(json!({ "org": { "department": "cardiology" }, "contractor": false }));
    let (anonymous, certified) =
        (authority.client(), authority.client_showing(&authority.client_certificate("ward", &[])));
    let url = format!("https://127.0.0.1:{port}/records/7");
    eventually("Envoy serves", || anonymous.get(&url).send().ok().filter(|reply| reply.status() == 401));
    for (client, is_certified) in [(&anonymous, false), (&certified, true)] {
        let mut request = client.get(&url).bearer_auth(&token).header("x-forwarded-for", "10.1.4.7");
        for name in [
            "x-craac-subject",
            "x-craac-subject",
            "x_craac_subject",
            "x-craac-key",
            "x-craac-advice",
            "x_tenant",
            "x-http-method-override",
        ] {
            request = request.header(name, "forged");
        }
        request
            .header("x-craac-tls-version", "1.3")
            .header("x-craac-client-verified", "SUCCESS")
            .ask()
            .is(200);
        let (arrival, line) = (application.arrivals().remove(0), craac.decisions().pop().unwrap());
        assert!(arrival.header("x-craac-subject") == "alice" && !format!("{arrival:?}").contains("forged"));
        assert_eq!([&line["caller"], &line["evidence"]["ip"]], ["mesh", "127.0.0.1"]);
        assert_eq!(
            (&line["evidence"]["client_certificate"], line["evidence"].get("tls_version")),
            (&json!(is_certified), None)
        );
    }

    // HTTP/2 lets a client send what an HTTP/1 parser would trim or refuse.
    let (mut frames, bearer) = (authority.http2_connection(port), format!("Bearer {token}"));
    let cases: [(&[u8], &[&[u8]], _); _] = [
        (b"/records/7", &[b"trial "], "no_grant"),
        (b"/records/7", &[b"trial", b"acme"], "condition_error"),
        (b"/records/7", &[b"trial", b" acme"], "condition_error"),
        (b"/records/7", &[b"trial\xFF"], "condition_error"),
        (b"/records/\xC0\xAE", &[], "ambiguous_path"),
        (b"/records/7", &[b"acme"], "granted"),
    ];
    for (stream, (path, tenants, reason)) in (1..).step_by(2).zip(cases) {
        let lines =
            tenants.iter().map(|tenant| ("x-tenant", *tenant)).chain([("authorization", bearer.as_bytes())]);
        let logged = craac.decisions().len();
        frames.request(stream, END_STREAM, b"GET", path, &Vec::from_iter(lines));
        frames.next(HEADERS);
        assert_eq!(craac.decisions()[logged]["reason"], reason, "{path:?} {tenants:?}");
        assert_eq!(application.arrivals().len(), usize::from(reason == "granted"));
    }
}
