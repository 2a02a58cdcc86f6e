//! What a record is about. Its key is a selector as JSON, a tab, and an id.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::json_field::{JsonField, as_id};
use crate::token::Token;

/// The kind of a record, and the tokens that its id is compared with. The stores hold this, so no name may change.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Selector {
    /// The type of event whose values the records hold. Revocations have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) event: Option<String>,
    /// The issuer of the tokens, or `None` for any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) issuer: Option<String>,
    pub(crate) by: Identifier,
    /// Whether it selects only tokens that name no session.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) without_session: bool,
}

/// What a record's id is.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Identifier {
    /// The id of a subject of this type.
    Subject(String),
    /// The value of this claim.
    Claim(JsonField),
    /// The e-mail address in this claim, in lower case.
    Email(JsonField),
    Session,
    TokenId,
    /// The client's address.
    Address,
    /// The id is empty.
    Everyone,
}

impl Selector {
    pub(crate) fn of_revocations(issuer: Option<&str>, by: Identifier) -> Self {
        Self { event: None, issuer: issuer.map(Into::into), by, without_session: false }
    }

    /// The part of a key before its tab.
    pub(crate) fn prefix(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    pub(crate) fn key(&self, id: &str) -> String {
        join_key(&self.prefix(), id)
    }

    /// The ids under which a revocation of this token would be recorded.
    pub(super) fn revocation_ids<'t>(
        &self,
        token: &'t Token,
    ) -> impl Iterator<Item = Cow<'t, str>> + use<'t> {
        let applies = self.event.is_none()
            && self.issuer.as_ref().is_none_or(|issuer| issuer == token.issuer())
            && !(self.without_session && Identifier::Session.of_token(token).is_some());
        // Many opaque tokens have no `jti`, so the token itself is an id too.
        let text = token.opaque_text().filter(|_| self.by == Identifier::TokenId);
        applies.then(|| self.by.of_token(token).into_iter().chain(text.map(Into::into))).into_iter().flatten()
    }
}

impl Identifier {
    /// The token's id of this kind, if it has one.
    pub(crate) fn of_token<'t>(&self, token: &'t Token) -> Option<Cow<'t, str>> {
        let (subject, claims) = (token.subject(), token.claims());
        match self {
            Self::Subject(kind) => (subject.kind == *kind).then(|| subject.id.as_str().into()),
            Self::Claim(claim) => claim.find(claims).and_then(as_id),
            Self::Email(claim) => Some(claim.find(claims).and_then(as_id)?.to_lowercase().into()),
            Self::Session => claims.get("sid").and_then(as_id),
            Self::TokenId => claims.get("jti").and_then(as_id),
            Self::Address | Self::Everyone => None,
        }
    }
}

pub(super) fn join_key(prefix: &str, id: &str) -> String {
    [prefix, id].join("\t")
}

/// JSON has no raw tab, so the first one ends the selector.
pub(crate) fn split_key(key: &str) -> Option<(&str, &str)> {
    key.split_once('\t')
}
