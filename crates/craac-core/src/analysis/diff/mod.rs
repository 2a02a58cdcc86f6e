//! Who gains and who loses access between two policies.
//!
//! A decision depends on the levels read, the group, the stored entries, the rules and the requirements. Each
//! has its own comparison. They are conservative: anything that cannot be shown to be equal is reported.

mod access;
mod assurance;
mod attributes;
mod declarations;
mod directory;
mod findings;
mod grants;
mod identities;
mod notes;
mod resources;

use serde::Serialize;

use super::Context;
use super::space::Pair;
use crate::policy::CompiledPolicy;

/// How one policy decides differently from another.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// The changes in access. Those with a gain come first.
    pub changes: Vec<Change>,
    /// The number of further changes that are not listed.
    pub changes_omitted: u64,
    /// The total number of contexts, over every attribute of either policy at the levels that are attainable
    /// in both. It is `None` if there are more than ten million.
    pub contexts: Option<u64>,
    /// The differences that cannot be counted, each described in a sentence.
    pub other: Vec<String>,
}

/// The contexts in which a subject with one role gains or loses one action on one group.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The role's name. `*` means a subject with no role.
    pub role: String,
    /// The action's name. `*` means every action that neither policy names.
    pub action: String,
    /// The group in the new policy, or in the old one if no group of the new policy holds the resources.
    pub group: String,
    /// The group that held these resources in the old policy, if that was a different group.
    pub moved_from: Option<String>,
    /// The number of contexts that the old policy denies and the new one permits. It is `None` if there are
    /// too many contexts to count.
    pub gained: Option<u64>,
    /// The number of contexts that the old policy permits and the new one denies. It is `None` if there are
    /// too many contexts to count.
    pub lost: Option<u64>,
    /// A context that gains access, or else one that loses it.
    pub example: Context,
    /// A context that gains access.
    pub gained_example: Option<Context>,
    /// A context that loses access.
    pub lost_example: Option<Context>,
    /// Whether the decision also depends on a condition. The counts assume that the condition lets the
    /// request through.
    pub conditional: bool,
}

impl Diff {
    /// True only if the policies permit and deny exactly the same requests.
    pub fn is_same(&self) -> bool {
        self.changes.is_empty() && self.other.is_empty()
    }
}

impl CompiledPolicy {
    /// Returns what would change if `new` replaced this policy. On large policies this can take seconds.
    pub fn diff(&self, new: &Self) -> Diff {
        let policies = Pair { old: self, new };
        let (group_pairs, moves) = resources::compare(policies);
        let mut diff = grants::compare(policies, &group_pairs);
        diff.other.extend(attributes::compare(policies));
        diff.other.extend(moves);
        diff.other.extend(directory::compare(policies));
        diff.other.extend(declarations::compare(policies));
        diff
    }
}
