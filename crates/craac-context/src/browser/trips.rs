//! Counts a browser's trips to the provider for one URL, so that a login which does not help cannot loop.
//!
//! The count is in a cookie, so replicas share nothing. It needs no signature: it only chooses between a redirect
//! and the refusal page, and both deny.

use cookie::time::Duration;
use cookie::{Cookie, SameSite};
use sha2::{Digest, Sha256};

use crate::headers::cookie_values;
use crate::route::ForwardedRequest;
use crate::token::Token;

const VERSION: &str = "1";
/// A first login, and then a step-up for whoever turned out to need one.
const MAX_TRIPS: u8 = 2;
/// It must outlast a login. But Traefik cannot remove the cookie on a permit, so it must be gone before a token or a
/// login of the usual five minutes needs the next trip.
const LIFETIME: Duration = Duration::minutes(4);

pub(crate) struct Trips {
    /// Each URL has a cookie of its own, so that tabs which log in at once cannot overwrite each other's count.
    name: String,
    is_secure: bool,
    count: u8,
    /// The expiry of the token with which the browser was last sent to step up, or 0. It tells a new token from
    /// that one.
    stepped_up_from: u64,
}

impl Trips {
    pub(crate) fn read(request: &ForwardedRequest<'_>) -> Self {
        let name = format!("craac_login_{:.12x}", Sha256::digest(request.target.uri));
        let parse = |value| match *Vec::from_iter(str::from_utf8(value).ok()?.split('.')) {
            [VERSION, count, from] => count.parse().ok().zip(from.parse().ok()),
            _ => None,
        };
        let (count, stepped_up_from) =
            cookie_values(request.headers, &name).filter_map(parse).max().unwrap_or_default();
        Self { name, is_secure: request.scheme() == "https", count, stepped_up_from }
    }

    /// Returns the cookie that counts one more trip, or `None` if there must be none. `token` is the one that is
    /// too weak. Someone who still has the same one may only have turned back at the provider, and can go again.
    pub(crate) fn add(&self, token: Option<&Token>) -> Option<String> {
        let expiry = token.map_or(0, Token::expiry);
        let has_stepped_up_in_vain = token.is_some() && ![0, expiry].contains(&self.stepped_up_from);
        (self.count < MAX_TRIPS && !has_stepped_up_in_vain)
            .then(|| self.cookie(format!("{VERSION}.{}.{expiry}", self.count + 1), LIFETIME))
    }

    /// Returns the cookie that ends the count, if there is one.
    pub(crate) fn clear(&self) -> Option<String> {
        (self.count > 0).then(|| self.cookie(String::new(), Duration::ZERO))
    }

    fn cookie(&self, value: String, lifetime: Duration) -> String {
        let cookie = Cookie::build((&self.name, value)).path("/").max_age(lifetime);
        cookie.http_only(true).same_site(SameSite::Lax).secure(self.is_secure).to_string()
    }
}
