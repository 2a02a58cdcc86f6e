//! The signing keys of one JWKS document.

use std::fmt;

use craac_core::internal::{excerpt, parse_object};
use serde_json::Value;

use super::TokenError::{self, Invalid};
use super::jwk::{KeyError, PublicKey, member};
use super::jwt::Jwt;
use crate::fetch::FetchError;

pub(super) const UNKNOWN_KEY: TokenError = Invalid("its key is not one of the issuer's");
/// A broken set can hold thousands of keys, and each would get a warning.
const MAX_DROPPED_SHOWN: usize = 20;

pub(super) struct KeySet {
    /// As fetched, to tell whether a later fetch changes anything.
    pub(super) document: Vec<u8>,
    /// The first of the keys that cannot verify signatures.
    pub(super) dropped: Vec<DroppedKey>,
    /// Each with its `kid`.
    keys: Vec<(Option<String>, PublicKey)>,
}

pub(super) struct DroppedKey {
    id: Option<String>,
    cause: KeyError,
}

impl KeySet {
    /// An empty list is a good set: it withdraws every key. A list with no usable key is not.
    pub(super) fn parse(document: Vec<u8>) -> Result<Self, FetchError> {
        let listed = parse_object(&document).ok().and_then(|mut set| set.remove("keys"));
        let Some(Value::Array(listed)) = listed else {
            return Err(FetchError::new("it is not a JWKS", "it has no list of `keys`"));
        };
        let mut set = Self { document, dropped: Vec::new(), keys: Vec::new() };
        for jwk in &listed {
            let id = member(jwk, "kid").map(|id| id.as_str().map_or_else(|| id.to_string(), Into::into));
            match PublicKey::read(jwk) {
                Ok(key) => set.keys.push((id, key)),
                Err(cause) if set.dropped.len() < MAX_DROPPED_SHOWN => {
                    set.dropped.push(DroppedKey { id, cause })
                }
                Err(_) => {}
            }
        }
        if set.keys.is_empty() && !listed.is_empty() {
            let causes: Vec<_> = set.dropped.iter().map(DroppedKey::to_string).collect();
            return Err(FetchError::new("it has no usable key", causes.join("; ")));
        }
        Ok(set)
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn check_signature(&self, token: &Jwt<'_>) -> Result<(), TokenError> {
        let may_be_meant =
            |id: &Option<String>| id.is_none() || token.key_id.is_none() || *id == token.key_id;
        let is_named = |id: &Option<String>| id.is_some() && *id == token.key_id;
        if self.keys.iter().any(|(id, key)| may_be_meant(id) && key.verifies(token)) {
            Ok(())
        } else if self.keys.iter().any(|(id, _)| is_named(id)) {
            Err(Invalid("its signature is wrong"))
        } else {
            Err(UNKNOWN_KEY)
        }
    }
}

impl fmt::Display for DroppedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.id {
            Some(id) => write!(f, "the key with the kid {:?} is dropped: {}", excerpt(id), self.cause),
            None => write!(f, "a key with no kid is dropped: {}", self.cause),
        }
    }
}
