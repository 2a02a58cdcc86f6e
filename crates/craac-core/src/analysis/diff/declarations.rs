//! Changes to `types` and `variables`.

use std::collections::BTreeSet;

use super::notes::{code, describe_with_limit, long_code};
use crate::IndexMap;
use crate::analysis::space::Pair;
use crate::condition::{DeclaredKeys, DeclaredTypes};
use crate::policy::CompiledPolicy;

pub(super) fn compare(policies: Pair<&CompiledPolicy>) -> Vec<String> {
    let types = Pair::from_fn(|side| &policies.on(side).types);
    let mut changed: Vec<String> = changed_types(types, "subjects", |types| &types.subjects).collect();
    changed.extend(changed_types(types, "resources", |types| &types.resources));
    changed.extend((types.old.context != types.new.context).then(|| "context".to_owned()));
    let mut notes = describe_with_limit(changed, "changed types", |name| {
        format!(
            "The types in {} change, and so may the requests that are refused.",
            code(&format!("types.{name}"))
        )
    });

    // The note on a rule shows its condition, whose text stays the same when only a variable changes.
    let edited = policies.new.conditions.variables.iter().filter_map(|new| {
        let old = policies.old.conditions.variables.iter().find(|old| old.name == new.name)?;
        (old != new).then_some((old, new))
    });
    notes.extend(describe_with_limit(edited.collect::<Vec<_>>(), "changed variables", |(old, new)| {
        let [old_text, new_text] = [old, new].map(|variable| long_code(variable.expression.text()));
        format!("The variable {} is now {new_text}; before, it was {old_text}.", code(&new.name))
    }));
    notes
}

fn changed_types(
    types: Pair<&DeclaredTypes>,
    section: &str,
    by_type: fn(&DeclaredTypes) -> &IndexMap<Box<str>, DeclaredKeys>,
) -> impl Iterator<Item = String> {
    let [old, new] = [types.old, types.new].map(by_type);
    let kinds: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    kinds
        .into_iter()
        .filter(|kind| old.get(*kind) != new.get(*kind))
        .map(move |kind| format!("{section}.{kind}"))
}
