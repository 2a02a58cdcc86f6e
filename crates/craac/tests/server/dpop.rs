//! Tokens that are bound to a key, and their proofs.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tokens::{SigningKey, changed};
use crate::harness::{Ask, Craac, Reply, Site, shipped};

const PATH: &str = "/patients/7/dna";
const URL: &str = "https://records.hospital.example/patients/7/dna";

struct Setup {
    craac: Craac,
    issuer: SigningKey,
    client: SigningKey,
    /// A token that is bound to the client's key, and is enough to read DNA records.
    token: String,
}

impl Setup {
    fn new(site: impl FnOnce(&SigningKey) -> Site) -> Self {
        let (issuer, client) = (SigningKey::new("issuer"), SigningKey::new("client"));
        let craac = site(&issuer).start();
        craac.signal("ids", 3);
        Self { token: issuer.token(json!({ "cnf": client.confirmation() })), craac, issuer, client }
    }

    fn check(&self, token: &str, proofs: &[&str]) -> Reply {
        let request = self.craac.forward_auth(PATH).header("Authorization", format!("DPoP {token}"));
        proofs.iter().fold(request, |request, proof| request.header("DPoP", *proof)).ask()
    }

    /// A JSON request with the token and a new proof.
    fn request(&self) -> Value {
        let dpop = json!({ "proof": self.client.proof(&self.token, URL), "method": "GET", "url": URL });
        json!({
            "subject": { "type": "user", "id": "alice" },
            "action": { "name": "read" },
            "resource": { "type": "dna", "id": "7" },
            "context": { "evidence": { "token": self.token, "dpop": dpop, "tls_version": "1.3" } },
        })
    }
}

#[track_caller]
fn assert_challenge(reply: Reply, start: &str, cause: &str) {
    let reply = reply.rules(401, "invalid_token");
    let challenge = reply.header("www-authenticate").unwrap();
    assert!(challenge.starts_with(start) && challenge.contains(cause), "{cause:?}: {challenge}");
}

#[test]
fn a_bound_token_passes_with_its_proof_and_only_once() {
    let it = Setup::new(Site::gateway);
    for algorithm in ["ES256", "ES384", "ES512", "EdDSA", "Ed25519", "RS256", "PS256"] {
        let client = SigningKey::for_algorithm("client", algorithm);
        let token = it.issuer.token(json!({ "cnf": client.confirmation() }));
        let proof = client.proof(&token, URL);
        it.check(&token, &[&proof]).rules(200, "granted");
        assert_challenge(it.check(&token, &[&proof]), "DPoP error=\"invalid_dpop_proof\"", "used before");
        // The token is in the cache by now.
        assert_challenge(
            it.craac.check(PATH, &token),
            "Bearer error=\"invalid_token\"",
            "needs a DPoP proof",
        );
    }
    let as_bearer =
        it.craac.forward_auth(PATH).bearer_auth(&it.token).header("DPoP", it.client.proof(&it.token, URL));
    as_bearer.ask().rules(401, "invalid_token");
}

#[test]
fn a_jti_is_used_up_for_its_own_key_alone_and_across_reloads() {
    let (it, other) = (Setup::new(Site::gateway), SigningKey::new("other"));
    let proof = |key: &SigningKey, token, iat| {
        key.changed_proof(token, json!({}), json!({ "htu": URL, "jti": "same", "iat": iat }))
    };
    let others_token = it.issuer.token(json!({ "cnf": other.confirmation() }));
    it.check(&others_token, &[&proof(&other, &others_token, 0)]).rules(200, "granted");
    it.check(&it.token, &[&proof(&it.client, &it.token, 0)]).rules(200, "granted");
    it.craac.switch_policy(&edited(
        &shipped("examples/gateway.yaml"),
        "audience: records",
        "audience: [records, b]",
    ));
    assert_challenge(it.check(&it.token, &[&proof(&it.client, &it.token, -5)]), "DPoP", "used before");
}

