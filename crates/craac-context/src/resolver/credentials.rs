//! Finds a gateway request's token: in `Authorization`, or else where an issuer's `token_from` says.

use std::sync::Arc;
use std::time::SystemTime;

use http::HeaderMap;

use super::ContextResolver;
use crate::evidence::Evidence;
use crate::token::{CallId, Credentials, InvalidToken, Token, TokenError};

impl ContextResolver {
    /// Verifies the request's token, if it has one, and puts the result in the evidence.
    #[inline]
    pub async fn verify_forwarded(
        &self,
        headers: &HeaderMap,
        authorization: Option<&Credentials<'_>>,
        evidence: &mut Evidence,
        now: SystemTime,
        call: Option<CallId>,
    ) {
        let handed_over = self.handed_over(headers);
        let first = handed_over
            .first()
            .map(|token| Credentials { token: str::from_utf8(token).unwrap_or_default(), proof: None });
        let Some(credentials) = authorization.or(first.as_ref()) else { return };
        evidence.uses_dpop = credentials.uses_dpop();
        evidence.is_token_handed_over = authorization.is_none();
        // The application might read the one that was not judged.
        let sent = authorization.map(|it| it.token.as_bytes()).or(handed_over.first().copied());
        if handed_over.iter().any(|token| Some(*token) != sent) {
            evidence.token = Some(Err(InvalidToken::TwoTokens.into()));
            return;
        }
        evidence.token = Some(self.verify(credentials, now, call).await);
        self.check_place(headers, evidence);
    }

    /// Applies this policy's `token_from` to evidence that another policy has gathered. Returns `None` if this
    /// policy finds a token where that one found none, since no one has verified it.
    pub fn reread_token_place(&self, headers: &HeaderMap, mut evidence: Evidence) -> Option<Evidence> {
        match (self.handed_over(headers).is_empty(), &evidence.token) {
            (false, None) => return None,
            (true, Some(_)) if evidence.is_token_handed_over => evidence.token = None,
            _ => self.check_place(headers, &mut evidence),
        }
        Some(evidence)
    }

    fn handed_over<'h>(&self, headers: &'h HeaderMap) -> Vec<&'h [u8]> {
        self.policy.token_places().flat_map(|place| place.tokens(headers)).collect()
    }

    /// One issuer's `token_from` must not let in another issuer's tokens, since a browser sends a cookie unasked.
    fn check_place(&self, headers: &HeaderMap, evidence: &mut Evidence) {
        let check = |token: Arc<Token>| {
            let place = self.policy.issuer_of(&token).and_then(|issuer| issuer.token_from.as_ref());
            let is_in_place = place.is_some_and(|place| !place.tokens(headers).is_empty());
            is_in_place.then_some(token).ok_or(TokenError::from(InvalidToken::OtherPlace))
        };
        if evidence.is_token_handed_over {
            evidence.token = evidence.token.take().map(|token| token.and_then(check));
        }
    }
}
