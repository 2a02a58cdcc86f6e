//! Validates a caller's revocation against the policy, and applies revocations to tokens.

use std::time::SystemTime;

use craac_core::internal::FieldError;

use super::ContextResolver;
use super::signals::{OFFLINE, check_length};
use crate::record::{Identifier, ListedRevocation, Records, Selector};
use crate::store::NotStored;
use crate::token::{Issuer, Token, TokenError, holds_jwt};

/// What a caller revokes.
pub struct RevocationTarget {
    /// A subject, a session or a token.
    pub revoked: Revoked,
    /// The issuer whose tokens it is about, or `None` for any.
    pub issuer: Option<String>,
}

/// A subject, a session or a token.
pub enum Revoked {
    /// A subject's type and id. With no type, it has that of the issuer's subjects, or else the usual one.
    Subject(Option<String>, String),
    /// A `sid`.
    Session(String),
    /// A `jti`.
    TokenId(String),
}

/// Why revocations were not changed or listed.
#[derive(Debug)]
pub enum RevocationError {
    /// The request is not valid under this policy.
    Invalid(FieldError),
    /// There is no such revocation to lift.
    NotFound,
    /// The store did not accept or confirm it.
    NotStored(NotStored),
}

impl ContextResolver {
    /// Fails if there is no store that would keep a revocation.
    pub fn check_store(&self) -> Result<(), NotStored> {
        self.records().map(drop)
    }

    /// Whether it refuses every token, because it has not copied the revocations since it started.
    pub fn lacks_revocations(&self) -> bool {
        self.records().is_ok_and(|records| records.lacks_first_copy(self.takes_revocations))
    }

    /// Whether the policy or the settings provide for revocations.
    pub fn expects_revocations(&self) -> bool {
        self.takes_revocations || self.providers.as_ref().is_some_and(|it| it.records.are_expected())
    }

    /// Revokes as of now.
    pub async fn revoke(&self, target: &RevocationTarget) -> Result<(), RevocationError> {
        Ok(self.records()?.revoke(&self.revocation_key(target)?).await?)
    }

    /// Lifts the revocation that was made with this target.
    pub async fn lift(&self, target: &RevocationTarget) -> Result<(), RevocationError> {
        self.lift_key(&self.revocation_key(target)?).await
    }

    /// Lifts a revocation by the id that the list gives it.
    pub async fn lift_by_id(&self, id: &str) -> Result<(), RevocationError> {
        self.lift_key(&listed_key("id", id)?).await
    }

    /// Lists the revocations in force that come after the one with this id.
    pub async fn list_revocations(
        &self,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<ListedRevocation>, RevocationError> {
        let after = after.map(|id| listed_key("after", id)).transpose()?;
        Ok(self.records()?.list(after.as_deref(), limit).await?)
    }

    #[inline]
    pub(super) fn check_revocations(&self, token: &Token, now: SystemTime) -> Result<(), TokenError> {
        self.providers.as_ref().map_or(Ok(()), |it| it.records.check(token, now, self.takes_revocations))
    }

    pub(super) fn records(&self) -> Result<&Records, NotStored> {
        let records = &self.providers.as_ref().ok_or(OFFLINE)?.records;
        records.check_store().map(|()| records)
    }

    async fn lift_key(&self, key: &str) -> Result<(), RevocationError> {
        self.records()?.lift(key).await?.then_some(()).ok_or(RevocationError::NotFound)
    }

    /// Refuses what could match no token, since the caller would believe that it had taken effect.
    fn revocation_key(
        &self,
        RevocationTarget { revoked, issuer }: &RevocationTarget,
    ) -> Result<String, FieldError> {
        let sections = &self.policy.sections;
        let issuers: Vec<_> = sections
            .issuers
            .iter()
            .filter(|it| issuer.as_ref().is_none_or(|name| it.name() == name))
            .collect();
        if issuer.is_some() && issuers.is_empty() {
            return Err(FieldError::new("issuer", "is not one of the policy's issuers"));
        }
        let (field, by, id) = match revoked {
            Revoked::Session(id) => ("session", Identifier::Session, id),
            Revoked::TokenId(id) => ("token_id", Identifier::TokenId, id),
            Revoked::Subject(kind, id) => {
                let usual = issuer
                    .as_ref()
                    .and(issuers.first())
                    .map_or(&*sections.default_subject_type, |it| it.subject_type());
                let kind = kind.as_deref().unwrap_or(usual);
                let mut types = issuers
                    .iter()
                    .copied()
                    .flat_map(Issuer::subject_types)
                    .chain(issuers.is_empty().then_some(usual));
                if !types.any(|known| known == kind) {
                    let help = "give `subject` as an object, whose `type` is an issuer's `subject_type`";
                    return Err(FieldError::new("subject", "is of a type that no token has").with_help(help));
                }
                ("subject", Identifier::Subject(kind.into()), id)
            }
        };
        if holds_jwt(id) {
            return Err(FieldError::new(field, "is a whole token").with_help("give the value of its claim"));
        }
        Ok(Selector::of_revocations(issuer.as_deref(), by).key(check_length(field, id)?))
    }
}

fn listed_key(field: &str, id: &str) -> Result<String, FieldError> {
    ListedRevocation::key_of(id).ok_or_else(|| FieldError::new(field, "is not the id of a revocation"))
}

impl From<FieldError> for RevocationError {
    fn from(error: FieldError) -> Self {
        Self::Invalid(error)
    }
}

impl From<NotStored> for RevocationError {
    fn from(error: NotStored) -> Self {
        Self::NotStored(error)
    }
}
