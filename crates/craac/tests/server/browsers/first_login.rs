//! What the first login asks for, before craac knows who is there.

use super::{login_query, open, policy_with, start};
use crate::harness::Ask;

/// The `acr_values` of the first login for each path, under a policy with these replacements.
fn asked<const N: usize>(edits: &[(&str, &str)], address: &str, paths: [&str; N]) -> [String; N] {
    let (craac, _) = start(&policy_with(edits));
    paths.map(|path| {
        let query = login_query(open(&craac, path).header("X-Forwarded-For", address).ask());
        assert!(!query.contains("prompt"), "{query}");
        query.split_once("acr_values=").unwrap_or_default().1.to_owned()
    })
}

const ROOM: &str = "10.1.4.7";
const OUTSIDE: &str = "192.0.2.1";

#[test]
fn it_asks_for_what_the_resource_needs_from_here() {
    assert_eq!(asked(&[], ROOM, ["/wiki", "/payroll", "/vault"]), ["", "silver gold", "silver gold"]);
    // No login would open the vault from outside.
    assert_eq!(asked(&[], OUTSIDE, ["/payroll", "/vault"]), ["silver gold", ""]);
}

#[test]
fn a_requirement_counts_only_if_it_is_for_everyone() {
    for (coverage, expected) in [
        ("groups: [wiki]", "gold"),
        ("roles: [admin]", ""),
        ("except_roles: [admin]", ""),
        ("actions: [write]", ""),
        ("report_only: true", ""),
        ("when: subject.id != 'root'", ""),
    ] {
        let edit = ("roles: [admin], requires", &*format!("{coverage}, requires"));
        assert_eq!(asked(&[edit], OUTSIDE, ["/wiki"]), [expected], "{coverage}");
    }
}

#[test]
fn no_one_is_asked_for_more_than_they_might_need() {
    let either = (
        "roles: [admin], requires: { floors: { login: key } }",
        "requires: { any_of: [{ floors: { login: key } }, { floors: { location: 2 } }] }",
    );
    assert_eq!(asked(&[either], ROOM, ["/wiki"]), [""]);
    assert_eq!(asked(&[either], OUTSIDE, ["/wiki"]), ["gold"]);
    for (source, expected) in [
        ("{ from: signal, name: badge, per: subject, ttl: 1m }", ""),
        ("{ from: signal, name: badge, per: subject, ttl: 1m, max_level: 1 }", "gold"),
        ("{ from: signal, name: badge, ttl: 1m }", "gold"),
        ("{ from: token, claim: room }", ""),
        ("{ from: condition, when: subject.id == 'alice', level: 2 }", ""),
        ("{ from: condition, when: request.method == 'PUT', level: 2 }", "gold"),
    ] {
        let edit = ("location: [{ from", &*format!("location: [{source}, {{ from"));
        assert_eq!(asked(&[either, edit], OUTSIDE, ["/wiki"]), [expected], "{source}");
    }
}

#[test]
fn a_login_that_is_not_mapped_is_taken_to_be_weak() {
    assert_eq!(asked(&[("bronze: password, ", "")], OUTSIDE, ["/payroll"]), ["silver gold"]);
    let amr = "claim: amr, map: { pwd: password, mfa: otp }, ask: { otp: two-factors }";
    let edit = ("claim: acr, map: { bronze: password, silver: otp, gold: key }", amr);
    assert_eq!(asked(&[edit], OUTSIDE, ["/wiki", "/payroll"]), ["", "two-factors"]);
}

#[test]
fn the_issuer_with_token_from_is_the_one_that_browsers_use() {
    let other =
        "issuers:\n  - { issuer: https://robots.example, audience: records, jwks: keys.json, step_up: none }";
    let source = "login: [{ from: token, issuer: https://robots.example, claim: acr, map: { robot: key } }, \
        { issuer: https://idp.example/realms/hospital, from";
    assert_eq!(
        asked(&[("issuers:", other), ("login: [{ from", source)], OUTSIDE, ["/payroll"]),
        ["silver gold"]
    );
}
