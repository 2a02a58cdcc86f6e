//! Reads the levels that a request's context states.

use std::sync::Arc;

use super::Attribute;
use crate::levels::Levels;
use crate::lookup;
use crate::request::{FieldError, Object};

/// The attributes that trust the caller, sorted by name as a context's keys are.
pub(super) struct AttributeIndex(Vec<Arc<Attribute>>);

impl AttributeIndex {
    pub(super) fn new(attributes: &[Arc<Attribute>]) -> Self {
        let mut sorted = attributes.to_vec();
        sorted.sort_by(|a, b| a.name.cmp(&b.name));
        Self(sorted)
    }

    pub(super) fn remove(&mut self, attribute: usize) {
        self.0.retain(|it| it.index != attribute);
    }

    /// Sets each level that the context states, and leaves the others as they are.
    #[inline]
    pub(super) fn read(&self, context: &Object, levels: &mut Levels) -> Result<(), FieldError> {
        // Walking a small context is faster than looking up each attribute in it.
        if context.len() > 2 * self.0.len() {
            return look_up(&self.0, context, levels);
        }
        let mut expected = self.0.iter();
        for (key, value) in context {
            // The next key is usually the next attribute. If it is not, all are searched, so any order of keys works.
            let is_named = |attribute: &&Arc<Attribute>| lookup::is_same(&attribute.name, key);
            let attribute = expected.next().filter(is_named).or_else(|| {
                expected = self.0.iter();
                expected.find(is_named)
            });
            if let Some(attribute) = attribute {
                attribute.read_context(value, levels)?;
            }
        }
        Ok(())
    }
}

pub(super) fn look_up(
    attributes: &[Arc<Attribute>],
    context: &Object,
    levels: &mut Levels,
) -> Result<(), FieldError> {
    let mut stated =
        attributes.iter().filter_map(|attribute| Some((attribute, context.get(&attribute.name)?)));
    stated.try_for_each(|(attribute, value)| attribute.read_context(value, levels))
}
