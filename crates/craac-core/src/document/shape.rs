//! The structure of a file format, as data. It both validates documents and generates the JSON Schema, so the
//! two cannot drift apart.

use super::node::Content;
use super::typos::{check_free_form, check_typography};
use super::{Node, Report, Span};
use crate::spelling::{excerpt, nearest, normalize_name};

/// The values that are allowed at one position in a document.
#[derive(Debug, Clone, Copy)]
pub enum Shape<'f> {
    /// Text that is not empty. Numbers and the like count as the text that was typed.
    Text,
    /// Text that may be empty.
    OptionalText,
    /// A number. Any scalar passes here, because the code that reads the number parses it exactly.
    Number,
    /// `true` or `false`.
    Flag,
    /// One of these words, in any spelling.
    Keyword(&'f [&'f str]),
    /// Any value.
    Any,
    /// A list, which may be empty.
    List(&'f Shape<'f>),
    /// One item, or a list of at least one.
    OneOrMore(&'f Shape<'f>),
    /// A map whose keys the author chooses.
    Named(&'f Shape<'f>),
    /// A map with these keys.
    Record(&'f [Field<'f>]),
    /// A tagged union: a map with a tag key, and the fields that go with each keyword that the tag can have.
    Tagged(&'f str, &'f [(&'f str, &'f [Field<'f>])]),
    /// The first shape if the value is a scalar, and otherwise the second.
    ScalarOr(&'f Shape<'f>, &'f Shape<'f>),
}

/// A key of a [`Shape::Record`].
#[derive(Debug, Clone, Copy)]
pub struct Field<'f> {
    pub(super) name: &'f str,
    pub(super) shape: Shape<'f>,
    pub(super) description: &'f str,
    pub(super) is_required: bool,
    pub(super) is_keyword: bool,
    is_mistake: bool,
}

impl<'f> Field<'f> {
    /// A key that may be left out.
    pub const fn optional(name: &'f str, shape: Shape<'f>, description: &'f str) -> Self {
        Self { name, shape, description, is_required: false, is_keyword: false, is_mistake: false }
    }

    /// A key that must be present.
    pub const fn required(name: &'f str, shape: Shape<'f>, description: &'f str) -> Self {
        Self { is_required: true, ..Self::optional(name, shape, description) }
    }

    /// An optional key that is a keyword, and so matches in any spelling.
    pub const fn keyword(name: &'f str, shape: Shape<'f>, description: &'f str) -> Self {
        Self { is_keyword: true, ..Self::optional(name, shape, description) }
    }

    /// A key that users write by mistake. It is refused with this help, and is not in the schema.
    pub const fn mistake(name: &'f str, help: &'f str) -> Self {
        Self { is_mistake: true, ..Self::optional(name, Shape::Any, help) }
    }

    /// The fields that a record may have.
    pub(super) fn allowed(fields: &[Self]) -> impl Iterator<Item = &Self> + Clone {
        fields.iter().filter(|field| !field.is_mistake)
    }

    fn matches_key(&self, key: &str) -> bool {
        self.name == key || (self.is_keyword && self.name == normalize_name(key))
    }
}

/// The key that a value is under, which messages name. There is no key for the document's root.
#[derive(Clone, Copy)]
struct ParentKey<'a> {
    key: Option<&'a str>,
    span: Span,
}

impl std::fmt::Display for ParentKey<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.key {
            Some(key) => write!(f, "`{}`", excerpt(key)),
            None => f.write_str("the file"),
        }
    }
}

