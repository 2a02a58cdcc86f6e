//! What tells replay whether it may reuse a logged level.

use std::collections::BTreeSet;

use craac_core::internal::Node;

use super::{Per, Reader, Source, SourceKind};
use crate::fingerprint;

/// Whether a failure that the log records for these sources may have been that of a source which replay reads
/// again, as well as that of one which it does not.
pub(crate) fn has_ambiguous_failure(sources: &[Source]) -> bool {
    let fallible = sources.iter().filter(|source| source.can_fail());
    [true, false]
        .iter()
        .all(|is_logged| fallible.clone().any(|it| it.kind().logged_evidence().is_some() == *is_logged))
}

/// A digest of the attribute's sources whose evidence is not logged, as they are written.
///
/// The decision log stores it. A change to how it is made would leave replay unable to decide older lines.
pub(crate) fn digest(root: &Node, attribute: &str, sources: &[Source]) -> String {
    let entries = root.get("sources").map_or(&[][..], |sources| sources.items_of(attribute));
    let is_unlogged =
        |entry: &&Node| SourceKind::of(entry).is_some_and(|kind| kind.logged_evidence().is_none());
    let to_json = |entry| fingerprint::canonical_json(entry, &["description", "max_level", "ask"]);
    let mixed = has_ambiguous_failure(sources).then(|| "mixed".to_owned());
    // The attribute's default decides whether these fail or stay silent, and the log has only the result.
    let failing =
        sources.iter().enumerate().filter(|(_, source)| source.can_undercut_default && can_lack_key(source));
    let marks = failing.map(|(position, _)| format!("{position} fails without its key")).chain(mixed);
    fingerprint::short_digest(
        entries.iter().filter(is_unlogged).map(to_json).chain(marks).collect::<BTreeSet<_>>(),
    )
}

fn can_lack_key(source: &Source) -> bool {
    match &source.reader {
        Reader::Signal(signal) => matches!(signal.per, Per::Address | Per::Claim(..)),
        Reader::Event(_) => true,
        Reader::Http(http) => http.can_lack_key(),
        _ => false,
    }
}