#[test]
fn each_fault_of_a_proof_is_refused_and_named() {
    let (it, thief) = (Setup::new(Site::gateway), SigningKey::new("thief"));
    let refused = "DPoP error=\"invalid_dpop_proof\"";
    let with_claims = |changes: Value| {
        let mut claims = json!({ "htu": URL });
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        it.client.changed_proof(&it.token, json!({}), claims)
    };
    let with_header =
        |key: &SigningKey, changes| key.changed_proof(&it.token, changes, json!({ "htu": URL }));
    for (proof, cause) in [
        (with_claims(json!({ "htm": "POST" })), "another method"),
        (with_claims(json!({ "htm": "get" })), "another method"),
        (with_claims(json!({ "htu": URL.replace('7', "8") })), "another URL"),
        (with_claims(json!({ "htu": URL.replace("records.", "other.") })), "another URL"),
        (with_claims(json!({ "htu": URL.replace("https", "http") })), "another URL"),
        (with_claims(json!({ "htu": URL.replace("example", "example:8443") })), "another URL"),
        (with_claims(json!({ "htu": null })), "another URL"),
        (with_claims(json!({ "iat": -65 })), "iat"),
        (with_claims(json!({ "iat": 120 })), "iat"),
        (with_claims(json!({ "iat": null })), "iat"),
        (with_claims(json!({ "ath": null })), "another token"),
        (it.client.proof(&it.issuer.token(json!({})), URL), "another token"),
        (with_claims(json!({ "jti": null })), "no jti"),
        (with_header(&it.client, json!({ "typ": "JWT" })), "typ"),
        (with_header(&it.client, json!({ "alg": "none" })), "malformed"),
        (with_header(&it.client, json!({ "alg": "HS256" })), "algorithm"),
        (with_header(&it.client, json!({ "jwk": null })), "no usable public key"),
        (
            with_header(&it.client, json!({ "jwk": changed(it.client.jwk(), json!({ "d": "AA" })) })),
            "private key",
        ),
        (with_header(&thief, json!({ "jwk": it.client.jwk() })), "signature"),
        ("x".into(), "malformed"),
    ] {
        assert_challenge(it.check(&it.token, &[&proof]), refused, cause);
    }
    let good = with_claims(
        json!({ "iat": -20, "htu": "HTTPS://Records.hospital.example:443/patients/%37/dna?x#y" }),
    );
    assert_challenge(it.check(&it.token, &[]), refused, "exactly one");
    assert_challenge(it.check(&it.token, &[&good, &good]), refused, "exactly one");
    let by_thief = thief.proof(&it.token, URL);
    assert_challenge(it.check(&it.token, &[&by_thief]), "DPoP error=\"invalid_token\"", "another key");
    it.check(&it.token, &[&good]).rules(200, "granted");
}

#[test]
fn the_url_is_the_one_that_the_gateway_names() {
    let it = Setup::new(Site::gateway);
    let proof = it.client.proof(&it.token, "http://records.example:8080/patients/7/dna");
    let check = it.craac.request(Method::GET, &format!("/v1/ext-authz{PATH}?page=2"));
    let check = check.header("Host", "records.example:8080").header("X-Forwarded-Proto", "http");
    let check =
        check.header("X-Craac-Tls-Version", "1.3").header("Authorization", format!("dpop {}", it.token));
    check.header("DPoP", proof).ask().rules(200, "granted");
}

#[test]
fn any_other_binding_needs_the_gateways_word() {
    let it = Setup::new(Site::gateway);
    let trusting = Site::gateway_with_issuer(&it.issuer, &["trust_bound_tokens: true"]).start();
    trusting.signal("ids", 3);
    let with_key = |more| changed(it.client.confirmation(), more);
    for cnf in [json!({ "x5t#S256": "AA" }), with_key(json!({ "x5t#S256": "AA" })), json!({}), json!("text")]
    {
        let token = it.issuer.token(json!({ "cnf": cnf }));
        assert_challenge(it.craac.check(PATH, &token), "Bearer", "only the gateway can check");
        assert_challenge(
            it.check(&token, &[&it.client.proof(&token, URL)]),
            "DPoP",
            "only the gateway can check",
        );
        trusting.check(PATH, &token).rules(200, "granted");
    }
    trusting.check(PATH, &it.token).rules(200, "granted");
    trusting
        .forward_auth(PATH)
        .header("Authorization", format!("DPoP {}", it.token))
        .ask()
        .rules(200, "granted");

    let [remarked, unbound] = [with_key(json!({ "kc-jkt-type": "DPoP" })), Value::Null]
        .map(|cnf| it.issuer.token(json!({ "cnf": cnf })));
    it.check(&remarked, &[&it.client.proof(&remarked, URL)]).rules(200, "granted");
    assert_challenge(it.check(&unbound, &[&it.client.proof(&unbound, URL)]), "DPoP", "bound to no key");
}

