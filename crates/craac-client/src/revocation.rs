//! What a caller revokes.

use serde_json::{Value, json};

use crate::Entity;

/// The tokens of a subject or of a session, or one token. Pass it to [`Client::revoke`](crate::Client::revoke).
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Revocation {
    /// The name of the field that holds `id`.
    field: &'static str,
    id: String,
    subject_type: Option<String>,
    issuer: Option<String>,
}

impl Revocation {
    /// The tokens of every login that this subject has made so far. A later login works.
    pub fn subject(subject: &Entity) -> Self {
        Self { subject_type: Some(subject.kind().into()), ..Self::subject_id(subject.id()) }
    }

    /// Like [`Revocation::subject`], for a subject of the usual type, which the server knows.
    pub fn subject_id(id: impl Into<String>) -> Self {
        Self::new("subject", id.into())
    }

    /// Every token with this `sid` claim.
    pub fn session(sid: impl Into<String>) -> Self {
        Self::new("session", sid.into())
    }

    /// The token with this `jti` claim, or this opaque token.
    pub fn token_id(jti: impl Into<String>) -> Self {
        Self::new("token_id", jti.into())
    }

    /// Limits it to the tokens of one of the policy's issuers.
    pub fn with_issuer(self, issuer: impl Into<String>) -> Self {
        Self { issuer: Some(issuer.into()), ..self }
    }

    /// The parameters of a query that names it.
    pub(crate) fn fields(&self) -> impl Iterator<Item = (&str, &String)> {
        let optional = [("subject_type", &self.subject_type), ("issuer", &self.issuer)];
        let given = optional.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
        [(self.field, &self.id)].into_iter().chain(given)
    }

    pub(crate) fn to_json(&self) -> Value {
        let named = match &self.subject_type {
            Some(kind) => json!({ "type": kind, "id": self.id }),
            None => json!(self.id),
        };
        json!({ self.field: named, "issuer": self.issuer })
    }

    fn new(field: &'static str, id: String) -> Self {
        Self { field, id, subject_type: None, issuer: None }
    }
}
