//! Finds the login to which a person in a browser can be sent.

use std::time::SystemTime;

use serde_json::json;

use super::{ContextResolver, StepUp};
use crate::browser::{LoginUrl, Trips, is_navigation};
use crate::evidence::Evidence;
use crate::route::{Destination, ForwardedRequest};
use crate::token::{InvalidToken, Issuer, StepUpMethod, TokenError};

/// A request with which a person opens a page, under a policy that has a `browser` section.
pub struct Navigation<'n> {
    resolver: &'n ContextResolver,
    login_url: Option<&'n LoginUrl>,
    request: &'n ForwardedRequest<'n>,
    evidence: &'n Evidence,
    trips: Trips,
}

/// A login that would let the person in.
pub struct LoginOffer {
    /// Where it starts.
    pub url: String,
    /// The `Set-Cookie` to send with a redirect there. It is `None` if a redirect could loop.
    pub cookie: Option<String>,
}

impl ContextResolver {
    /// Returns `None` if the request is no navigation, or if the policy has no `browser` section.
    #[inline]
    pub fn navigation<'n>(
        &'n self,
        request: &'n ForwardedRequest<'n>,
        evidence: &'n Evidence,
    ) -> Option<Navigation<'n>> {
        let login_url =
            self.policy.sections.browser.as_ref().filter(|_| is_navigation(request))?.login_url.as_ref();
        Some(Navigation { resolver: self, login_url, request, evidence, trips: Trips::read(request) })
    }
}

impl Navigation<'_> {
    /// The login for someone with no good token. Their session at the provider may do, unless it is revoked.
    pub fn first_login(&self, now: SystemTime) -> Option<LoginOffer> {
        let (login_url, policy) = (self.login_url?, &self.resolver.policy);
        let Ok(Destination::Protected(action, resource)) = policy.route(&self.request.target) else {
            return None;
        };
        let issuers = &policy.sections.issuers;
        let issuer = issuers.iter().find(|issuer| issuer.token_from.is_some()).or(issuers.first())?;
        let login = self.resolver.first_login(issuer.name(), (&action, &resource), self.evidence, now);
        let mut parameters = login.and_then(|login| parameters(issuer, &login)).unwrap_or_default();
        // A session that lives on at the provider would give another token of the same login.
        if matches!(self.evidence.token, Some(Err(TokenError::Invalid(InvalidToken::Revoked)))) {
            parameters.push(("prompt", "login".into()));
        }
        Some(LoginOffer {
            url: login_url.for_request(self.request, &parameters),
            cookie: self.trips.add(None),
        })
    }

    /// The stronger or newer login. Returns `None` if the token's issuer cannot be asked for one.
    pub fn step_up(&self, login: &StepUp<'_>) -> Option<LoginOffer> {
        let (login_url, token) = (self.login_url?, self.evidence.verified_token()?);
        let mut parameters = parameters(self.resolver.policy.issuer(token.issuer())?, login)?;
        // Without it, some providers come straight back with the login that they have.
        parameters.push(("prompt", "login".into()));
        Some(LoginOffer {
            url: login_url.for_request(self.request, &parameters),
            cookie: self.trips.add(Some(token)),
        })
    }

    /// The `Set-Cookie` that forgets earlier trips to the provider, for an answer that asks for no login.
    pub fn end_login(&self) -> Option<String> {
        self.trips.clear()
    }
}

/// The parameters that ask this issuer for a login.
fn parameters(issuer: &Issuer, login: &StepUp<'_>) -> Option<Vec<(&'static str, String)>> {
    let weakest = login.acr_values.first();
    let strength = match issuer.step_up {
        StepUpMethod::None => return None,
        StepUpMethod::AcrValues => weakest.map(|_| ("acr_values", login.acr_values.join(" "))),
        // Entra takes one authentication context.
        StepUpMethod::Claims => weakest.map(|context| {
            (
                "claims",
                json!({ "access_token": { "acrs": { "essential": true, "value": context } } }).to_string(),
            )
        }),
    };
    Some(
        strength.into_iter().chain(login.max_age.map(|age| ("max_age", age.as_secs().to_string()))).collect(),
    )
}
