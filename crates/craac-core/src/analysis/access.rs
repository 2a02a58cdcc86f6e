//! Which contexts meet what each group requires by itself, beside the ways in under the whole policy.

use foldhash::HashMap;
use serde::Serialize;

use super::clauses::ClauseIndex;
use super::identity::NeedsInterner;
use super::search::{Budget, Difference, Predicate};
use super::space::{Side, Space};
use super::{Context, WayIn, examples, grantees, warnings, ways_in};
use crate::diagnostic::Diagnostic;
use crate::policy::{CompiledPolicy, EffectiveThreshold, Group, Strategy};

/// The budget for all the counts. All the lists have another of the same size. Each takes some seconds to
/// spend.
const MAX_TOTAL_COST: u64 = 4_000_000_000;
/// The most that one list may cost in a space that is too large to count.
const MAX_SAMPLE_COST: u64 = 1_000_000;
const MAX_LISTED_CONTEXTS: usize = 100;
/// With many requirements each list is shortened, so that all of them hold about this many contexts.
const MAX_TOTAL_LISTED_CONTEXTS: usize = 20_000;

/// The contexts that meet each requirement of a policy. A *context* is one attainable level for every
/// attribute.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct Analysis {
    /// Each group's own requirement and then those of its actions, in the order written.
    pub requirements: Vec<RequirementAnalysis>,
    /// For each group and role, the weakest ways in. A role that has no entry cannot get in by itself.
    pub ways_in: Vec<WayIn>,
    /// Whether `ways_in` stopped early, so that more roles may get in.
    pub ways_in_truncated: bool,
    /// The policy's warnings about clauses that cover nobody or are never met, and groups with no way in.
    pub warnings: Vec<Diagnostic>,
}

/// The contexts that meet the requirement of a group, or of one action on it. The counts ignore rules,
/// roles and the entries of `requirements`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub struct RequirementAnalysis {
    /// The group's name.
    pub group: String,
    /// The action's name. It is null for the group's own requirement.
    pub action: Option<String>,
    /// The roles that permit rules name for this requirement, sorted. `*` means any subject. Roles that
    /// inherit these are not listed, and a condition or a deny rule can still refuse them.
    pub roles: Vec<String>,
    /// Whether there are more roles than `roles` lists.
    pub roles_truncated: bool,
    /// The strategy that computes the RLoA. It is null if the requirement has no OLoA.
    pub strategy: Option<String>,
    /// The lowest RLoA that meets the requirement. It is null if the requirement has no OLoA.
    #[cfg_attr(feature = "internal-openapi", schema(minimum = 0, maximum = 1))]
    pub oloa: Option<f64>,
    /// The lowest levels that are required of single attributes.
    pub floors: Context,
    /// The attributes that the strategy or the floors read.
    pub attributes: Vec<String>,
    /// The number of contexts. It is null if there are more than ten million.
    pub contexts: Option<u64>,
    /// The number of contexts that meet the requirement. It is null if there are more than ten million
    /// contexts, or if counting reached its cost limit.
    pub permitted: Option<u64>,
    /// Whether the requirement is met by no context.
    pub unreachable: bool,
    /// Whether the requirement has an OLoA and yet is met by every context.
    pub vacuous: bool,
    /// The minimal permitted contexts: those in which lowering any attribute would miss the requirement.
    pub weakest: Vec<Context>,
    /// Whether the search for `weakest` stopped early, so that there may be more.
    pub weakest_truncated: bool,
    /// The attributes that a permitted request can leave out. An attribute with a `default` then has that
    /// level.
    pub dispensable: Vec<String>,
}

