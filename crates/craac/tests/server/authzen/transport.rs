//! What the certification scenario and the conformance suite ask of every endpoint, and of discovery.

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use super::{ACTIONS, EVALUATION, EVALUATIONS, RESOURCES, SUBJECTS, answer, ask, batch, fixture, over_https};
use crate::harness::tls::Authority;
use crate::harness::{Ask, Craac};

const METADATA: &str = "/.well-known/authzen-configuration";

/// Returns each endpoint with a valid request.
fn endpoints() -> [(&'static str, Value); 5] {
    [
        (EVALUATION, ask("alice read r1")),
        (EVALUATIONS, batch("alice read r1", &["", "bob write"])),
        (SUBJECTS, ask("user? read r1")),
        (RESOURCES, ask("alice read record?")),
        (ACTIONS, ask("alice r1")),
    ]
}

fn post(craac: &Craac, path: &str, content_type: &str, body: impl ToString) -> RequestBuilder {
    craac.request(Method::POST, path).header("Content-Type", content_type).body(body.to_string())
}

/// Covers c-2-4-3 to c-2-4-5, and c-5.
#[test]
fn only_a_json_object_is_taken_and_only_by_post() {
    let craac = over_https(fixture());
    for (path, request) in endpoints() {
        let with_charset = post(&craac, path, "application/json; charset=utf-8", &request).ask().is(200);
        assert_eq!(with_charset.json(), answer(&craac, path, &request));
        for content_type in ["text/plain", "application/jsonp", "application/x-www-form-urlencoded"] {
            post(&craac, path, content_type, &request).ask().is_problem(400, "Content-Type");
        }
        craac.request(Method::POST, path).body(request.to_string()).ask().is_problem(400, "Content-Type");
        let repeated = request.to_string().replacen('{', r#"{"subject":{"type":"user","id":"eve"},"#, 1);
        for body in ["", "{\"subject\":", &format!("[{request}]"), &repeated] {
            post(&craac, path, "application/json", body).ask().is_problem(400, "body");
        }
        for method in [Method::GET, Method::PUT] {
            craac.request(method, path).json(&request).ask().is(405);
        }
    }
}

/// Covers c-2-5-1, c-2-5-2 and c-5.
#[test]
fn a_request_id_comes_back_even_with_an_error() {
    let craac = over_https(fixture());
    for (path, request) in endpoints() {
        for (body, status) in [(&request, 200), (&json!({}), 400)] {
            let reply = post(&craac, path, "application/json", body).header("X-Request-ID", "a b/7").ask();
            assert_eq!(reply.is(status).header("x-request-id"), Some("a b/7"), "{path}");
        }
        let reply = craac.post(path, &request).is(200);
        assert!(
            reply.header("x-craac-decision-id").and(reply.header("x-craac-revision")).is_some(),
            "{path}"
        );
    }
}

/// Covers c-5, and the suite's unknown fields within entities and `page`.
#[test]
fn unknown_fields_change_nothing() {
    let craac = over_https(fixture());
    for (path, request) in endpoints() {
        let mut padded = request.clone();
        padded["page"] = json!({ "properties": { "sort": "down" } });
        padded["options"] = json!({});
        for place in ["", "/subject", "/action", "/resource", "/page", "/options", "/evaluations/1"] {
            if let Some(object) = padded.pointer_mut(place) {
                object["futureField"] = json!({ "nested": true });
            }
        }
        assert_eq!(answer(&craac, path, &padded), answer(&craac, path, &request), "{path}");
    }
}

#[test]
fn a_caller_shows_a_key_or_a_certificate() {
    let callers = "[[callers]]\nname = \"keyed\"\nkey_file = \"key\"\nscopes = [\"decide\"]\n\
                   [[callers]]\nname = \"certified\"\ncertificate_name = \"pep.example\"\nscopes = [\"decide\"]";
    let authority = Authority::new();
    let site = fixture().with("key", "right").settings(callers).with_tls(&authority);
    let craac = Craac { client: authority.client(), ..site.more_settings("client_ca = \"ca.pem\"").start() };
    let certified = authority.client_showing(&authority.client_certificate("pep", &["pep.example"]));
    for (path, request) in endpoints() {
        let call = || craac.request(Method::POST, path).json(&request);
        for refused in [call(), call().bearer_auth("wrong"), call().basic_auth("keyed", Some("right"))] {
            assert_eq!(refused.ask().is(401).header("www-authenticate"), Some("Bearer realm=\"craac\""));
        }
        call().bearer_auth("right").ask().is(200);
        certified.post(format!("{}{path}", craac.url)).json(&request).ask().is(200);
    }
    craac.get(METADATA).is(200);
}

fn metadata_of(base: &str) -> Value {
    json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}{EVALUATION}"),
        "access_evaluations_endpoint": format!("{base}{EVALUATIONS}"),
        "search_subject_endpoint": format!("{base}{SUBJECTS}"),
        "search_resource_endpoint": format!("{base}{RESOURCES}"),
        "search_action_endpoint": format!("{base}{ACTIONS}"),
    })
}

/// Covers c-6-1 to c-6-6.
#[test]
fn the_metadata_names_the_url_that_was_called() {
    let craac = over_https(fixture());
    let reply = craac.get(METADATA).is(200);
    assert_eq!(reply.header("content-type"), Some("application/json"));
    assert_eq!(reply.json(), metadata_of(&craac.url));
    craac.get(&format!("{METADATA}/tenant")).is_problem(404, "public_url");
}

/// Covers c-6-1 for a URL with a tenant's path.
#[test]
fn the_metadata_of_a_url_with_a_path_is_under_that_path() {
    let craac = over_https(fixture().settings("public_url = \"https://pdp.example/wards/4/\""));
    let metadata = craac.get(&format!("{METADATA}/wards/4")).is(200).json();
    assert_eq!(metadata, metadata_of("https://pdp.example/wards/4"));
    craac.get(&format!("{METADATA}/wards/5")).is_problem(404, "public_url");
}
