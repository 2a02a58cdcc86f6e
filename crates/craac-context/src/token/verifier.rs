//! Verifies tokens and their proofs for one policy.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use serde_json::Value;

use super::cache::CachedToken;
use super::introspection::OpaqueToken;
use super::issuer::has_events;
use super::jwt::{Jwt, is_opaque};
use super::{
    CallId, Credentials, InvalidToken, Issuer, KeyRing, KeyStatus, Token, TokenCache, TokenError,
    Unverifiable, UsedProofs,
};
use crate::headers::Headers;
use crate::lookup::Lookups;

const KEYS_NOT_LOADED: TokenError = TokenError::Unavailable(Unverifiable::KeysNotLoaded);
const UNKNOWN_KEY: TokenError = TokenError::Invalid(InvalidToken::UnknownKey);

pub(crate) struct Verifier {
    /// One key ring for each issuer, in the policy's order.
    rings: Vec<Arc<KeyRing>>,
    state: Arc<VerifierState>,
    /// Where the paths of client secrets start. It is `None` offline, where no issuer is asked.
    folder: Option<PathBuf>,
}

/// The verified tokens, the replies about opaque ones and the used DPoP proofs, which a server keeps across policy reloads.
#[derive(Default)]
pub(crate) struct VerifierState {
    cache: TokenCache,
    introspections: Arc<Lookups>,
    used_proofs: Mutex<UsedProofs>,
}

impl Verifier {
    pub(crate) fn new(rings: Vec<Arc<KeyRing>>, state: Arc<VerifierState>, folder: Option<PathBuf>) -> Self {
        Self { rings, state, folder }
    }

    pub(crate) fn has_all_keys(&self, issuers: &[Issuer]) -> bool {
        issuers.iter().zip(&self.rings).all(|(issuer, ring)| ring.is_loaded() || issuer.can_do_without_keys())
    }

    /// The key ring of the issuer with this index.
    pub(crate) fn ring(&self, index: usize) -> Result<&KeyRing, TokenError> {
        self.rings.get(index).map(|ring| &**ring).ok_or(KEYS_NOT_LOADED)
    }

    /// The state of each issuer's keys, in the policy's order.
    pub(crate) fn key_status(&self) -> impl Iterator<Item = KeyStatus> {
        self.rings.iter().map(|ring| ring.status())
    }

    /// Verifies a token, but not its proof. `headers` are those of a gateway's request.
    #[inline]
    pub(crate) async fn verify(
        &self,
        issuers: &[Issuer],
        text: &str,
        headers: Option<Headers<'_>>,
        now: SystemTime,
    ) -> Result<Arc<Token>, TokenError> {
        let is_current = |cached: &CachedToken| {
            issuers.iter().zip(&self.rings).any(|(issuer, ring)| {
                ring.generation() == cached.key_generation && issuer.digest == cached.issuer_digest
            })
        };
        match self.state.cache.get(text).filter(is_current) {
            Some(CachedToken { token, .. }) => Ok(token.check_time(now).map(|()| token)?),
            None => Box::pin(self.verify_uncached(issuers, text, headers, now)).await,
        }
    }

    /// Checks the DPoP proof, if the token needs one. With no `call`, it is not recorded as used.
    #[inline]
    pub(crate) fn check_proof(
        &self,
        token: &Token,
        credentials: &Credentials<'_>,
        now: SystemTime,
        call: Option<CallId>,
    ) -> Result<(), TokenError> {
        let key = token.binding.required_proof_key(credentials.uses_dpop())?;
        let Some((thumbprint, proof)) = key.zip(credentials.proof.as_ref()) else { return Ok(()) };
        let proof = proof.check(credentials.token, thumbprint, now)?;
        call.map_or(Ok(()), |call| self.state.used_proofs.lock().record(proof, call, now))
    }

