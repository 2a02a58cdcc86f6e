//! A level from a verified token's claim.

use std::time::{Duration, SystemTime};

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report, excerpt};
use serde_json::Value;

use super::issuer::{ISSUER, IssuerFilter};
use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::mapping::{MAP, Mapping, OTHERWISE};
use super::{NO_LOGIN_AGE, Requester, Source, SourceInput};
use crate::changes::Subscription;
use crate::duration;
use crate::json_field::JsonField;
use crate::providers::Providers;
use crate::token::Token;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("claim", Text, "A claim's name, or a JSON Pointer."),
        MAP,
        OTHERWISE,
        ISSUER,
        Field::optional("max_age", Text, "How recent `auth_time` must be, such as `12h`."),
        Field::optional("ask", Named(&Text), "For each level, the `acr_values` value that brings it."),
    ],
    compile,
    can_fail: false,
    logged_evidence: None,
};

pub(crate) struct TokenSource {
    claim: JsonField,
    mapping: Mapping,
    pub(crate) issuer: IssuerFilter,
    pub(crate) max_age: Option<Duration>,
    /// Each `acr_values` value that a step-up challenge can ask for, and the rank that such a login gives.
    pub(crate) logins: Vec<(String, Rank)>,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let CompileInput { attribute, issuers, .. } = *input;
    let issuer = IssuerFilter::compile(node, issuers, report);
    let (mapping, max_age) =
        (Mapping::compile(node, attribute, report), duration::read(node, "max_age", report));
    let claim = JsonField::compile(node, "claim", report)?;
    let logins = match node.get("ask") {
        Some(ask) => compile_ask(ask, attribute, &mapping, report),
        None if is_acr(&claim) => mapped_logins(&mapping),
        None => Vec::new(),
    };
    Some(Reader::Token(TokenSource { claim, mapping, issuer, max_age, logins }))
}

impl ReadLevel for TokenSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    fn read(&self, _: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        let token = self.issuer.accept(input.token).map_err(Reading::Silent);
        let recent = token.and_then(|token| self.check_age(token.login_age(input.now)).map(|()| token));
        recent.map_or_else(|silent| silent, |token| self.read_ignoring_max_age(token))
    }

    fn subscribe(
        &self,
        requester: Requester<'_>,
        _: &Providers,
        now: SystemTime,
        _: &mut Subscription,
    ) -> Option<Duration> {
        self.issuer.accept(requester.token).ok()?.time_until_login_age(self.max_age.into_iter(), now)
    }
}

impl TokenSource {
    /// Fails, with the source's reading, unless a login of this age counts.
    pub(crate) fn check_age(&self, age: Option<Duration>) -> Result<(), Reading> {
        match (self.max_age, age) {
            (Some(_), None) => Err(NO_LOGIN_AGE),
            (Some(max_age), Some(age)) if age > max_age => {
                Err(Reading::Silent("the login is older than max_age"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn read_ignoring_max_age(&self, token: &Token) -> Reading {
        match self.claim.find(token.claims()) {
            Some(value) => Reading::level_or(self.rank(value), "the claim's value is not mapped"),
            None => Reading::Silent("the token lacks the claim"),
        }
    }

    /// Predicts the reading after a login with this `acr_values` value. Returns `None` if it is unknown.
    pub(crate) fn read_after_login(&self, acr: &str) -> Option<Reading> {
        match self.logins.iter().find(|(asked, _)| asked == acr) {
            Some((_, rank)) => Some(Reading::Level(*rank)),
            None => is_acr(&self.claim).then(|| Reading::level_or(self.mapping.rank(&acr.into()), "")),
        }
    }

    fn rank(&self, value: &Value) -> Option<Rank> {
        let scopes = value.as_str().filter(|_| self.claim.holds_scopes()).unwrap_or_default();
        let scope_ranks = scopes.split_ascii_whitespace().filter_map(|scope| self.mapping.mapped_text(scope));
        scope_ranks.chain(self.mapping.mapped(value)).max().or_else(|| self.mapping.rank(value))
    }
}

/// Whether the claim's values can be requested in `acr_values`. Entra ID names the claim `acrs`.
fn is_acr(claim: &JsonField) -> bool {
    claim.is("acr") || claim.is("acrs")
}

fn mapped_logins(mapping: &Mapping) -> Vec<(String, Rank)> {
    let values = mapping.values().into_iter().filter(|acr| fits_in_challenge(acr));
    values.filter_map(|acr| Some((acr.into(), mapping.rank(&acr.into())?))).collect()
}

fn compile_ask(
    ask: &Node,
    attribute: &Attribute,
    mapping: &Mapping,
    report: &mut Report<'_>,
) -> Vec<(String, Rank)> {
    if ask.is_map() && ask.entries().next().is_none() {
        report.error(ask.span, "`ask` is empty", "give it at least one entry, as `level: value`");
    }
    let mut logins: Vec<(String, Rank)> = Vec::new();
    for (level, (name, span, value)) in ask.keys().zip(ask.entries()) {
        let (Some(rank), Some(acr)) = (attribute.read_node(level, report), value.text()) else { continue };
        if !mapping.ranks().contains(&rank) {
            // That login could never give the level, so the client would be challenged again and again.
            let message = format!("no value of this claim gives the level `{}`", excerpt(name));
            report.error(span, message, "add one to `map`, or ask for a level that `map` gives");
        } else if !fits_in_challenge(acr) {
            let message = format!("`{}` cannot stand in `acr_values`", excerpt(acr));
            report.error(value.span, message, "write one value, in ASCII, with no space, quote or backslash");
        } else if logins.iter().any(|(earlier, _)| earlier == acr) {
            let message = format!("`{}` is asked for twice", excerpt(acr));
            report.error(value.span, message, "keep the lowest level that this login can bring");
        }
        logins.push((acr.into(), rank));
    }
    logins
}

/// Whether a value can appear in a challenge's `acr_values`, which is a quoted, space-separated list.
fn fits_in_challenge(acr: &str) -> bool {
    !acr.is_empty() && acr.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\')
}
