//! Paging. A token holds the position to resume from, and a checksum that ties it to its query.
//!
//! The checksum has no secret, so any replica can read the token. A forged token gains nothing: it only picks a
//! position, and each result is decided again.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::problem::Problem;

const DEFAULT_PAGE_SIZE: u64 = 100;
const CHECKSUM_BYTES: usize = 16;

pub(super) struct Page {
    /// The last id of the page before.
    pub(super) after: Option<String>,
    /// The limit that was asked for, which may be more than a page holds.
    limit: u64,
    /// A hash that has taken in the query, and can take in a position.
    query: Sha256,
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
        let mut first = Self { after: None, limit: limit.unwrap_or(DEFAULT_PAGE_SIZE), query: Sha256::new() };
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

    pub(super) fn limit(&self) -> usize {
        self.limit.try_into().unwrap_or(usize::MAX)
    }

    /// The token for the page that follows the one ending with `last`.
    pub(super) fn next_token(&self, last: Option<&str>) -> String {
        let position = serde_json::json!([self.limit, last.or(self.after.as_deref())]).to_string();
        BASE64_URL_SAFE_NO_PAD.encode([&self.checksum(position.as_bytes()), position.as_bytes()].concat())
    }

    fn resume(self, token: &str) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
        let (_, position) = bytes
            .split_at_checked(CHECKSUM_BYTES)
            .filter(|(checksum, position)| **checksum == self.checksum(position))?;
        let (limit, after) = serde_json::from_slice(position).ok()?;
        Some(Self { limit, after, ..self })
    }

    fn checksum(&self, position: &[u8]) -> Vec<u8> {
        self.query.clone().chain_update(position).finalize().into_iter().take(CHECKSUM_BYTES).collect()
    }
}
