//! A caller's key, which the server knows only by its hash.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// What a key from `craac key` starts with.
pub(super) const PREFIX: &str = "craac_";

/// The SHA-256 of a key. It is held as two numbers, which compare in constant time faster than 32 bytes do.
#[derive(Clone, Copy)]
pub(super) struct KeyHash([u128; 2]);

/// The system could not supply random bytes.
#[derive(Debug, thiserror::Error)]
#[error("the system gave no random bytes")]
pub struct NoRandomness;

/// Makes a new caller key, of 256 random bits.
pub fn new_key() -> Result<String, NoRandomness> {
    let mut bytes = [0; 32];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| NoRandomness)?;
    Ok(format!("{PREFIX}{}", BASE64_URL_SAFE_NO_PAD.encode(bytes)))
}

/// The value of the setting `key_sha256` for this key.
pub fn key_sha256(key: &str) -> String {
    const_hex::encode(Sha256::digest(key))
}

impl KeyHash {
    pub(super) fn of(key: &[u8]) -> Self {
        Self::from_bytes(Sha256::digest(key).into())
    }

    /// Reads 64 hex digits.
    pub(super) fn parse(hex: &str) -> Option<Self> {
        // The library would also take a `0x` before them.
        const_hex::decode_to_array(hex).ok().filter(|_| hex.len() == 64).map(Self::from_bytes)
    }

    fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(
            [bytes.first_chunk(), bytes.last_chunk()]
                .map(|half| half.copied().map_or(0, u128::from_be_bytes)),
        )
    }
}

/// The comparison takes the same time whatever the hashes are.
impl PartialEq for KeyHash {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}