    async fn verify_uncached(
        &self,
        issuers: &[Issuer],
        text: &str,
        headers: Option<Headers<'_>>,
        now: SystemTime,
    ) -> Result<Arc<Token>, TokenError> {
        let jwt = match Jwt::read(text) {
            Err(InvalidToken::Malformed) if is_opaque(text) => {
                return self.introspect(issuer_of_opaque(issuers, text, headers)?, text, now).await;
            }
            jwt => jwt?,
        };
        // The claims are not trusted yet. The `iss` claim only selects the keys to try.
        let (index, issuer) = Issuer::find(issuers, &jwt.claims)?;
        issuer.check_type(&jwt)?;
        let key_generation = check_signature(self.ring(index)?, &jwt).await?;
        let token = Arc::new(issuer.validate_claims(Arc::new(jwt.claims))?);
        token.check_time(now)?;
        let cached = CachedToken { token: token.clone(), issuer_digest: issuer.digest, key_generation };
        self.state.cache.insert(text, cached);
        Ok(token)
    }

    async fn introspect(
        &self,
        issuer: &Issuer,
        text: &str,
        now: SystemTime,
    ) -> Result<Arc<Token>, TokenError> {
        let introspection = issuer.introspection.as_ref().ok_or(InvalidToken::Malformed)?;
        let folder = self.folder.as_ref().ok_or(Unverifiable::Offline)?;
        let (claims, until) = introspection.claims(issuer, text, folder, &self.state.introspections).await?;
        if has_events(&claims) {
            return Err(InvalidToken::NotAnAccessToken.into());
        }
        let opaque = Some(Box::new(OpaqueToken { text: text.into(), until }));
        let token = Token { opaque, ..issuer.validate_claims(claims.into())? };
        token.check_time(now)?;
        Ok(Arc::new(token))
    }

    /// Validates, against these issuers, the claims of a token that another policy has verified. Its
    /// signature and its proof are not checked again.
    pub(crate) fn reread_without_signature_check(
        issuers: &[Issuer],
        token: &Token,
        uses_dpop: bool,
    ) -> Result<Arc<Token>, TokenError> {
        read_unsigned(issuers, token.claims.clone(), uses_dpop)
    }

    /// Validates claims that no one has signed, for a simulation.
    pub(crate) fn assume(
        issuers: &[Issuer],
        claims: Value,
        now: SystemTime,
    ) -> Result<Arc<Token>, TokenError> {
        let token = read_unsigned(issuers, claims.into(), false)?;
        token.check_time(now)?;
        Ok(token)
    }
}

/// The one issuer that an opaque token may be sent to. A token in some issuer's `token_from` is no other issuer's.
fn issuer_of_opaque<'i>(
    issuers: &'i [Issuer],
    text: &str,
    headers: Option<Headers<'_>>,
) -> Result<&'i Issuer, InvalidToken> {
    let has_it = |issuer: &Issuer| {
        let place = issuer.token_from.as_ref().zip(headers);
        place.is_some_and(|(place, headers)| place.tokens(headers).contains(&text.as_bytes()))
    };
    let is_in_a_place = issuers.iter().any(has_it);
    let mut candidates =
        issuers.iter().filter(|it| it.introspection.is_some() && (!is_in_a_place || has_it(it)));
    match (candidates.next(), candidates.next()) {
        (Some(issuer), None) => Ok(issuer),
        (Some(_), Some(_)) => Err(InvalidToken::AmbiguousIssuer),
        (None, _) => Err(InvalidToken::Malformed),
    }
}

fn read_unsigned(issuers: &[Issuer], claims: Arc<Value>, uses_dpop: bool) -> Result<Arc<Token>, TokenError> {
    let token = Issuer::find(issuers, &claims)?.1.validate_claims(claims)?;
    token.binding.required_proof_key(uses_dpop)?;
    Ok(Arc::new(token))
}

/// Checks the signature, and refetches the keys if the token's key is unknown. Returns the generation of the
/// keys that verified the token.
pub(crate) async fn check_signature(ring: &KeyRing, jwt: &Jwt<'_>) -> Result<u64, TokenError> {
    let check = || {
        let generation = ring.generation();
        ring.keys().ok_or(KEYS_NOT_LOADED)?.check_signature(jwt)?;
        Ok(generation)
    };
    let first = check();
    if first != Err(UNKNOWN_KEY) && first != Err(KEYS_NOT_LOADED) {
        return first;
    }
    let has_current_keys = ring.refetch().await;
    match check() {
        // The issuer may have rotated its keys, so the token may be valid. A 401 would log the user out.
        Err(UNKNOWN_KEY) if !has_current_keys => Err(Unverifiable::KeysOutOfDate.into()),
        second => second,
    }
}
