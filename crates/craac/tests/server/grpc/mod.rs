//! Envoy's gRPC check. `gateway_cases` has the hospital's cases, and `real_gateways` the real Envoy.

mod health;
mod http2;

use std::process::Command;

use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use reqwest::Method;
use serde_json::{Value, json};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::conditions::departments;
use crate::harness::grpc::{Check, Grpc, header_map};
use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tls::Authority;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Craac, Reply, Site, repository, shipped};

const DNA: &str = "/patients/7/dna";
const KEYED: &str = "[[callers]]\nname = 'envoy'\nkey_file = 'envoy.key'\nscopes = ['decide']";

fn site(key: &SigningKey) -> Site {
    let browser =
        "browser: { login_url: '/login?rd={return_to}', origins: ['https://spa.example'] }\nroutes:";
    let policy = edited(&shipped("examples/gateway.yaml"), "routes:", browser);
    Site::gateway(key).with("policy.yaml", policy).more_settings(&format!("show_advice = true\n{LOGGED}"))
}

fn evidence(craac: &Craac, check: &Check) -> Value {
    craac.grpc().ask(check);
    craac.decisions().pop().unwrap()["evidence"].clone()
}

#[test]
fn the_answer_and_the_log_line_are_those_of_ext_authz() {
    let key = SigningKey::new("one");
    let craac = site(&key).start();
    craac.signal("ids", 3);
    let [gold, bronze] = ["gold", "bronze"].map(|acr| format!("Bearer {}", key.token(json!({ "acr": acr }))));
    let (page, origin) = (("sec-fetch-mode", "navigate"), ("origin", "https://spa.example"));
    let cases: [(_, _, &[_], _); _] = [
        ("GET", DNA, &[("authorization", gold.as_str())], 200),
        ("GET", "/public/hours", &[], 200),
        ("OPTIONS", DNA, &[origin, ("access-control-request-method", "GET")], 200),
        ("GET", DNA, &[origin], 401),
        ("POST", DNA, &[("authorization", &bronze)], 401),
        ("GET", DNA, &[("authorization", "Bearer junk")], 401),
        ("GET", DNA, &[("authorization", "DPoP junk")], 401),
        ("GET", DNA, &[("authorization", &gold), ("authorization", &gold)], 403),
        ("DELETE", DNA, &[("authorization", &gold)], 403),
        ("GET", "/patients/7/dna;x", &[("authorization", &gold)], 403),
        ("GET", "/patients/7/dna?redirect=header", &[page], 302),
        ("GET", DNA, &[page, ("authorization", &bronze)], 302),
        ("GET", "/nowhere?page=header", &[page, ("authorization", &gold)], 403),
    ];
    for (method, path, headers, status) in cases {
        let common = [("x-craac-tls-version", "TLSv1.3"), ("x-request-id", "4711")];
        let (mut check, host) = (Check::new(method, "records.example", path), ("host", "records.example"));
        let mut request = craac.request(method.parse().unwrap(), &format!("/v1/ext-authz{path}"));
        for (name, value) in headers.iter().chain(&common).chain([&host, &("x-forwarded-for", "203.0.113.9")])
        {
            (check, request) = (check.header(name, value), request.header(*name, *value));
        }
        let comparable = |reply: Reply| {
            let (Reply { mut headers, body, .. }, mut line) =
                (reply.is(status), craac.decisions().pop().unwrap());
            assert_eq!(line["id"], headers.remove("x-craac-decision-id").unwrap().to_str().unwrap());
            let body = body.replace(line["id"].take().as_str().unwrap(), "");
            line["time"].take();
            // After a permit, Envoy's own request has the id already.
            ["date", "content-length"]
                .iter()
                .chain((status == 200).then_some(&"x-request-id"))
                .for_each(|name| drop(headers.remove(*name)));
            (headers, body, line)
        };
        assert_eq!(comparable(craac.grpc().ask(&check)), comparable(request.ask()), "{method} {path}");
    }
}

#[test]
fn a_permit_overwrites_or_removes_the_clients_own_headers_and_sends_the_cookie_to_the_client() {
    let key = SigningKey::new("one");
    let craac = site(&key).start();
    let page = Check::get("/statistics/1").header("sec-fetch-mode", "navigate");
    let redirect = craac.grpc().ask(&page).is(302);
    craac.signal("ids", 3);
    let cookie = redirect.header("set-cookie").unwrap().split(';').next().unwrap();
    let mut check = page.header("cookie", cookie).bearer(&key.token(json!({}))).header("x-craacle", "kept");
    for name in ["x-craac-subject", "x_craac_roles", "x.craac.rloa", "x-craac-tls-version", "x-original-url"]
    {
        check = check.header(name, "1.3");
    }
    let Some(HttpResponse::OkResponse(mut ok)) = craac.grpc().send(&check).unwrap().http_response else {
        panic!()
    };
    ok.headers_to_remove.sort();
    assert_eq!(
        ok.headers_to_remove,
        ["x-craac-tls-version", "x-original-url", "x.craac.rloa", "x_craac_roles"]
    );
    assert!(ok.headers.iter().all(|it| it.append_action().as_str_name() == "OVERWRITE_IF_EXISTS_OR_ADD"));
    let (to_application, to_client) = (header_map(ok.headers), header_map(ok.response_headers_to_add));
    assert!(to_application["x-craac-subject"] == "alice" && !to_application.contains_key("set-cookie"));
    assert_eq!(Vec::from_iter(to_client.keys()), ["set-cookie"]);
}

