//! The rules and the enforced requirements that cover each action on each group, and what each role does to them.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::search::{Budget, Stop};
use crate::decision::Needs;
use crate::policy::{Clause, CompiledPolicy, Effect, Group, Id, Requires, Scope, id};

/// The name of every action that no clause names. No action can have it.
pub(super) const OTHER_ACTION: &str = "*";

/// A rule, or a requirement that is not report-only.
#[derive(Clone, Copy)]
pub(super) struct Entry<'p> {
    /// Its index in [`ClauseIndex::all`].
    pub(super) index: usize,
    pub(super) clause: &'p Clause,
    pub(super) kind: Kind<'p>,
}

#[derive(Clone, Copy)]
pub(super) enum Kind<'p> {
    Permit,
    Deny,
    Require(&'p Requires),
}

pub(super) struct ClauseIndex<'p> {
    pub(super) policy: &'p CompiledPolicy,
    pub(super) all: Vec<Entry<'p>>,
    by_group: Vec<Vec<Entry<'p>>>,
    pub(super) any_group: Vec<Entry<'p>>,
    any_group_by_action: ByAction<'p>,
    /// For each role, the roles that hold it: the role itself and those that inherit it.
    holders: OnceCell<Vec<Vec<Id>>>,
}

/// The clauses that cover one group.
pub(super) struct GroupClauses<'a, 'p> {
    index: &'a ClauseIndex<'p>,
    group: &'p Group,
    own: ByAction<'p>,
}

#[derive(Default)]
struct ByAction<'p> {
    named: BTreeMap<&'p str, Vec<Entry<'p>>>,
    any: Vec<Entry<'p>>,
}

/// The clauses that cover one action on one group, whoever asks.
pub(super) struct Access<'p> {
    pub(super) policy: &'p CompiledPolicy,
    pub(super) group: &'p Group,
    pub(super) action: &'p str,
    pub(super) entries: Vec<Entry<'p>>,
    /// The positions in `entries` of the clauses for any role.
    for_anyone: Vec<usize>,
    /// The roles that make a difference. Any other is treated as no role is.
    pub(super) by_role: BTreeMap<&'p str, RoleEffects>,
}

/// What being given one role does. The numbers are positions in [`Access::entries`], in ascending order.
#[derive(Default, PartialEq, Eq, Hash)]
pub(super) struct RoleEffects {
    pub(super) matched: Vec<usize>,
    pub(super) excepted: Vec<usize>,
}

impl Entry<'_> {
    pub(super) fn is_permit(&self) -> bool {
        matches!(self.kind, Kind::Permit)
    }
}

impl<'p> ClauseIndex<'p> {
    pub(super) fn new(policy: &'p CompiledPolicy) -> Self {
        let rules = policy.rules.all.iter().map(|rule| {
            (&rule.clause, if rule.effect == Effect::Permit { Kind::Permit } else { Kind::Deny })
        });
        let enforced = policy.requirements.all.iter().filter(|it| !it.is_report_only);
        let all = rules.chain(enforced.map(|it| (&it.clause, Kind::Require(&it.requires))));
        let all =
            Vec::from_iter(all.enumerate().map(|(index, (clause, kind))| Entry { index, clause, kind }));
        let (mut by_group, mut any_group) = (vec![Vec::new(); policy.group_count()], Vec::new());
        for entry in &all {
            match &entry.clause.coverage.groups {
                Scope::Any => any_group.push(*entry),
                Scope::Only(groups) => groups.iter().for_each(|group| {
                    by_group.get_mut(*group as usize).into_iter().for_each(|own| own.push(*entry));
                }),
            }
        }
        let any_group_by_action = ByAction::new(policy, &any_group);
        Self { policy, all, by_group, any_group, any_group_by_action, holders: OnceCell::new() }
    }

    /// The clauses that name the group. Those in [`Self::any_group`] cover it too.
    pub(super) fn naming(&self, group: &Group) -> &[Entry<'p>] {
        self.by_group.get(group.id as usize).map_or(&[], Vec::as_slice)
    }

    pub(super) fn of_group(&self, group: &'p Group, budget: &Budget) -> Result<GroupClauses<'_, 'p>, Stop> {
        let action_count = |entry: &Entry<'_>| entry.clause.coverage.actions.ids().map_or(1, <[Id]>::len);
        budget.spend(self.naming(group).iter().map(action_count).sum())?;
        Ok(GroupClauses { index: self, group, own: ByAction::new(self.policy, self.naming(group)) })
    }

    /// The roles that hold this one, in ascending order.
    pub(super) fn holders(&self, role: Id) -> &[Id] {
        let all = self.holders.get_or_init(|| {
            let mut all = vec![Vec::new(); self.policy.roles.iter().len()];
            for (holder, (_, role)) in self.policy.roles.iter().enumerate() {
                for held in &role.includes {
                    all.get_mut(*held as usize).into_iter().for_each(|holders| holders.push(id(holder)));
                }
            }
            all
        });
        all.get(role as usize).map_or(&[], Vec::as_slice)
    }

