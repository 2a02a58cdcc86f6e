//! Builds the tree from YAML events, expanding aliases and merge keys within a budget.

use std::rc::Rc;

use foldhash::HashMap;
use granit_parser::{ErrorKind, Event, Parser, ScalarStyle, ScanError, Tag};

use super::node::Content;
use super::{Node, Report, Span};
use crate::spelling::{excerpt, shorten};

const MAX_DEPTH: usize = 64;

/// Returns `None`, and reports why, if the text is not one well-formed document.
pub(super) fn parse(text: &str, report: &mut Report<'_>) -> Option<Node> {
    let mut builder = TreeBuilder {
        open: Vec::new(),
        anchors: HashMap::default(),
        root: None,
        // The budget grows with the file, so that a large policy may use an alias on every line.
        alias_budget: (200_000 + 4 * text.len()).min(32_000_000),
    };
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| report_syntax(text, &error, report)).ok()?;
        let range = span.byte_range().unwrap_or_default();
        builder.handle_event(event, Span::new(range.start, range.end), report)?;
    }
    let root = builder.root.filter(|root| !matches!(root.content, Content::Null));
    if root.is_none() {
        report.error(Span::default(), "the file is empty", "`craac init` writes files to start from");
    }
    root
}

struct TreeBuilder {
    open: Vec<OpenCollection>,
    anchors: HashMap<usize, SizedNode>,
    root: Option<Node>,
    alias_budget: usize,
}

/// A list or map whose end event has not arrived yet.
struct OpenCollection {
    span: Span,
    is_map: bool,
    anchor: usize,
    children: Vec<Node>,
    size: usize,
    depth: usize,
}

/// A node, with the size and the depth that it has once its aliases are expanded.
#[derive(Clone)]
struct SizedNode {
    node: Node,
    size: usize,
    depth: usize,
}

impl TreeBuilder {
    fn handle_event(&mut self, event: Event<'_>, span: Span, report: &mut Report<'_>) -> Option<()> {
        let is_text = event.tag().map(|tag| check_tag(tag, span, report)) == Some(true);
        let (finished, anchor) = match event {
            Event::DocumentStart { .. } if self.root.is_some() => {
                let help =
                    "a file holds one document: move any `...` above to the last line, or remove this `---`";
                report.error(span, "a second document starts here", help);
                return None;
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                let is_map = matches!(event, Event::MappingStart { .. });
                self.open.push(OpenCollection {
                    span,
                    is_map,
                    anchor: anchor_id,
                    children: Vec::new(),
                    size: 1,
                    depth: 0,
                });
                return self.check_depth(0, span, report);
            }
            Event::SequenceEnd { .. } => self.close(|items| Content::List(items.into()))?,
            Event::MappingEnd { .. } => {
                self.close(|children| Content::Map(build_entries(children, report)))?
            }
            Event::Scalar { value, style, anchor_id, .. } => {
                let is_plain = matches!(style, ScalarStyle::Plain { .. }) && !is_text;
                let is_key = self.open.last().is_some_and(|open| open.is_map && open.children.len() % 2 == 0);
                let content = match &*value {
                    "" | "~" if is_plain => Content::Null,
                    "null" | "Null" | "NULL" if is_plain && !is_key => Content::Null,
                    text => Content::Scalar(text.into(), is_plain),
                };
                (SizedNode { node: Node { span, content }, size: 1 + value.len() / 32, depth: 0 }, anchor_id)
            }
            Event::Alias { anchor_id, .. } => (self.expand_alias(anchor_id, span, report)?, 0),
            _ => return Some(()),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, finished.clone());
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.size += finished.size;
                parent.depth = parent.depth.max(finished.depth);
                parent.children.push(finished.node);
            }
            None => self.root = Some(finished.node),
        }
        Some(())
    }

    fn close(&mut self, content: impl FnOnce(Vec<Node>) -> Content) -> Option<(SizedNode, usize)> {
        let open = self.open.pop()?;
        // A block collection has no opening bracket, so errors point at its first child.
        let first = open.children.first().filter(|_| open.span.start() == open.span.end());
        let span = first.map_or(open.span, |first| first.span);
        let node = Node { span, content: content(open.children) };
        Some((SizedNode { node, size: open.size, depth: open.depth + 1 }, open.anchor))
    }

    fn expand_alias(&mut self, anchor: usize, span: Span, report: &mut Report<'_>) -> Option<SizedNode> {
        let Some(target) = self.anchors.get(&anchor).cloned() else {
            report.error(
                span,
                "this alias is inside its own anchor",
                "an alias can only repeat a finished value",
            );
            return None;
        };
        let Some(left) = self.alias_budget.checked_sub(target.size) else {
            report.error(
                span,
                "aliases expand past the limit for a file of this size",
                "use fewer nested aliases",
            );
            return None;
        };
        self.alias_budget = left;
        self.check_depth(target.depth, span, report)?;
        Some(target)
    }

    fn check_depth(&self, extra_depth: usize, span: Span, report: &mut Report<'_>) -> Option<()> {
        if self.open.len() + extra_depth > MAX_DEPTH {
            let (message, help) = too_deep();
            report.error(span, message, help);
            return None;
        }
        Some(())
    }
}

/// Returns whether the tag forces a scalar to be text. Reports any tag outside YAML's core schema, because
/// ignoring it would silently change the meaning.
fn check_tag(tag: &Tag, span: Span, report: &mut Report<'_>) -> bool {
    if !matches!(tag.core_suffix(), Some("str" | "int" | "float" | "bool" | "null" | "seq" | "map")) {
        let message = format!("the YAML tag `{}` is not supported", excerpt(&tag.original()));
        report.error(span, message, "put quotes around text that starts with `!`");
    }
    tag.core_suffix() == Some("str")
}

