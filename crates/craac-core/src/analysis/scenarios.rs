//! Searches every set of roles and every outcome of conditions for a request that a policy permits, and that
//! another policy or an assertion refuses.
//!
//! It need not try them all. If such a request exists, so does one with only these parts:
//!
//! - one role and one true condition, for the permit rule that grants it;
//! - one role and one true condition, for whatever refuses it;
//! - the roles that except it from a clause which is in the way.
//!
//! Any other role or true condition can only add an obstacle in the policy, or a grant in the other one.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::clauses::{Access, Entry, RoleEffects};
use super::search::{Budget, Stop};
use crate::decision::Needs;
use crate::policy::{Clause, Scope};

/// A request without its levels.
#[derive(Clone, Default)]
pub(super) struct Scenario<'p> {
    /// The roles that the subject was given.
    pub(super) roles: Vec<&'p str>,
    /// The role among them that a permit rule counts through, if it needs one.
    pub(super) granting_role: Option<&'p str>,
    /// The conditions of these clauses are true, wherever they stand. All others are false.
    pub(super) true_clauses: Vec<&'p Clause>,
}

/// One way in which the other side can refuse. The default one refuses anyone.
#[derive(Default)]
pub(super) struct Refusal<'a, 'p> {
    /// If it is set, the subject must be given one of these roles.
    pub(super) holders: Option<BTreeSet<&'p str>>,
    /// The subject must be given none of these.
    pub(super) excepted: BTreeSet<&'p str>,
    /// A clause whose condition must be true.
    pub(super) clause: Option<&'p Clause>,
    /// The other policy, if it refuses because none of its permit rules grants.
    pub(super) without_grant: Option<&'a Access<'p>>,
}

pub(super) struct ScenarioSearch<'a, 'p> {
    pub(super) permitting: &'a Access<'p>,
    pub(super) refusal: &'a Refusal<'a, 'p>,
    pub(super) budget: &'a Budget,
}

type Visitor<'a, 'p> = &'a mut dyn FnMut(&Scenario<'p>) -> Result<(), Stop>;

/// A clause that an exception takes out of the way: whether it is the other policy's, and its position there.
type Exemption = (bool, usize);

