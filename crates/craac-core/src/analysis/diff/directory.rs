//! Changes to stored subjects and resources. Properties may be personal, so only their keys are shown.

use std::collections::BTreeSet;

use super::notes::{code, describe_with_limit, list};
use crate::analysis::space::{Pair, Side};
use crate::policy::{CompiledPolicy, Directory, StoredEntity};

pub(super) fn compare(policies: Pair<&CompiledPolicy>) -> Vec<String> {
    let mut notes = compare_entries(policies, "subject", |policy| &policy.subjects);
    notes.extend(compare_entries(policies, "resource", |policy| &policy.resources));
    notes
}

struct Entry<'p> {
    kind: &'p str,
    id: &'p str,
    stored: Pair<Option<&'p StoredEntity>>,
    /// The names of the entry's roles, sorted.
    roles: Pair<Vec<&'p str>>,
}

fn compare_entries(
    policies: Pair<&CompiledPolicy>,
    what: &str,
    directory: fn(&CompiledPolicy) -> &Directory,
) -> Vec<String> {
    let keys = |side| {
        let by_type = &directory(policies.on(side)).by_type;
        by_type.iter().flat_map(|(kind, by_id)| by_id.iter().map(move |(id, _)| (&**kind, id)))
    };
    let find = |side, kind: &str, id: &str| directory(policies.on(side)).by_type.get(kind)?.get(id);
    let only_old = keys(Side::Old).filter(|(kind, id)| find(Side::New, kind, id).is_none());
    let entries = keys(Side::New).chain(only_old).map(|(kind, id)| {
        let stored = Pair::from_fn(|side| find(side, kind, id));
        let roles = Pair::from_fn(|side| {
            let held = stored.on(side).iter().flat_map(|stored| &stored.roles);
            held.map(|role| policies.on(side).roles.name(*role)).collect()
        });
        Entry { kind, id, stored, roles }
    });
    let mut changed: Vec<Entry<'_>> = entries.filter(Entry::differs).collect();
    changed.sort_by_cached_key(|entry| entry.roles_only_in(Side::New, Side::Old).is_empty());
    describe_with_limit(changed, &format!("changed {what}s"), |entry| entry.describe(what))
}

impl Entry<'_> {
    fn differs(&self) -> bool {
        let [old, new] = self.stored.both().map(|stored| stored.map(|stored| &stored.properties));
        old != new || self.roles.old != self.roles.new
    }

    fn roles_only_in(&self, side: Side, other: Side) -> Vec<&str> {
        let is_missing = |role: &&str| self.roles.on(other).binary_search(role).is_err();
        self.roles.on(side).iter().copied().filter(is_missing).collect()
    }

    fn describe(&self, what: &str) -> String {
        let mut parts: Vec<String> = Vec::new();
        match self.stored {
            Pair { old: None, .. } => parts.push("is added".into()),
            Pair { new: None, .. } => parts.push("is removed".into()),
            Pair { old: Some(old), new: Some(new) } => {
                let [old, new] = [old, new].map(|stored| stored.properties.as_deref());
                let keys = old.into_iter().chain(new).flat_map(|properties| properties.keys());
                let differs =
                    |key: &&String| old.and_then(|it| it.get(*key)) != new.and_then(|it| it.get(*key));
                let keys: BTreeSet<&str> = keys.filter(differs).map(String::as_str).collect();
                parts.extend((!keys.is_empty()).then(|| format!("has a changed {}", list(keys))));
            }
        }
        for (verb, side, other) in [("gains", Side::New, Side::Old), ("loses", Side::Old, Side::New)] {
            let roles = self.roles_only_in(side, other);
            let plural = if roles.len() == 1 { "" } else { "s" };
            parts.extend((!roles.is_empty()).then(|| format!("{verb} the role{plural} {}", list(roles))));
        }
        format!("The {what} {} {}.", code(&format!("{}/{}", self.kind, self.id)), parts.join(" and "))
    }
}
