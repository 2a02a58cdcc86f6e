//! Finds the contexts that meet one requirement and not another.

use std::rc::Rc;

use foldhash::HashMap;

use crate::analysis::Context;
use crate::analysis::identity::RequirementInterner;
use crate::analysis::search::{Budget, Difference, Predicate, Stop};
use crate::analysis::space::{Pair, Point, Side, Space};
use crate::levels::Levels;
use crate::policy::{CompiledPolicy, Requirement};

/// The budget for a whole diff. It takes some seconds to spend.
const MAX_TOTAL_COST: u64 = 4_000_000_000;
/// The most that one search may cost in a space that is too large to count.
const MAX_EXAMPLE_COST: u64 = 2_000_000;

pub(super) struct RequirementComparer<'p> {
    space: Space<'p>,
    with_absences: Space<'p>,
    /// The highest context that each policy can attain.
    tops: Pair<Levels>,
    interner: RequirementInterner<'p>,
    /// Each requirement's interned id, and whether any context meets it.
    seen: HashMap<*const Requirement, (usize, bool)>,
    changes: HashMap<Pair<Option<usize>>, Rc<RequirementChange>>,
    budget: Budget,
}

/// The contexts that gain and lose access when one requirement replaces another.
pub(super) struct RequirementChange {
    pub(super) gained: ChangedContexts,
    pub(super) lost: ChangedContexts,
}

/// The contexts that change in one direction: either those that gain access or those that lose it.
pub(super) struct ChangedContexts {
    pub(super) count: Option<u64>,
    pub(super) outcome: SearchOutcome,
}

/// The result of searching for a context that changes.
pub(super) enum SearchOutcome {
    NoChange,
    Example(Context),
    /// No context with every attribute present changes, but this one with absent attributes does.
    OnlyWithAbsences(Context),
    /// The search ran out of budget before it found anything.
    Inconclusive,
}

impl ChangedContexts {
    pub(super) fn example(&self) -> Option<&Context> {
        if let SearchOutcome::Example(context) = &self.outcome { Some(context) } else { None }
    }
}

impl<'p> RequirementComparer<'p> {
    pub(super) fn new(policies: Pair<&'p CompiledPolicy>) -> Self {
        let space = Space::shared(policies);
        Self {
            with_absences: space.with_absences(),
            space,
            tops: Pair::from_fn(|side| Space::of(policies.on(side)).top().new),
            interner: RequirementInterner::default(),
            seen: HashMap::default(),
            changes: HashMap::default(),
            budget: Budget::new(MAX_TOTAL_COST),
        }
    }

    pub(super) fn contexts(&self) -> Option<u64> {
        self.space.size()
    }

    fn id_and_reachability(&mut self, declared: &'p Requirement, side: Side) -> (usize, bool) {
        let requirement = declared.effective();
        let compute = || (self.interner.intern(requirement), requirement.is_met(self.tops.on(side)));
        *self.seen.entry(declared).or_insert_with(compute)
    }

    fn intern_both(&mut self, requirements: Pair<Option<&'p Requirement>>) -> Pair<Option<usize>> {
        Pair::from_fn(|side| {
            requirements.on(side).map(|requirement| self.id_and_reachability(requirement, side).0)
        })
    }

    pub(super) fn are_equal(&mut self, requirements: Pair<Option<&'p Requirement>>) -> bool {
        let ids = self.intern_both(requirements);
        ids.old == ids.new
    }

    pub(super) fn is_either_reachable(&mut self, requirements: Pair<Option<&'p Requirement>>) -> bool {
        [Side::Old, Side::New]
            .into_iter()
            .any(|side| requirements.on(side).is_some_and(|it| self.id_and_reachability(it, side).1))
    }

    /// Compares two requirements. A side with no requirement permits no context.
    pub(super) fn compare(&mut self, requirements: Pair<Option<&'p Requirement>>) -> Rc<RequirementChange> {
        let ids = self.intern_both(requirements);
        if let Some(known) = self.changes.get(&ids) {
            return known.clone();
        }
        let changed = |from: Side, to: Side| {
            let predicate =
                |side| requirements.on(side).map(|requirement| Predicate(requirement.effective(), side));
            let both = ids.on(to).zip(*ids.on(from));
            match predicate(to).filter(|_| !both.is_some_and(|(to, from)| self.interner.implies(to, from))) {
                Some(required) => self.changed_contexts(Difference { required, excluded: predicate(from) }),
                None => {
                    ChangedContexts { count: self.contexts().map(|_| 0), outcome: SearchOutcome::NoChange }
                }
            }
        };
        let change = Rc::new(RequirementChange {
            gained: changed(Side::Old, Side::New),
            lost: changed(Side::New, Side::Old),
        });
        self.changes.insert(ids, change.clone());
        change
    }

    fn changed_contexts(&self, difference: Difference<'_>) -> ChangedContexts {
        let is_countable = self.contexts().is_some();
        self.budget.with_limit(if is_countable { MAX_TOTAL_COST } else { MAX_EXAMPLE_COST }, |budget| {
            let mut first = None;
            let result = difference.count(&self.space, budget, &mut |region| {
                first.get_or_insert(region.low);
                if is_countable { Ok(()) } else { Err(Stop::EnoughFound) }
            });
            let outcome = match (first, result) {
                (Some(point), _) => SearchOutcome::Example(self.space.context(&point)),
                (None, Ok(_)) => self.search_absences(difference, budget),
                (None, Err(_)) => SearchOutcome::Inconclusive,
            };
            ChangedContexts { count: result.ok().filter(|_| is_countable), outcome }
        })
    }

    fn search_absences(&self, difference: Difference<'_>, budget: &Budget) -> SearchOutcome {
        let mut first = None;
        let result = difference.count(&self.with_absences, budget, &mut |region| {
            first = Some(region.low);
            Err(Stop::EnoughFound)
        });
        match (first, result) {
            (Some(point), _) => SearchOutcome::OnlyWithAbsences(
                self.space.context(&self.minimize_absences(difference, point, budget)),
            ),
            (None, Ok(_)) => SearchOutcome::NoChange,
            (None, Err(_)) => SearchOutcome::Inconclusive,
        }
    }

    /// Gives a level to each absent attribute for which the point stays in the difference. The attributes
    /// that remain absent are then the cause of the change.
    fn minimize_absences(&self, difference: Difference<'_>, point: Point, budget: &Budget) -> Point {
        self.space.axes.iter().fold(point, |point, axis| {
            let mut raised =
                axis.ranks.iter().filter(|_| axis.is_absent(&point)).map(|rank| axis.with_rank(point, *rank));
            raised.find(|raised| difference.contains(raised, budget) == Ok(true)).unwrap_or(point)
        })
    }
}
