//! The token in an HTTP request's headers. Nothing here verifies it.

use std::collections::HashMap;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use http::header::{AUTHORIZATION, AsHeaderName, HeaderMap};
use serde_json::value::RawValue;

pub(crate) const BEARER: &str = "Bearer";
pub(crate) const DPOP: &str = "DPoP";

/// The token in `Authorization`, if it came under this scheme.
pub(crate) fn token<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (named, token) = only_value(headers, AUTHORIZATION)?.split_once(' ')?;
    named.eq_ignore_ascii_case(scheme).then_some(token.trim())
}

/// A JWT's `sub`: text, or the digits of a whole number of any length.
pub(crate) fn subject_id(token: &str) -> Option<String> {
    let payload = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
    let claims: HashMap<String, &RawValue> = serde_json::from_slice(&payload).ok()?;
    let json = claims.get("sub")?.get();
    let id = if json.bytes().all(|byte| byte.is_ascii_digit()) {
        json.into()
    } else {
        serde_json::from_str(json).ok()?
    };
    Some(id).filter(|id: &String| !id.is_empty())
}

/// A header that came twice says nothing.
pub(crate) fn only_value(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    let mut lines = headers.get_all(name).iter();
    lines.next().filter(|_| lines.next().is_none())?.to_str().ok()
}
