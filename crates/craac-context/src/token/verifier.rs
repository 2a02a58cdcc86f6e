//! Verifies tokens and their proofs for one policy.

use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::TokenError::{Invalid, Unavailable};
use super::cache::Verified;
use super::jwt::{Jwt, JwtError};
use super::key_set::UNKNOWN_KEY;
use super::{CallId, Credentials, Issuer, KeyRing, KeyStatus, Token, TokenCache, TokenError, UsedProofs};
use crate::unpoisoned;

const KEYS_NOT_LOADED: TokenError = Unavailable("the keys of its issuer have not loaded");

pub(crate) struct Verifier {
    /// One for each issuer.
    rings: Vec<Arc<KeyRing>>,
    history: Arc<TokenHistory>,
}

/// What a server remembers of tokens from one policy to the next.
#[derive(Default)]
pub(crate) struct TokenHistory {
    cache: TokenCache,
    used_proofs: Mutex<UsedProofs>,
}

impl Verifier {
    pub(crate) fn new(rings: Vec<Arc<KeyRing>>, history: Arc<TokenHistory>) -> Self {
        Self { rings, history }
    }

    pub(crate) fn has_all_keys(&self) -> bool {
        self.rings.iter().all(|ring| ring.is_loaded())
    }

    /// One for each issuer.
    pub(crate) fn key_status(&self) -> impl Iterator<Item = KeyStatus> {
        self.rings.iter().map(|ring| ring.status())
    }

    /// With no `call`, as in a what-if, a proof is not used up.
    pub(crate) async fn verify(
        &self,
        issuers: &[Issuer],
        credentials: &Credentials<'_>,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<Arc<Token>, TokenError> {
        let is_current = |verified: &Verified| {
            issuers.iter().zip(&self.rings).any(|(issuer, ring)| {
                ring.generation() == verified.key_generation && issuer.digest == verified.issuer_digest
            })
        };
        let token = match self.history.cache.get(credentials.token).filter(is_current) {
            Some(Verified { token, .. }) => token.check_time(now).map(|()| token)?,
            None => Box::pin(self.verify_afresh(issuers, credentials.token, now)).await?,
        };
        let key = token.binding.key_to_prove(credentials.proof.is_some())?;
        if let Some((thumbprint, proof)) = key.zip(credentials.proof.as_ref()) {
            let proof = proof.check(credentials.token, thumbprint, now)?;
            call.map_or(Ok(()), |call| unpoisoned(self.history.used_proofs.lock()).record(proof, call, now))?;
        }
        Ok(token)
    }

    async fn verify_afresh(
        &self,
        issuers: &[Issuer],
        text: &str,
        now: SystemTime,
    ) -> Result<Arc<Token>, TokenError> {
        let jwt = Jwt::parse(text).map_err(|error| {
            Invalid(match error {
                JwtError::TooLarge => "it is over the limit of 64 KiB",
                JwtError::Malformed => "it is not a signed JWT",
                JwtError::Symmetric => "its algorithm is not asymmetric",
                JwtError::UnsupportedAlgorithm => "its algorithm is not supported",
                JwtError::CriticalHeader => "it has a critical header that is not understood",
            })
        })?;
        // Nothing in the token is believed yet: it only says which keys to try.
        let (index, issuer) = Issuer::of(issuers, &jwt.claims)?;
        issuer.check_type(&jwt)?;
        let key_generation = check_signature(self.rings.get(index).ok_or(KEYS_NOT_LOADED)?, &jwt).await?;
        let token = Arc::new(issuer.admit(Arc::new(jwt.claims))?);
        token.check_time(now)?;
        let verified = Verified { token: token.clone(), issuer_digest: issuer.digest, key_generation };
        self.history.cache.insert(text, verified);
        Ok(token)
    }

    /// Reads a token that another policy has verified as these issuers would.
    /// Its signature and its proof are taken on trust.
    pub(crate) fn adopt(
        issuers: &[Issuer],
        token: &Token,
        uses_dpop: bool,
    ) -> Result<Arc<Token>, TokenError> {
        let token = Issuer::of(issuers, &token.claims)?.1.admit(token.claims.clone())?;
        token.binding.key_to_prove(uses_dpop)?;
        Ok(Arc::new(token))
    }
}

/// Gives the generation of the keys that verified the token.
async fn check_signature(ring: &KeyRing, jwt: &Jwt<'_>) -> Result<u64, TokenError> {
    let check = || {
        let generation = ring.generation();
        ring.keys().ok_or(KEYS_NOT_LOADED)?.check_signature(jwt).map(|()| generation)
    };
    let first = check();
    if first != Err(UNKNOWN_KEY) && first != Err(KEYS_NOT_LOADED) {
        return first;
    }
    let has_current_keys = ring.refetch().await;
    match check() {
        // The issuer may have rotated its keys, and a 401 would log the user out for that.
        Err(UNKNOWN_KEY) if !has_current_keys => {
            Err(Unavailable("its key is not known, and the keys of its issuer cannot be fetched"))
        }
        second => second,
    }
}
