//! Checks a DPoP proof as in section 4.3 of RFC 9449. The check for replay is in `used_proofs`.

use std::borrow::Cow;
use std::fmt::Write;
use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use reqwest::Url;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::jwk::{PublicKey, member};
use super::jwt::{Jwt, JwtError};
use super::{InvalidProof, InvalidToken, MAX_CLOCK_SKEW_SECONDS, TokenError, unix_seconds};

const PRIVATE_MEMBERS: [&str; 7] = ["d", "p", "q", "dp", "dq", "qi", "k"];

/// A DPoP proof, and the request that it came with.
#[derive(Clone)]
pub struct Proof<'p> {
    /// The value of the `DPoP` header. It is empty unless the request has exactly one such header.
    pub jwt: &'p str,
    /// The request's method.
    pub method: &'p str,
    /// The URL that the client asked for.
    pub url: Cow<'p, str>,
}

/// The parts of a valid proof that are stored to detect a replay.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CheckedProof {
    /// The Unix time after which the proof's `iat` is too old. It is the first field, so that proofs sort by
    /// it.
    pub(super) expires: u64,
    /// A hash of the proof's key and `jti`. It includes the key so that no client can use up another's ids.
    pub(super) id: [u8; 16],
}

impl Proof<'_> {
    /// Checks the proof against its request and its token. `thumbprint` is the token's `cnf.jkt`.
    pub(super) fn check(
        &self,
        token: &str,
        thumbprint: &str,
        now: SystemTime,
    ) -> Result<CheckedProof, TokenError> {
        let proof = Jwt::parse(self.jwt).map_err(|error| match error {
            _ if self.jwt.is_empty() => InvalidProof::NotExactlyOne,
            JwtError::Symmetric | JwtError::UnsupportedAlgorithm => InvalidProof::UnsupportedAlgorithm,
            JwtError::TooLarge | JwtError::Malformed | JwtError::CriticalHeader => InvalidProof::Malformed,
        })?;
        let require = |holds: bool, error: InvalidProof| if holds { Ok(()) } else { Err(error) };
        require(proof.media_type.as_deref() == Some("dpop+jwt"), InvalidProof::OtherType)?;
        check_key(&proof, thumbprint)?;

        let text = |name| proof.claims.get(name).and_then(Value::as_str).unwrap_or_default();
        require(!text("jti").is_empty(), InvalidProof::NoId)?;
        require(!self.method.is_empty() && text("htm") == self.method, InvalidProof::OtherMethod)?;
        let is_for_url = normalize(text("htu")).is_some_and(|url| normalize(&self.url) == Some(url));
        require(is_for_url, InvalidProof::OtherUrl)?;
        require(text("ath") == hash(token), InvalidProof::OtherToken)?;
        let issued = proof.claims.get("iat").and_then(Value::as_f64);
        let issued = issued.filter(|issued| (unix_seconds(now) - issued).abs() <= MAX_CLOCK_SKEW_SECONDS);
        let issued = issued.ok_or(InvalidProof::NotRecent)?;

        let id = Sha256::new().chain_update(thumbprint).chain_update(text("jti")).finalize();
        Ok(CheckedProof {
            expires: (issued + MAX_CLOCK_SKEW_SECONDS).ceil() as u64,
            id: id.first_chunk().copied().unwrap_or_default(),
        })
    }
}

/// The proof must be signed by the key in its header, and that must be the token's key.
fn check_key(proof: &Jwt<'_>, bound_thumbprint: &str) -> Result<(), TokenError> {
    if PRIVATE_MEMBERS.iter().any(|name| member(&proof.jwk, name).is_some()) {
        return Err(InvalidProof::PrivateKey.into());
    }
    let key = required_members(&proof.jwk).ok_or(InvalidProof::NoPublicKey)?;
    if hash(&key.to_string()) != bound_thumbprint {
        return Err(InvalidToken::OtherProofKey.into());
    }
    // Only the members that the thumbprint covers are read, so no other can name a different key.
    if PublicKey::read(&key).map_err(|_| InvalidProof::NoPublicKey)?.verifies(proof) {
        Ok(())
    } else {
        Err(InvalidProof::WrongSignature.into())
    }
}

/// Returns the members that make up a JWK thumbprint, in the order that RFC 7638 requires.
fn required_members(jwk: &Value) -> Option<Value> {
    let names: &[&str] = match jwk.get("kty")?.as_str()? {
        "RSA" => &["e", "kty", "n"],
        "EC" => &["crv", "kty", "x", "y"],
        "OKP" => &["crv", "kty", "x"],
        _ => return None,
    };
    names.iter().map(|name| Some((*name, jwk.get(name)?.as_str()?))).collect()
}

fn hash(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text))
}

/// Returns the URL without its query and fragment, normalized as in sections 6.2.2 and 6.2.3 of RFC 3986.
fn normalize(text: &str) -> Option<String> {
    let mut url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    url.set_query(None);
    url.set_fragment(None);
    let mut pieces = url.as_str().split('%');
    let mut normalized = pieces.next()?.to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2).filter(|(digits, _)| !digits.starts_with('+'))?;
        match u8::from_str_radix(digits, 16).ok()? {
            // RFC 3986 does not allow `|`, `^`, `[` or `]` unencoded in a path. Browsers send them unencoded
            // anyway and some gateways encode them, so both forms must compare equal.
            byte if byte.is_ascii_alphanumeric() || b"-._~|^[]".contains(&byte) => {
                normalized.push(byte.into())
            }
            byte => write!(normalized, "%{byte:02X}").ok()?,
        }
        normalized.push_str(rest);
    }
    Some(normalized)
}

#[cfg(test)]
mod tests {
    use super::normalize;

    #[test]
    fn urls_are_equal_only_where_the_standard_says_so() {
        let own = normalize("https://records.example/a%2Fb/~c");
        for same in ["HTTPS://Records.Example:443/a%2fb/%7Ec", "https://records.example/%61%2Fb/~c?x=%#y"] {
            assert_eq!(normalize(same), own, "{same}");
        }
        assert_eq!(normalize("https://a/auth0|1^[2]"), normalize("https://a/auth0%7c1%5E%5B2%5D"));
        for other in [
            "http://records.example/a%2Fb/~c",
            "https://records.example:8443/a%2Fb/~c",
            "https://records.example/a/b/~c",
            "https://records.example/A%2Fb/~c",
            "https://records.example/a%2Fb/~c/",
            "https://user@records.example/a%2Fb/~c",
            "/a%2Fb/~c",
        ] {
            assert_ne!(normalize(other), own, "{other}");
        }
    }
}
