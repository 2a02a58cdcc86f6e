//! Recognises the clauses that are the same in two policies, whatever their names and their groups.

use foldhash::HashMap;

use crate::analysis::clauses::{ClauseIndex, Entry, Kind};
use crate::analysis::identity::{Interner, NeedsInterner};
use crate::analysis::space::{Pair, Side};
use crate::condition::Condition;
use crate::policy::{Id, Scope};

/// The identities of each policy's clauses, by [`Entry::index`].
pub(super) struct Identities(Pair<Vec<Identity>>);

#[derive(Clone, Copy, Default)]
pub(super) struct Identity {
    /// An id that is shared by clauses which do the same to the same requests of a group.
    pub(super) whole: usize,
    /// An id that is shared by clauses which do the same on the same condition, whomever they cover.
    pub(super) effect: usize,
}

/// How far the subjects that hold a role are the same in both policies.
#[derive(Clone, Copy)]
struct RoleSameness {
    has_same_holders: bool,
    /// Whether it is also active for the same subjects at the same levels.
    has_same_activity: bool,
}

impl Identities {
    pub(super) fn new<'p>(indexes: &Pair<ClauseIndex<'p>>, needs: &mut NeedsInterner<'p>) -> Self {
        let (mut wholes, mut effects, mut parsed) =
            (Interner::default(), Interner::default(), Interner::default());
        let mut conditions: HashMap<*const Condition, usize> = HashMap::default();
        Self(Pair::from_fn(|side| {
            let (policy, roles) = (indexes.on(side).policy, role_sameness(indexes, side, needs));
            let identify = |entry: &Entry<'p>| {
                let coverage = &entry.clause.coverage;
                let condition = entry.clause.condition.as_deref().map(|condition| {
                    *conditions.entry(condition).or_insert_with(|| parsed.intern(condition))
                });
                let requires =
                    if let Kind::Require(it) = entry.kind { Some(needs.requires(it, None)) } else { None };
                let effect = effects.intern((entry.is_permit(), requires, condition));

                let role_names = |ids: &[Id]| Vec::from_iter(ids.iter().map(|id| policy.roles.name(*id)));
                let action_names = |ids: &[Id]| {
                    Vec::from_iter(ids.iter().filter_map(|id| policy.actions.get_index(*id as usize)))
                };
                let all = |ids: &[Id], test: fn(&RoleSameness) -> bool| {
                    ids.iter().all(|id| roles.get(*id as usize).is_some_and(test))
                };
                let named = coverage.roles.ids().unwrap_or_default();
                // If inheritance or a role's `requires` has changed, an identical clause can treat a subject
                // differently, so it needs a separate identity on each side.
                let is_shared = all(named, |it| it.has_same_holders)
                    && all(&coverage.except_roles, |it| it.has_same_holders)
                    && (!entry.is_permit() || all(named, |it| it.has_same_activity));
                let covered = (
                    (coverage.roles != Scope::Any).then(|| role_names(named)),
                    role_names(&coverage.except_roles),
                    coverage.actions.ids().map(action_names),
                );
                Identity { whole: wholes.intern((effect, covered, (!is_shared).then_some(side))), effect }
            };
            indexes.on(side).all.iter().map(identify).collect()
        }))
    }

    pub(super) fn of(&self, side: Side, entry: &Entry<'_>) -> Identity {
        self.0.on(side).get(entry.index).copied().unwrap_or_default()
    }

    /// The whole identities of some clauses, sorted and without repeats.
    pub(super) fn sorted<'e>(
        &self,
        side: Side,
        entries: impl IntoIterator<Item = &'e Entry<'e>>,
    ) -> Vec<usize> {
        let mut ids = Vec::from_iter(entries.into_iter().map(|entry| self.of(side, entry).whole));
        ids.sort_unstable();
        ids.dedup();
        ids
    }
}

/// Compares each role of one side with the role of the same name on the other.
fn role_sameness<'p>(
    indexes: &Pair<ClauseIndex<'p>>,
    side: Side,
    needs: &mut NeedsInterner<'p>,
) -> Vec<RoleSameness> {
    let (own, other) = (indexes.on(side), indexes.on(side.other()));
    let (roles, other_roles) = (&own.policy.roles, &other.policy.roles);
    let counterparts = Vec::from_iter(roles.iter().map(|(name, _)| other_roles.find(name)));
    let counterpart = |role: &Id| counterparts.get(*role as usize).copied().flatten();
    let are_same = |own: &[Id], other: &[Id]| own.iter().map(counterpart).eq(other.iter().copied().map(Some));
    // For each role: whether it has `requires` in either policy, and whether that and its parents are the same.
    let definitions = Vec::from_iter((0..).zip(&counterparts).map(|(role, other)| {
        let requires = [roles.requires(role), other.and_then(|other| other_roles.requires(other))];
        let [own_id, other_id] = requires.map(|requires| requires.map(|it| needs.requires(it, None)));
        let has_same_parents =
            other.is_some_and(|it| are_same(roles.inherits(role), other_roles.inherits(it)));
        (own_id.or(other_id).is_some(), own_id == other_id && has_same_parents)
    }));
    let compare = |(role, other_role): (Id, &Option<Id>)| {
        let mut holders = own.holders(role).iter().filter_map(|holder| definitions.get(*holder as usize));
        RoleSameness {
            has_same_holders: other_role.is_some_and(|it| are_same(own.holders(role), other.holders(it))),
            has_same_activity: holders.clone().all(|(has_requires, _)| !has_requires)
                || holders.all(|(_, is_same)| *is_same),
        }
    };
    (0..).zip(&counterparts).map(compare).collect()
}
