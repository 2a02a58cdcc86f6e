//! Which group holds a resource.

use foldhash::HashMap;

use super::Id;
use crate::IndexMap;
use crate::document::{Node, Report, Span};
use crate::name_map::NameMap;
use crate::spelling::excerpt;

#[derive(Default)]
pub(crate) struct Selectors {
    pub(crate) by_type: IndexMap<Box<str>, TypeSelectors>,
    /// The group of each type that has only a bare selector, as most do.
    by_whole_type: NameMap<Option<Id>>,
}

/// The selectors of one resource type.
#[derive(Default)]
pub(crate) struct TypeSelectors {
    /// The group whose selector names only the type.
    pub(crate) bare: Option<Id>,
    pub(crate) ids: HashMap<Box<str>, Id>,
    pub(crate) prefixes: HashMap<Box<str>, Id>,
    /// The prefixes' distinct lengths, shortest first.
    prefix_lengths: Vec<usize>,
}

impl TypeSelectors {
    /// Whether a resource's id can decide its group.
    pub(crate) fn go_by_id(&self) -> bool {
        !self.ids.is_empty() || !self.prefixes.is_empty()
    }
}

impl Selectors {
    pub(super) fn add<'n>(
        &mut self,
        group: Id,
        name: &str,
        span: Span,
        node: &Node,
        name_of: impl Fn(Id) -> Option<&'n str>,
        report: &mut Report<'_>,
    ) {
        let mut insert = |kind: &str, id: Option<&str>, prefix: Option<&str>, span: Span| {
            let selectors = self.by_type.entry(kind.into()).or_default();
            let earlier = match (id, prefix) {
                (None, None) => selectors.bare.replace(group),
                (Some(id), None) => selectors.ids.insert(id.into(), group),
                (None, Some(prefix)) => {
                    if let Err(at) = selectors.prefix_lengths.binary_search(&prefix.len()) {
                        selectors.prefix_lengths.insert(at, prefix.len());
                    }
                    selectors.prefixes.insert(prefix.into(), group)
                }
                (Some(_), Some(_)) => {
                    return report.error(
                        span,
                        "a selector has both `id` and `id_prefix`",
                        "make it two selectors",
                    );
                }
            };
            self.by_whole_type.insert(kind, selectors.bare.filter(|_| !selectors.go_by_id()));
            if let Some(other) = earlier.filter(|earlier| *earlier != group).and_then(&name_of) {
                let message = format!("the group `{}` already holds these resources", excerpt(other));
                report.error(
                    span,
                    message,
                    "a resource has one group: narrow one selector with `id` or `id_prefix`",
                );
            }
        };
        let Some(selectors) = node.get("match") else { return insert(name, None, None, span) };
        for selector in selectors.items() {
            if let Some(kind) = selector.text_of("type") {
                insert(kind, selector.text_of("id"), selector.text_of("id_prefix"), selector.span);
            }
        }
    }

    /// Finds the group that holds a resource. An exact id wins over the longest prefix, which wins over a
    /// bare type.
    #[inline]
    pub(crate) fn find(&self, kind: &str, id: &str) -> Option<Id> {
        self.by_whole_type.get(kind)?.or_else(|| self.find_by_id(kind, id))
    }

    fn find_by_id(&self, kind: &str, id: &str) -> Option<Id> {
        let selectors = self.by_type.get(kind)?;
        let by_prefix = || {
            let mut longest_first = selectors.prefix_lengths.iter().rev();
            longest_first.find_map(|length| selectors.prefixes.get(id.get(..*length)?))
        };
        selectors.ids.get(id).or_else(by_prefix).copied().or(selectors.bare)
    }

    pub(super) fn types(&self) -> impl Iterator<Item = &str> {
        self.by_type.keys().map(|kind| &**kind)
    }

    /// The types of the resources that each group can hold, by the group's id.
    pub(crate) fn types_by_group(&self) -> HashMap<Id, Vec<&str>> {
        let mut types = HashMap::<Id, Vec<&str>>::default();
        for (kind, selectors) in &self.by_type {
            for group in
                selectors.bare.iter().chain(selectors.ids.values()).chain(selectors.prefixes.values())
            {
                let held = types.entry(*group).or_default();
                held.extend((held.last() != Some(&&**kind)).then_some(&**kind));
            }
        }
        types
    }

    pub(super) fn has_type(&self, kind: &str) -> bool {
        self.by_type.contains_key(kind)
    }
}
