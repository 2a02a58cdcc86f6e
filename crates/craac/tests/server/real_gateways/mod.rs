//! The files of `deploy/gateways/` and `deploy/browsers/`, each run by the real gateway in front of craac and an
//! application.

mod application;
mod browser;
mod company;
mod conditions;
mod gateway;
mod login;
mod mesh;
mod provider;
mod stack;

use rustix::process::Signal;
use rustls::version::TLS12;
use serde_json::json;

use crate::harness::tokens::SigningKey;
use gateway::Gateway;
use login::Login;
use stack::{CALLER_KEY, HOST, Stack, guid_roles};

const DNA: &str = "/patients/7/dna";
const PUBLIC: &str = "/public/hours";

/// Headers with which a client would try to forge its identity, its address or its request.
const FORGERIES: &[&str] = &[
    "X-Forwarded-For: 10.1.4.7",
    "X-Forwarded-For: 10.1.4.8",
    "X-Real-IP: 10.1.4.7",
    "Forwarded: for=10.1.4.7",
    "X-Forwarded-Uri: /public/forged",
    "X-Forwarded-Prefix: /public/forged",
    "X-Original-URL: /public/forged",
    "X-Original-URI: /public/forged",
    "X-Original-Method: DELETE",
    "X-Rewrite-URL: /public/forged",
    "X-Forwarded-Host: forged.example",
    "X-Forwarded-Port: forged",
    "X-Forwarded-Proto: forged",
    "X-Forwarded-Method: DELETE",
    "X-HTTP-Method: DELETE",
    "X-HTTP-Method-Override: DELETE",
    "X-Method-Override: DELETE",
    "X-Craac-Key: forged",
    "X-Craac-Tls-Version: TLSv1.3",
    "X-Craac-Client-Verified: SUCCESS",
    "X-Craac-Subject: forged",
    "x-craac-subject: forged-again",
    "X_Craac_Subject: forged",
    "X.Craac.Subject: forged",
    "X-Craac-Subject-Type: forged",
    "X-Craac-Roles: forged",
    "X-Craac-Rloa: 1",
    "X-Craac-Reason: forged",
    "X-Craac-Revision: forged",
    "X-Craac-Advice: forged",
    "X-Craac-Detail: forged",
    "X-Craac-Login: forged",
    "X-Craac-Page: forged",
];

/// A proxy drops the headers that `Connection` names.
const ERASURE: &[&str] = &[
    "Connection: X-Craac-Subject, x-craac-subject-type, X-Craac-Roles, X-Craac-Rloa, X-Craac-Key, X-Craac-Tls-Version",
];

#[test]
#[ignore = "needs nginx, and the programs of the browser tests"]
fn nginx_guards_the_application() {
    guards_the_application(Gateway::Nginx);
}

#[test]
#[ignore = "needs envoy, and the programs of the browser tests"]
fn envoy_guards_the_application() {
    guards_the_application(Gateway::Envoy);
}

#[test]
#[ignore = "needs envoy, and the programs of the browser tests"]
fn envoy_over_grpc_guards_the_application() {
    guards_the_application(Gateway::EnvoyGrpc);
}

#[test]
#[ignore = "needs haproxy, and the programs of the browser tests"]
fn haproxy_guards_the_application() {
    guards_the_application(Gateway::Haproxy);
}

#[test]
#[ignore = "needs traefik, and the programs of the browser tests"]
fn traefik_guards_the_application() {
    guards_the_application(Gateway::Traefik);
}

#[test]
#[ignore = "needs caddy, and the programs of the browser tests"]
fn caddy_guards_the_application() {
    guards_the_application(Gateway::Caddy);
}

#[test]
#[ignore = "needs Debian's caddy, as caddy-debian, and the programs of the browser tests"]
fn an_old_caddy_guards_the_application() {
    guards_the_application(Gateway::DebianCaddy);
}