impl CompiledPolicy {
    /// Finds, for each requirement, the contexts that meet it. If a strategy is `assumed`, it computes every
    /// RLoA.
    pub fn analyze(&self, assumed: Option<&Strategy>) -> Analysis {
        let total: usize = self.groups.iter().map(|group| 1 + group.actions.len()).sum();
        let analyzer = Analyzer {
            policy: self,
            space: Space::of(self),
            clauses: ClauseIndex::new(self),
            max_listed: (MAX_TOTAL_LISTED_CONTEXTS / total.max(1)).clamp(1, MAX_LISTED_CONTEXTS),
            count_budget: Budget::new(MAX_TOTAL_COST),
            list_budget: Budget::new(MAX_TOTAL_COST),
        };
        let mut interner = NeedsInterner::default();
        let mut cache: HashMap<usize, PermittedContexts> = HashMap::default();
        let mut requirements = Vec::with_capacity(total);
        for group in self.groups.iter() {
            let of_actions = group.actions.iter().map(|(action, own)| (Some(action), own));
            for (action, declared) in [(None, &group.threshold)].into_iter().chain(of_actions) {
                let requirement = declared.under(assumed);
                let permitted = cache
                    .entry(interner.threshold(requirement))
                    .or_insert_with(|| analyzer.permitted_contexts(requirement));
                requirements.push(analyzer.describe(group, action, requirement, permitted.clone()));
            }
        }
        let (ways_in, ways_in_truncated) = ways_in::find(&analyzer.clauses, assumed);
        let warnings =
            self.warnings.iter().filter(|it| warnings::REACH_CODES.contains(&it.code)).cloned().collect();
        Analysis { requirements, ways_in, ways_in_truncated, warnings }
    }
}

struct Analyzer<'p> {
    policy: &'p CompiledPolicy,
    space: Space<'p>,
    clauses: ClauseIndex<'p>,
    max_listed: usize,
    count_budget: Budget,
    list_budget: Budget,
}

/// The results that equivalent requirements share, so that they are computed once.
#[derive(Clone)]
struct PermittedContexts {
    count: Option<u64>,
    is_empty: bool,
    is_whole_space: bool,
    weakest: Vec<Context>,
    is_truncated: bool,
    dispensable: Vec<String>,
}

impl Analyzer<'_> {
    fn describe(
        &self,
        group: &Group,
        action: Option<&String>,
        requirement: EffectiveThreshold<'_>,
        permitted: PermittedContexts,
    ) -> RequirementAnalysis {
        let read = self
            .policy
            .attributes
            .iter()
            .filter(|attribute| requirement.attributes().contains(attribute.index));
        let (roles, roles_truncated) = grantees::of(&self.clauses, group, action.map(String::as_str));
        RequirementAnalysis {
            group: group.name.clone(),
            action: action.cloned(),
            roles,
            roles_truncated,
            strategy: requirement.strategy_and_oloa().map(|(strategy, _)| strategy.name.clone()),
            oloa: requirement.oloa(),
            floors: Context::floors(requirement.declared),
            attributes: read.map(|attribute| attribute.name.clone()).collect(),
            contexts: self.space.size(),
            permitted: permitted.count,
            unreachable: permitted.is_empty,
            vacuous: permitted.is_whole_space && requirement.oloa().is_some(),
            weakest: permitted.weakest,
            weakest_truncated: permitted.is_truncated,
            dispensable: permitted.dispensable,
        }
    }

    fn permitted_contexts(&self, requirement: EffectiveThreshold<'_>) -> PermittedContexts {
        let difference = Difference { required: Predicate(&requirement, Side::New), excluded: None };
        let top = self.space.top().new;
        let dispensable = self.policy.attributes.iter().filter(|attribute| {
            requirement.is_met(&top.with(attribute.index, attribute.default.unwrap_or_default()))
        });
        let max_cost = if self.space.size().is_some() { MAX_TOTAL_COST } else { MAX_SAMPLE_COST };
        let (weakest, is_truncated) = (self.list_budget).with_limit(max_cost, |budget| {
            examples::weakest(&self.space, &requirement, self.max_listed, budget)
        });
        PermittedContexts {
            count: self
                .space
                .size()
                .and_then(|_| difference.count(&self.space, &self.count_budget, &mut |_| Ok(())).ok()),
            is_empty: !requirement.is_met(&top),
            is_whole_space: requirement.is_met(&self.space.bottom().new),
            weakest: weakest.iter().map(|point| self.space.context(point)).collect(),
            is_truncated,
            dispensable: dispensable.map(|attribute| attribute.name.clone()).collect(),
        }
    }
}
