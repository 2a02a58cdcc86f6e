//! For each role and group, the weakest contexts that get in under the whole policy.

use std::collections::BTreeSet;

use foldhash::HashMap;
use serde::Serialize;

use super::Context;
use super::clauses::{Access, ClauseIndex, Entry};
use super::examples::{self, MAX_UNCOUNTED_COST};
use super::identity::NeedsInterner;
use super::search::{Budget, Stop};
use super::space::{Point, Space};
use crate::IndexMap;
use crate::decision::Needs;
use crate::policy::{Clause, Group, Strategy};

/// The most clauses and roles that are examined, which takes some seconds.
const MAX_CLAUSE_COST: u64 = 50_000_000;
/// The budget for all the searches among contexts.
const MAX_CONTEXT_COST: u64 = 1_000_000_000;
const MAX_ENTRIES: usize = 10_000;
const MAX_LISTED_CONTEXTS: usize = 100;
/// Once all the entries hold this many contexts, each further one lists only one.
const MAX_TOTAL_LISTED_CONTEXTS: usize = 100_000;

/// How a subject with one role gets into a group, under all the rules and requirements.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct WayIn {
    /// The group's name.
    pub group: String,
    /// The role that the subject was given. `*` means a subject with no role.
    pub role: String,
    /// The actions for which all the rest is the same. `*` means each action that neither the group nor any of
    /// its rules and enforced requirements names.
    pub actions: Vec<String>,
    /// The entries of `requirements` that are enforced there and have no condition, sorted.
    pub requirements: Vec<String>,
    /// Whether a condition also has a say. `weakest` assumes the outcomes that ask least.
    pub conditional: bool,
    /// The minimal contexts that are permitted. An attribute that one leaves out can be at any level, or absent.
    pub weakest: Vec<Context>,
    /// Whether the search for `weakest` stopped early, so that there may be more.
    pub weakest_truncated: bool,
}

/// What a role needs for one action. Actions for which it is the same share an entry.
#[derive(PartialEq, Eq, Hash)]
struct Key<'p> {
    /// An index into [`Finder::results`].
    weakest: usize,
    requirements: Vec<&'p str>,
    is_conditional: bool,
}

struct Finder<'a, 'p> {
    index: &'a ClauseIndex<'p>,
    assumed: Option<&'p Strategy>,
    space: Space<'p>,
    interner: NeedsInterner<'p>,
    /// Each distinct list of minimal points with whether there may be more, and the same points as contexts.
    results: IndexMap<(Vec<Point>, bool), Vec<Context>>,
    /// The index of the result for each set of alternative needs.
    known: HashMap<BTreeSet<usize>, usize>,
    clause_budget: Budget,
    context_budget: Budget,
    listed_contexts: usize,
}

/// Returns the ways in, by group and then role, and whether some are left out.
pub(super) fn find<'p>(index: &ClauseIndex<'p>, assumed: Option<&'p Strategy>) -> (Vec<WayIn>, bool) {
    let policy = index.policy;
    let mut finder = Finder {
        index,
        assumed,
        space: Space::of(policy).with_absences(),
        interner: NeedsInterner::default(),
        results: IndexMap::default(),
        known: HashMap::default(),
        clause_budget: Budget::new(MAX_CLAUSE_COST),
        context_budget: Budget::new(MAX_CONTEXT_COST),
        listed_contexts: 0,
    };
    let mut all = Vec::new();
    let result = policy.groups.iter().try_for_each(|group| finder.add_group(group, &mut all));
    (all, result.is_err())
}

