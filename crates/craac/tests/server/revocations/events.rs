//! Which tokens pass as security events, and as of when an event revokes.

use serde_json::{Value, json};

use super::{
    EVENT_KEY, IDP, ISSUER, RISK, TRANSMITTER, at, changed_plainly, event, event_claims, logout_claims,
    logout_token, policy, sign_event, site, site_with, token, user,
};
use crate::harness::mock::{Mock, respond};
use crate::harness::replaying::edited;
use crate::harness::tokens::{SigningKey, base64url, changed, claims, jwks};

const RISC: &str = "https://schemas.openid.net/secevent/risc/event-type/";

fn revoking() -> Value {
    event_claims("session-revoked", user("alice"), json!({}))
}

#[test]
fn three_types_revoke_and_the_others_are_counted() {
    let craac = site().start();
    for (kind, counted_as) in [
        ("session-revoked".into(), "session-revoked"),
        ("credential-change".into(), "credential-change"),
        (format!("{RISC}account-disabled"), "account-disabled"),
        (format!("{RISC}sessions-revoked"), "session-revoked"),
    ] {
        let (kind, series): (String, _) =
            (kind, format!("craac_events_total{{type=\"{counted_as}\",result=\"stored\"}}"));
        let before = craac.metric(&series);
        assert_eq!(craac.push(&event(&kind, user(&kind), json!({}))).is(202).body, "");
        craac.refuses_as_revoked(&token(json!({ "sub": kind })));
        assert_eq!(craac.metric(&series), before + 1.0);
    }
    let verification = "https://schemas.openid.net/secevent/ssf/event-type/verification";
    for kind in ["session-established", "logout", "https://vendor.example/session-revoked", verification] {
        craac.push(&event(kind, user("alice"), json!({}))).is(202);
    }
    craac.accepts(&token(json!({})));
    assert_eq!(craac.metric(r#"craac_events_total{type="other",result="ignored"}"#), 4.0);
}

#[test]
fn an_event_revokes_as_of_its_own_time_and_never_later_than_now() {
    let craac = site().start();
    let (seconds, millis) = (at(-100), at(-100) * 1000);
    for (subject, body, claims) in [
        ("seconds", json!({ "event_timestamp": seconds }), json!({})),
        ("fraction", json!({ "event_timestamp": seconds as f64 + 0.5 }), json!({})),
        ("millis", json!({ "event_timestamp": millis }), json!({})),
        ("text", json!({ "event_timestamp": millis.to_string() }), json!({})),
        ("toe", json!({}), json!({ "toe": seconds })),
        ("iat", json!({ "event_timestamp": 0 }), json!({ "iat": seconds })),
    ] {
        let claims = changed_plainly(event_claims("credential-change", user(subject), body), claims);
        craac.push(&sign_event(&claims)).is(202);
        craac.refuses_as_revoked(&token(json!({ "sub": subject, "auth_time": -150 })));
        craac.accepts(&token(json!({ "sub": subject, "auth_time": -50 })));
    }
    for time in [at(3600), at(-500)] {
        craac.push(&event("credential-change", user("alice"), json!({ "event_timestamp": time }))).is(202);
        craac.refuses_as_revoked(&token(json!({})));
        craac.accepts(&token(json!({ "auth_time": 2 })));
    }
    for time in [json!(-1), json!("yesterday"), json!({})] {
        let event = event("credential-change", user("bob"), json!({ "event_timestamp": time }));
        craac.push(&event).is_refusal("invalid_request", "`event_timestamp` is not a time");
    }
}

#[test]
fn a_token_that_is_not_an_event_for_this_receiver_is_refused() {
    let craac = site().start();
    let with = |changes| sign_event(&changed(revoking(), changes));
    let typed = |key: &SigningKey, typ: Value| {
        key.sign(&changed(json!({ "alg": "ES256", "kid": "events" }), json!({ "typ": typ })), &revoking())
    };
    let unsigned = format!("{}.{}.", base64url(r#"{"alg":"none"}"#), base64url(revoking().to_string()));
    for (text, err, description) in [
        (String::new(), "invalid_request", "JWT"),
        (revoking().to_string(), "invalid_request", "JWT"),
        (unsigned, "invalid_request", "not a signed JWT"),
        (typed(&IDP, "secevent+jwt".into()), "invalid_key", "signature"),
        (with(json!({ "iss": ISSUER })), "invalid_issuer", ""),
        (with(json!({ "aud": "records" })), "invalid_audience", ""),
        (with(json!({ "aud": null })), "invalid_audience", ""),
        (typed(&EVENT_KEY, "JWT".into()), "invalid_request", "typ"),
        (typed(&EVENT_KEY, "logout+jwt".into()), "invalid_request", "typ"),
        (typed(&EVENT_KEY, Value::Null), "invalid_request", "typ"),
        (with(json!({ "exp": 60 })), "invalid_request", "`exp`"),
        (with(json!({ "sub": "alice" })), "invalid_request", "`sub`"),
        (with(json!({ "events": null })), "invalid_request", "`events`"),
        (with(json!({ "events": {} })), "invalid_request", "`events`"),
        (with(json!({ "iat": null })), "invalid_request", "`iat`"),
    ] {
        craac.push(&text).is_refusal(err, description);
    }
    craac.accepts(&token(json!({})));
    craac.push(&format!("{}\r\n", typed(&EVENT_KEY, "application/SecEvent+JWT".into()))).is(202);
    craac.refuses_as_revoked(&token(json!({})));
}

/// One party signs every kind with one key and for one audience, so only their form tells them apart.
#[test]
fn no_kind_of_token_passes_for_another() {
    let one_party = [
        (format!("issuer: {TRANSMITTER}"), format!("issuer: {ISSUER}")),
        ("https://craac.example".into(), "records".into()),
        ("logout_audience: portal".into(), "logout_audience: records".into()),
        ("jwks: events.json".into(), "jwks: keys.json\n    allow_untyped: true".into()),
    ];
    let craac =
        site_with(&one_party.iter().fold(policy(RISK), |policy, (old, new)| edited(&policy, old, new)))
            .start();
    let sign = |claims: Value| IDP.sign(&json!({ "alg": "ES256", "kid": "idp" }), &claims);
    let event = changed(
        event_claims("session-revoked", user("bob"), json!({})),
        json!({ "iss": ISSUER, "aud": "records" }),
    );
    let logout = logout_claims(json!({ "aud": "records", "sub": "carol" }));
    let tokens = [
        ("access", sign(claims(json!({ "iat": 0 })))),
        ("event", sign(event.clone())),
        ("none", sign(changed(event, json!({ "sub": "alice", "exp": 60 })))),
        ("logout", sign(logout.clone())),
        ("logout", sign(changed_plainly(logout, json!({ "sub": null, "exp": null, "sid": "1" })))),
        ("logout", logout_token(json!({ "aud": "records", "sub": "carol" }))),
    ];
    for (kind, text) in tokens {
        let passes = [
            craac.reason(&text) == "granted",
            craac.push(&text).status == 202,
            craac.log_out(&text).status == 200,
        ];
        assert_eq!(passes, ["access", "event", "logout"].map(|it| it == kind), "{kind}");
    }
}

#[test]
fn a_transmitters_keys_are_discovered_and_an_outage_of_them_is_a_503() {
    let mock = Mock::start(|target, stream| {
        let own = format!("http://{}", stream.local_addr().unwrap());
        match target {
            "/.well-known/ssf-configuration/tenant" => {
                let metadata =
                    json!({ "issuer": format!("{own}/tenant"), "jwks_uri": format!("{own}/keys") });
                respond(stream, "200 OK", &metadata.to_string());
            }
            "/keys" => respond(stream, "200 OK", &jwks(&[&EVENT_KEY])),
            _ => respond(stream, "404 Not Found", ""),
        }
    });
    for (path, status) in [("tenant", 202), ("missing", 503)] {
        let name = format!("{}/{path}", mock.url);
        let craac =
            site_with(&edited(&edited(&policy(RISK), TRANSMITTER, &name), "    jwks: events.json\n", ""))
                .start();
        craac.push(&sign_event(&changed(revoking(), json!({ "iss": name })))).is(status);
        assert_eq!(craac.get("/readyz").status, 200);
    }
}

#[test]
fn a_policy_whose_events_could_not_work_is_refused() {
    for (old, new, text) in [
        (format!("    speaks_for: {ISSUER}\n"), "", "add `speaks_for`"),
        (format!("speaks_for: {ISSUER}"), "speaks_for: https://typo.example", "issuer"),
        ("    audience: https://craac.example\n".into(), "", "audience"),
        ("jwks: events.json".into(), "jwks: http://events.example/keys", "`jwks`"),
        ("type: risk-level-change".into(), "type: session-revoked", "risk-level-change"),
        ("type: risk-level-change".into(), "type: risk-level-change, namespace: NIST-AAL", "has a namespace"),
        (", ttl: 1h".into(), "", "ttl"),
    ] {
        site_with(&edited(&policy(RISK), &old, new)).fails_to_start(text);
    }
    site_with(&crate::harness::trust::policy(RISK)).fails_to_start("add an entry to `transmitters`");
}
