//! Holds a policy to claims about every request: any roles, any context, and any outcome of conditions.

mod format;

use foldhash::HashMap;

use super::Context;
use super::clauses::{Access, ClauseIndex, OTHER_ACTION};
use super::examples::SearchOutcome;
use super::identity::NeedsInterner;
use super::sample::resource_of_each_group;
use super::scenarios::{Refusal, Scenario, ScenarioSearch};
use super::search::{Budget, Difference, Predicate, Stop};
use super::space::{Side, Space};
use crate::policy::{CompiledPolicy, Coverage, Id, Requires};
use crate::request::{Action, Entity, Request};

/// The most clauses and roles that are examined for one assertion, which takes some seconds.
const MAX_CLAUSE_COST: u64 = 100_000_000;
/// The budget for one assertion's searches among contexts.
const MAX_CONTEXT_COST: u64 = 1_000_000_000;

/// A claim about the requests that a policy permits.
pub struct Assertion {
    /// What reports call it.
    pub name: String,
    coverage: Coverage,
    /// The actions as written, since the policy need not name them. It is `None` for any action.
    actions: Option<Vec<String>>,
    /// What every permitted request has. It is `None` if no request may be permitted.
    requires: Option<Requires>,
}

/// Whether an assertion holds.
pub enum Verdict {
    /// No request breaks it.
    Holds,
    /// It has `requires`, and holds only because no request that it covers is ever permitted.
    HoldsVacuously,
    /// This request breaks it.
    Broken(Box<Counterexample>),
    /// The search reached its limit before it could tell.
    Unsettled,
}

/// A permitted request that breaks an assertion.
pub struct Counterexample {
    /// The request, without its context.
    pub request: Request,
    /// The roles that its subject was given, sorted.
    pub roles: Vec<String>,
    /// The group that holds its resource.
    pub group: String,
    /// A level, or none, for every attribute.
    pub levels: Context,
    /// The rules and requirements that cover the action and have a condition, each with the outcome assumed.
    pub conditions: Vec<(String, bool)>,
}

struct Checker<'a, 'p> {
    index: &'a ClauseIndex<'p>,
    assertion: &'p Assertion,
    space: Space<'p>,
    interner: NeedsInterner<'p>,
    /// The result for each of the needs seen so far.
    outcomes: HashMap<usize, SearchOutcome>,
    context_budget: Budget,
    has_permitted: bool,
}

impl CompiledPolicy {
    /// Checks assertions that were read for this policy, in order.
    pub fn check_assertions(&self, assertions: &[Assertion]) -> Vec<Verdict> {
        let index = ClauseIndex::new(self);
        let resources = resource_of_each_group(self, []);
        let check = |assertion| {
            let mut checker = Checker {
                index: &index,
                assertion,
                space: Space::of(self),
                interner: NeedsInterner::default(),
                outcomes: HashMap::default(),
                context_budget: Budget::new(MAX_CONTEXT_COST),
                has_permitted: false,
            };
            match checker.run(&resources, &Budget::new(MAX_CLAUSE_COST)) {
                Ok(Some(counterexample)) => Verdict::Broken(counterexample.into()),
                Ok(None) if assertion.requires.is_some() && !checker.has_permitted => Verdict::HoldsVacuously,
                Ok(None) => Verdict::Holds,
                Err(_) => Verdict::Unsettled,
            }
        };
        assertions.iter().map(check).collect()
    }
}