impl<'p> Finder<'_, 'p> {
    fn add_group(&mut self, group: &'p Group, all: &mut Vec<WayIn>) -> Result<(), Stop> {
        let clauses = self.index.of_group(group, &self.clause_budget)?;
        let accesses: Vec<_> = clauses
            .actions()
            .map(|action| clauses.access(action, &self.clause_budget))
            .collect::<Result<_, _>>()?;
        let mut entries = IndexMap::<(Option<&'p str>, Key<'p>), Vec<String>>::default();
        for access in accesses.iter().filter(|access| access.entries.iter().any(Entry::is_permit)) {
            // A role that no clause names is treated as no role is.
            let roles: Vec<Option<&str>> = match self.key(access, None)? {
                Some(_) => access.policy.role_names().map(Some).chain([None]).collect(),
                None => access.by_role.keys().copied().map(Some).collect(),
            };
            for role in roles {
                if let Some(key) = self.key(access, role)? {
                    entries.entry((role, key)).or_default().push(access.action.into());
                }
            }
        }
        entries.sort_by(|(left, _), _, (right, _), _| left.cmp(right));
        for ((role, key), actions) in entries {
            if all.len() == MAX_ENTRIES {
                return Err(Stop::EnoughFound);
            }
            let Some(((_, is_truncated), weakest)) = self.results.get_index(key.weakest) else {
                continue;
            };
            let shown = if self.listed_contexts < MAX_TOTAL_LISTED_CONTEXTS { weakest.len() } else { 1 };
            self.listed_contexts += shown;
            all.push(WayIn {
                group: group.name.clone(),
                role: role.unwrap_or("*").into(),
                actions,
                requirements: key.requirements.into_iter().map(Into::into).collect(),
                conditional: key.is_conditional,
                weakest: weakest.iter().take(shown).cloned().collect(),
                weakest_truncated: *is_truncated || shown < weakest.len(),
            });
        }
        Ok(())
    }

    /// Returns `None` if the role cannot get in.
    fn key(&mut self, access: &Access<'p>, role: Option<&'p str>) -> Result<Option<Key<'p>>, Stop> {
        let conditional = access.conditional(role, &self.clause_budget)?;
        let mut alternatives = self.alternatives(access, role, &conditional)?;
        alternatives.iter_mut().for_each(|needs| needs.assume_strategy(self.assumed));
        alternatives.retain(|needs| needs.is_met(&self.space.top().new));
        let Some(first) = alternatives.first() else { return Ok(None) };
        let unconditional = first.enforced().filter(|it| it.clause.condition.is_none());
        let requirements = unconditional.map(|it| it.clause.name.as_str()).collect();
        let weakest = self.weakest(&alternatives);
        Ok(Some(Key { weakest, requirements, is_conditional: !conditional.is_empty() }))
    }

    fn weakest(&mut self, alternatives: &Vec<Needs<'p>>) -> usize {
        let Self { space, context_budget, interner, results, known, .. } = self;
        *known.entry(alternatives.iter().map(|needs| interner.needs(needs)).collect()).or_insert_with(|| {
            let max_cost = if space.size().is_some() { MAX_CONTEXT_COST } else { MAX_UNCOUNTED_COST };
            let search =
                |budget: &Budget| examples::weakest(space, alternatives, MAX_LISTED_CONTEXTS, budget);
            let found = context_budget.with_limit(max_cost, search);
            let contexts = found.0.iter().map(|point| space.context_above_bottom(point)).collect();
            results.insert_full(found, contexts).0
        })
    }

    /// It is best for a permit rule's condition to be true, and for any other to be false. A condition that
    /// stands in both kinds of clause cannot be both, so each such condition gives one more alternative.
    fn alternatives(
        &self,
        access: &Access<'p>,
        role: Option<&str>,
        conditional: &[Entry<'p>],
    ) -> Result<Vec<Needs<'p>>, Stop> {
        let (permits, others): (Vec<&Entry<'_>>, Vec<_>) = conditional.iter().partition(|it| it.is_permit());
        self.clause_budget.spend(permits.len() * others.len())?;
        let is_shared =
            |clause: &Clause| others.iter().any(|other| other.clause.condition == clause.condition);
        let shared = permits.iter().map(|entry| entry.clause).filter(|clause| is_shared(clause));
        let mut alternatives = Vec::new();
        for chosen in [None].into_iter().chain(shared.map(Some)) {
            let is_true = |clause: &Clause, is_permit: bool| {
                chosen.is_some_and(|it| it.condition == clause.condition) || (is_permit && !is_shared(clause))
            };
            alternatives.extend(access.needs(role.as_slice(), is_true, &self.clause_budget)?);
        }
        Ok(alternatives)
    }
}
