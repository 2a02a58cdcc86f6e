//! Pairs the groups of two policies by the resources that they hold.

use super::notes::{code, describe_with_limit};
use crate::analysis::sample::{Sample, Selector, samples};
use crate::analysis::space::Pair;
use crate::policy::{CompiledPolicy, Group};

/// The groups that hold some resource in the old and in the new policy. At least one is set.
pub(super) type GroupPair<'p> = Pair<Option<&'p Group>>;

/// Returns every distinct pair of groups, in the order of the new policy, and notes on the resources that
/// change group.
pub(super) fn compare(policies: Pair<&CompiledPolicy>) -> (Vec<GroupPair<'_>>, Vec<String>) {
    let (mut pairs, mut regrouped) = (Vec::new(), Vec::new());
    for sample in samples(&[policies.old, policies.new]) {
        let pair = Pair::from_fn(|side| {
            let groups = &policies.on(side).groups;
            groups.get(groups.selectors.find(sample.kind, &sample.id)?)
        });
        pairs.push(pair);
        if pair.old.map(|group| &group.name) != pair.new.map(|group| &group.name) {
            regrouped.push((sample, pair));
        }
    }
    let key = |pair: &GroupPair<'_>| {
        (pair.new.is_none(), pair.new.map(|group| group.id), pair.old.map(|group| group.id))
    };
    pairs.sort_by_key(key);
    pairs.dedup_by_key(|pair| key(pair));
    (pairs, describe_with_limit(regrouped, "changed selectors", |(sample, pair)| describe(&sample, pair)))
}

fn describe(sample: &Sample<'_>, pair: GroupPair<'_>) -> String {
    let which = match sample.selector {
        Selector::Prefix("") => String::new(),
        Selector::Prefix(prefix) => format!(" whose id starts with {}", code(prefix)),
        Selector::Id(id) => format!(" with the id {}", code(id)),
    };
    let [old, new] = pair.both().map(|group| group.map_or("no group".into(), |group| code(&group.name)));
    format!("Resources of type {}{which} move from {old} to {new}.", code(sample.kind))
}