fn guards_the_application(gateway: Gateway) {
    passes_every_check(Stack::start(gateway, None), gateway);
    let with_login = Stack::start(gateway, Some(Login::start()));
    browser::a_clients_own_token_header_is_not_believed(&with_login);
    passes_every_check(with_login, gateway);
}

/// All the checks share one gateway, since a gateway can take seconds to start.
fn passes_every_check(mut stack: Stack, gateway: Gateway) {
    a_permit_arrives_with_the_identity_and_without_the_key(&stack);
    the_method_is_judged_and_the_body_arrives(&stack);
    challenges_reach_the_client(&stack);
    a_proof_reaches_craac(&stack);
    a_token_with_many_groups_passes(&stack);
    forged_headers_change_nothing(&stack);
    tls_12_is_never_taken_for_13(&stack, gateway);
    the_application_gets_the_target_that_was_judged(&stack, gateway);
    ambiguous_paths_are_refused(&stack);
    literal_paths_arrive_as_they_were_sent(&stack);
    only_a_websocket_is_offered(&stack);
    browser::redirects_and_the_page_reach_the_client(&stack, gateway);
    the_routes_of_craac_are_out_of_reach(&stack);
    connections_to_craac_are_kept(&stack);
    nothing_gets_through_without_craac(&mut stack);
}

fn a_permit_arrives_with_the_identity_and_without_the_key(stack: &Stack) {
    let arrival = stack.get(DNA).login("gold").passes();
    assert_eq!(arrival.identity()[..3], ["alice", "user", "doctor,staff"]);
    assert_eq!(arrival.header("x-craac-rloa").parse().ok(), stack.last_decision()["rloa"].as_f64());
    assert_eq!([arrival.header("host"), arrival.header("x-forwarded-host")], [HOST; 2]);
    assert_eq!(arrival.header("x-forwarded-for"), "127.0.0.1");
    assert_eq!(arrival.header("x-forwarded-proto"), "https");
    assert!(!format!("{arrival:?}").contains(CALLER_KEY), "{arrival:#?}");
    assert_eq!(stack.last_decision()["caller"], "gateway");

    assert_eq!(stack.get(PUBLIC).passes().identity(), ["-"; 4]);
}

fn the_method_is_judged_and_the_body_arrives(stack: &Stack) {
    let arrival = stack.request("POST", DNA).login("gold").body("GATTACA").passes();
    assert_eq!((arrival.method.as_str(), arrival.body.as_str()), ("POST", "GATTACA"));
    assert_eq!(stack.last_decision()["action"]["name"], "write");
    stack.request("DELETE", DNA).login("gold").is_stopped().is(403);
}

