//! A route's `path`.

use craac_core::internal::{Node, Report};

use super::path::{self, PathError};

pub(super) struct Pattern {
    pub(super) text: String,
    pub(super) segments: Vec<Segment>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Segment {
    Literal(String),
    /// `{name}`: one segment.
    Parameter(String),
    /// `{*name}`: all the segments left, if any.
    Rest(String),
}

const MOST_SEGMENTS: usize = 64;

impl Pattern {
    pub(super) fn compile(node: &Node, report: &mut Report<'_>) -> Option<Self> {
        let text = node.text()?;
        let help = "write it decoded, like `/patients/{id}/dna`; a final `/{*rest}` matches all below";
        let segments = parse(text).map_err(|problem| report.error(node.span, problem, help)).ok()?;
        Some(Self { text: text.into(), segments })
    }

    /// Each segment with its part of a path that matches.
    pub(super) fn pair_with<'p>(&self, mut path: &'p str) -> impl Iterator<Item = (&Segment, &'p str)> {
        self.segments.iter().map(move |segment| {
            let (first, rest) = match segment {
                Segment::Rest(_) => (path.strip_prefix('/').unwrap_or_default(), ""),
                _ => path::split_first(path).unwrap_or_default(),
            };
            path = rest;
            (segment, first)
        })
    }

    pub(super) fn has_exact_case(&self, path: &str) -> bool {
        self.pair_with(path)
            .all(|(segment, text)| !matches!(segment, Segment::Literal(literal) if literal != text))
    }

    /// Of two patterns that have one place in a tree, whether they match the very same paths.
    pub(super) fn has_same_literals(&self, other: &Self) -> bool {
        let mut pairs = self.segments.iter().zip(&other.segments);
        pairs.all(|(own, other)| !matches!(own, Segment::Literal(_)) || own == other)
    }
}

fn parse(text: &str) -> Result<Vec<Segment>, &'static str> {
    if text.split('%').skip(1).any(|after| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2) {
        return Err("the path has a percent escape");
    }
    let (mut segments, mut names) = (Vec::new(), Vec::new());
    let checked = path::check(text).map_err(|error| match error {
        // The advice to a request, to set `literal_path`, would not help here.
        PathError::ReservedCharacter => "the path has a semicolon, a backslash or a hash",
        PathError::EscapeAfterDecoding => "the path has a percent escape",
        PathError::DoubledSlash => "the path has a doubled slash",
        other => other.why(),
    })?;
    for text in checked.split('/').skip(1) {
        if matches!(segments.last(), Some(Segment::Rest(_))) {
            return Err("`{*...}` must be the last segment");
        }
        let Some(inner) = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')) else {
            // As literals these would quietly match nothing, and leave the path to a looser route.
            if text.contains(['{', '}', '*', '?']) || text.starts_with(':') {
                return Err("a segment must be plain text, or wholly `{name}` or `{*name}`");
            }
            segments.push(Segment::Literal(text.into()));
            continue;
        };
        let name = inner.strip_prefix('*').unwrap_or(inner);
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
            return Err("a parameter's name must be letters, digits, `_` or `-`");
        }
        if names.contains(&name) {
            return Err("two parameters have one name");
        }
        names.push(name);
        segments.push(if name == inner {
            Segment::Parameter(name.into())
        } else {
            Segment::Rest(name.into())
        });
        if segments.len() > MOST_SEGMENTS {
            break;
        }
    }
    if segments.len() > MOST_SEGMENTS {
        Err("the path is over the limit of 64 segments")
    } else {
        Ok(segments)
    }
}