impl<'p> Checker<'_, 'p> {
    fn run(
        &mut self,
        resources: &HashMap<Id, Entity>,
        budget: &Budget,
    ) -> Result<Option<Counterexample>, Stop> {
        let (index, Assertion { coverage, actions, .. }) = (self.index, self.assertion);
        let refusal = Refusal {
            holders: coverage.roles.ids().map(|roles| index.holder_names(roles)),
            excepted: index.holder_names(&coverage.except_roles),
            ..Refusal::default()
        };
        for group in index.policy.groups.iter().filter(|group| coverage.groups.covers_any(&[group.id])) {
            let Some(resource) = resources.get(&group.id) else { continue };
            let clauses = index.of_group(group, budget)?;
            let actions: Vec<&str> = match actions {
                Some(named) => named.iter().map(String::as_str).collect(),
                None => clauses.actions().collect(),
            };
            for action in actions {
                let access = clauses.access(action, budget)?;
                if let Some((scenario, levels)) = self.search(&access, &refusal, budget)? {
                    return Ok(Some(counterexample(&access, resource, &scenario, levels)));
                }
            }
        }
        Ok(None)
    }

    fn search(
        &mut self,
        access: &Access<'p>,
        refusal: &Refusal<'_, 'p>,
        budget: &Budget,
    ) -> Result<Option<(Scenario<'p>, Context)>, Stop> {
        let mut found = None;
        let result = ScenarioSearch { permitting: access, refusal, budget }.run(|_| true, &mut |scenario| {
            found = self.breaking_levels(access, scenario, budget)?.map(|_| scenario.clone());
            if found.is_some() { Err(Stop::EnoughFound) } else { Ok(()) }
        });
        let Some(scenario) = found else { return result.map(|()| None) };
        let is_covered = |scenario: &Scenario<'_>| {
            refusal
                .holders
                .as_ref()
                .is_none_or(|holders| scenario.roles.iter().any(|it| holders.contains(it)))
        };
        let scenario = scenario
            .minimize(|it| Ok(is_covered(it) && self.breaking_levels(access, it, budget)?.is_some()))?;
        Ok(self.breaking_levels(access, &scenario, budget)?.map(|levels| (scenario, levels)))
    }

    /// Returns a context in which the scenario is permitted, and lacks what the assertion requires.
    fn breaking_levels(
        &mut self,
        access: &Access<'p>,
        scenario: &Scenario<'p>,
        budget: &Budget,
    ) -> Result<Option<Context>, Stop> {
        let Some(needs) = scenario.needs(access, budget)? else { return Ok(None) };
        let outcome = self.outcomes.entry(self.interner.needs(&needs)).or_insert_with(|| {
            self.has_permitted |= needs.is_met(&self.space.top().new);
            let excluded = self.assertion.requires.as_ref().map(|requires| Predicate(requires, Side::New));
            Difference { required: Predicate(&needs, Side::New), excluded }
                .example(&self.space, &self.context_budget)
        });
        match outcome {
            SearchOutcome::Inconclusive => Err(Stop::OutOfBudget),
            outcome => Ok(outcome.context().cloned()),
        }
    }
}

fn counterexample(
    access: &Access<'_>,
    resource: &Entity,
    scenario: &Scenario<'_>,
    levels: Context,
) -> Counterexample {
    let policy = access.policy;
    // A name that the policy knows would bring roles, or rules, of its own.
    let unknown = |start: &str, is_known: &dyn Fn(&str) -> bool| {
        let mut names = std::iter::successors(Some(start.to_owned()), |name| Some(format!("{name}-2")));
        names.find(|name| !is_known(name)).unwrap_or_default()
    };
    let id = unknown("someone", &|id| policy.subjects.get(&Entity::new("user", id)).is_some());
    let action = match access.action {
        OTHER_ACTION => unknown("any-other-action", &|name| policy.action_id(name).is_some()),
        name => name.into(),
    };
    let given = Vec::from_iter(scenario.roles.iter().filter_map(|role| policy.roles.find(role)));
    let held = policy.roles.held(&given);
    let covering =
        access.entries.iter().map(|entry| entry.clause).filter(|it| it.coverage.covers_subject(&held));
    let conditions = covering.filter(|clause| clause.condition.is_some());
    let subject = Entity::new("user", id).with_property("roles", scenario.roles.clone());
    Counterexample {
        request: Request::new(subject, Action::new(action), resource.clone()),
        roles: scenario.roles.iter().map(|role| (*role).into()).collect(),
        group: access.group.name.clone(),
        levels,
        conditions: conditions.map(|clause| (clause.name.clone(), scenario.is_true(clause))).collect(),
    }
}
