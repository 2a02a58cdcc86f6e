//! One sample resource for each selector, which represents every resource that the selector matches.

use foldhash::HashMap;

use crate::policy::{CompiledPolicy, Id};
use crate::request::Entity;

/// A resource that `selector` matches, and that no narrower selector does.
pub(super) struct Sample<'p> {
    pub(super) kind: &'p str,
    pub(super) id: String,
    pub(super) selector: Selector<'p>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Selector<'p> {
    /// An id prefix. The empty prefix also represents a selector that names only a type.
    Prefix(&'p str),
    Id(&'p str),
}

/// Returns a sample for each selector of any of the policies, sorted. In each policy, every resource that a
/// group holds has the same group as one of the samples.
pub(super) fn samples<'p>(policies: &[&'p CompiledPolicy]) -> Vec<Sample<'p>> {
    let mut selectors = Vec::new();
    for (kind, of_kind) in policies.iter().flat_map(|policy| &policy.groups.selectors.by_type) {
        let prefixes = of_kind.prefixes.keys().map(|prefix| &**prefix).chain(of_kind.bare.map(|_| ""));
        let own = prefixes.map(Selector::Prefix).chain(of_kind.ids.keys().map(|id| Selector::Id(id)));
        selectors.extend(own.map(|selector| (&**kind, selector)));
    }
    selectors.sort_unstable();
    selectors.dedup();
    let is_unselected = |kind: &str, id: &str| {
        [Selector::Id(id), Selector::Prefix(id)]
            .iter()
            .all(|it| selectors.binary_search(&(kind, *it)).is_err())
    };
    let sample = |&(kind, selector): &(&'p str, Selector<'p>)| {
        let id = match selector {
            Selector::Id(id) => id.into(),
            Selector::Prefix(prefix) => {
                let suffixes = ('1'..='9').chain('a'..=char::MAX).chain('\0'..'a');
                suffixes
                    .map(|last| format!("{prefix}{last}"))
                    .find(|id| is_unselected(kind, id))
                    .unwrap_or(prefix.into())
            }
        };
        Sample { kind, id, selector }
    };
    selectors.iter().map(sample).collect()
}

/// A resource for each group that holds any. It is the first of the `preferred` types and ids that the group
/// holds, or else a sample.
pub(super) fn resource_of_each_group<'p>(
    policy: &'p CompiledPolicy,
    preferred: impl IntoIterator<Item = (&'p str, &'p str)>,
) -> HashMap<Id, Entity> {
    let mut resources = HashMap::default();
    let mut add = |kind: &str, id: &str| {
        if let Some(group) = policy.groups.selectors.find(kind, id) {
            resources.entry(group).or_insert_with(|| Entity::new(kind, id));
        }
    };
    preferred.into_iter().for_each(|(kind, id)| add(kind, id));
    samples(&[policy]).iter().for_each(|sample| add(sample.kind, &sample.id));
    resources
}
