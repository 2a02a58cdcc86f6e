//! Warns of a list of addresses or countries that another source undoes.
//!
//! The longest prefix wins only within one source. Between sources the highest level does, so a second source
//! with a level for every address lets in all that the list refuses.

use craac_core::internal::{Attribute, Node, Rank, Report, excerpt};

use super::SourceKind;

/// `sources` are the entries of one attribute.
pub(super) fn warn(sources: &[Node], attribute: &Attribute, report: &mut Report<'_>) {
    let general = sources.iter().enumerate().map(|(index, source)| (general_rank(source, attribute), index));
    let mut general = Vec::from_iter(general);
    general.sort_unstable();
    for (index, source) in sources.iter().enumerate() {
        let list = match SourceKind::of(source) {
            Some(SourceKind::Network) => "files",
            Some(SourceKind::Geo) => "map",
            _ => continue,
        };
        let Some((Some(other), _)) = general.iter().rfind(|(_, at)| *at != index) else { continue };
        let is_lower = |level: &Node| rank(level, attribute).is_some_and(|listed| listed < *other);
        if let Some((name, span, _)) = source.entries_of(list).find(|(.., level)| is_lower(level)) {
            let message = format!(
                "the level for `{}` does not count, as another source gives any address `{}`",
                excerpt(name),
                attribute.describe_level(attribute.level(*other))
            );
            let help =
                "the highest level among sources wins; use `otherwise` in this source, or two attributes";
            report.warn(span, "overridden_source", None, message, help.into());
        }
    }
}

/// The rank that a source gives to addresses which it does not list.
fn general_rank(source: &Node, attribute: &Attribute) -> Option<Rank> {
    matches!(SourceKind::of(source)?, SourceKind::Network | SourceKind::Geo).then_some(())?;
    let whole =
        source.entries_of("map").filter(|(prefix, ..)| prefix.ends_with("/0")).map(|(.., level)| level);
    let highest = whole.chain(source.get("otherwise")).filter_map(|level| rank(level, attribute)).max()?;
    Some(source.get("max_level").and_then(|cap| rank(cap, attribute)).map_or(highest, |cap| cap.min(highest)))
}

fn rank(level: &Node, attribute: &Attribute) -> Option<Rank> {
    attribute.read_text(level.text()?)
}
