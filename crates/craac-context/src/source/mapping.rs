//! Maps a claim, a signal or a reply's field to a level.

use std::sync::Arc;

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, FieldError, Node, Rank, Report, Span, excerpt};
use foldhash::HashMap;
use serde_json::Value;

pub(super) const MAP: Field<'static> =
    Field::optional("map", Named(&Text), "A level for each value. Without it, values are levels.");

pub(super) const OTHERWISE: Field<'static> =
    Field::optional("otherwise", Text, "The level of a value that is there, but is not mapped.");

pub(crate) enum Mapping {
    /// The source's `map`, from each value to its rank and its index in the file, and its `otherwise`. Values are
    /// matched exactly: `gold-if-possible` is not `gold`.
    Listed(HashMap<Box<str>, (Rank, usize)>, Option<Rank>),
    /// The source has no `map`, so each value is itself a level.
    Direct(Arc<Attribute>),
}

impl Mapping {
    pub(super) fn compile(source: &Node, attribute: &Arc<Attribute>, report: &mut Report<'_>) -> Self {
        let otherwise = otherwise(source, attribute, report);
        if source.get("map").is_none() {
            return Self::Direct(attribute.clone());
        }
        let entries = entries(source, "map", attribute, report).into_iter().enumerate();
        Self::Listed(
            entries.map(|(index, (value, _, rank))| (value.into(), (rank, index))).collect(),
            otherwise,
        )
    }

    /// Returns the rank of a value. For a list, it returns the highest rank of any item. `otherwise` counts only
    /// if no item is mapped, so that an unknown item cannot lift one that is mapped low.
    pub(crate) fn rank(&self, value: &Value) -> Option<Rank> {
        let is_there = |item: &Value| match item {
            Value::String(text) => !text.is_empty(),
            other => other.is_number() || other.is_boolean(),
        };
        self.mapped(value).or_else(|| self.otherwise().filter(|_| items(value).iter().any(is_there)))
    }

    /// Returns the rank of a value that may not be a list.
    pub(super) fn scalar_rank(&self, value: &Value) -> Option<Rank> {
        self.rank(value).filter(|_| !value.is_array())
    }

    pub(super) fn text_rank(&self, text: &str) -> Option<Rank> {
        self.mapped_text(text).or_else(|| self.otherwise().filter(|_| !text.is_empty()))
    }

    /// Works like [`Self::rank`], but without `otherwise`.
    pub(super) fn mapped(&self, value: &Value) -> Option<Rank> {
        let rank = |item: &Value| match (self, item) {
            (Self::Direct(attribute), _) => attribute.read_json(item).ok().filter(|rank| *rank != 0),
            (_, Value::String(text)) => self.mapped_text(text),
            (_, Value::Number(_) | Value::Bool(_)) => {
                let text = item.to_string();
                self.mapped_text(&text).or_else(|| self.mapped_text(text.strip_suffix(".0")?))
            }
            _ => None,
        };
        items(value).iter().filter_map(rank).max()
    }

    pub(super) fn mapped_text(&self, text: &str) -> Option<Rank> {
        match self {
            Self::Listed(listed, _) => listed.get(text).map(|(rank, _)| *rank),
            Self::Direct(attribute) => attribute.read_text(text),
        }
    }

    fn otherwise(&self) -> Option<Rank> {
        if let Self::Listed(_, otherwise) = self { *otherwise } else { None }
    }

    /// Returns the values in the `map`, or else the attribute's level names, in the order of the file.
    pub(crate) fn values(&self) -> Vec<&str> {
        let listed = match self {
            Self::Listed(listed, _) => listed,
            Self::Direct(attribute) => return attribute.value_names().collect(),
        };
        let mut values: Vec<_> = listed.iter().collect();
        values.sort_unstable_by_key(|(_, (_, index))| *index);
        values.into_iter().map(|(value, _)| &**value).collect()
    }

    pub(super) fn ranks(&self) -> Vec<Rank> {
        match self {
            Self::Listed(listed, otherwise) => {
                listed.values().map(|(rank, _)| *rank).chain(*otherwise).collect()
            }
            Self::Direct(attribute) => (1..=attribute.top()).collect(),
        }
    }

    /// The error for a request whose `field` holds a value that gives no level.
    pub(super) fn unmapped_error(&self, field: &str, value: &Value) -> FieldError {
        match self {
            Self::Listed(..) => {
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

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// Reads a source's map of levels under `key`. Reports an error for an empty map and for each invalid level.
pub(super) fn entries<'n>(
    source: &'n Node,
    key: &str,
    attribute: &Attribute,
    report: &mut Report<'_>,
) -> Vec<(&'n str, Span, Rank)> {
    if let Some(map) = source.get(key).filter(|map| map.is_map() && map.entries().next().is_none()) {
        report.error(map.span, format!("`{key}` is empty"), "give it at least one entry, as `value: level`");
    }
    let read = |(key, span, level)| Some((key, span, attribute.read_node(level, report)?));
    source.entries_of(key).filter_map(read).collect()
}

/// Reads a source's `otherwise`.
pub(super) fn otherwise(source: &Node, attribute: &Attribute, report: &mut Report<'_>) -> Option<Rank> {
    let level = source.get("otherwise")?;
    if source.get("map").or(source.get("files")).is_none() {
        report.error(level.span, "`otherwise` needs a `map`", "add one, or remove `otherwise`");
    }
    attribute.read_node(level, report)
}