#[test]
fn the_address_and_the_certificate_are_the_sources_and_not_the_clients_word() {
    let craac = site(&SigningKey::new("one")).start();
    let forged =
        Check::get(DNA).header("x-forwarded-for", "10.1.4.7").header("x-craac-client-verified", "SUCCESS");
    let certified = Check { principal: "spiffe://example/ward".into(), ..forged.clone() };
    for (check, ip, is_certified) in [
        (forged.clone(), json!("203.0.113.9"), false),
        (forged.clone().sent_from("2001:db8::1"), json!("2001:db8::1"), false),
        (forged.sent_from(""), Value::Null, false),
        (certified.clone(), json!("203.0.113.9"), true),
        // A trusted proxy's `X-Forwarded-For` counts, and its certificate does not.
        (certified.sent_from("10.9.0.1"), json!("10.1.4.7"), false),
    ] {
        let evidence = evidence(&craac, &check);
        assert_eq!((&evidence["ip"], evidence["client_certificate"] == true), (&ip, is_certified));
        assert_eq!(evidence.get("tls_version"), None);
    }
    let untrusting = site(&SigningKey::new("one")).settings(LOGGED).start();
    let check = Check::get(DNA).header("x-craac-tls-version", "TLSv1.3");
    assert_eq!(
        [&craac, &untrusting].map(|it| evidence(it, &check)["tls_version"].clone()),
        [json!("1.3"), Value::Null]
    );
}

#[test]
fn the_scheme_is_envoys_word() {
    let craac = site(&SigningKey::new("one")).start();
    for (scheme, claimed) in [("https", "http"), ("http", "https")] {
        let mut check =
            Check::get(DNA).header("sec-fetch-mode", "navigate").header("x-forwarded-proto", claimed);
        check.http.scheme = scheme.into();
        let reply = craac.grpc().ask(&check).is(302);
        assert!(reply.header("location").unwrap().contains(&format!("rd={scheme}%3A")), "{reply:?}");
    }
}

#[test]
fn a_value_that_envoy_may_have_joined_counts_as_repeated() {
    let key = SigningKey::new("one");
    let policy = edited(&departments(), "jwks:", "token_from: { cookie: session }\n    jwks:");
    let policy = edited(
        &policy,
        r#"!= "trial""#,
        r#"!= "trial" && request.headers[?"user-agent"].orValue("") != "x""#,
    );
    let craac = Site::gateway(&key).with("policy.yaml", policy).more_settings(LOGGED).start();
    let token = key.token(json!({ "org": { "department": "cardiology" }, "contractor": false }));
    let (grpc, bearer) = (craac.grpc(), format!("Bearer {token}"));
    for (name, value, status, reason) in [
        ("x-tenant", "acme", 200, "granted"),
        ("x-tenant", "\ttrial ", 403, "no_grant"),
        ("x-tenant", "trial, acme", 403, "condition_error"),
        ("x-tenant", "trial!", 403, "condition_error"),
        ("x-note", "Hello, world!", 200, "granted"),
        ("x-tenant", "trial", 403, "no_grant"),
        ("x-tenant", "trial,acme", 403, "condition_error"),
        ("x-tenant", "trial,", 403, "condition_error"),
        ("accept", "text/html,*/*", 200, "granted"),
        ("cookie", "a=1,b=2", 200, "granted"),
        ("cookie", "a=1,b=2,session=other", 401, "invalid_token"),
        ("authorization", &format!("{bearer},Bearer other"), 403, "bad_request"),
    ] {
        let check = Check::get("/records/7")
            .sent_from("10.1.4.7")
            .joined_header("authorization", &bearer)
            .joined_header(name, value);
        grpc.ask(&check).rules(status, reason);
    }
    let browser = "Mozilla/5.0 (KHTML, like Gecko)";
    for (path, reason) in [("/records/7!", "ambiguous_path"), ("/records/7?a=!", "granted")] {
        let check = Check::get(path).sent_from("10.1.4.7").joined_header("authorization", &bearer);
        assert_eq!(
            grpc.ask(&check.joined_header("user-agent", browser)).header("x-craac-reason"),
            Some(reason)
        );
    }
    assert_eq!(craac.decisions().pop().unwrap()["evidence"]["headers"]["user-agent"], browser);
}

