//! A level from a verified token's claim.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use craac_core::internal::{Attribute, Node, Report, Step, excerpt};
use serde_json::Value;

use super::Reading;
use super::mapping::Mapping;
use crate::duration;
use crate::field::JsonField;
use crate::token::{Issuer, Token};

pub(crate) struct TokenSource {
    claim: JsonField,
    pub(super) mapping: Mapping,
    /// The one issuer whose tokens count.
    issuer: Option<String>,
    pub(crate) max_age: Option<Duration>,
    /// The `acr_values` value of each login that a challenge can ask for, and the step that it brings.
    pub(crate) logins: Vec<(String, Step)>,
}

impl TokenSource {
    pub(super) fn compile(
        node: &Node,
        attribute: &Arc<Attribute>,
        issuers: &[Issuer],
        report: &mut Report<'_>,
    ) -> Option<Self> {
        let named = node.get("issuer").and_then(|name| Some((name.text()?, name.span)));
        match named {
            Some((name, span)) if issuers.iter().all(|issuer| issuer.name() != name) => {
                report.unknown(span, "issuer", name, issuers.iter().map(Issuer::name));
            }
            None if issuers.is_empty() => {
                report.error(
                    node.span,
                    "no token can be verified for this source",
                    "add an entry to `issuers`",
                );
            }
            _ => {}
        }
        let (mapping, max_age) =
            (Mapping::compile(node, attribute, report), duration::read(node, "max_age", report));
        let claim = JsonField::compile(node, "claim", report)?;
        let logins = match node.get("ask") {
            Some(ask) => compile_ask(ask, attribute, &mapping, report),
            None if is_acr(&claim) => mapped_logins(&mapping),
            None => Vec::new(),
        };
        Some(Self { claim, mapping, issuer: named.map(|(name, _)| name.into()), max_age, logins })
    }

    pub(crate) fn read(&self, token: Option<&Token>, now: SystemTime) -> Reading {
        let Some(token) = token else { return Reading::Silent("there is no token") };
        if !self.heeds(token) {
            return Reading::Silent("the token is from another issuer");
        }
        match self.max_age.map(|max_age| token.login_is_within(max_age, now)) {
            Some(None) => Reading::Silent("the token has no usable auth_time"),
            Some(Some(false)) => Reading::Silent("the login is older than max_age"),
            _ => self.read_at_any_age(token),
        }
    }

    pub(crate) fn read_at_any_age(&self, token: &Token) -> Reading {
        match self.claim.find(token.claims()) {
            Some(value) => Reading::level_or(self.step(value), "the claim's value is not mapped"),
            None => Reading::Silent("the token lacks the claim"),
        }
    }

    pub(crate) fn heeds(&self, token: &Token) -> bool {
        self.issuer.as_ref().is_none_or(|issuer| issuer == token.issuer())
    }

    /// What it would say after a login with this `acr_values` value. It is `None` if that cannot be told.
    pub(crate) fn read_after_login(&self, acr: &str) -> Option<Reading> {
        match self.logins.iter().find(|(asked, _)| asked == acr) {
            Some((_, step)) => Some(Reading::Level(*step)),
            None => is_acr(&self.claim).then(|| Reading::level_or(self.mapping.step(&acr.into()), "")),
        }
    }

    fn step(&self, value: &Value) -> Option<Step> {
        let scopes = value.as_str().filter(|_| self.claim.holds_scopes()).unwrap_or_default();
        let of_scopes = scopes.split_ascii_whitespace().filter_map(|scope| self.mapping.step(&scope.into()));
        of_scopes.chain(self.mapping.step(value)).max()
    }
}

/// Whether a login can be asked for by this claim's own values. Entra ID calls it `acrs`.
fn is_acr(claim: &JsonField) -> bool {
    claim.is("acr") || claim.is("acrs")
}

fn mapped_logins(mapping: &Mapping) -> Vec<(String, Step)> {
    let values = mapping.values().into_iter().filter(|acr| fits_in_challenge(acr));
    values.filter_map(|acr| Some((acr.into(), mapping.step(&acr.into())?))).collect()
}

fn compile_ask(
    ask: &Node,
    attribute: &Attribute,
    mapping: &Mapping,
    report: &mut Report<'_>,
) -> Vec<(String, Step)> {
    if ask.is_map() && ask.entries().next().is_none() {
        report.error(ask.span, "`ask` is empty", "give it at least one entry, as `level: value`");
    }
    let mut logins: Vec<(String, Step)> = Vec::new();
    for (level, (name, span, value)) in ask.keys().zip(ask.entries()) {
        let (Some(step), Some(acr)) = (attribute.read_node(level, report), value.text()) else { continue };
        if !mapping.steps().contains(&step) {
            // The client would come back from that login no better off, and be asked again.
            let message = format!("no value of this claim gives the level `{}`", excerpt(name));
            report.error(span, message, "add one to `map`, or ask for a level that `map` gives");
        } else if !fits_in_challenge(acr) {
            let message = format!("`{}` cannot stand in `acr_values`", excerpt(acr));
            report.error(value.span, message, "write one value, in ASCII, with no space, quote or backslash");
        } else if logins.iter().any(|(earlier, _)| earlier == acr) {
            let message = format!("`{}` is asked for twice", excerpt(acr));
            report.error(value.span, message, "keep the lowest level that this login can bring");
        }
        logins.push((acr.into(), step));
    }
    logins
}

/// The list is space-separated, within quotes.
fn fits_in_challenge(acr: &str) -> bool {
    !acr.is_empty() && acr.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\')
}
