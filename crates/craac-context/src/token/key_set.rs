//! The signing keys of one JWKS document.

use std::fmt;

use craac_core::internal::{excerpt, parse_object};
use serde_json::Value;

use super::InvalidToken;
use super::jwk::{KeyError, PublicKey, member};
use super::jwt::Jwt;
use crate::fetch::{FetchError, FetchErrorKind};

/// The most unusable keys that get a warning. A broken set can hold thousands of them.
const MAX_REPORTED_KEYS: usize = 20;

pub(super) struct KeySet {
    /// The document as it was fetched, to tell whether a later fetch changes anything.
    pub(super) document: Vec<u8>,
    /// The keys that cannot verify signatures, up to [`MAX_REPORTED_KEYS`] of them.
    pub(super) dropped: Vec<DroppedKey>,
    /// The usable keys, each with its `kid`.
    keys: Vec<(Option<String>, PublicKey)>,
}

pub(super) struct DroppedKey {
    id: Option<String>,
    cause: KeyError,
}

impl KeySet {
    /// Parses a JWKS. An empty list of keys is valid, and revokes every key. A list that has keys, but no
    /// usable one, is an error.
    pub(super) fn parse(document: Vec<u8>) -> Result<Self, FetchError> {
        let listed = parse_object(&document).ok().and_then(|mut set| set.remove("keys"));
        let Some(Value::Array(listed)) = listed else {
            return Err(FetchError::new(FetchErrorKind::NotJwks, "it has no list of `keys`"));
        };
        let mut set = Self { document, dropped: Vec::new(), keys: Vec::new() };
        for jwk in &listed {
            let id = member(jwk, "kid").map(|id| id.as_str().map_or_else(|| id.to_string(), Into::into));
            match PublicKey::read(jwk) {
                Ok(key) => set.keys.push((id, key)),
                Err(cause) if set.dropped.len() < MAX_REPORTED_KEYS => {
                    set.dropped.push(DroppedKey { id, cause })
                }
                Err(_) => {}
            }
        }
        if set.keys.is_empty() && !listed.is_empty() {
            let causes: Vec<_> = set.dropped.iter().map(DroppedKey::to_string).collect();
            return Err(FetchError::new(FetchErrorKind::NoUsableKey, causes.join("; ")));
        }
        Ok(set)
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn check_signature(&self, token: &Jwt<'_>) -> Result<(), InvalidToken> {
        let is_candidate =
            |id: &Option<String>| id.is_none() || token.key_id.is_none() || *id == token.key_id;
        let has_same_kid = |id: &Option<String>| id.is_some() && *id == token.key_id;
        if self.keys.iter().any(|(id, key)| is_candidate(id) && key.verifies(token)) {
            Ok(())
        } else if self.keys.iter().any(|(id, _)| has_same_kid(id)) {
            Err(InvalidToken::WrongSignature)
        } else {
            Err(InvalidToken::UnknownKey)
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
