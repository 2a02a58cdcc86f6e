//! The JSON form of an AuthZEN batch.

use serde_json::Value;

use super::json::{self, JsonError, Reader};
use super::{Dialect, FieldError, RequestParts};

const MAX_ITEMS: usize = 1000;

/// A batch, in which one bad item does not fail the others.
pub struct BatchParts {
    /// The subject, action, resource and context for the items that lack their own.
    pub defaults: RequestParts,
    /// The items in order, or why `evaluations` as a whole is refused.
    pub items: Items,
    /// It is `null` if there are none.
    pub options: Value,
}

impl BatchParts {
    /// Reads a body.
    pub fn parse(bytes: &[u8]) -> Result<Self, FieldError> {
        json::parse(bytes, |reader| {
            let (mut defaults, mut items, mut options) = (RequestParts::default(), None, None);
            Dialect::AuthZen.read_parts(reader, &mut defaults, |reader, key, others| match key {
                "evaluations" => reader.once(&mut items, read_items),
                "options" => reader.once(&mut options, Reader::value),
                _ => reader.unknown_value(others, key),
            })?;
            Ok(Self {
                defaults,
                items: items.unwrap_or(Ok(Vec::new())),
                options: options.unwrap_or_default(),
            })
        })
    }
}

type Items = Result<Vec<Result<RequestParts, FieldError>>, FieldError>;

fn read_items(reader: &mut Reader<'_>) -> Result<Items, JsonError> {
    if !reader.is_at_list() {
        return Ok(reader
            .value()?
            .is_null()
            .then(Vec::new)
            .ok_or_else(|| FieldError::new("evaluations", "must be a list")));
    }
    let (mut items, mut is_over_limit) = (Vec::new(), false);
    reader.items(|reader| {
        is_over_limit |= items.len() == MAX_ITEMS;
        if is_over_limit || !reader.is_at_object() {
            reader.value()?;
            items.extend((!is_over_limit).then(|| Err(FieldError::new("item", "must be an object"))));
        } else {
            let mut parts = RequestParts::default();
            Dialect::AuthZen
                .read_parts(reader, &mut parts, |reader, key, others| reader.unknown_value(others, key))?;
            items.push(Ok(parts));
        }
        Ok(())
    })?;
    Ok(if is_over_limit {
        Err(FieldError::new("evaluations", "is over the limit of 1,000 items"))
    } else {
        Ok(items)
    })
}