#[test]
fn a_check_that_is_malformed_or_too_large_is_denied_and_logged() {
    let craac = site(&SigningKey::new("one")).start();
    let (grpc, public) = (craac.grpc(), || Check::get("/public/hours"));
    grpc.ask(&public().header("x-latin", b"\xE9")).rules(200, "public");
    let mut with_body = public();
    with_body.http.raw_body = vec![0; 1 << 20];
    for (check, cause) in [
        (Check::new("", "", ""), "no HTTP method"),
        (Check::new("GET", "", "/public/hours"), "host"),
        (public().header("a b", "c"), "not valid"),
        (public().joined_header("a", "b\r\nc"), "not valid"),
        (public().header("a", "b".repeat(64 << 10)), "64 KiB"),
        (public().metadata("a", &"b".repeat(64 << 10)), "64 KiB"),
        ((0..257).fold(public(), |check, _| check.header("a", "b")), "256 lines"),
        (with_body, "1 MiB"),
    ] {
        let reply = grpc.ask(&check).rules(403, "bad_request");
        assert!(reply.header("x-craac-detail").unwrap().contains(cause), "{reply:?}");
        assert_eq!(craac.decisions().pop().unwrap()["id"], reply.header("x-craac-decision-id").unwrap());
    }
    grpc.ask(&Check::get("/public/hours#x")).rules(403, "ambiguous_path");
}

#[test]
fn the_callers_key_is_in_the_metadata_and_never_among_the_clients_headers() {
    let craac = site(&SigningKey::new("one")).with("envoy.key", "right").more_settings(KEYED).start();
    let (grpc, public) = (craac.grpc(), || Check::get("/public/hours"));
    for check in
        [public(), public().metadata("x-craac-key", "wrong"), public().header("x-craac-key", "right")]
    {
        grpc.ask(&check).rules(403, "unknown_caller");
    }
    for (name, value) in [("x-craac-key", "right"), ("authorization", "Bearer right")] {
        grpc.ask(&public().header("x-craac-key", "wrong").metadata(name, value)).rules(200, "public");
        assert_eq!(craac.decisions().pop().unwrap()["caller"], "envoy");
    }
}

#[test]
fn a_certificate_names_the_caller_over_tls() {
    let authority = Authority::new();
    let callers = "client_ca = 'ca.pem'\n[[callers]]\nname = 'mesh'\ncertificate_name = 'spiffe://a/b'\nscopes = ['decide']";
    let craac = site(&SigningKey::new("one")).with_tls(&authority).more_settings(callers).start();
    let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority.pem()));
    let issued = authority.client_certificate("mesh", &["spiffe://a/b"]);
    let certified = tls.clone().identity(Identity::from_pem(issued.cert, issued.key));
    for (tls, status, reason) in [(tls, 403, "unknown_caller"), (certified, 200, "public")] {
        let endpoint = Endpoint::from_shared(craac.url.clone()).unwrap().tls_config(tls).unwrap();
        Grpc::connect(endpoint).ask(&Check::get("/public/hours")).rules(status, reason);
    }
}

/// A gRPC error is an HTTP 200, which a gateway that asks over HTTP would take for a permit.
#[test]
fn only_a_grpc_client_gets_a_grpc_answer() {
    let craac = Site::hospital().start();
    for path in ["/envoy.service.auth.v3.Authorization/Check", "/grpc.health.v1.Health/Check"] {
        craac.request(Method::POST, path).header("content-type", "application/grpc").ask().is(404);
        http2::client().post(format!("{}{path}", craac.url)).ask().is(404);
    }
    http2::client()
        .post(format!("{}/a.B/C", craac.url))
        .header("content-type", "application/grpc")
        .ask()
        .is(404);
}

#[test]
#[ignore = "needs grpcurl"]
fn grpcurl_calls_both_services_with_the_documented_files() {
    let craac = site(&SigningKey::new("one")).start();
    let call = |file: &str, method: &str, body: Value| {
        let mut grpcurl = Command::new("grpcurl");
        grpcurl.current_dir(repository().join("docs/grpc")).args([
            "-plaintext",
            "-emit-defaults",
            "-proto",
            file,
        ]);
        let output = grpcurl.args(["-d", &body.to_string(), craac.address(), method]).output().unwrap();
        serde_json::from_slice::<Value>(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
    };
    assert_eq!(call("health.proto", "grpc.health.v1.Health/Check", json!({}))["status"], "SERVING");
    let check = |path| {
        let http =
            json!({ "method": "GET", "host": "records.example", "path": path, "headers": { "a": "b" } });
        let source =
            json!({ "address": { "socketAddress": { "address": "10.1.4.7" } }, "principal": "ward" });
        let body = json!({ "attributes": { "source": source, "request": { "http": http } } });
        call("check.proto", "envoy.service.auth.v3.Authorization/Check", body)
    };
    assert_eq!(check("/public/hours")["okResponse"]["headers"][0]["header"]["value"], "public");
    assert_eq!(check(DNA)["deniedResponse"]["status"]["code"], 401);
    assert_eq!(craac.decisions()[1]["evidence"], json!({ "ip": "10.1.4.7", "client_certificate": true }));
}