#[test]
fn a_step_up_is_asked_for_in_the_clients_scheme() {
    let it = Setup::new(Site::gateway);
    let token = it.issuer.token(json!({ "acr": "bronze", "cnf": it.client.confirmation() }));
    let reply = it.check(&token, &[&it.client.proof(&token, URL)]).rules(401, "insufficient_assurance");
    let challenge = reply.header("www-authenticate").unwrap();
    assert!(challenge.starts_with("DPoP error=\"insufficient_user_authentication\""), "{challenge}");
    assert!(challenge.contains("acr_values=\"gold\", max_age=\"43200\", algs=\"ES256 "), "{challenge}");
}

#[test]
fn on_the_json_routes_a_proof_serves_one_call() {
    let it = Setup::new(|issuer| Site::gateway(issuer).more_settings(LOGGED));
    let mut request = it.request();
    // A simulation does not use up the proof.
    assert_eq!(it.craac.post("/v1/simulate", &request).is(200).json()["reason"], "insufficient_assurance");
    assert_eq!([(); 2].map(|()| it.craac.decide(&request)["reason"].clone()), ["granted", "invalid_token"]);
    assert!(!it.craac.site.read("decisions.jsonl").contains("eyJ"));

    let batch = json!({ "evaluations": vec![it.request(); 2] });
    for is_permit in [true, false] {
        let answers = it.craac.post("/access/v1/evaluations", &batch).is(200).json();
        assert_eq!(answers["evaluations"], json!(vec![json!({ "decision": is_permit }); 2]));
    }

    let evidence = request["context"]["evidence"].take();
    let mut with_evidence = |changes| {
        request["context"]["evidence"] = changed(evidence.clone(), changes);
        it.craac.post("/v1/decide", &request)
    };
    assert_eq!(with_evidence(json!({ "dpop": null })).json()["reason"], "invalid_token");
    with_evidence(json!({ "token": null })).is_problem(400, "context.evidence.dpop: needs a `token`");
    with_evidence(json!({ "dpop": "eyJ" })).is_problem(400, "`proof`, `method` and `url`");
    with_evidence(json!({ "dpop": { "proof": "", "method": "GET" } })).is_problem(400, "dpop.url");
}

#[test]
fn each_page_of_a_search_takes_a_new_proof() {
    let it = Setup::new(Site::gateway);
    let page = |token: &Value| {
        let request = changed(it.request(), json!({ "page": { "limit": 1, "token": token } }));
        it.craac.post("/access/v1/search/action", &request).is(200).json()
    };
    let first = page(&json!(""));
    let second = page(&first["page"]["next_token"]);
    assert_eq!(
        [&first["results"], &second["results"]],
        [&json!([{ "name": "read" }]), &json!([{ "name": "write" }])]
    );
}

#[test]
fn a_shadow_policy_shows_what_it_would_cost_to_stop_trusting_the_gateway() {
    let it = Setup::new(|issuer| {
        let site = Site::gateway_with_issuer(issuer, &["trust_bound_tokens: true"]);
        let settings = format!("shadow_policy = 'next.yaml'\ngateway.trust_tls_headers = true\n{LOGGED}");
        site.with("next.yaml", shipped("examples/gateway.yaml")).settings(&settings)
    });
    it.craac.check(PATH, &it.token).rules(200, "granted");
    it.check(&it.token, &[&it.client.proof(&it.token, URL)]).rules(200, "granted");
    let shadows: Vec<_> = it.craac.decisions().iter().map(|line| line["shadow"]["reason"].clone()).collect();
    assert_eq!(shadows, [json!("invalid_token"), Value::Null]);
}