/// Turns alternating keys and values into entries, and applies `<<` merges. Explicit keys win over merged
/// ones, and earlier merges win over later ones.
fn build_entries(children: Vec<Node>, report: &mut Report<'_>) -> Rc<[(Node, Node)]> {
    let mut entries = Vec::with_capacity(children.len() / 2);
    let mut merged = Vec::new();
    let mut seen = std::collections::HashSet::<&str, foldhash::fast::RandomState>::default();
    for [key, value] in children.as_chunks::<2>().0 {
        match &key.content {
            Content::Scalar(text, _) if !seen.insert(text) => {
                report.error(
                    key.span,
                    format!("the key `{}` is repeated", excerpt(text)),
                    "keep one of them",
                );
            }
            Content::Scalar(text, true) if &**text == "<<" => merged.extend(value.items()),
            Content::Scalar(..) => entries.push((key.clone(), value.clone())),
            _ => report.error(key.span, "a key must be text", "put quotes around it"),
        }
    }
    for source in merged {
        let Content::Map(inherited) = &source.content else {
            report.error(source.span, "`<<` can only merge a map", "give it the alias of a map");
            continue;
        };
        entries.extend(
            inherited.iter().filter(|(key, _)| key.text().is_some_and(|key| seen.insert(key))).cloned(),
        );
    }
    entries.into()
}

fn report_syntax(text: &str, error: &ScanError, report: &mut Report<'_>) {
    let mut offset = error.marker().byte_offset().unwrap_or_default();
    let (before, after) = text.split_at_checked(offset).unwrap_or_default();
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    let (message, help) = match error.kind() {
        ErrorKind::MissingAnchorOrAliasName if after.starts_with('*') || before.ends_with('*') => {
            ("an unquoted `*` starts a YAML alias".into(), "write \"*\" with quotes")
        }
        ErrorKind::UnknownAnchor => (
            "this alias has no anchor before it".into(),
            "if the `*` is part of the text, put quotes around it",
        ),
        ErrorKind::RecursionLimitExceeded => too_deep(),
        ErrorKind::BomInsideDocument => {
            ("an invisible byte-order mark, U+FEFF, is inside the file".into(), "retype this line")
        }
        ErrorKind::TabNotAllowed | ErrorKind::TabInBlockIndentation | ErrorKind::TabInIndentation => {
            tab_indent()
        }
        // These errors point at the value that the tab-indented line seems to continue, so find the tab
        // itself.
        ErrorKind::TabInPlainScalar | ErrorKind::TabAtBlockScalarStart => {
            let mut lines = after.match_indices('\n').map(|(newline, _)| offset + newline + 1);
            offset = lines.find_map(|start| indenting_tab(text, start)).unwrap_or(offset);
            tab_indent()
        }
        _ if indenting_tab(text, line_start).is_some() && !text.trim_start().starts_with('{') => tab_indent(),
        _ if let Some(space) = no_break_space_after_key(text, offset) => {
            offset = space;
            ("a no-break space, U+00A0, follows the `:`".into(), "retype it as a plain space")
        }
        _ => (format!("bad YAML: {}", shorten(&error.info(), 200)), syntax_help(text, offset)),
    };
    report.error(Span::new(offset, offset + 1), message, help);
}

/// Guesses the cause of a syntax error from the last three lines. Text that is not YAML is often read as a
/// value, so the error can come a line or two after its cause.
fn syntax_help(text: &str, offset: usize) -> &'static str {
    let line_end = text.get(offset..).and_then(|rest| rest.find('\n')).map_or(text.len(), |end| offset + end);
    let lines = text.get(..line_end).unwrap_or_default().lines().rev().filter(|line| !line.is_empty());
    let cause = lines.take(3).find_map(|line| match line.trim_start_matches([' ', '\t']) {
        line if line.starts_with('#') => None,
        line if line.starts_with("```") => Some("remove the Markdown fence, the line of backticks"),
        line if line.starts_with("//") || line.starts_with("/*") => Some("a comment starts with `#`"),
        line if line.contains('\u{A0}') => {
            Some("a no-break space, U+00A0, is on this line or just above: retype it as a plain space")
        }
        _ => None,
    });
    cause.unwrap_or("check the indentation and brackets, and put quotes around text that holds `: ` or ` #`")
}

/// Returns the offset of a tab in the indent of the line that starts at `line_start`.
fn indenting_tab(text: &str, line_start: usize) -> Option<usize> {
    let rest = text.get(line_start..)?.trim_start_matches(' ');
    rest.starts_with('\t').then(|| text.len() - rest.len())
}

/// Finds a no-break space after a key's `:`, on the error's line or the one before. YAML reads such a key as
/// plain text, so the error can come a line late.
fn no_break_space_after_key(text: &str, error_offset: usize) -> Option<usize> {
    let before = text.get(..error_offset)?;
    let start = before.rmatch_indices('\n').nth(1).map_or(0, |(newline, _)| newline + 1);
    before.get(start..)?.find(":\u{a0}").map(|colon| start + colon + 1)
}

fn tab_indent() -> (String, &'static str) {
    ("a tab is used to indent".into(), "indent with spaces")
}

fn too_deep() -> (String, &'static str) {
    (format!("nesting is deeper than the limit of {MAX_DEPTH}"), "flatten this value")
}
