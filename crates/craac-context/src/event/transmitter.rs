//! An entry of `transmitters`, and the checks that it applies to a security event token.

use craac_core::internal::{Node, Report, excerpt};
use serde_json::Value;

use super::EventError;
use super::logout::LOGOUT_EVENT;
use super::users::Users;
use crate::json_field::JsonField;
use crate::token::{InvalidToken, Issuer, Jwt, KeyLocation, Metadata, check_audience};

pub(crate) struct Transmitter {
    pub(crate) name: String,
    audiences: Vec<String>,
    pub(crate) keys: KeyLocation,
    /// The subjects that it may speak of.
    pub(crate) users: Users,
    /// Whether it names users by ids of its own, which the issuer's tokens hold in a claim.
    pub(super) has_own_ids: bool,
    allows_untyped: bool,
}

impl Transmitter {
    pub(crate) fn compile_all(root: &Node, issuers: &[Issuer], report: &mut Report<'_>) -> Vec<Self> {
        let mut transmitters: Vec<Self> = Vec::new();
        for node in root.items_of("transmitters") {
            report.refuse_mistakes();
            let named = |key| node.get(key).and_then(|name| Some((name.text()?, name.span)));
            let Some((name, span)) = named("issuer") else { continue };
            if transmitters.iter().any(|earlier| earlier.name == name) {
                let message = format!("the transmitter `{}` is repeated", excerpt(name));
                report.error(span, message, "keep one entry; its `audience` can be a list");
            }
            let keys = KeyLocation::compile(node, name, Metadata::SharedSignals, report);
            let id_claim = JsonField::compile(node, "subject_claim", report);
            let speaks_for = named("speaks_for");
            match (
                issuers.iter().find(|it| it.name() == speaks_for.map_or(name, |(name, _)| name)),
                speaks_for,
            ) {
                (Some(issuer), _) => transmitters.push(Self {
                    name: name.into(),
                    audiences: node.names_of("audience").map(|(audience, _)| audience.into()).collect(),
                    keys,
                    has_own_ids: id_claim.is_some(),
                    users: Users::new(issuer, id_claim),
                    allows_untyped: node.get("allow_untyped").and_then(Node::flag).unwrap_or(false),
                }),
                (None, Some((name, span))) => {
                    report.unknown_name(span, "issuer", name, issuers.iter().map(Issuer::name))
                }
                (None, None) => {
                    let help =
                        "add `speaks_for`, with the entry of `issuers` whose subjects its events are about";
                    report.error(span, "no token has this transmitter as its issuer", help);
                }
            }
        }
        transmitters
    }

    /// Returns the transmitter that the `iss` claim names, and its index.
    pub(crate) fn find<'t>(all: &'t [Self], claims: &Value) -> Result<(usize, &'t Self), InvalidToken> {
        let name = claims.get("iss").and_then(Value::as_str).ok_or(InvalidToken::NoIssuer)?;
        all.iter().enumerate().find(|(_, it)| it.name == name).ok_or(InvalidToken::UntrustedIssuer)
    }

    /// Checks that a JWT whose signature has been verified is a security event, and is meant for this receiver.
    pub(crate) fn check(&self, jwt: &Jwt<'_>) -> Result<(), EventError> {
        match jwt.bare_media_type() {
            Some("secevent+jwt") => {}
            None | Some("jwt") if self.allows_untyped => {}
            None | Some("jwt") => {
                return Err(EventError::invalid(
                    "its typ is not secevent+jwt, and `allow_untyped` is not set",
                ));
            }
            _ => return Err(EventError::invalid("its typ is not secevent+jwt")),
        }
        if let Some(claim) =
            ["exp", "sub"].into_iter().find(|claim| jwt.claims.get(claim).is_some_and(|it| !it.is_null()))
        {
            return Err(EventError::invalid(format_args!(
                "it has `{claim}`, which a security event must not"
            )));
        }
        if jwt.claims.get("events").is_some_and(|events| events.get(LOGOUT_EVENT).is_some()) {
            return Err(EventError::invalid("it is a logout token, which goes to /v1/backchannel-logout"));
        }
        Ok(check_audience(jwt.claims.get("aud"), &self.audiences)?)
    }
}
