//! The evidence in a request, from which sources derive levels.

use std::net::IpAddr;
use std::sync::Arc;

use craac_core::internal::{
    Dialect, FieldError, HttpField, HttpRequest, Object, evidence_in, excerpt, parse_address,
};
use craac_core::{Entity, Levels};
use serde_json::Value;

use crate::token::{Credentials, InvalidToken, Proof, Token, TokenError};

const FIELDS: [&str; 5] = ["token", "dpop", "ip", "tls_version", "client_certificate"];
const DPOP_FIELDS: [&str; 3] = ["proof", "method", "url"];

/// The facts that came with a request. The items of a batch can share one.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    /// The levels stated in the context, for the attributes that trust the caller to state them.
    pub stated: Levels,
    /// The result of verifying the token, or `None` if the request has no token.
    pub token: Option<Result<Arc<Token>, TokenError>>,
    /// Whether the token came under the DPoP scheme.
    pub uses_dpop: bool,
    /// Whether the token came where an issuer's `token_from` says, and not in `Authorization`.
    pub is_token_handed_over: bool,
    /// The client's address.
    pub ip: Option<IpAddr>,
    /// The client's TLS version.
    pub tls_version: Option<TlsVersion>,
    /// Whether the client's certificate was verified.
    pub client_certificate: bool,
    /// What conditions see as `request`, or `None` if none reads it.
    pub http: Option<Arc<HttpRequest>>,
}

impl Evidence {
    /// Reads `context.evidence`. Returns its token, which the caller must still verify.
    pub(crate) fn read<'c>(
        &mut self,
        context: &'c Object,
        dialect: Dialect,
    ) -> Result<Option<Credentials<'c>>, FieldError> {
        let Some(fields) = evidence_in(context)? else { return Ok(None) };
        self.read_fields("context.evidence", fields, dialect)
    }

    /// Reads the fields of evidence. `parent` is their path in the request.
    pub(crate) fn read_fields<'c>(
        &mut self,
        parent: &str,
        fields: &'c Object,
        dialect: Dialect,
    ) -> Result<Option<Credentials<'c>>, FieldError> {
        let (mut token, mut proof) = (None, None);
        for (key, value) in fields.iter().filter(|(_, value)| !value.is_null()) {
            let invalid = |problem: &str| FieldError::new(format!("{parent}.{}", excerpt(key)), problem);
            match (key.as_str(), value) {
                ("token", Value::String(text)) => token = Some(text.as_str()),
                ("dpop", Value::Object(fields)) => proof = Some(read_proof(fields, dialect)?),
                ("dpop", _) => return Err(invalid("must be an object with `proof`, `method` and `url`")),
                ("ip", Value::String(text)) => {
                    self.ip = Some(parse_address(text).ok_or_else(|| invalid("is not an IP address"))?);
                }
                ("tls_version", Value::String(text)) => self.tls_version = TlsVersion::parse(text),
                ("tls_version", Value::Number(number)) => {
                    self.tls_version = TlsVersion::parse(&number.to_string())
                }
                ("client_certificate", Value::Bool(is_verified)) => self.client_certificate = *is_verified,
                ("client_certificate", _) => return Err(invalid("must be true or false")),
                (key, _) if FIELDS.contains(&key) => return Err(invalid("must be a string")),
                (key, _) if dialect == Dialect::AuthZen || HttpField::KEYS.contains(&key) => {}
                _ => {
                    let known = [FIELDS, HttpField::KEYS];
                    return Err(FieldError::unknown_field(parent, key, known.as_flattened()));
                }
            }
        }
        self.uses_dpop = proof.is_some();
        match token {
            None if self.uses_dpop => {
                Err(FieldError::new("context.evidence.dpop", "needs a `token` beside it"))
            }
            token => Ok(token.map(|token| Credentials { token, proof })),
        }
    }

    /// What conditions see as `request`.
    #[inline]
    pub fn http(&self) -> &HttpRequest {
        self.http.as_deref().unwrap_or(HttpRequest::empty())
    }

    /// Returns the token if there is one and it is valid.
    pub fn verified_token(&self) -> Option<&Token> {
        self.token.as_ref()?.as_deref().ok()
    }

    /// Returns the token, if there is one. Fails if it is invalid or names another subject.
    #[inline]
    pub fn token_for_subject(&self, subject: &Entity) -> Result<Option<&Token>, TokenError> {
        match &self.token {
            None => Ok(None),
            Some(Err(error)) => Err(*error),
            Some(Ok(token)) if token.subject().id != subject.id => Err(InvalidToken::OtherSubject.into()),
            Some(Ok(token)) if token.subject().kind != subject.kind => {
                Err(InvalidToken::OtherSubjectType.into())
            }
            Some(Ok(token)) => Ok(Some(token)),
        }
    }
}

/// If a request has left its subject to its token, fills that in. A bad token names no one.
#[inline]
pub fn name_subject(subject: &mut Entity, token: Option<&Token>) {
    if let (true, Some(token)) = (subject.id.is_empty(), token) {
        *subject = Entity::new(&token.subject().kind, &token.subject().id);
    }
}

fn read_proof(fields: &Object, dialect: Dialect) -> Result<Proof<'_>, FieldError> {
    let invalid = |key: &str, problem: &str| {
        FieldError::new(format!("context.evidence.dpop.{}", excerpt(key)), problem)
    };
    let unknown_key = fields.keys().find(|key| !DPOP_FIELDS.contains(&key.as_str()));
    if let (Some(key), Dialect::Craac) = (unknown_key, dialect) {
        return Err(FieldError::unknown_field("context.evidence.dpop", key, &DPOP_FIELDS));
    }
    let text = |key| fields.get(key).and_then(Value::as_str).ok_or_else(|| invalid(key, "must be a string"));
    Ok(Proof { jwt: text("proof")?, method: text("method")?, url: text("url")?.into() })
}

/// A version of TLS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TlsVersion(&'static str);

impl TlsVersion {
    /// Reads any gateway's spelling: `TLSv1.3`, `tls1.3`, `1.3`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let number = match text.split_at_checked(3) {
            Some((tls, number)) if tls.eq_ignore_ascii_case("tls") => {
                number.strip_prefix(['v', 'V', ' ']).unwrap_or(number)
            }
            _ => text,
        };
        // OpenSSL calls 1.0 `TLSv1`.
        let number = if number == "1" { "1.0" } else { number };
        ["1.3", "1.2", "1.1", "1.0"].into_iter().find(|known| *known == number).map(Self)
    }

    /// The number, such as `1.3`.
    pub fn as_str(self) -> &'static str {
        self.0
    }
}
