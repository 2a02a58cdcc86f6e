//! The subject's properties that an issuer's tokens give.

use std::sync::Arc;

use craac_core::internal::{CompiledPolicy, DeclaredKeys, Node, Object, Report, excerpt};
use serde_json::Value;

use super::{InvalidToken, TokenError};
use crate::json_field::JsonField;

/// An issuer's `properties`.
#[derive(Debug, Default)]
pub(super) struct PropertyClaims {
    claims: Vec<(String, JsonField)>,
    /// The keys that the policy declares for each type of subject that the issuer can name.
    types: Vec<(String, DeclaredKeys)>,
}

impl PropertyClaims {
    pub(super) fn compile<'k>(
        issuer: &Node,
        subject_types: impl Iterator<Item = &'k str>,
        policy: &CompiledPolicy,
        report: &mut Report<'_>,
    ) -> Arc<Self> {
        if issuer.get("properties").is_none() {
            return Arc::default();
        }
        report.refuse_mistakes();
        let mut claims = Vec::new();
        for (key, span, claim) in issuer.entries_of("properties") {
            if key == "roles" {
                report.error(
                    span,
                    "`roles` cannot be one of `properties`",
                    "name that claim in `roles_claim`",
                );
            }
            // A claim's name can be a URL, with dots and slashes of its own.
            if let Some(name) =
                claim.text().filter(|it| it.contains(['.', '/']) && !it.starts_with('/') && !it.contains(':'))
            {
                let (message, nested) =
                    (format!("`{}` is read as the name of one claim", excerpt(name)), name.replace('.', "/"));
                let help = format!(
                    "for a claim within another, write `/{}`; else write it as a JSON Pointer too",
                    excerpt(&nested)
                );
                report.warn(claim.span, "missing_slash", None, message, help);
            }
            claims.extend(JsonField::read(claim, report).map(|claim| (key.into(), claim)));
        }
        let types =
            subject_types.filter_map(|kind| Some((kind.into(), policy.types().of_subject(kind)?.clone())));
        Arc::new(Self { claims, types: types.collect() })
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.claims.iter().map(|(key, _)| key.as_str())
    }

    /// The claim of the property `email`, or else the claim `email` if some property has it.
    pub(super) fn email_claim(&self) -> Option<&JsonField> {
        let named = self.claims.iter().find(|(key, _)| key == "email");
        named.or_else(|| self.claims.iter().find(|(_, claim)| claim.is("email"))).map(|(_, claim)| claim)
    }

    /// Returns the properties in the claims. An unreadable claim is an error, because taking it for a missing
    /// one would bypass the deny rules that test for it.
    pub(super) fn read(&self, claims: &Value, subject_type: &str) -> Result<Object, TokenError> {
        let mut properties = Object::new();
        for (key, claim) in &self.claims {
            if claim.is_by_reference(claims) {
                return Err(InvalidToken::PropertyByReference.into());
            } else if claim.has_bad_parent(claims) {
                return Err(TokenError::wrong_type(key));
            }
            properties.extend(claim.find(claims).map(|value| (key.clone(), value.clone())));
        }
        let declared = self.types.iter().find(|(kind, _)| kind == subject_type);
        match declared.and_then(|(_, keys)| keys.first_mismatch(&properties)) {
            Some((key, _)) => Err(TokenError::wrong_type(key)),
            None => Ok(properties),
        }
    }
}
