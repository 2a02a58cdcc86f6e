//! Extracts the token from an HTTP request's headers, without verifying it.

use std::collections::HashMap;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use http::header::{AUTHORIZATION, AsHeaderName, HeaderMap};
use serde_json::value::RawValue;

pub(crate) const BEARER: &str = "Bearer";
pub(crate) const DPOP: &str = "DPoP";

/// Returns the token in `Authorization`, if the header uses this scheme.
pub(crate) fn token<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (header_scheme, token) = single_value(headers, AUTHORIZATION)?.split_once(' ')?;
    header_scheme.eq_ignore_ascii_case(scheme).then_some(token.trim())
}

/// Returns a JWT's `sub`, which may be a string or a whole number of any length.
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

/// Returns a header's value, or `None` if the header is missing or repeated.
pub(crate) fn single_value(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    let mut lines = headers.get_all(name).iter();
    lines.next().filter(|_| lines.next().is_none())?.to_str().ok()
}
