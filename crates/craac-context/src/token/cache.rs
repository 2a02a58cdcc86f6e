//! The tokens that have been verified, by their whole text. The cache outlasts a reload.

use std::sync::Arc;

use foldhash::quality::RandomState;
use quick_cache::Weighter;
use quick_cache::sync::{Cache, DefaultLifecycle};

use super::Token;
use crate::field::bytes_held;

const CACHE_BYTES: u64 = 32 << 20;

pub(crate) struct TokenCache(Cache<Box<str>, Verified, VerifiedSize, RandomState>);

/// A token, and what it was verified against. After a change to either, it is verified afresh.
#[derive(Clone)]
pub(super) struct Verified {
    pub(super) token: Arc<Token>,
    pub(super) issuer_digest: [u8; 32],
    pub(super) key_generation: u64,
}

impl Default for TokenCache {
    fn default() -> Self {
        Self(Cache::with(
            10_000,
            CACHE_BYTES,
            VerifiedSize,
            RandomState::default(),
            DefaultLifecycle::default(),
        ))
    }
}

impl TokenCache {
    pub(super) fn get(&self, text: &str) -> Option<Verified> {
        self.0.get(text)
    }

    pub(super) fn insert(&self, text: &str, verified: Verified) {
        self.0.insert(text.into(), verified);
    }
}

#[derive(Clone)]
struct VerifiedSize;

impl Weighter<Box<str>, Verified> for VerifiedSize {
    fn weight(&self, text: &Box<str>, verified: &Verified) -> u64 {
        (size_of::<Token>() + 2 * text.len() + bytes_held(&verified.token.claims)) as u64
    }
}
