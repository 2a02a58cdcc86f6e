//! Parses a signed JWT. Its contents are untrusted until its signature has been verified.

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::InvalidToken;
use super::algorithm::Algorithm;

const MAX_JWT_BYTES: usize = 64 << 10;

pub(crate) struct Jwt<'t> {
    pub(super) algorithm: Algorithm,
    pub(super) key_id: Option<String>,
    /// The `typ` header, normalized by [`media_subtype`].
    pub(super) media_type: Option<String>,
    /// The key in the header. It is used only for a DPoP proof.
    pub(super) jwk: Value,
    pub(crate) claims: Value,
    pub(super) signed_text: &'t str,
    pub(super) signature: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum JwtError {
    TooLarge,
    Malformed,
    Symmetric,
    UnsupportedAlgorithm,
    CriticalHeader,
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    typ: Option<String>,
    crit: Option<Vec<String>>,
    #[serde(default)]
    jwk: Value,
}

impl<'t> Jwt<'t> {
    /// Works like [`Self::parse`], with the error that a token gets.
    pub(crate) fn read(text: &'t str) -> Result<Self, InvalidToken> {
        Self::parse(text).map_err(|error| match error {
            JwtError::TooLarge => InvalidToken::TooLarge,
            JwtError::Malformed => InvalidToken::Malformed,
            JwtError::Symmetric => InvalidToken::SymmetricAlgorithm,
            JwtError::UnsupportedAlgorithm => InvalidToken::UnsupportedAlgorithm,
            JwtError::CriticalHeader => InvalidToken::CriticalHeader,
        })
    }

    /// The `typ`, without any parameters.
    pub(crate) fn bare_media_type(&self) -> Option<&str> {
        Some(self.media_type.as_deref()?.split(';').next()?.trim())
    }

    pub(super) fn parse(text: &'t str) -> Result<Self, JwtError> {
        if text.len() > MAX_JWT_BYTES {
            return Err(JwtError::TooLarge);
        }
        let split = || {
            let (signed_text, signature) = text.rsplit_once('.')?;
            let (header, claims) = signed_text.split_once('.')?;
            let decode = |part| BASE64_URL_SAFE_NO_PAD.decode(part).ok();
            let header: Header = serde_json::from_slice(&decode(header)?).ok()?;
            Some((header, read_claims(&decode(claims)?)?, signed_text, decode(signature)?))
        };
        let (header, claims, signed_text, signature) = split().ok_or(JwtError::Malformed)?;
        let algorithm = Algorithm::parse(&header.alg).ok_or(match header.alg.as_str() {
            "HS256" | "HS384" | "HS512" => JwtError::Symmetric,
            name if name.eq_ignore_ascii_case("none") => JwtError::Malformed,
            _ => JwtError::UnsupportedAlgorithm,
        })?;
        if header.crit.is_some_and(|extensions| !extensions.is_empty()) {
            return Err(JwtError::CriticalHeader);
        }
        let media_type = header.typ.as_deref().map(media_subtype);
        Ok(Self {
            algorithm,
            key_id: header.kid,
            media_type,
            jwk: header.jwk,
            claims,
            signed_text,
            signature,
        })
    }
}

/// Whether a token may be an opaque one. A damaged or an encrypted JWT is not, since it could be any issuer's.
pub(super) fn is_opaque(text: &str) -> bool {
    !holds_jwt(text) && !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Whether the text has a JWT's header, at its start or after a prefix such as a quote or `Bearer%20`.
pub(crate) fn holds_jwt(text: &str) -> bool {
    let is_header_at = |start: usize| {
        let (header, _) = text.get(start..)?.split_once('.')?;
        let header = BASE64_URL_SAFE_NO_PAD.decode(header.trim_end_matches('=')).ok()?;
        serde_json::from_slice::<Value>(&header).ok()?.get("alg").map(drop)
    };
    // In base64, `{"` and a letter always begin with these three characters.
    is_header_at(0).or_else(|| is_header_at(text.find("eyJ")?)).is_some()
}

/// Parses the claims. A whole number that does not fit in 64 bits becomes a string of its digits, because a
/// rounded id could name another subject.
fn read_claims(json: &[u8]) -> Option<Value> {
    let mut claims: serde_json::Map<String, Value> = serde_json::from_slice(json).ok()?;
    if claims.values().any(|claim| claim.as_f64() >= Some(u64::MAX as f64)) {
        for (name, raw) in serde_json::from_slice::<BTreeMap<String, &RawValue>>(json).ok()? {
            let digits = raw.get();
            let is_time = ["exp", "nbf", "iat", "auth_time"].contains(&name.as_str());
            if !is_time && digits.bytes().all(|byte| byte.is_ascii_digit()) && digits.parse::<u64>().is_err()
            {
                claims.insert(name, digits.into());
            }
        }
    }
    Some(claims.into())
}

/// Normalizes a `typ`. RFC 7515 lets it leave out `application/`, and ignores its case.
pub(super) fn media_subtype(typ: &str) -> String {
    typ.to_ascii_lowercase().trim_start_matches("application/").into()
}
