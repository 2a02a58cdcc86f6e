//! Counts a browser's trips to the provider for one path, so that a login which does not help cannot loop.
//!
//! The count is in a cookie, so replicas share nothing. It needs no signature: it only chooses between a redirect
//! and the refusal page, and both deny.

use cookie::time::Duration;
use cookie::{Cookie, SameSite};
use sha2::{Digest, Sha256};

use crate::cookies;
use crate::route::ForwardedRequest;
use crate::token::Token;

const NAME: &str = "craac_login";
const VERSION: &str = "1";
/// A first login, and then a step-up for whoever turned out to need one.
const MAX_TRIPS: u8 = 2;
/// It must outlast a slow login. oauth2-proxy allows one as long.
const LIFETIME: Duration = Duration::minutes(15);
/// Browsers ignore a cookie's path beyond 1,024 bytes.
const MAX_PATH_BYTES: usize = 512;

pub(crate) struct Trips<'r> {
    request: &'r ForwardedRequest<'r>,
    /// A digest of the path, since a browser sends the cookie for the paths below it too.
    key: String,
    count: u8,
    /// The expiry of the token with which the browser was last sent to step up, or 0. It tells a new token from
    /// that one.
    stepped_up_from: u64,
}

impl<'r> Trips<'r> {
    pub(crate) fn read(request: &'r ForwardedRequest<'r>) -> Self {
        let key = format!("{:.12x}", Sha256::digest(request.target.path()));
        let parse = |value: &str| match *Vec::from_iter(value.split('.')) {
            [VERSION, its_key, count, from] if its_key == key => count.parse().ok().zip(from.parse().ok()),
            _ => None,
        };
        let (count, stepped_up_from) =
            cookies::values(request.headers, NAME).filter_map(parse).max().unwrap_or_default();
        Self { request, key, count, stepped_up_from }
    }

    /// Returns the cookie that counts one more trip, or `None` if there must be none. `token` is the one that is
    /// too weak. Someone who still has the same one may only have turned back at the provider, and can go again.
    pub(crate) fn add(&self, token: Option<&Token>) -> Option<String> {
        let expiry = token.map_or(0, Token::expiry);
        let has_stepped_up_in_vain = token.is_some() && ![0, expiry].contains(&self.stepped_up_from);
        (self.count < MAX_TRIPS && !has_stepped_up_in_vain)
            .then(|| self.cookie(format!("{VERSION}.{}.{}.{expiry}", self.key, self.count + 1), LIFETIME))
    }

    /// Returns the cookie that ends the count, if there is one.
    pub(crate) fn clear(&self) -> Option<String> {
        (self.count > 0).then(|| self.cookie(String::new(), Duration::ZERO))
    }

    /// The cookie is for the request's own path, so that tabs which log in at once keep separate counts.
    fn cookie(&self, value: String, lifetime: Duration) -> String {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/-._~%".contains(byte);
        let path = self.request.target.path();
        let plain = path.iter().take(MAX_PATH_BYTES).take_while(|byte| is_plain(byte)).count();
        let whole_segments =
            path.iter().take(plain).rposition(|byte| *byte == b'/').map_or(0, |last| last + 1);
        let path = path.get(..if plain == path.len() { plain } else { whole_segments }).unwrap_or_default();
        Cookie::build((NAME, value))
            .path(String::from_utf8_lossy(path))
            .max_age(lifetime)
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(self.request.scheme() == "https")
            .to_string()
    }
}
