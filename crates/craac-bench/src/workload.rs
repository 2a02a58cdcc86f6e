//! The workload: a doctor reads `statistics` under the hospital's `strict` strategy, in each of 500 contexts.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

pub const POLICY: &str = include_str!("../../../config/examples/paper.yaml");
pub const CONTEXT_COUNT: usize = 500;

/// The ratings of a scale of four levels, in 1200ths.
pub const FOUR_LEVEL_RATINGS: [i64; 4] = [75, 175, 325, 625];
/// The ratings of a scale of five levels, in 1200ths.
pub const FIVE_LEVEL_RATINGS: [i64; 5] = [48, 108, 188, 308, 548];

/// Policy sections that make every level come from evidence, as sent by [`Context::gateway_headers`].
const SOURCES: &str = r#"
issuers:
  - { issuer: https://idp.example, audience: records, jwks: keys.json, roles_claim: roles }
sources:
  etoken: [{ from: token, claim: acr, map: { acr-1: 1, acr-2: 2, acr-3: 3, acr-4: 4 }, max_age: 12h }]
  location:
    - from: network
      map: { 0.0.0.0/0: 0, 10.1.0.0/16: 1, 10.2.0.0/16: 2, 10.3.0.0/16: 3, 10.4.0.0/16: 4 }
  channel: [{ from: tls, map: { "1.0": 0, "1.1": 1, "1.2": 2, "1.3": 3 }, client_certificate: 4 }]
  intrusion_response: [{ from: signal, name: ids, per: subject, ttl: 1h }]
routes:
  - { path: "/public/{*rest}", public: true }
  - { path: "/statistics/{id}", resource: statistics }
  - { path: "/patients/{id}/dna", resource: dna }
"#;

pub fn gateway_policy() -> String {
    policy_with(SOURCES)
}

/// Returns the policy with more lines after its last rule.
pub fn policy_with(lines: &str) -> String {
    let (rules, _) = POLICY.split_once("\n# The end marker").expect("the policy has the marker");
    format!("{rules}{lines}...\n")
}

/// The data that the policy in Rego reads.
pub fn rego_data() -> Value {
    let rating = |numerator: i64| numerator as f64 / 1200.0;
    json!({
        "users": { "alice": ["doctor"] },
        "four": FOUR_LEVEL_RATINGS.map(rating),
        "five": FIVE_LEVEL_RATINGS.map(rating),
        "oloa": { "statistics": rating(FOUR_LEVEL_RATINGS[1]) },
    })
}

#[derive(Debug, Clone, Copy)]
pub struct Context {
    /// This level starts at 1. The other three start at 0.
    pub etoken: usize,
    pub location: usize,
    pub channel: usize,
    pub intrusion_response: usize,
}

pub fn contexts() -> impl Iterator<Item = Context> {
    (0..CONTEXT_COUNT).map(Context::from_index)
}

/// Fails unless a contender permits the same contexts as [`Context::meets_oloa`]. Run it before measuring.
pub fn check(name: &str, permits: Vec<bool>) -> Result<()> {
    let count = permits.iter().filter(|is_permit| **is_permit).count();
    let expected: Vec<bool> = contexts().map(|context| context.meets_oloa(2)).collect();
    ensure!(count == 171 && permits == expected, "{name} permits {count} of 500, and not the same 171");
    Ok(())
}

impl Context {
    pub fn from_index(n: usize) -> Self {
        Self { etoken: n / 125 + 1, location: n / 25 % 5, channel: n / 5 % 5, intrusion_response: n % 5 }
    }

    /// Returns whether the RLoA reaches the OLoA of this level. It uses integers, so ties are exact.
    pub fn meets_oloa(self, level: usize) -> bool {
        let oloa = FOUR_LEVEL_RATINGS[level - 1];
        let authn = 1200 * 1200
            - (1200 - FOUR_LEVEL_RATINGS[self.etoken - 1]) * (1200 - FIVE_LEVEL_RATINGS[self.location]);
        authn >= oloa * 1200
            && FIVE_LEVEL_RATINGS[self.channel].min(FIVE_LEVEL_RATINGS[self.intrusion_response]) >= oloa
    }

    pub fn levels(self) -> Value {
        let Self { etoken, location, channel, intrusion_response } = self;
        json!({ "etoken": etoken, "location": location, "channel": channel, "intrusion_response": intrusion_response })
    }

    pub fn request(self) -> Value {
        json!({
            "subject": { "type": "user", "id": "alice" },
            "action": { "name": "read" },
            "resource": { "type": "statistics", "id": "2026" },
            "context": self.levels(),
        })
    }

    pub fn rego_input(self) -> Value {
        json!({
            "subject": "alice", "action": "read", "type": "statistics", "etoken": self.etoken - 1,
            "location": self.location, "channel": self.channel, "ir": self.intrusion_response,
        })
    }

    /// Returns the headers of a forward-auth check. They carry `location` and `channel`. `etoken` comes from
    /// the token, and `intrusion_response` from a signal about the token's subject.
    pub fn gateway_headers(self, token: &str) -> Vec<(&'static str, String)> {
        vec![
            ("Authorization", format!("Bearer {token}")),
            ("X-Forwarded-Method", "GET".into()),
            ("X-Forwarded-Host", "records.example".into()),
            ("X-Forwarded-Uri", "/statistics/2026?page=1".into()),
            ("X-Forwarded-For", format!("10.{}.0.7", self.location)),
            ("X-Craac-Tls-Version", format!("TLSv1.{}", self.channel.min(3))),
            ("X-Craac-Client-Verified", if self.channel == 4 { "SUCCESS" } else { "NONE" }.into()),
        ]
    }
}
