//! Finds the entries of a request's context that name attributes.

use std::sync::Arc;

use serde_json::Value;

use super::Attribute;
use crate::lookup;
use crate::request::Object;

/// The attributes, sorted by name as a context's keys are.
pub(super) struct AttributeIndex(Vec<Arc<Attribute>>);

impl AttributeIndex {
    pub(super) fn new(attributes: &[Arc<Attribute>]) -> Self {
        let mut sorted = attributes.to_vec();
        sorted.sort_by(|a, b| a.name.cmp(&b.name));
        Self(sorted)
    }

    /// The next key is usually the next attribute. If it is not, all are searched, so any order of keys works.
    #[inline]
    pub(super) fn entries_in<'c>(
        &self,
        context: &'c Object,
    ) -> impl Iterator<Item = (&Attribute, &'c Value)> {
        let mut next = 0;
        context.iter().filter_map(move |(key, value)| {
            let is_named = |attribute: &Arc<Attribute>| lookup::is_same(&attribute.name, key);
            if !self.0.get(next).is_some_and(is_named) {
                next = self.0.iter().position(is_named)?;
            }
            next += 1;
            Some((&**self.0.get(next - 1)?, value))
        })
    }
}
