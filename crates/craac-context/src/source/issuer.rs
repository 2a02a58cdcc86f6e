//! Which issuers' tokens a source reads.

use craac_core::internal::Shape::Text;
use craac_core::internal::{Field, Node, Report};

use crate::token::{Issuer, Token};

pub(super) const ISSUER: Field<'static> =
    Field::optional("issuer", Text, "The one issuer whose tokens count.");

/// The one issuer whose tokens count, or `None` for any.
#[derive(Default)]
pub(crate) struct IssuerFilter(Option<String>);

impl IssuerFilter {
    /// Reads the `issuer` of a source that needs a token.
    pub(super) fn compile(source: &Node, issuers: &[Issuer], report: &mut Report<'_>) -> Self {
        let named = source.get("issuer").and_then(|name| Some((name.text()?, name.span)));
        match named {
            Some((name, span)) if issuers.iter().all(|issuer| issuer.name() != name) => {
                report.unknown_name(span, "issuer", name, issuers.iter().map(Issuer::name));
            }
            None if issuers.is_empty() => {
                report.error(
                    source.span,
                    "no token can be verified for this source",
                    "add an entry to `issuers`",
                );
            }
            _ => {}
        }
        Self(named.map(|(name, _)| name.into()))
    }

    /// Reads the `issuer` of a source that needs a token only if it reads a claim.
    pub(super) fn compile_if(
        reads_claim: bool,
        source: &Node,
        issuers: &[Issuer],
        report: &mut Report<'_>,
    ) -> Self {
        if reads_claim {
            return Self::compile(source, issuers, report);
        }
        if let Some(issuer) = source.get("issuer") {
            report.error(
                issuer.span,
                "this source reads no claim, so `issuer` would do nothing",
                "remove it",
            );
        }
        Self::default()
    }

    pub(crate) fn accepts(&self, name: &str) -> bool {
        self.0.as_ref().is_none_or(|issuer| issuer == name)
    }

    /// Returns the token if it counts, and otherwise why there is none to read.
    pub(super) fn accept<'t>(&self, token: Option<&'t Token>) -> Result<&'t Token, &'static str> {
        let token = token.ok_or("there is no token")?;
        if self.accepts(token.issuer()) { Ok(token) } else { Err("the token is from another issuer") }
    }
}
