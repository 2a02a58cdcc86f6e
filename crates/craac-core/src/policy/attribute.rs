//! Context attributes, and the ways to write their levels.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;
use serde_json::Value;
use smallvec::SmallVec;

use super::scale::Scale;
use crate::document::{Node, Report, Span};
use crate::levels::{Levels, MAX_ATTRIBUTES, Rank};
use crate::request::FieldError;
use crate::spelling::{MAX_COMPARED_NAMES, excerpt, nearest, normalize_name, normalized_chars};

/// A property of a request's context that has a level, such as the method of login.
#[derive(Debug)]
pub struct Attribute {
    /// The attribute's name.
    pub name: String,
    /// The attribute's index in [`Levels`](crate::Levels).
    pub index: usize,
    /// The rank that applies when no source gives one.
    pub default: Option<Rank>,
    pub(crate) description: Option<String>,
    pub(crate) is_raisable: bool,
    pub(crate) scale: Scale,
    /// The names of levels, as written.
    pub(crate) values: Vec<(String, Rank)>,
    /// What the refusal page tells a person to do, to reach each rank.
    hints: Vec<(Rank, String)>,
    /// The ranks by level name. Each name is stored both as written and folded.
    ranks_by_name: HashMap<Box<[u8]>, Rank>,
    pub(crate) span: Span,
}

/// A value that is not on an attribute's scale. Its text lists what is allowed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{problem}; {help}")]
pub struct InvalidLevel {
    problem: Box<str>,
    help: Box<str>,
}

impl InvalidLevel {
    /// Converts this to the error of a request that has the value in `field`.
    pub fn in_field(self, field: impl std::fmt::Display) -> FieldError {
        FieldError::new(field, self.problem).with_help(self.help)
    }
}

pub(super) fn compile(root: &Node, report: &mut Report<'_>) -> Vec<Arc<Attribute>> {
    let mut attributes = Vec::new();
    for (index, (name, span, node)) in root.entries_of("attributes").enumerate() {
        if index == MAX_ATTRIBUTES {
            let message = format!("there are more attributes than the limit of {MAX_ATTRIBUTES}");
            report.error(span, message, "a fact that needs no rating can be read by a rule's `when` instead");
            break;
        }
        if name == "evidence" {
            report.error(
                span,
                "`evidence` cannot name an attribute",
                "`context.evidence` carries tokens and addresses",
            );
        }
        attributes.push(Arc::new(Attribute::compile(index, name, span, node, report)));
    }
    attributes
}

pub(super) fn find<'a>(attributes: &'a [Arc<Attribute>], name: &str) -> Option<&'a Arc<Attribute>> {
    attributes.iter().find(|attribute| attribute.name == name)
}

impl Attribute {
    fn compile(index: usize, name: &str, span: Span, node: &Node, report: &mut Report<'_>) -> Self {
        let mut attribute = Self {
            name: name.into(),
            index,
            default: None,
            description: super::description(node),
            is_raisable: node.get("raisable").and_then(Node::flag).unwrap_or(true),
            scale: node
                .get("scale")
                .and_then(|scale| Scale::compile(scale, report))
                .unwrap_or_else(Scale::invalid),
            values: Vec::new(),
            hints: Vec::new(),
            ranks_by_name: HashMap::default(),
            span,
        };
        for (name, span, level) in node.entries_of("values") {
            let Some(rank) = attribute.read_node(level, report) else { continue };
            if attribute.read_text(name).is_some_and(|existing| existing != rank) {
                let message = format!("`{}` already means another level", excerpt(name));
                report.error(span, message, "names ignore letter case, and treat `-`, `_` and a space alike");
            }
            attribute.ranks_by_name.insert(name.as_bytes().into(), rank);
            attribute.ranks_by_name.insert(normalize_name(name).into_bytes().into(), rank);
            attribute.values.push((name.into(), rank));
        }
        attribute.default = node.get("default").and_then(|level| attribute.read_node(level, report));
        if let Some(hints) = node.get("hints") {
            attribute.compile_hints(hints, report);
        }
        attribute
    }

    fn compile_hints(&mut self, hints: &Node, report: &mut Report<'_>) {
        for (level, (_, span, hint)) in hints.keys().zip(hints.entries()) {
            if hint.is_null() && !self.hints.is_empty() {
                report.error(
                    span,
                    "this looks like the rest of a hint",
                    "put quotes around a hint that has a comma",
                );
                continue;
            }
            let (Some(rank), Some(hint)) = (self.read_node(level, report), hint.text()) else { continue };
            if self.hints.iter().any(|(earlier, _)| *earlier == rank) {
                report.error(span, "this level has a hint already", "keep one of them");
            }
            self.hints.push((rank, hint.trim().into()));
        }
        if !self.is_raisable && !self.hints.is_empty() {
            let message =
                format!("advice never raises `{}`, so its hints are never shown", excerpt(&self.name));
            report.warn(
                hints.span,
                "unused",
                None,
                message,
                "remove them, or remove `raisable: false`".into(),
            );
        }
    }

