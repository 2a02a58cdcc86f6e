//! Checks a DPoP proof as section 4.3 of RFC 9449 lists, all but whether it was used before.

use std::borrow::Cow;
use std::fmt::Write;
use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use reqwest::Url;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::TokenError::{self, Invalid, InvalidProof};
use super::jwk::{PublicKey, member};
use super::jwt::{Jwt, JwtError};
use super::{LEEWAY, seconds};

const PRIVATE_MEMBERS: [&str; 7] = ["d", "p", "q", "dp", "dq", "qi", "k"];

/// A DPoP proof, and the request that it came with.
#[derive(Clone)]
pub struct Proof<'p> {
    /// The `DPoP` header. It is empty unless exactly one came.
    pub jwt: &'p str,
    /// The request's method.
    pub method: &'p str,
    /// The URL that the client asked for.
    pub url: Cow<'p, str>,
}

/// What must be remembered of a good proof, to refuse it a second time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CheckedProof {
    /// The second after which its `iat` is too old. It is the first field, so that proofs sort by it.
    pub(super) expires: u64,
    /// A hash of its key and `jti`. With the key in it, no client can use up another's ids.
    pub(super) id: [u8; 16],
}

impl Proof<'_> {
    /// `thumbprint` is the token's `cnf.jkt`.
    pub(super) fn check(
        &self,
        token: &str,
        thumbprint: &str,
        now: SystemTime,
    ) -> Result<CheckedProof, TokenError> {
        let proof = Jwt::parse(self.jwt).map_err(|error| match error {
            _ if self.jwt.is_empty() => InvalidProof("it needs exactly one DPoP proof"),
            JwtError::Symmetric | JwtError::UnsupportedAlgorithm => {
                InvalidProof("the algorithm of its DPoP proof is not supported")
            }
            JwtError::TooLarge | JwtError::Malformed | JwtError::CriticalHeader => {
                InvalidProof("its DPoP proof is malformed")
            }
        })?;
        let require = |holds: bool, why| if holds { Ok(()) } else { Err(InvalidProof(why)) };
        require(
            proof.media_type.as_deref() == Some("dpop+jwt"),
            "the typ of its DPoP proof is not dpop+jwt",
        )?;
        check_key(&proof, thumbprint)?;

        let text = |name| proof.claims.get(name).and_then(Value::as_str).unwrap_or_default();
        require(!text("jti").is_empty(), "its DPoP proof has no jti")?;
        require(
            !self.method.is_empty() && text("htm") == self.method,
            "its DPoP proof is for another method",
        )?;
        let is_for_url = normalize(text("htu")).is_some_and(|url| normalize(&self.url) == Some(url));
        require(is_for_url, "its DPoP proof is for another URL")?;
        require(text("ath") == hash(token), "its DPoP proof is for another token")?;
        let issued = proof.claims.get("iat").and_then(Value::as_f64);
        let issued = issued.filter(|issued| (seconds(now) - issued).abs() <= LEEWAY);
        let issued = issued.ok_or(InvalidProof("the iat of its DPoP proof is not within a minute of now"))?;

        let id = Sha256::new().chain_update(thumbprint).chain_update(text("jti")).finalize();
        Ok(CheckedProof {
            expires: (issued + LEEWAY).ceil() as u64,
            id: id.first_chunk().copied().unwrap_or_default(),
        })
    }
}

/// The proof must be signed by the key in its header, and that must be the token's key.
fn check_key(proof: &Jwt<'_>, bound_thumbprint: &str) -> Result<(), TokenError> {
    const NO_KEY: TokenError = InvalidProof("its DPoP proof has no usable public key");
    if PRIVATE_MEMBERS.iter().any(|name| member(&proof.jwk, name).is_some()) {
        return Err(InvalidProof("its DPoP proof holds a private key"));
    }
    let key = required_members(&proof.jwk).ok_or(NO_KEY)?;
    if hash(&key.to_string()) != bound_thumbprint {
        return Err(Invalid("it is bound to another key than that of its DPoP proof"));
    }
    // Only the members that the thumbprint covers are read, so no other can name a different key.
    if PublicKey::read(&key).map_err(|_| NO_KEY)?.verifies(proof) {
        Ok(())
    } else {
        Err(InvalidProof("the signature of its DPoP proof is wrong"))
    }
}

/// The members of which RFC 7638 makes a thumbprint, in its order.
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

/// The URL without its query and fragment, normalized as sections 6.2.2 and 6.2.3 of RFC 3986 describe.
fn normalize(text: &str) -> Option<String> {
    let mut url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    url.set_query(None);
    url.set_fragment(None);
    let mut pieces = url.as_str().split('%');
    let mut normal = pieces.next()?.to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2).filter(|(digits, _)| !digits.starts_with('+'))?;
        match u8::from_str_radix(digits, 16).ok()? {
            // The last four may not stand raw in a path. Browsers send them so, and some gateways encode them.
            byte if byte.is_ascii_alphanumeric() || b"-._~|^[]".contains(&byte) => normal.push(byte.into()),
            byte => write!(normal, "%{byte:02X}").ok()?,
        }
        normal.push_str(rest);
    }
    Some(normal)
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
