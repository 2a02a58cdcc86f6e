//! Requirements and roles that need assurance, through the server.

mod against_model;
mod company;
#[path = "../../../../craac-core/tests/model/mod.rs"]
mod model;
mod step_up;

use std::fs;

use serde_json::{Value, json};

use crate::harness::replaying::edited;
use crate::harness::tokens::SigningKey;
use crate::harness::{Site, repository, shipped};

pub(crate) const DESKTOP: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64)";

/// The company's policy, with its issuer's keys in `keys.json`.
pub(crate) fn company() -> String {
    edited(
        &shipped("examples/company.yaml"),
        "    audience: apps\n",
        "    audience: apps\n    jwks: keys.json\n",
    )
}

impl Site {
    /// Adds the company's data files, with the countries of this database in the repository.
    pub(crate) fn with_company_data(self, database: &str) -> Self {
        let countries = fs::read(repository().join(database)).unwrap();
        self.with("hijackers.txt", shipped("examples/hijackers.txt")).with("countries.mmdb", countries)
    }
}

impl SigningKey {
    /// A token of the company's issuer for one of its staff after a login with a password, with these changes.
    pub(crate) fn company_token(&self, changes: Value) -> String {
        let mut claims = json!({
            "iss": "https://idp.example/realms/company", "aud": "apps", "azp": "portal",
            "acr": "pwd", "roles": ["staff"], "sid": "s-1", "device_id": "laptop-1",
        });
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.token(claims)
    }
}
