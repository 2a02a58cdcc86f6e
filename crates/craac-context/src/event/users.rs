//! How the ids in events and logout tokens select the tokens of one issuer.

use crate::json_field::JsonField;
use crate::record::{Identifier, Selector};
use crate::token::Issuer;

/// A kind of id, and its value.
pub(crate) type Name = (Identifier, String);

pub(crate) struct Users {
    pub(crate) issuer: String,
    /// The type of the issuer's subjects that are not clients.
    pub(crate) subject_type: String,
    /// One for each type of subject that the issuer has.
    subjects: Vec<Identifier>,
    /// The claim that holds the sender's ids, if that is not the one that holds the subject's id.
    id_claim: Option<Identifier>,
    email: Option<Identifier>,
}

impl Users {
    /// `id_claim` is `sub` unless it is given.
    pub(super) fn new(issuer: &Issuer, id_claim: Option<JsonField>) -> Self {
        let id_claim =
            Some(id_claim.unwrap_or(JsonField::named("sub"))).filter(|it| it != issuer.subject_claim());
        Self {
            issuer: issuer.name().into(),
            subject_type: issuer.subject_type().into(),
            subjects: issuer.subject_types().map(|kind| Identifier::Subject(kind.into())).collect(),
            id_claim: id_claim.map(Identifier::Claim),
            email: issuer.email_claim().cloned().map(Identifier::Email),
        }
    }

    /// Every way in which a user can be named.
    pub(crate) fn identifiers(&self) -> impl Iterator<Item = &Identifier> {
        self.subjects.iter().chain(&self.id_claim).chain(&self.email)
    }

    /// The names for a `sub`.
    pub(super) fn with_sub(&self, sub: &str) -> Vec<Name> {
        let identifiers = self.id_claim.as_ref().map_or(&self.subjects[..], std::slice::from_ref);
        identifiers.iter().map(|by| (by.clone(), sub.into())).collect()
    }

    /// The names for an id that could be a `sub`, or the id of a subject.
    pub(super) fn with_opaque_id(&self, id: &str) -> Vec<Name> {
        self.subjects.iter().chain(&self.id_claim).map(|by| (by.clone(), id.into())).collect()
    }

    /// Returns `None` if the issuer's `properties` name no claim for it.
    pub(super) fn with_email(&self, email: &str) -> Option<Name> {
        Some((self.email.clone()?, email.to_lowercase()))
    }

    /// The keys that revoke some sessions, or else all the tokens of some users. Access tokens often lack `sid`, and
    /// one that does may belong to any session of its user, so it is revoked with each.
    pub(super) fn revocation_keys(&self, users: Vec<Name>, sessions: Vec<String>) -> Vec<String> {
        let without_session = !sessions.is_empty();
        let users =
            users.into_iter().map(|(by, id)| Selector { without_session, ..self.selector(by) }.key(&id));
        sessions.iter().map(|id| self.selector(Identifier::Session).key(id)).chain(users).collect()
    }

    pub(super) fn selector(&self, by: Identifier) -> Selector {
        Selector::of_revocations(Some(&self.issuer), by)
    }
}
