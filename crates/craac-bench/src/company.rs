//! The company's workload: staff and admins read the wiki, with each login, device, login age and country.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::workload::CONTEXT_COUNT;

const POLICY: &str = include_str!("../../../config/examples/company.yaml");
const ROLES: [&str; 3] = ["staff", "finance", "admin"];
const ACRS: [&str; 5] = ["pwd", "sms", "otp", "key", "pwd-key"];
/// For each level of `login`, the age of a login in seconds.
const LOGIN_AGES: [u64; 3] = [7200, 1800, 0];
/// For each level of `country`, an address that the example's database puts there.
const ADDRESSES: [&str; 3] = ["203.0.113.7", "198.51.100.7", "192.0.2.7"];
const USER_AGENT: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) \
                          Chrome/140.0.0.0 Safari/537.36";
pub const DEVICE_LEVELS: usize = 4;

/// The policy for the library, which takes no sources. It stores a subject for each role, as the hospital does.
pub fn library_policy() -> String {
    let (rules, _) = POLICY.split_once("\nissuers:").expect("the issuers follow the requirements");
    let users = Value::from_iter(ROLES.map(|role| (role, json!({ "roles": [role] }))));
    format!("{rules}\nsubjects: {{ user: {users} }}\n")
}

/// The whole policy, with its issuer's keys in `keys.json`, and its data files in the repository.
pub fn gateway_policy() -> String {
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../../config/examples");
    let policy = POLICY.replace("    audience: apps\n", "    audience: apps\n    jwks: keys.json\n");
    let files = ["hijackers.txt", "countries.mmdb"];
    files
        .iter()
        .fold(policy, |policy, file| policy.replace(file, &json!(format!("{examples}/{file}")).to_string()))
}

#[derive(Debug, Clone, Copy)]
pub struct Case {
    role: &'static str,
    /// This level starts at 1. The other three start at 0.
    etoken: usize,
    device: usize,
    login: usize,
    country: usize,
}

pub fn cases() -> impl Iterator<Item = Case> {
    (0..CONTEXT_COUNT).map(|n| Case {
        role: ROLES[n % 3],
        etoken: n / 3 % 5 + 1,
        device: n / 15 % DEVICE_LEVELS,
        login: n / 60 % 3,
        country: 2 - n / 180,
    })
}

/// Fails unless a contender permits the same cases as [`Case::is_permitted`]. Run it before measuring.
pub fn check(name: &str, permits: Vec<bool>) -> Result<()> {
    ensure!(permits.into_iter().eq(cases().map(Case::is_permitted)), "{name} permits other cases");
    Ok(())
}

impl Case {
    pub fn is_permitted(self) -> bool {
        let Self { role, etoken, device, login, country } = self;
        let is_strong = if role == "admin" { etoken >= 4 && device >= 2 } else { etoken >= 2 || device >= 2 };
        is_strong && (device == 3 || login >= 1) && country >= 1
    }

    /// It states all ten levels.
    pub fn request(self) -> Value {
        let Self { role, etoken, device, login, country } = self;
        let context = json!({
            "etoken": etoken, "device": device, "login": login, "country": country, "platform": 2, "client": 1,
            "network": 1, "session_risk": 1, "user_risk": 1, "insider_risk": 1,
        });
        json!({ "subject": role, "action": "read", "resource": "wiki/home", "context": context })
    }

    /// The claims of a token that is issued `now`, in seconds. Each level of `device` has a device of that name.
    pub fn claims(self, now: u64) -> Value {
        json!({
            "iss": "https://idp.example/realms/company", "aud": "apps", "azp": "portal", "sub": self.role,
            "roles": [self.role], "acr": ACRS[self.etoken - 1], "auth_time": now - LOGIN_AGES[self.login],
            "exp": now + 3600, "sid": "a-session", "device_id": self.device.to_string(),
        })
    }

    pub fn gateway_headers(self, token: &str) -> Vec<(&'static str, String)> {
        vec![
            ("Authorization", format!("Bearer {token}")),
            ("User-Agent", USER_AGENT.into()),
            ("X-Forwarded-Method", "GET".into()),
            ("X-Forwarded-Host", "apps.example".into()),
            ("X-Forwarded-Uri", "/wiki/home?page=1".into()),
            ("X-Forwarded-For", ADDRESSES[self.country].into()),
        ]
    }
}
