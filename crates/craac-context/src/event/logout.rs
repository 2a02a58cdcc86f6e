//! Reads a logout token, as section 2.6 of OpenID Connect Back-Channel Logout says.

use std::time::SystemTime;

use serde_json::Value;

use super::users::Users;
use super::{EventError, read_id, read_time};
use crate::token::{InvalidToken, Issuer, Jwt, MAX_CLOCK_SKEW_SECONDS, check_audience, unix_seconds};

pub(super) const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";

/// Returns the keys that a logout token revokes, and its time. Its signature must have been verified.
pub(crate) fn read_logout(
    jwt: &Jwt<'_>,
    issuer: &Issuer,
    now: SystemTime,
) -> Result<(Vec<String>, u64), EventError> {
    let claim = |name| jwt.claims.get(name).filter(|claim| !claim.is_null());
    // The standard only recommends the `typ`.
    if !matches!(jwt.bare_media_type(), None | Some("jwt" | "logout+jwt")) {
        return Err(EventError::invalid("its typ is not logout+jwt"));
    }
    if !claim("events").and_then(|events| events.get(LOGOUT_EVENT)).is_some_and(Value::is_object) {
        return Err(EventError::invalid(
            "its `events` lacks the back-channel logout, so it is no logout token",
        ));
    }
    if claim("nonce").is_some() {
        return Err(EventError::invalid("it has a `nonce`, which a logout token must not"));
    }
    check_audience(claim("aud"), &issuer.logout_audiences)?;
    // Early versions of the standard had no `exp`.
    if claim("exp")
        .is_some_and(|exp| exp.as_f64().is_none_or(|exp| unix_seconds(now) > exp + MAX_CLOCK_SKEW_SECONDS))
    {
        return Err(InvalidToken::Expired.into());
    }
    let time = read_time(&jwt.claims, "iat")?.ok_or_else(|| EventError::invalid("it has no `iat`"))?;
    let users = Users::new(issuer, None);
    let names = read_id(&jwt.claims, "sub")?.map(|sub| users.with_sub(&sub)).unwrap_or_default();
    let keys = users.revocation_keys(names, Vec::from_iter(read_id(&jwt.claims, "sid")?));
    if keys.is_empty() {
        Err(EventError::invalid("it has neither `sub` nor `sid`"))
    } else {
        Ok((keys, time))
    }
}
