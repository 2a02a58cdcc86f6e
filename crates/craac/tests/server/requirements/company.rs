//! The company's policy behind forward-auth: the answers, the log, the metrics and replay.

use serde_json::{Value, json};

use super::{DESKTOP, company};
use crate::harness::replaying::{LOGGED, edited, resaved};
use crate::harness::tokens::{GATEWAY_SETTINGS, SigningKey, jwks};
use crate::harness::{Ask, Craac, Reply, Site};

struct Company {
    craac: Craac,
    issuer: SigningKey,
}

impl Company {
    /// `log_settings` join the `[decision_log]` table.
    fn start(log_settings: &str) -> Self {
        let issuer = SigningKey::new("k1");
        let site = Site::new(&company()).with_company_data("config/examples/countries.mmdb");
        let site = site.with("keys.json", jwks(&[&issuer]));
        Self {
            craac: site
                .settings(&format!("{GATEWAY_SETTINGS}show_advice = true\n{LOGGED}{log_settings}"))
                .start(),
            issuer,
        }
    }

    fn get(&self, uri: &str, claims: Value) -> Reply {
        // The last address counts, and this one is in Germany.
        let check =
            self.craac.forward_auth(uri).header("X-Forwarded-For", "192.0.2.1").header("User-Agent", DESKTOP);
        check.bearer_auth(self.issuer.company_token(claims)).ask()
    }

    /// The lists of names in the last line of the log.
    fn logged(&self) -> Value {
        let line = self.craac.decisions().pop().unwrap();
        let keys = ["rules", "unmet", "would_deny", "inactive_roles"].into_iter();
        keys.filter_map(|key| Some((key, line.get(key)?.clone()))).collect()
    }
}

#[test]
fn the_log_and_the_metrics_name_what_is_unmet() {
    let company = Company::start("");
    company.get("/wiki/home", json!({})).rules(401, "insufficient_assurance");
    let would_deny = ["compliant-device", "mfa-for-everyone"];
    let expected =
        json!({ "rules": ["staff-work"], "unmet": ["managed-device-or-mfa"], "would_deny": would_deny });
    assert_eq!(company.logged(), expected);
    company.get("/wiki/home", json!({ "acr": "otp" })).rules(200, "granted");
    assert_eq!(company.logged(), json!({ "rules": ["staff-work"], "would_deny": ["compliant-device"] }));
    company.get("/status/", json!({ "roles": ["admin"] })).rules(200, "granted");
    let expected = json!({ "rules": ["admins-do-all", "anyone-reads-the-status"], "inactive_roles": ["admin", "staff"] });
    assert_eq!(company.logged(), expected);

    let count = |metric, name| {
        company.craac.metric(&format!("craac_requirement_{metric}_total{{requirement=\"{name}\"}}"))
    };
    assert_eq!([count("unmet", "managed-device-or-mfa"), count("unmet", "compliant-device")], [1.0, 0.0]);
    assert_eq!(would_deny.map(|name| count("would_deny", name)), [2.0, 1.0]);
}

#[test]
fn an_application_is_told_only_the_active_roles() {
    let company = Company::start("");
    for (acr, roles, expected) in [
        ("pwd", json!(["admin"]), Some("-")),
        ("otp", json!(["admin", "finance"]), Some("finance,staff")),
        ("key", json!(["admin"]), Some("admin,staff")),
    ] {
        for uri in ["/status/", "/public/news"] {
            let reply = company.get(uri, json!({ "acr": acr, "roles": roles })).is(200);
            assert_eq!(reply.header("x-craac-roles"), expected, "{acr} {uri}");
        }
    }
}

#[test]
fn a_risky_session_needs_a_fresh_second_factor_and_no_other_session_does() {
    let company = Company::start("");
    company.craac.put_signal("session-risk", &json!({ "key": "s-1", "value": "high" })).is(204);
    let challenge = company.get("/wiki/home", json!({ "acr": "otp", "auth_time": -600 })).is(401);
    let challenge = challenge.header("www-authenticate").unwrap();
    assert!(challenge.contains(r#"acr_values="sms otp key pwd-key", max_age="300""#), "{challenge}");
    company.get("/wiki/home", json!({ "acr": "otp", "auth_time": -10 })).is(200);
    company.get("/wiki/home", json!({ "acr": "otp", "auth_time": -600, "sid": "s-2" })).is(200);
    // Without `sid`, nobody can tell whether the session is the risky one.
    company.get("/wiki/home", json!({ "acr": "otp", "auth_time": -600, "sid": null })).is(401);
}

#[test]
fn no_login_is_asked_for_where_none_would_do() {
    let company = Company::start("");
    let refusal =
        company.get("/admin/users", json!({ "roles": ["admin"] })).rules(403, "insufficient_assurance");
    assert_eq!(refusal.header("www-authenticate"), None);
    assert_eq!(refusal.header("x-craac-advice"), Some("etoken=4;device=2"));
}

#[test]
fn replay_shows_whom_a_report_only_requirement_would_refuse() {
    let company = Company::start("");
    company.craac.put_signal("device", &json!({ "key": "laptop-1", "value": "compliant" })).is(204);
    for claims in [json!({}), json!({ "acr": "otp" }), json!({ "device_id": "phone" })] {
        company.get("/wiki/home", claims);
    }
    assert_eq!(company.craac.replayed(&resaved(&super::company())), "unchanged 3");
    let enforced = edited(&super::company(), "{ etoken: sms } }\n    report_only: true", "{ etoken: sms } }");
    assert_eq!(company.craac.replayed(&enforced), "lost 1, unchanged 2");
}

#[test]
fn a_mask_on_roles_hides_the_names_that_would_give_them_away() {
    let company = Company::start("mask = [\"/roles\"]\n");
    company.get("/status/", json!({ "roles": ["admin"] })).is(200);
    assert!(!company.craac.site.read("decisions.jsonl").contains("admin"));
}