impl<'p> Scenario<'p> {
    /// What the levels must meet under a policy, or `None` if its rules deny.
    pub(super) fn needs(&self, access: &Access<'p>, budget: &Budget) -> Result<Option<Needs<'p>>, Stop> {
        access.needs(&self.roles, |clause, _| self.is_true(clause), budget)
    }

    pub(super) fn is_true(&self, clause: &Clause) -> bool {
        self.true_clauses.iter().any(|it| it.condition == clause.condition)
    }

    /// Drops each role and each true condition without which the scenario `still_shows` something.
    pub(super) fn minimize(
        mut self,
        mut still_shows: impl FnMut(&Self) -> Result<bool, Stop>,
    ) -> Result<Self, Stop> {
        for position in (0..self.roles.len()).rev() {
            let mut fewer = self.clone();
            fewer.roles.remove(position);
            self = if still_shows(&fewer)? { fewer } else { self };
        }
        for position in (0..self.true_clauses.len()).rev() {
            let mut fewer = self.clone();
            fewer.true_clauses.remove(position);
            self = if still_shows(&fewer)? { fewer } else { self };
        }
        self.roles.sort_unstable();
        Ok(self)
    }
}

impl<'a, 'p> ScenarioSearch<'a, 'p> {
    /// Visits enough scenarios to find a request that is granted by one of the `is_candidate` permit rules, and
    /// is refused.
    pub(super) fn run(
        &self,
        is_candidate: impl Fn(&Entry<'p>) -> bool,
        visit: Visitor<'_, 'p>,
    ) -> Result<(), Stop> {
        let holders = match &self.refusal.holders {
            Some(roles) => self.distinct(roles.iter().copied())?.into_iter().map(Some).collect(),
            None => vec![None],
        };
        let sides = [Some(self.permitting), self.refusal.without_grant].into_iter().flatten();
        let named = self.distinct(sides.flat_map(|side| side.by_role.keys()).copied())?;
        // A role that only takes clauses out of the way is always given. Each of the others is tried both ways.
        let (helpful, mixed): (Vec<_>, Vec<_>) = (named.iter().copied())
            .filter(|role| self.exemptions(role).next().is_some())
            .partition(|role| !self.has_drawback(role));

        let entries = &self.permitting.entries;
        let is_grant = |entry: &&Entry<'p>| entry.is_permit() && is_candidate(entry);
        let for_anyone =
            entries.iter().filter(|it| it.clause.coverage.roles == Scope::Any).map(|it| (None, it));
        let by_role = named.iter().flat_map(|role| {
            let matched = self.permitting.by_role.get(role).into_iter().flat_map(|it| &it.matched);
            matched.filter_map(|position| Some((Some(*role), entries.get(*position)?)))
        });
        let mut tried = HashSet::default();
        for (granting_role, Entry { clause, .. }) in for_anyone.chain(by_role).filter(|(_, it)| is_grant(it))
        {
            if !tried.insert((granting_role, clause.condition.as_ref().map(std::sync::Arc::as_ptr))) {
                continue;
            }
            let true_clauses = [Some(*clause), self.refusal.clause].into_iter().flatten();
            let true_clauses = Vec::from_iter(true_clauses.filter(|clause| clause.condition.is_some()));
            for holder in &holders {
                let mut roles = Vec::from_iter(granting_role);
                for role in holder.iter().chain(&helpful) {
                    roles.extend((!roles.contains(role)).then_some(*role));
                }
                let mut scenario = Scenario { roles, granting_role, true_clauses: true_clauses.clone() };
                self.add_each(&mut scenario, &mixed, visit)?;
            }
        }
        Ok(())
    }

    /// Visits the scenario, and then each that adds some of these roles. A role must bring a new exemption.
    fn add_each(
        &self,
        scenario: &mut Scenario<'p>,
        mut roles: &[&'p str],
        visit: Visitor<'_, 'p>,
    ) -> Result<(), Stop> {
        visit(scenario)?;
        if roles.is_empty() {
            return Ok(());
        }
        let exempted: BTreeSet<_> = scenario.roles.iter().flat_map(|role| self.exemptions(role)).collect();
        self.budget.spend(roles.len() + exempted.len() + scenario.roles.len().pow(2))?;
        while let Some(role) = roles.split_off_first() {
            if self.exemptions(role).any(|exemption| !exempted.contains(&exemption)) {
                scenario.roles.push(role);
                self.add_each(scenario, roles, visit)?;
                scenario.roles.pop();
            }
        }
        Ok(())
    }

    /// Keeps one of the roles that have the same effects, and none that the refusal excepts.
    fn distinct(&self, roles: impl Iterator<Item = &'p str>) -> Result<Vec<&'p str>, Stop> {
        let mut roles = Vec::from_iter(roles.filter(|role| !self.refusal.excepted.contains(role)));
        self.budget.spend(1 + roles.len())?;
        let policy = self.permitting.policy;
        // The role that inherits least makes the plainest example.
        roles
            .sort_by_cached_key(|role| policy.roles.find(role).map(|role| policy.roles.includes(role).len()));
        let mut seen = HashSet::default();
        roles.retain(|role| {
            seen.insert((
                effects(self.permitting, role),
                self.refusal.without_grant.map(|it| effects(it, role)),
            ))
        });
        Ok(roles)
    }

    fn exemptions(&self, role: &str) -> impl Iterator<Item = Exemption> {
        let of = move |access: &'a Access<'p>, is_other: bool| {
            let excepted = access.by_role.get(role).into_iter().flat_map(|it| &it.excepted);
            excepted.filter(move |it| is_permit(access, **it) == is_other).map(move |it| (is_other, *it))
        };
        of(self.permitting, false)
            .chain(self.refusal.without_grant.into_iter().flat_map(move |it| of(it, true)))
    }

    /// Whether the role can cost the subject its permit, or can give it a grant in the other policy.
    fn has_drawback(&self, role: &str) -> bool {
        let has = |access: &Access<'_>, list: fn(&RoleEffects) -> &[usize], wants_permit: bool| {
            access
                .by_role
                .get(role)
                .map_or(&[][..], list)
                .iter()
                .any(|it| is_permit(access, *it) == wants_permit)
        };
        has(self.permitting, |it| &it.matched, false)
            || has(self.permitting, |it| &it.excepted, true)
            || self.refusal.without_grant.is_some_and(|other| has(other, |it| &it.matched, true))
    }
}

fn is_permit(access: &Access<'_>, position: usize) -> bool {
    access.entries.get(position).is_some_and(Entry::is_permit)
}

/// What a role does in one policy. A role that can be inactive, or that inherits one which can, is like no other.
fn effects<'a>(access: &'a Access<'_>, role: &'a str) -> (Option<&'a RoleEffects>, Option<&'a str>) {
    let roles = &access.policy.roles;
    let held = roles.find(role).filter(|_| roles.has_requires).map_or(&[][..], |role| roles.includes(role));
    (access.by_role.get(role), held.iter().any(|it| roles.requires(*it).is_some()).then_some(role))
}
