//! Maps a claim, a signal or a reply's field to a level.

use std::borrow::Cow;
use std::sync::Arc;

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, FieldError, Node, Rank, Report, Span, excerpt};
use foldhash::HashMap;
use serde_json::Value;

pub(super) const MAP: Field<'static> =
    Field::optional("map", Named(&Text), "A level for each value. Without it, values are levels.");

pub(crate) enum Mapping {
    /// The source's `map`, from each value to its rank and its index in the file. Values are matched exactly:
    /// `gold-if-possible` is not `gold`.
    Listed(HashMap<Box<str>, (Rank, usize)>),
    /// The source has no `map`, so each value is itself a level.
    Direct(Arc<Attribute>),
}

impl Mapping {
    pub(super) fn compile(source: &Node, attribute: &Arc<Attribute>, report: &mut Report<'_>) -> Self {
        if source.get("map").is_none() {
            return Self::Direct(attribute.clone());
        }
        let entries = entries(source, attribute, report).into_iter().enumerate();
        Self::Listed(entries.map(|(index, (value, _, rank))| (value.into(), (rank, index))).collect())
    }

    /// Returns the rank of a value. For a list, it returns the highest rank of any item.
    pub(crate) fn rank(&self, value: &Value) -> Option<Rank> {
        match value {
            Value::Array(items) => items.iter().filter_map(|item| self.scalar_rank(item)).max(),
            _ => self.scalar_rank(value),
        }
    }

    pub(super) fn scalar_rank(&self, value: &Value) -> Option<Rank> {
        let listed = match self {
            Self::Listed(listed) => listed,
            Self::Direct(attribute) => return attribute.read_json(value).ok().filter(|rank| *rank != 0),
        };
        let text = match value {
            Value::String(text) => Cow::Borrowed(text.as_str()),
            Value::Number(_) | Value::Bool(_) => Cow::Owned(value.to_string()),
            _ => return None,
        };
        let as_whole_number = || listed.get(text.strip_suffix(".0").filter(|_| value.is_number())?);
        listed.get(&*text).or_else(as_whole_number).map(|(rank, _)| *rank)
    }

    /// Returns the values in the `map`, or else the attribute's level names, in the order of the file.
    pub(crate) fn values(&self) -> Vec<&str> {
        let listed = match self {
            Self::Listed(listed) => listed,
            Self::Direct(attribute) => return attribute.value_names().collect(),
        };
        let mut values: Vec<_> = listed.iter().collect();
        values.sort_unstable_by_key(|(_, (_, index))| *index);
        values.into_iter().map(|(value, _)| &**value).collect()
    }

    pub(super) fn ranks(&self) -> Vec<Rank> {
        match self {
            Self::Listed(listed) => listed.values().map(|(rank, _)| *rank).collect(),
            Self::Direct(attribute) => (1..=attribute.top()).collect(),
        }
    }

    /// The error for a request whose `field` holds a value that gives no level.
    pub(super) fn unmapped_error(&self, field: &str, value: &Value) -> FieldError {
        match self {
            Self::Listed(_) => {
                let allowed: Vec<_> = self.values().into_iter().take(32).map(excerpt).collect();
                FieldError::new(field, format_args!("must be one of: {}", allowed.join(", ")))
            }
            Self::Direct(attribute) => match attribute.read_json(value) {
                Ok(_) => FieldError::new(field, "is missing"),
                Err(error) => error.in_field(field),
            },
        }
    }
}

/// Reads the entries of a source's `map`. Reports an error for an empty map and for each invalid level.
pub(super) fn entries<'n>(
    source: &'n Node,
    attribute: &Attribute,
    report: &mut Report<'_>,
) -> Vec<(&'n str, Span, Rank)> {
    if let Some(map) = source.get("map").filter(|map| map.is_map() && map.entries().next().is_none()) {
        report.error(map.span, "`map` is empty", "give it at least one entry, as `value: level`");
    }
    let read = |(key, span, level)| Some((key, span, attribute.read_node(level, report)?));
    source.entries_of("map").filter_map(read).collect()
}