impl Shape<'_> {
    /// Reports every way in which the document departs from this shape.
    pub fn check(&self, root: &Node, report: &mut Report<'_>) {
        self.check_value(root, ParentKey { key: None, span: root.span }, report);
    }

    fn check_value(&self, node: &Node, parent: ParentKey<'_>, report: &mut Report<'_>) {
        if matches!(self, Self::Text) {
            check_typography(node, report);
        }
        match (self, &node.content) {
            (Self::Any, _) => check_free_form(node, report),
            (Self::Number, Content::Scalar(..)) => {}
            // Read as one name, `a, b` would match nothing, and a deny rule would silently never apply.
            (Self::List(Self::Text) | Self::OneOrMore(Self::Text), Content::Scalar(text, true))
                if text.contains(',') =>
            {
                let help = format!("write `[{}]`, or put quotes around a single name", excerpt(text));
                report.error(node.span, format!("{parent} has commas but no brackets"), help);
            }
            (Self::OptionalText, Content::Scalar(..) | Content::Null) => {}
            (Self::Text, Content::Scalar(text, _)) if !text.is_empty() => {}
            (Self::Flag, _) if node.flag().is_some() => {}
            (Self::Keyword(words), Content::Scalar(text, _)) => {
                if !words.iter().any(|word| normalize_name(word) == normalize_name(text)) {
                    report.unknown_name(node.span, "keyword", text, words.iter().copied());
                }
            }
            (Self::OneOrMore(_), Content::List(items)) if items.is_empty() => {
                report.error(node.span, format!("{parent} is an empty list"), "give it at least one item");
            }
            (Self::List(item) | Self::OneOrMore(item), Content::List(items)) => {
                items
                    .iter()
                    .for_each(|node| item.check_value(node, ParentKey { span: node.span, ..parent }, report));
            }
            (Self::OneOrMore(item), _) | (Self::List(item @ Self::Text), Content::Scalar(..)) => {
                item.check_value(node, parent, report);
            }
            (Self::Named(Self::Any), Content::Map(_)) => check_free_form(node, report),
            (Self::Named(shape), Content::Map(_)) => {
                node.keys().for_each(|key| check_typography(key, report));
                for (key, span, value) in node.entries() {
                    // `staff:` with nothing after it declares a name, and is checked as an empty map.
                    let parent = ParentKey { key: Some(key), span };
                    match (shape, &value.content) {
                        (Self::Record(fields), Content::Null) => {
                            check_record(fields, None, value, parent, report)
                        }
                        _ => shape.check_value(value, parent, report),
                    }
                }
            }
            (Self::Record(fields), Content::Map(_)) => check_record(fields, None, node, parent, report),
            (Self::Tagged(tag, kinds), Content::Map(_)) => check_tagged(tag, kinds, node, report),
            (Self::ScalarOr(Self::Keyword(words), Self::Record([field])), Content::Scalar(text, _))
                if nearest(&normalize_name(text), words.iter().copied()).is_none() =>
            {
                let (text, words) = (excerpt(text), words.join("`, `"));
                let help = format!("choose from `{words}`, or write `{{ {}: {text} }}`", field.name);
                report.error(node.span, format!("unknown keyword `{text}`"), help);
            }
            (Self::ScalarOr(scalar, _), Content::Scalar(..)) => scalar.check_value(node, parent, report),
            (Self::ScalarOr(_, other), _) => other.check_value(node, parent, report),
            (_, found) => {
                let (span, found) = match found {
                    Content::Null => (parent.span, "nothing".into()),
                    Content::Scalar(text, _) => (node.span, format!("\"{}\"", excerpt(text))),
                    Content::List(_) => (node.span, "a list".into()),
                    Content::Map(_) => (node.span, "a map".into()),
                };
                let (expected, help) = self.expected();
                report.error(span, format!("{parent} takes {expected}, not {found}"), help);
            }
        }
    }

    fn expected(&self) -> (&'static str, String) {
        let quoted = |names: Vec<&str>| format!("`{}`", names.join("`, `"));
        match self {
            Self::Number => ("a number", "write it like 2 or 0.25".into()),
            Self::Flag => ("true or false", "write `true` or `false`".into()),
            Self::Keyword(words) => ("a keyword", format!("choose from {}", quoted(words.to_vec()))),
            Self::List(_) => {
                ("a list", "start each item with `- `, or write `[a, b]`, or `[]` for none".into())
            }
            Self::Record(fields) => (
                "a map",
                format!("its keys are {}", quoted(Field::allowed(fields).map(|field| field.name).collect())),
            ),
            Self::Named(_) => ("a map", "write its entries as `key: value`, or `{}` for none".into()),
            Self::Tagged(..) => ("a map", "write its entries as `key: value`".into()),
            _ => ("text", "give it one value, in quotes if it holds `: ` or starts with a bracket".into()),
        }
    }
}

fn check_tagged(tag: &str, kinds: &[(&str, &[Field<'_>])], node: &Node, report: &mut Report<'_>) {
    let names = kinds.iter().map(|(name, _)| *name);
    let Some((kind, span)) = node.get(tag).and_then(|kind| Some((kind.text()?, kind.span))) else {
        let help = format!("choose from `{}`", names.collect::<Vec<_>>().join("`, `"));
        return report.error(node.span, format!("`{tag}` is missing"), help);
    };
    match kinds.iter().find(|(name, _)| *name == normalize_name(kind)) {
        Some((name, fields)) => {
            check_record(fields, Some(tag), node, ParentKey { key: Some(name), span }, report)
        }
        None => report.unknown_name(span, "keyword", kind, names),
    }
}

fn check_record(
    fields: &[Field<'_>],
    tag: Option<&str>,
    node: &Node,
    parent: ParentKey<'_>,
    report: &mut Report<'_>,
) {
    let mut seen = 0u64;
    let mut unknown = Vec::new();
    for (key, span, value) in node.entries().filter(|(key, ..)| Some(*key) != tag) {
        match fields.iter().enumerate().find(|(_, field)| field.matches_key(key)) {
            Some((_, field)) if field.is_mistake => {
                report.error(span, format!("unknown key `{key}`"), field.description);
            }
            Some((index, field)) if seen & (1 << index) != 0 => {
                report.error(span, format!("the key `{}` is repeated", field.name), "keep one of them");
            }
            Some((index, field)) => {
                seen |= 1 << index;
                field.shape.check_value(value, ParentKey { key: Some(key), span }, report);
            }
            None if report.follows_decimal_comma(span) => report.decimal_comma(span),
            None => {
                report.unknown_name(span, "key", key, Field::allowed(fields).map(|field| field.name));
                unknown.push(key);
            }
        }
    }
    for (index, field) in fields.iter().enumerate() {
        // A misspelt key already has an error, so it is not also reported as missing.
        let is_misspelt = || unknown.iter().any(|key| nearest(key, [field.name]).is_some());
        if field.is_required && seen & (1 << index) == 0 && !is_misspelt() {
            let help = format!("add `{}`. {}", field.name, field.description);
            report.error(parent.span, format!("`{}` is missing from {parent}", field.name), help);
        }
    }
}
