//! What the levels of a request must meet: its group's threshold, the requirements that apply, and the
//! `requires` of a role that a permit rule counts through.
//!
//! Decisions, advice, step-up challenges, replay and every analysis test levels through this one type.

use smallvec::SmallVec;

use crate::levels::{AttributeSet, Levels};
use crate::policy::{
    CompiledPolicy, EffectiveThreshold, Id, Requirement, RequirementSet, Requires, Rule, Strategy, Threshold,
};
use crate::request::{Action, Entity};

/// All that a request's levels must meet. Raising a level never makes it unmet.
#[derive(Debug, Clone)]
pub struct Needs<'p> {
    pub(crate) policy: &'p CompiledPolicy,
    pub(super) threshold: EffectiveThreshold<'p>,
    /// The requirements that apply, with the report-only ones.
    pub(super) requirements: RequirementSet,
    /// It is `None` if none of the subject's roles has `requires`.
    pub(crate) grant: Option<RoleGrant>,
    /// The strategy that a simulation or an analysis assumes in place of the declared ones.
    pub(crate) assumed: Option<&'p Strategy>,
}

/// The permit rules that apply to a subject whose roles may be inactive.
#[derive(Debug, Clone)]
pub(crate) struct RoleGrant {
    pub(crate) given: SmallVec<[Id; 8]>,
    /// The held roles that have `requires`.
    with_requires: SmallVec<[Id; 4]>,
    pub(super) permits: SmallVec<[Id; 4]>,
}

/// A requirement that applies to a request.
#[derive(Clone, Copy)]
pub struct AppliedRequirement<'p> {
    /// Its index among the policy's requirements.
    pub index: usize,
    /// Whether the levels meet it.
    pub is_met: bool,
    pub(crate) declared: &'p Requirement,
    assumed: Option<&'p Strategy>,
}

impl RoleGrant {
    /// Returns `None` if every held role is always active.
    pub(super) fn new(policy: &CompiledPolicy, given: &[Id], held: &[Id]) -> Option<Self> {
        let has_requires = |role: &Id| policy.roles.requires(*role).is_some();
        held.iter().any(has_requires).then(|| Self {
            given: SmallVec::from_slice(given),
            with_requires: held.iter().copied().filter(has_requires).collect(),
            permits: SmallVec::new(),
        })
    }

    pub(crate) fn permits<'p>(&self, policy: &'p CompiledPolicy) -> impl Iterator<Item = &'p Rule> {
        self.permits.iter().filter_map(|id| policy.rules.get(*id))
    }

    fn requires<'p>(&self, policy: &'p CompiledPolicy) -> impl Iterator<Item = &'p Requires> {
        self.with_requires.iter().filter_map(|role| policy.roles.requires(*role))
    }

    /// The permit rules that count through one of these active roles, or need no role.
    pub(super) fn active_rules<'p>(
        &self,
        policy: &'p CompiledPolicy,
        active: &[Id],
    ) -> impl Iterator<Item = &'p Rule> {
        self.permits(policy).filter(|rule| rule.clause.coverage.roles.covers_any(active))
    }
}

impl CompiledPolicy {
    /// What every subject must meet for this action on this resource. That is the group's threshold, and the
    /// requirements that have no condition and name no role. It is `None` if no group holds the resource.
    pub fn needs_of_everyone(&self, action: &Action, resource: &Entity) -> Option<Needs<'_>> {
        let group = self.groups.for_resource(resource)?;
        let covering = self.requirements.index.covering(group.id, self.action_id(&action.name), &[]);
        let spares_no_one =
            |it: &Requirement| it.clause.condition.is_none() && it.clause.coverage.except_roles.is_empty();
        let requirements =
            self.requirements.of(&covering).filter(|(_, it)| spares_no_one(it)).map(|(id, _)| id).collect();
        Some(Needs { requirements, ..Needs::of(self, group.threshold_for(&action.name)) })
    }
}

impl<'p> Needs<'p> {
    /// Only a group's threshold.
    #[inline]
    pub(super) fn of(policy: &'p CompiledPolicy, threshold: &'p Threshold) -> Self {
        let threshold = threshold.under(None);
        Self { policy, threshold, requirements: RequirementSet::default(), grant: None, assumed: None }
    }

    /// Whether these levels turn the rules' grant into a permit.
    #[inline]
    pub fn is_met(&self, levels: &Levels) -> bool {
        self.is_met_with_cost(levels, &mut 0)
    }

    /// Does the work of [`Self::is_met`], and adds its approximate cost to `cost`.
    #[inline]
    pub(crate) fn is_met_with_cost(&self, levels: &Levels, cost: &mut usize) -> bool {
        self.threshold.is_met_with_cost(levels, cost)
            && self.enforced().all(|it| it.requires.is_met_with_cost(levels, self.assumed, cost))
            && self.has_active_grant(levels, cost)
    }

