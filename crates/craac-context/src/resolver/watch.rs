//! Reads the evidence of a watched request, and finds what could change its decision.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use craac_core::Request;
use craac_core::internal::{Dialect, FieldError};

use super::ContextResolver;
use crate::changes::Subscription;
use crate::evidence::{Evidence, name_subject};
use crate::providers::Providers;
use crate::source::Requester;
use crate::token::{CallId, InvalidToken, Token, TokenError};

/// What a watch keeps from one evaluation to the next.
pub struct WatchState {
    subscription: Subscription,
    /// When its DPoP proof was accepted. A proof is good for a minute, and a watch lasts longer.
    proof_accepted_at: Option<SystemTime>,
    /// Its opaque token as last verified, by which to notice a revocation while the issuer is asked again.
    opaque_token: Option<Arc<Token>>,
}

impl WatchState {
    /// A watch that has not been evaluated yet.
    pub fn new(providers: &Providers) -> Self {
        Self {
            subscription: Subscription::new(providers.changes.clone()),
            proof_accepted_at: None,
            opaque_token: None,
        }
    }

    /// Waits for news that can affect the watch. It returns at once if some has come since it last returned.
    pub async fn changed(&self) {
        self.subscription.changed().await;
    }
}

impl ContextResolver {
    /// Works like [`Self::read_evidence`], but first subscribes to all that the decision will read. It also returns
    /// how long it is until some of that reaches its end of life.
    pub async fn read_watched(
        &self,
        request: &mut Request,
        state: &mut WatchState,
        now: SystemTime,
        call: CallId,
    ) -> Result<(Evidence, Option<Duration>), FieldError> {
        let mut evidence = self.read_context(&request.context)?;
        let credentials = evidence.read(&request.context, Dialect::Craac)?;
        let verified = match &credentials {
            Some(it) => {
                let verify = self.verifier.verify(&self.policy.sections.issuers, it.token, None, now);
                Some(self.unless_revoked(state.opaque_token.as_deref(), state, verify).await.flatten())
            }
            None => None,
        };
        if let Some(Ok(token)) = &verified {
            state.opaque_token = token.opaque_text().map(|_| token.clone());
        }
        let (token, subscription) =
            (verified.as_ref().and_then(|token| token.as_deref().ok()), &mut state.subscription);
        name_subject(&mut request.subject, token);
        let mut ends = Vec::new();
        if let Some(providers) = &self.providers {
            let requester = Requester { subject: &request.subject, token, ip: evidence.ip };
            ends.extend(self.policy.sections.sources.subscribe(requester, providers, now, subscription));
            if let Some(token) = token {
                providers.records.subscribe(token, subscription);
                ends.extend(
                    providers.records.revoked_until(token, now).and_then(|end| end.duration_since(now).ok()),
                );
                ends.push(token.time_left(now));
            }
        }
        if matches!(
            verified,
            Some(Err(TokenError::Invalid(InvalidToken::NotYetValid | InvalidToken::Revoked)))
        ) {
            ends.push(Duration::from_secs(1));
        }
        evidence.token = credentials.zip(verified).map(|(credentials, token)| {
            let token = token?;
            self.check_revocations(&token, now)?;
            let (proof_time, call) = state.proof_accepted_at.map_or((now, Some(call)), |time| (time, None));
            self.verifier.check_proof(&token, &credentials, proof_time, call)?;
            state.proof_accepted_at = Some(proof_time);
            Ok(token)
        });
        Ok((evidence, ends.into_iter().min()))
    }

    /// Waits for `work`, which may wait for another service, but fails as soon as the watch's token is revoked.
    pub async fn unless_revoked<T>(
        &self,
        token: Option<&Token>,
        state: &WatchState,
        work: impl Future<Output = T>,
    ) -> Result<T, TokenError> {
        let mut has_taken_change = false;
        let refusal = async {
            loop {
                if let Some(Err(error)) = token.map(|token| self.check_revocations(token, SystemTime::now()))
                {
                    return error;
                }
                state.changed().await;
                has_taken_change = true;
            }
        };
        let result = tokio::select! {
            biased;
            output = work => Ok(output),
            error = refusal => Err(error),
        };
        if has_taken_change {
            state.subscription.repeat_change();
        }
        result
    }
}
