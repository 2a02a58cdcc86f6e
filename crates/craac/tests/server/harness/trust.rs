//! A policy for testing sources: reading `records` needs `trust` 3, and reading `notices` needs nothing.

use serde_json::{Value, json};

use super::Craac;
use super::tokens::ISSUER;

/// Returns a policy in which `trust` has these sources, and the default level 1.
pub(crate) fn policy(sources: &str) -> String {
    format!(
        "version: 1
attributes:
  trust: {{ scale: {{ min: 0, max: 4 }}, values: {{ high: 4 }}, default: 1 }}
  spare: {{ scale: {{ min: 0, max: 4 }} }}
strategies:
  either: {{ strongest: [trust, spare] }}
default_strategy: either
groups:
  records: {{ oloa: none, floors: {{ trust: 3 }} }}
  notices: {{ oloa: none }}
rules:
  - {{ name: anyone-reads, roles: ['*'], actions: [read], groups: [records, notices] }}
sources:
  trust: [{sources}]
"
    )
}

/// Returns [`policy`] with the issuers [`ISSUER`] and `https://other.example`, whose keys
/// are in `keys.json` and `other.json`.
pub(crate) fn policy_with_issuers(sources: &str) -> String {
    format!(
        "{}issuers:
  - {{ issuer: '{ISSUER}', audience: records, jwks: keys.json }}
  - {{ issuer: 'https://other.example', audience: records, jwks: other.json }}
",
        policy(sources)
    )
}

impl Craac {
    #[track_caller]
    pub(crate) fn read(&self, subject: impl Into<Value>, resource: &str, context: Value) -> Value {
        self.decide(
            &json!({ "subject": subject.into(), "action": "read", "resource": resource, "context": context }),
        )
    }

    /// Describes a subject's `trust`, such as `3 from signal`, `failed` or `absent`.
    /// Asserts that the decision agrees with it.
    #[track_caller]
    pub(crate) fn trust(&self, subject: impl Into<Value>, context: Value) -> String {
        let answer = self.read(subject, "records", context);
        let floor = &answer["trace"]["floors"][0];
        assert_eq!(answer["decision"] == "permit", floor["level"].as_i64() >= Some(3), "{answer}");
        let mut others = floor["other_sources"].as_array().into_iter().flatten();
        match floor["source"].as_str() {
            Some(source) => format!("{} from {source}", floor["level"]),
            None if others.any(|other| other["failed"] == true) => "failed".into(),
            None => "absent".into(),
        }
    }

    /// Replaces the policy, and waits until the new one decides.
    #[track_caller]
    pub(crate) fn switch_policy(&self, policy: &str) {
        let revision = || self.get("/v1/policy").is(200).json()["revision"].clone();
        let old = revision();
        self.site.write("policy.yaml", policy);
        super::eventually("the new policy is live", || (revision() != old).then_some(()));
    }
}