    /// What the policy tells a person to do, to reach this level.
    pub fn hint(&self, level: i64) -> Option<&str> {
        let rank = self.scale.rank(level)?;
        self.hints.iter().find(|(hinted, _)| *hinted == rank).map(|(_, hint)| hint.as_str())
    }

    /// The names of the attribute's levels, in the order written.
    pub fn value_names(&self) -> impl Iterator<Item = &str> {
        self.values.iter().map(|(name, _)| name.as_str())
    }

    /// The first name that the policy gives the level of this rank.
    pub(crate) fn level_name(&self, rank: Rank) -> Option<&str> {
        self.values.iter().find(|(_, named)| *named == rank).map(|(name, _)| name.as_str())
    }

    /// A level as sentences name it: `hard-token`, or `level 4` if it has no name, or `absent`.
    pub fn describe_level(&self, level: Option<i64>) -> Cow<'_, str> {
        let Some(level) = level else { return "absent".into() };
        let name = self.scale.rank(level).and_then(|rank| self.level_name(rank));
        name.map_or_else(|| ["level ", itoa::Buffer::new().format(level)].concat().into(), Into::into)
    }

    /// The rank of the highest level.
    pub fn top(&self) -> Rank {
        self.scale.top()
    }

    /// Returns the level at a rank, or `None` for rank 0, which means absent.
    pub fn level(&self, rank: Rank) -> Option<i64> {
        self.scale.level(rank)
    }

    /// Reads a level in a policy, and reports it if it is not on the scale.
    pub fn read_node(&self, node: &Node, report: &mut Report<'_>) -> Option<Rank> {
        let text = node.text().filter(|_| !self.scale.is_invalid())?;
        let rank = self.read_text(text);
        if rank.is_none() && !report.is_full() {
            let message = format!("`{}` is not a level of `{}`", excerpt(text), excerpt(&self.name));
            let names = self.value_names().take(MAX_COMPARED_NAMES);
            let guess = nearest(text, names);
            let guess = guess.map(|name| format!("did you mean `{name}`? ")).unwrap_or_default();
            report.error(node.span, message, format!("{guess}{}", self.describe_allowed()));
        }
        rank
    }

    /// Sets the level that a request's context gives for this attribute, unless that is `null`.
    #[inline]
    pub(super) fn read_context(&self, value: &Value, levels: &mut Levels) -> Result<(), FieldError> {
        match value.as_i64().map_or_else(|| self.json_rank(value), |level| self.scale.rank(level)) {
            None => return Err(self.not_a_level_in_context(value)),
            Some(0) => {}
            Some(rank) => levels.set(self.index, rank),
        }
        Ok(())
    }

    /// Reads a level from JSON. `null` means that the attribute is absent.
    #[inline]
    pub fn read_json(&self, value: &Value) -> Result<Rank, InvalidLevel> {
        self.json_rank(value).ok_or_else(|| self.not_a_level(value))
    }

    #[inline(never)]
    fn json_rank(&self, value: &Value) -> Option<Rank> {
        match value {
            Value::Number(number) => {
                let whole = || number.as_f64().filter(|level| level.fract() == 0.0).map(|level| level as i64);
                number.as_i64().or_else(whole).and_then(|level| self.scale.rank(level))
            }
            Value::String(text) => self.read_text(text),
            Value::Bool(flag) => self.read_text(if *flag { "true" } else { "false" }),
            Value::Null => Some(0),
            Value::Array(_) | Value::Object(_) => None,
        }
    }

    #[cold]
    fn not_a_level_in_context(&self, value: &Value) -> FieldError {
        self.not_a_level(value).in_field(format_args!("context.{}", self.name))
    }

    #[cold]
    fn not_a_level(&self, value: &Value) -> InvalidLevel {
        let shown = match value {
            Value::Array(_) => "a list".into(),
            Value::Object(_) => "an object".into(),
            scalar => scalar.to_string(),
        };
        let problem = format!("{} is not a level of {}", excerpt(&shown), excerpt(&self.name));
        InvalidLevel { problem: problem.into(), help: self.describe_allowed().into() }
    }

    /// Reads a level that is written as its number or its name.
    pub fn read_text(&self, text: &str) -> Option<Rank> {
        let by_folded_name = || {
            let mut folded = SmallVec::<[u8; 64]>::new();
            normalized_chars(text)
                .for_each(|c| folded.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()));
            self.ranks_by_name.get(folded.as_slice())
        };
        let named = self.ranks_by_name.get(text.as_bytes()).copied();
        named.or_else(|| self.scale.read(text)).or_else(|| by_folded_name().copied())
    }

    fn describe_allowed(&self) -> String {
        let names: Vec<_> = self.value_names().take(32).map(excerpt).collect();
        let or = if names.is_empty() { "" } else { ", or one of: " };
        format!("use {}{or}{}", self.scale.describe_allowed(), names.join(", "))
    }
}
