//! The pattern in a route's `path`.

use craac_core::internal::{Node, Report};

use super::path::{self, PathError};

pub(super) struct Pattern {
    pub(super) text: String,
    pub(super) segments: Vec<Segment>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Segment {
    Literal(String),
    /// `{name}` matches one segment.
    Parameter(String),
    /// `{*name}` matches all the remaining segments, of which there may be none.
    Rest(String),
}

const MAX_SEGMENTS: usize = 64;

impl Pattern {
    pub(super) fn compile(node: &Node, report: &mut Report<'_>) -> Option<Self> {
        let text = node.text()?;
        let help = "write it decoded, like `/patients/{id}/dna`; a final `/{*rest}` matches all below";
        let segments = parse(text).map_err(|error| report.error(node.span, error.to_string(), help)).ok()?;
        Some(Self { text: text.into(), segments })
    }

    /// Pairs each segment of the pattern with the text that it matches. The path must match the pattern.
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

    /// Whether the literal segments are equal, including their case. Two patterns at the same node of a tree
    /// then match exactly the same paths.
    pub(super) fn has_same_literals(&self, other: &Self) -> bool {
        let mut pairs = self.segments.iter().zip(&other.segments);
        pairs.all(|(own, other)| !matches!(own, Segment::Literal(_)) || own == other)
    }
}

#[derive(Debug, thiserror::Error)]
enum PatternError {
    #[error("the path has a percent escape")]
    Escape,
    #[error("the path has a semicolon, a backslash or a hash")]
    ReservedCharacter,
    #[error("the path has a doubled slash")]
    DoubledSlash,
    #[error("`{{*...}}` must be the last segment")]
    RestNotLast,
    #[error("a segment must be plain text, or wholly `{{name}}` or `{{*name}}`")]
    MixedSegment,
    #[error("a parameter's name must be letters, digits, `_` or `-`")]
    BadName,
    #[error("two parameters have one name")]
    RepeatedName,
    #[error("the path is over the limit of 64 segments")]
    TooManySegments,
    #[error("{}", .0.message())]
    Ambiguous(PathError),
}

fn parse(text: &str) -> Result<Vec<Segment>, PatternError> {
    if text.split('%').skip(1).any(|after| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2) {
        return Err(PatternError::Escape);
    }
    let (mut segments, mut names) = (Vec::new(), Vec::new());
    let checked = path::check(text).map_err(|error| match error {
        // The usual messages for these errors advise setting `literal_path`, which does not help a pattern.
        PathError::ReservedCharacter => PatternError::ReservedCharacter,
        PathError::EscapeAfterDecoding => PatternError::Escape,
        PathError::DoubledSlash => PatternError::DoubledSlash,
        other => PatternError::Ambiguous(other),
    })?;
    for text in checked.split('/').skip(1) {
        if matches!(segments.last(), Some(Segment::Rest(_))) {
            return Err(PatternError::RestNotLast);
        }
        let Some(inner) = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')) else {
            // As a literal, such a segment would silently match nothing, and a less specific route would
            // apply.
            if text.contains(['{', '}', '*', '?']) || text.starts_with(':') {
                return Err(PatternError::MixedSegment);
            }
            segments.push(Segment::Literal(text.into()));
            continue;
        };
        let name = inner.strip_prefix('*').unwrap_or(inner);
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
            return Err(PatternError::BadName);
        }
        if names.contains(&name) {
            return Err(PatternError::RepeatedName);
        }
        names.push(name);
        segments.push(if name == inner {
            Segment::Parameter(name.into())
        } else {
            Segment::Rest(name.into())
        });
        if segments.len() > MAX_SEGMENTS {
            break;
        }
    }
    if segments.len() > MAX_SEGMENTS { Err(PatternError::TooManySegments) } else { Ok(segments) }
}
