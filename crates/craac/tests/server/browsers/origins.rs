//! Preflights, and refusals that a script on another origin can read.

use reqwest::blocking::RequestBuilder;
use serde_json::json;

use super::{WITHOUT_SECTION, check, policy, policy_with, site, start};
use crate::harness::replaying::resaved;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Craac};

const SPA: &str = "https://spa.example";

fn preflight(craac: &Craac, origin: &str, method: &str, uri: &str) -> RequestBuilder {
    check(craac, "OPTIONS", uri).header("Origin", origin).header("Access-Control-Request-Method", method)
}

#[test]
fn a_preflight_passes_only_from_a_listed_origin_and_for_a_route() {
    let (craac, key) = start(&policy_with(&[(SPA, "HTTPS://Spa.Example:443/, http://localhost:3000")]));
    for (origin, method, uri) in [(SPA, "PUT", "/payroll/a"), ("http://localhost:3000", "DELETE", "/vault/a")]
    {
        let reply = preflight(&craac, origin, method, uri).ask().rules(200, "preflight");
        assert_eq!([reply.header("x-craac-subject"), reply.header("x-craac-roles")], [Some("-"); 2]);
        assert_eq!(reply.header("access-control-allow-origin"), None);
    }
    assert_eq!(craac.metric(r#"craac_decisions_total{decision="permit",reason="preflight",group=""}"#), 2.0);

    for origin in ["https://spa.example.evil", "http://spa.example", "https://spa.example:8443", "null", ""] {
        let reply = preflight(&craac, origin, "GET", "/vault/a").ask().rules(401, "no_token");
        assert_eq!(reply.header("access-control-allow-origin"), None);
    }
    preflight(&craac, SPA, "DELETE", "/payroll/a").ask().rules(403, "no_route");
    preflight(&craac, SPA, "GET", "/nowhere").ask().rules(403, "no_route");
    preflight(&craac, SPA, "GET", "/public/../vault/a").ask().rules(403, "ambiguous_path");
    let vault = |method| preflight(&craac, SPA, method, "/vault/a");
    for request in [
        vault("get"),
        vault("GET, PUT"),
        vault("GET").header("Sec-WebSocket-Key", "a"),
        vault("GET").header("Origin", SPA),
        vault("GET").header("Access-Control-Request-Method", "PUT"),
        check(&craac, "OPTIONS", "/vault/a").header("Origin", SPA),
        check(&craac, "GET", "/vault/a").header("Origin", SPA).header("Access-Control-Request-Method", "GET"),
    ] {
        request.ask().rules(401, "no_token");
    }
    vault("GET").bearer_auth(key.token(json!({ "sub": "mallory" }))).ask().rules(403, "no_grant");
}

#[test]
fn a_script_on_a_listed_origin_can_read_each_refusal() {
    let (craac, key) = start(&policy());
    let weak = key.token(json!({ "acr": "bronze" }));
    for (request, status) in [
        (check(&craac, "GET", "/wiki"), 401),
        (check(&craac, "PUT", "/payroll").bearer_auth(&weak), 401),
        (check(&craac, "GET", "/vault").bearer_auth(&weak), 403),
        (check(&craac, "GET", "/wiki").header("X-Forwarded-Uri", "/twice"), 403),
    ] {
        let reply = request.header("Origin", SPA).ask().is(status);
        assert_eq!(reply.header("access-control-allow-origin"), Some(SPA));
        assert_eq!(reply.header("access-control-allow-credentials"), Some("true"));
        assert_eq!(reply.header("vary"), Some("Origin"));
        let exposed = reply.header("access-control-expose-headers").unwrap().to_lowercase();
        let names = reply.headers.keys().map(|name| name.as_str());
        for name in names.filter(|name| name.starts_with("x-craac-")).chain(["www-authenticate"]) {
            assert!(exposed.split(", ").any(|it| it == name), "{name}");
        }
    }
}

#[test]
fn replay_judges_a_logged_preflight_by_the_new_origins() {
    let (craac, _) = start(&policy());
    preflight(&craac, SPA, "PUT", "/payroll/a").ask().is(200);
    preflight(&craac, "https://new.example", "GET", "/vault/a").ask().is(401);
    assert_eq!(craac.decisions()[0]["route"]["preflight"], json!({ "origin": SPA, "method": "PUT" }));
    assert_eq!(craac.replayed(&resaved(&policy())), "unchanged 2");
    assert_eq!(craac.replayed(&policy_with(&[(SPA, "https://new.example")])), "gained 1, lost 1");
    assert_eq!(craac.replayed(&policy_with(&[("[GET, PUT]", "[GET]")])), "lost 1, unchanged 1");

    let masked = site(&policy(), &SigningKey::new("k1")).more_settings("mask = ['/route/preflight']").start();
    preflight(&masked, SPA, "GET", "/vault/a").ask().is(200);
    assert_eq!(masked.replayed(&resaved(&policy())), "masked 1");

    let (earlier, _) = start(WITHOUT_SECTION);
    preflight(&earlier, SPA, "GET", "/vault/a").ask().is(401);
    assert_eq!(earlier.replayed(&policy()), "unlogged 1");
}
