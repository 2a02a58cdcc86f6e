//! Finds a gateway request's token: in `Authorization`, or else where an issuer's `token_from` says.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use super::ContextResolver;
use crate::evidence::Evidence;
use crate::headers::Headers;
use crate::token::{CallId, Credentials, InvalidToken, Token, TokenError};

impl ContextResolver {
    /// Verifies the request's token, if it has one, and puts the result in the evidence.
    #[inline]
    pub async fn verify_forwarded(
        &self,
        headers: Headers<'_>,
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
        let differs = |it: &Credentials<'_>| handed_over.iter().any(|token| *token != it.token.as_bytes());
        if handed_over.len() > 1 || authorization.is_some_and(differs) {
            evidence.token = Some(Err(InvalidToken::TwoTokens.into()));
            return;
        }
        evidence.token = Some(self.verify(credentials, Some(headers), now, call).await);
        self.check_place(headers, evidence);
    }

    /// Applies this policy's `token_from` to evidence that `live` has gathered. Returns `None` if the outcome depends
    /// on a token that `live` has not verified.
    pub fn reread_token_place(
        &self,
        live: &Self,
        headers: Headers<'_>,
        mut evidence: Evidence,
    ) -> Option<Evidence> {
        let own = self.handed_over(headers);
        if own == live.handed_over(headers) {
            self.check_place(headers, &mut evidence);
        } else if own.is_empty() && evidence.is_token_handed_over {
            evidence.token = None;
        } else {
            return None;
        }
        Some(evidence)
    }

    /// The different tokens in all the issuers' places.
    fn handed_over<'h>(&self, headers: Headers<'h>) -> BTreeSet<&'h [u8]> {
        let mut tokens = BTreeSet::new();
        self.policy.token_places().for_each(|place| tokens.extend(place.tokens(headers)));
        tokens
    }

    /// One issuer's `token_from` must not let in another issuer's tokens, since a browser sends a cookie unasked.
    fn check_place(&self, headers: Headers<'_>, evidence: &mut Evidence) {
        let check = |token: Arc<Token>| {
            let place = self.policy.issuer(token.issuer()).and_then(|issuer| issuer.token_from.as_ref());
            let is_in_place = place.is_some_and(|place| !place.tokens(headers).is_empty());
            is_in_place.then_some(token).ok_or(TokenError::from(InvalidToken::OtherPlace))
        };
        if evidence.is_token_handed_over {
            evidence.token = evidence.token.take().map(|token| token.and_then(check));
        }
    }
}