    /// The names of the roles that hold one of these.
    pub(super) fn holder_names(&self, roles: &[Id]) -> BTreeSet<&'p str> {
        roles.iter().flat_map(|role| self.holders(*role)).map(|role| self.policy.roles.name(*role)).collect()
    }
}

impl<'p> ByAction<'p> {
    fn new(policy: &'p CompiledPolicy, entries: &[Entry<'p>]) -> Self {
        let mut index = Self::default();
        for entry in entries {
            let Scope::Only(actions) = &entry.clause.coverage.actions else {
                index.any.push(*entry);
                continue;
            };
            for (name, ()) in actions.iter().filter_map(|action| policy.actions.get_index(*action as usize)) {
                index.named.entry(name).or_default().push(*entry);
            }
        }
        index
    }
}

impl<'p> GroupClauses<'_, 'p> {
    /// The actions that the group or one of its clauses names. Some may come twice.
    pub(super) fn named_actions(&self) -> impl Iterator<Item = &'p str> {
        let in_clauses = self.own.named.keys().chain(self.index.any_group_by_action.named.keys());
        in_clauses.copied().chain(self.group.actions.keys().map(String::as_str))
    }

    /// Each named action once, sorted, and then [`OTHER_ACTION`].
    pub(super) fn actions(&self) -> impl Iterator<Item = &'p str> {
        BTreeSet::from_iter(self.named_actions()).into_iter().chain([OTHER_ACTION])
    }

    /// Whether some permit rule covers the actions that are not named.
    pub(super) fn permits_other_actions(&self) -> bool {
        self.own.any.iter().chain(&self.index.any_group_by_action.any).any(Entry::is_permit)
    }

    pub(super) fn entries(&self, action: &str) -> impl Iterator<Item = &Entry<'p>> {
        let indexes = [&self.own, &self.index.any_group_by_action].into_iter();
        indexes.flat_map(move |index| index.named.get(action).into_iter().flatten().chain(&index.any))
    }

    pub(super) fn access(&self, action: &'p str, budget: &Budget) -> Result<Access<'p>, Stop> {
        let entries = Vec::from_iter(self.entries(action).copied());
        let (mut for_anyone, mut by_role) = (Vec::new(), BTreeMap::<_, RoleEffects>::new());
        for (position, entry) in entries.iter().enumerate() {
            let coverage = &entry.clause.coverage;
            for_anyone.extend((coverage.roles == Scope::Any).then_some(position));
            let named = coverage.roles.ids().unwrap_or_default();
            let holder_count = |role: &Id| self.index.holders(*role).len();
            budget.spend(1 + named.iter().chain(&coverage.except_roles).map(holder_count).sum::<usize>())?;
            for role in self.index.holder_names(named) {
                by_role.entry(role).or_default().matched.push(position);
            }
            for role in self.index.holder_names(&coverage.except_roles) {
                by_role.entry(role).or_default().excepted.push(position);
            }
        }
        Ok(Access { policy: self.index.policy, group: self.group, action, entries, for_anyone, by_role })
    }
}

impl<'p> Access<'p> {
    /// What the levels must meet for a subject that was given these roles, or `None` if the rules deny. `is_true`
    /// stands for each condition, and its second argument says whether the clause is a permit rule.
    pub(super) fn needs(
        &self,
        roles: &[&str],
        is_true: impl Fn(&Clause, bool) -> bool,
        budget: &Budget,
    ) -> Result<Option<Needs<'p>>, Stop> {
        let given = Vec::from_iter(roles.iter().filter_map(|name| self.policy.roles.find(name)));
        let held: usize = given.iter().map(|role| self.policy.roles.includes(*role).len()).sum();
        let matched: usize =
            roles.iter().filter_map(|role| Some(self.by_role.get(role)?.matched.len())).sum();
        budget.spend(4 + held + matched + self.for_anyone.len())?;
        Ok(self.policy.assume_rules(self.group, self.action, &given, is_true))
    }

    /// The clauses with a condition that can change the decision for a subject with this role, or with none.
    pub(super) fn conditional(&self, role: Option<&str>, budget: &Budget) -> Result<Vec<Entry<'p>>, Stop> {
        let effects = role.and_then(|role| self.by_role.get(role));
        let is_excepted = |position| effects.is_some_and(|it| it.excepted.binary_search(position).is_ok());
        let matched = self.for_anyone.iter().chain(effects.into_iter().flat_map(|it| &it.matched));
        let covering =
            matched.filter(|position| !is_excepted(position)).filter_map(|it| self.entries.get(*it));
        let mut conditional = Vec::from_iter(covering.filter(|it| it.clause.condition.is_some()).copied());
        if conditional.iter().any(Entry::is_permit) {
            let without_conditions = self.needs(role.as_slice(), |_, _| false, budget)?;
            if without_conditions.is_some_and(|needs| needs.uncertain_grant().is_none()) {
                conditional.retain(|entry| !entry.is_permit());
            }
        }
        Ok(conditional)
    }
}