fn challenges_reach_the_client(stack: &Stack) {
    let reply = stack.get(DNA).login("bronze").is_stopped().is(401);
    let challenge = reply.header("www-authenticate").unwrap();
    assert!(challenge.starts_with(r#"Bearer error="insufficient_user_authentication""#), "{challenge}");
    assert!(challenge.ends_with(r#"acr_values="gold", max_age="43200""#), "{challenge}");
    assert_eq!(reply.header("x-craac-reason"), Some("insufficient_assurance"));
    assert!(!format!("{reply:?}").contains(CALLER_KEY), "{reply:#?}");

    let reply = stack.get(DNA).is_stopped().is(401);
    assert_eq!(reply.header("www-authenticate"), Some(r#"Bearer realm="craac""#));
}

fn a_proof_reaches_craac(stack: &Stack) {
    let key = SigningKey::new("client");
    let token = stack.issuer.token(json!({ "cnf": key.confirmation() }));
    // Some gateways percent-encode the `|`.
    let path = "/patients/auth0|7/dna";
    let proof = format!("DPoP: {}", key.proof(&token, &format!("https://{HOST}{path}")));
    // The proof is for https, and the client's `X-Forwarded-Proto` must not override the scheme.
    let request = stack.get(path).headers(&[
        &format!("Authorization: DPoP {token}"),
        &proof,
        "X-Forwarded-Proto: http",
    ]);
    request.passes();
    let reply = request.is_stopped().is(401);
    assert!(reply.header("www-authenticate").unwrap().contains("used before"), "{reply:#?}");
}

fn a_token_with_many_groups_passes(stack: &Stack) {
    let token = stack.issuer.token(json!({ "realm_access": { "roles": Vec::from_iter(guid_roles()) } }));
    assert!(token.len() > 10_000);
    let arrival = stack.get(DNA).headers(&[&format!("Authorization: Bearer {token}")]).passes();
    assert_eq!(arrival.header("x-craac-roles").split(',').count(), 202);
}

fn literal_paths_arrive_as_they_were_sent(stack: &Stack) {
    for (name, id) in [
        ("team%2Frepo", "team/repo"),
        ("Invoice%20%2312.pdf", "Invoice #12.pdf"),
        ("a%3Bb.txt", "a;b.txt"),
        ("100%25fee.txt", "100%fee.txt"),
        ("2//search", "2//search"),
        ("a;jsessionid=1", "a;jsessionid=1"),
    ] {
        let target = format!("/files/{name}");
        assert_eq!(stack.get(&target).login("gold").passes().target, target);
        assert_eq!(stack.last_decision()["resource"]["id"], id);
    }
    let reply = stack.get("/public/team%2Frepo").is_stopped().is(403);
    assert!(reply.header("x-craac-detail").unwrap().contains("literal_path"), "{reply:#?}");
}

fn forged_headers_change_nothing(stack: &Stack) {
    for forgeries in [FORGERIES, ERASURE] {
        // A password would be enough from 10.1.4.0/24, and a public route needs no login.
        stack.get(DNA).login("bronze").headers(forgeries).is_stopped().is(401);
        stack.get(DNA).headers(forgeries).is_stopped().is(401);

        for request in [stack.get(DNA).login("gold"), stack.get(PUBLIC), stack.get(PUBLIC).login("gold")] {
            let (honest, judged) = (request.passes(), stack.last_decision());
            let forged = request.headers(forgeries).passes();
            assert_eq!(forged, honest);
            assert_eq!(judged["evidence"]["ip"], "127.0.0.1");
            for field in ["route", "evidence", "levels", "subject"] {
                assert_eq!(stack.last_decision()[field], judged[field], "{field}");
            }
        }
    }
}

fn tls_12_is_never_taken_for_13(stack: &Stack, gateway: Gateway) {
    let request = stack.get(DNA).login("gold").headers(FORGERIES).over(&TLS12);
    if gateway == Gateway::Traefik {
        // Traefik cannot report the TLS version, so it accepts only TLS 1.3.
        let error = request.send().unwrap_err().to_string();
        assert!(error.contains("ProtocolVersion"), "{error}");
    } else {
        request.is_stopped().is(403);
        let evidence = json!({ "ip": "127.0.0.1", "tls_version": "1.2", "client_certificate": false });
        assert_eq!(stack.last_decision()["evidence"], evidence);
    }
}

fn the_application_gets_the_target_that_was_judged(stack: &Stack, gateway: Gateway) {
    for target in [
        "/patients/Ren%C3%A9e%20B./dna",
        "/patients/a..b/dna/",
        "/patients/7/dna?next=/public/../x;y&z=%2F",
        r#"/patients/7/dna?f={"a":1}&g=<b>"#,
        "/patients/7%26%2B/dna",
        "/patients/7/%64na",
        &format!("https://{HOST}/patients/7/dna"),
        "https://other.example/patients/7/dna",
    ] {
        // HAProxy refuses a URL whose host is not that in `Host`.
        if gateway == Gateway::Haproxy && target.contains("other.example") {
            stack.get(target).login("gold").is_stopped().is(400);
            continue;
        }
        let (arrival, decision) = (stack.get(target).login("gold").passes(), stack.last_decision());
        assert_eq!(decision["group"], "dna", "{target}");
        assert_eq!(decision["route"]["path"], arrival.target.split('?').next().unwrap());
        assert_eq!(decision["route"]["host"], arrival.header("host"));
    }
}

fn ambiguous_paths_are_refused(stack: &Stack) {
    for target in [
        "/public/../patients/7/dna",
        "/public/%2e%2e/patients/7/dna",
        "/public/%252e%252e/patients/7/dna",
        "/public/..%2Fpatients/7/dna",
        "/public/..;/patients/7/dna",
        "/public/..\\patients/7/dna",
        "/public/%00",
        "/patients/7/./dna",
        "/patients/7//dna",
        "/patients/7/dna;x",
        "/patients/7/dna#x",
        "/patients/7/DNA",
        "/patients/7/dna%3F",
    ] {
        // This login is enough for every route, so only the path's form can cause a refusal.
        let reply = stack.get(target).login("gold").is_stopped();
        let answer = (reply.status, reply.header("x-craac-reason"));
        assert!(matches!(answer, (403, Some("ambiguous_path")) | (400, _)), "{target}: {reply:#?}");
    }
}

/// Traffic after an upgrade is never checked, so a gateway must refuse or drop an offer of another protocol.
fn only_a_websocket_is_offered(stack: &Stack) {
    let key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
    let websocket = ["Connection: keep-alive, Upgrade", key, "Upgrade: WebSocket"];
    stack.get(DNA).login("bronze").headers(&websocket).is_stopped().is(401);
    for offers in [&websocket[..], &[websocket[0], key, "Upgrade: websocket\r\nUpgrade: h2c"]] {
        stack.get(DNA).login("gold").headers(offers).send().unwrap();
        let offered =
            stack.application.arrivals().into_iter().filter_map(|mut it| it.headers.remove("upgrade"));
        let offered = offered.flatten().collect::<String>().to_lowercase();
        assert!(
            offered == "websocket" || (offered.is_empty() && offers != websocket),
            "{offers:?}: {offered}"
        );
    }
    for (method, offer) in [
        ("GET", "Upgrade: h2c"),
        ("GET", "Upgrade: websocket, h2c"),
        ("GET", "Upgrade: SPDY/3.1"),
        ("OPTIONS", "Upgrade: websocket"),
    ] {
        let reply =
            stack.request(method, PUBLIC).headers(&["Connection: Upgrade", key, offer]).send().unwrap();
        match (reply.status, stack.application.arrivals().as_slice()) {
            (403, []) => {}
            (200, [arrival]) => assert!(!arrival.headers.contains_key("upgrade"), "{arrival:#?}"),
            outcome => panic!("{offer}: {outcome:#?}"),
        }
    }
}

/// A gateway would treat a 200 from any of craac's own routes as a permit.
fn the_routes_of_craac_are_out_of_reach(stack: &Stack) {
    for target in ["/healthz", "/../../healthz", "/v1/forward-auth", "/.craac"] {
        let reply = stack.get(target).login("gold").is_stopped();
        assert!(matches!(reply.status, 400 | 403 | 404), "{target}: {reply:#?}");
    }
}

fn connections_to_craac_are_kept(stack: &Stack) {
    for _ in 0..10 {
        stack.get(PUBLIC).passes();
    }
    // One of the connections is the test's own.
    let open = stack.craac.metric("craac_connections");
    assert!((2.0..10.0).contains(&open), "{open} connections");
}

fn nothing_gets_through_without_craac(stack: &mut Stack) {
    stack.craac.process.signal(Signal::KILL);
    stack.craac.process.0.wait().unwrap();
    for request in [stack.get(DNA).login("gold"), stack.get(PUBLIC), stack.get(DNA).headers(FORGERIES)] {
        let reply = request.is_stopped();
        assert!(reply.status >= 500, "{reply:#?}");
    }
}
