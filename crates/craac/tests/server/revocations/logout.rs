//! OpenID back-channel logout. The browser tests have a real provider send one.

use reqwest::Method;
use serde_json::json;

use super::{EVENT_KEY, OTHER_IDP, OTHER_ISSUER, logout_claims, logout_token, other_token, site, token};
use crate::harness::Ask;

#[test]
fn a_logout_ends_its_session_and_the_tokens_that_name_none() {
    let craac = site().start();
    let reply = craac.log_out(&logout_token(json!({ "sub": "alice", "sid": "1" }))).is(200);
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    craac.refuses_as_revoked(&token(json!({ "sid": "1" })));
    craac.refuses_as_revoked(&token(json!({})));
    craac.accepts(&token(json!({ "sid": "2" })));
    craac.accepts(&token(json!({ "auth_time": 2 })));
    craac.accepts(&other_token(json!({ "sid": "1" })));
}

#[test]
fn a_logout_without_a_session_ends_the_logins_until_its_own_time() {
    let craac = site().start();
    craac.log_out(&logout_token(json!({ "sub": "alice", "iat": -30 }))).is(200);
    craac.refuses_as_revoked(&token(json!({ "sid": "2" })));
    craac.accepts(&token(json!({ "auth_time": -20 })));
    craac.log_out(&logout_token(json!({ "sub": "bob", "iat": 3600 }))).is(200);
    craac.accepts(&token(json!({ "sub": "bob", "auth_time": 2 })));
}

#[test]
fn a_token_that_is_no_logout_for_this_receiver_is_a_400_that_says_why() {
    let craac = site().start();
    let with = |changes| logout_token(super::changed_plainly(json!({ "sub": "alice" }), changes));
    let header = |kid| json!({ "alg": "ES256", "kid": kid });
    for (text, description) in [
        ("junk".into(), "JWT"),
        (EVENT_KEY.sign(&header("idp"), &logout_claims(json!({ "sub": "alice" }))), "signature"),
        (
            OTHER_IDP.sign(&header("other"), &logout_claims(json!({ "iss": OTHER_ISSUER, "sub": "alice" }))),
            "`logout_audience`",
        ),
        (token(json!({ "aud": "portal", "iat": 0 })), "no logout token"),
        (with(json!({ "aud": "records" })), "audience"),
        (with(json!({ "nonce": "1" })), "`nonce`"),
        (with(json!({ "exp": -120 })), "expired"),
        (with(json!({ "iat": null })), "`iat`"),
        (with(json!({ "sub": null })), "neither `sub` nor `sid`"),
        (format!("{0}&logout_token={0}", with(json!({}))), "one `logout_token`"),
    ] {
        let body = craac.log_out(&text).is(400).json();
        assert!(body["error_description"].as_str().unwrap().contains(description), "{body}");
    }
    craac.request(Method::POST, "/v1/backchannel-logout").body(with(json!({}))).ask().is(400);
    craac.accepts(&token(json!({})));
}