    /// What the group, or the action on it, requires by itself.
    pub fn threshold(&self) -> EffectiveThreshold<'p> {
        self.threshold
    }

    /// Whether no requirement is enforced, and no role can be inactive.
    pub fn is_threshold_only(&self) -> bool {
        self.grant.is_none() && self.enforced().next().is_none()
    }

    /// Each requirement that applies, with the report-only ones, sorted by name.
    pub fn requirements(&self, levels: &Levels) -> impl Iterator<Item = AppliedRequirement<'p>> {
        let assumed = self.assumed;
        self.policy.requirements.of(&self.requirements).map(move |(id, declared)| AppliedRequirement {
            index: id as usize,
            is_met: declared.requires.is_met(levels, assumed),
            declared,
            assumed,
        })
    }

    /// The attributes whose levels can change the decision.
    pub fn deciding_attributes(&self) -> AttributeSet {
        self.thresholds().map(|threshold| threshold.attributes()).collect()
    }

    /// The attributes whose levels can change the decision, a report or the active roles.
    pub fn reported_attributes(&self) -> AttributeSet {
        let requirements = self.policy.requirements.of(&self.requirements).map(|(_, it)| &it.requires);
        let roles = self.grant.iter().flat_map(|grant| grant.requires(self.policy));
        let all = requirements.chain(roles).map(|requires| requires.attributes(self.assumed));
        all.chain([self.threshold.attributes()]).collect()
    }

    /// The attributes that an explanation should account for: all of the group's, and those that are lacking
    /// elsewhere.
    pub fn explained_attributes(&self, levels: &Levels) -> AttributeSet {
        [self.threshold.attributes(), self.attributes_to_raise(levels)].into_iter().collect()
    }

    /// Returns the attributes that are worth raising. The others only affect parts that are already met, and
    /// raising a level keeps those met.
    pub(crate) fn attributes_to_raise(&self, levels: &Levels) -> AttributeSet {
        let grant = self.grant.iter().filter(|_| !self.has_active_grant(levels, &mut 0));
        let all = self.enforced().map(|it| &it.requires).chain(grant.flat_map(|it| it.requires(self.policy)));
        let all = all.map(|requires| requires.attributes_to_raise(levels, self.assumed));
        all.chain([self.threshold.attributes_to_raise(levels)]).collect()
    }

    /// Every threshold on which the decision can depend.
    pub(crate) fn thresholds(&self) -> impl Iterator<Item = EffectiveThreshold<'p>> {
        let roles = self.uncertain_grant().into_iter().flat_map(|grant| grant.requires(self.policy));
        let all = self.enforced().map(|it| &it.requires).chain(roles);
        [self.threshold].into_iter().chain(all.flat_map(|requires| requires.thresholds(self.assumed)))
    }

    /// The requirements that apply and are not report-only.
    #[inline]
    pub(crate) fn enforced(&self) -> impl Iterator<Item = &'p Requirement> {
        self.policy.requirements.of(&self.requirements).map(|(_, it)| it).filter(|it| !it.is_report_only)
    }

    /// The grant, unless it counts through a role that is active at any levels.
    pub(crate) fn uncertain_grant(&self) -> Option<&RoleGrant> {
        let always_active = |grant: &RoleGrant| self.policy.roles.active(&grant.given, |_| false);
        self.grant
            .as_ref()
            .filter(|grant| grant.active_rules(self.policy, &always_active(grant)).next().is_none())
    }

    /// Whether some permit rule that applies has an active role.
    #[inline]
    pub(super) fn has_active_grant(&self, levels: &Levels, cost: &mut usize) -> bool {
        let Some(grant) = &self.grant else { return true };
        let mut holds = |requires: &Requires| requires.is_met_with_cost(levels, self.assumed, cost);
        if grant.requires(self.policy).all(&mut holds) {
            return true;
        }
        let active = self.policy.roles.active(&grant.given, holds);
        *cost += active.len() + grant.permits.len();
        grant.active_rules(self.policy, &active).next().is_some()
    }

    pub(crate) fn assume_strategy(&mut self, strategy: Option<&'p Strategy>) {
        (self.assumed, self.threshold) = (strategy, self.threshold.declared.under(strategy));
    }
}

impl<'p> AppliedRequirement<'p> {
    /// The requirement's name.
    pub fn name(&self) -> &'p str {
        &self.declared.clause.name
    }

    /// Whether it changes no decision.
    pub fn is_report_only(&self) -> bool {
        self.declared.is_report_only
    }

    /// The attributes whose levels it reads.
    pub fn attributes(&self) -> AttributeSet {
        self.declared.requires.attributes(self.assumed)
    }

    /// Says what it asks for, with levels by their names.
    pub fn describe(&self) -> String {
        self.declared.requires.describe(self.assumed)
    }
}
