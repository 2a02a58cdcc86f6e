//! Paging. A token says where to resume, and is sealed to its query.
//!
//! The seal is a hash with no secret, so any replica can read the token. To forge one gains nothing: it
//! gives only a place to resume from, and each result is decided afresh.

use aws_lc_rs::digest::{Context, SHA256};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use crate::problem::Problem;

const USUAL_SIZE: u64 = 100;
pub(super) const LARGEST_SIZE: u64 = 1000;
const SEAL_BYTES: usize = 16;

pub(super) struct Page {
    /// The last id of the page before.
    pub(super) after: Option<String>,
    /// As it was asked for.
    limit: u64,
    /// The hash of the query, still open.
    query: Context,
}

impl Page {
    pub(super) fn read(page: &Value, mut query: Value) -> Result<Self, Problem> {
        if !page.is_null() && !page.is_object() {
            return Err(Problem::bad_field("page", "must be an object"));
        }
        let field = |name| page.get(name).filter(|value| !value.is_null());
        let limit = field("limit").map(|limit| {
            let whole = || {
                limit.as_f64().filter(|limit| *limit >= 0.0 && limit.fract() == 0.0).map(|limit| limit as u64)
            };
            limit
                .as_u64()
                .or_else(whole)
                .ok_or_else(|| Problem::bad_field("page.limit", "must be a whole number, 0 or more"))
        });
        let limit = limit.transpose()?;
        query.sort_all_objects();
        let mut first =
            Self { after: None, limit: limit.unwrap_or(USUAL_SIZE), query: Context::new(&SHA256) };
        first.query.update(query.to_string().as_bytes());
        let page = match field("token").map(Value::as_str) {
            None | Some(Some("")) => first,
            Some(token) => token.and_then(|token| first.resume(token)).ok_or_else(|| {
                Problem::bad_field("page.token", "is not one that was given for this query")
            })?,
        };
        if limit.is_some_and(|limit| limit != page.limit) {
            return Err(Problem::bad_field("page.limit", "differs from that of the first page"));
        }
        Ok(page)
    }

    pub(super) fn size(&self) -> usize {
        self.limit.min(LARGEST_SIZE) as usize
    }

    /// The token for the page that follows the one ending with `last`.
    pub(super) fn next_token(&self, last: Option<&str>) -> String {
        let place = serde_json::json!([self.limit, last.or(self.after.as_deref())]).to_string();
        BASE64_URL_SAFE_NO_PAD.encode([&self.seal(place.as_bytes()), place.as_bytes()].concat())
    }

    fn resume(self, token: &str) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
        let (_, place) =
            bytes.split_at_checked(SEAL_BYTES).filter(|(seal, place)| **seal == self.seal(place))?;
        let (limit, after) = serde_json::from_slice(place).ok()?;
        Some(Self { limit, after, ..self })
    }

    fn seal(&self, place: &[u8]) -> Vec<u8> {
        let mut hash = self.query.clone();
        hash.update(place);
        hash.finish().as_ref().iter().copied().take(SEAL_BYTES).collect()
    }
}
