//! Applies the rules to a request that is only partly known, such as one from a masked log.

use std::time::SystemTime;

use super::conditions::{Conditions, Notes};
use super::{AppliedRules, Detail, Needs, Reason, RuleOutcome, RuleResult};
use crate::condition::Condition;
use crate::policy::{Clause, CompiledPolicy, Directory, Effect, Group, Id, id};
use crate::request::{Entity, Query};

/// The parts of a request that are not known. The request holds placeholders for them.
#[derive(Debug, Clone, Default)]
pub struct MaskedFields {
    /// The masked paths, each written as a condition would name it: `["subject", "properties", "ward"]`.
    pub paths: Vec<Vec<String>>,
    /// Whether the token may have given roles that the query lacks.
    pub token_roles: bool,
}

impl MaskedFields {
    /// Whether all or some of the value at this path is masked.
    pub fn overlaps(&self, path: &[&str]) -> bool {
        self.paths.iter().any(|masked| masked.iter().zip(path).all(|(left, right)| left == right))
    }

    pub(super) fn is_read_by(&self, condition: &Condition) -> bool {
        self.paths.iter().any(|path| condition.may_read(path))
    }

    /// Adds what the policy stores for the request's subject and resource, if a mask hides which they are.
    #[must_use]
    pub fn with_stored(mut self, policy: &CompiledPolicy, query: &Query<'_>) -> Self {
        let entities =
            [("subject", query.subject, &policy.subjects), ("resource", query.resource, &policy.resources)];
        for (variable, entity, directory) in entities {
            if self.masks_entry(variable, entity, directory) {
                self.paths.push(vec![variable.into(), "properties".into()]);
            }
        }
        self
    }

    /// Whether the directory may have an entry for the entity that cannot be looked up, because the entity's
    /// type or id is masked.
    fn masks_entry(&self, variable: &str, entity: &Entity, directory: &Directory) -> bool {
        let has_type = || directory.by_type.contains_key(entity.kind.as_str());
        (self.overlaps(&[variable, "type"]) && !directory.by_type.is_empty())
            || (self.overlaps(&[variable, "id"]) && has_type())
    }
}

impl CompiledPolicy {
    /// Returns the worst and the best result that the rules can have, whatever the masked values were.
    /// Returns `None` if the group or the action is masked, since it is then unknown which rules cover the
    /// request. `masked` must come from [`MaskedFields::with_stored`].
    pub fn rule_bounds(
        &self,
        query: &Query<'_>,
        now: SystemTime,
        masked: &MaskedFields,
    ) -> Option<[RuleResult<'_>; 2]> {
        let selectors = self.groups.selectors.by_type.get(query.resource.kind.as_str());
        let selects_by_id = selectors.is_some_and(|selectors| selectors.go_by_id());
        if masked.overlaps(&["resource", "type"]) || (selects_by_id && masked.overlaps(&["resource", "id"])) {
            return None;
        }
        let Some(group) = self.groups.for_resource(query.resource) else {
            return Some([Reason::UnknownResource; 2].map(|reason| self.deny_without_rules(reason)));
        };
        if masked.overlaps(&["action", "name"]) {
            return None;
        }
        let masks_roles = masked.token_roles || masked.overlaps(&["subject", "properties", "roles"]);
        let every_role = Vec::from_iter((0..self.roles.iter().len()).filter(|_| masks_roles).map(id));
        Some(self.with_roles(query.subject, query.token_roles, |given, held| {
            let fewest = Roles { given, held };
            let most = if masks_roles { Roles { given: &every_role, held: &every_role } } else { fewest };
            let conditions = Conditions::new(self, query, now, Detail::Decision);
            let request = PartlyKnown { group, action: &query.action.name, fewest, most, masked, conditions };
            [false, true].map(|is_best| request.bound(self, is_best))
        }))
    }
}

#[derive(Clone, Copy)]
struct Roles<'a> {
    given: &'a [Id],
    held: &'a [Id],
}

/// A request whose roles lie between two sets, and of whose conditions only some can be evaluated.
struct PartlyKnown<'a, 'p> {
    group: &'p Group,
    action: &'a str,
    fewest: Roles<'a>,
    most: Roles<'a>,
    masked: &'a MaskedFields,
    conditions: Conditions<'a, 'p>,
}

impl<'a, 'p: 'a> PartlyKnown<'a, 'p> {
    /// The best case assumes every uncertain permit rule. The worst assumes every uncertain deny rule and
    /// requirement.
    fn bound(&self, policy: &'p CompiledPolicy, is_best: bool) -> RuleResult<'p> {
        let action = policy.action_id(self.action);
        let Roles { given, held } = if is_best { self.most } else { self.fewest };
        let mut needs = Needs::of(policy, self.group.threshold_for(self.action));
        let (mut applied, mut known) = (AppliedRules::new(policy, given, held, &mut needs.grant), Vec::new());
        policy.rules.for_each_candidate(self.group.id, action, self.most.held, |id, rule| {
            match self.covers(&rule.clause, action, is_best == (rule.effect == Effect::Permit)) {
                true if self.is_unknown(&rule.clause) => applied.add(id, rule.effect, RuleOutcome::Applies),
                true => known.push(id),
                false => {}
            }
        });
        known.sort_unstable();
        known.dedup();
        self.conditions.apply_rules(&known, &mut applied, &mut Notes::default());

        let covering =
            (0..).zip(&policy.requirements.all).filter(|(_, it)| self.covers(&it.clause, action, !is_best));
        let (unknown, known): (Vec<_>, Vec<_>) = covering.partition(|(_, it)| self.is_unknown(&it.clause));
        let mut known = known.into_iter().map(|(id, _)| id).collect();
        self.conditions.drop_false(&mut known, true, &mut Notes::default());
        needs.requirements = policy.requirements.of(&known).chain(unknown).map(|(id, _)| id).collect();
        RuleResult::new(self.group, applied.reason(), needs)
    }

    /// Whether the clause may apply, or else whether it is sure to, as far as that is known without evaluating it.
    fn covers(&self, clause: &Clause, action: Option<Id>, may_apply: bool) -> bool {
        let (matched, excepted) = if may_apply { (self.most, self.fewest) } else { (self.fewest, self.most) };
        let coverage = &clause.coverage;
        coverage.covers_access(self.group.id, action)
            && coverage.roles.covers_any(matched.held)
            && !coverage.excepts(excepted.held)
            && (may_apply || !self.is_unknown(clause))
    }

    /// Whether the clause has a condition that may read something masked.
    fn is_unknown(&self, clause: &Clause) -> bool {
        clause.condition.as_ref().is_some_and(|it| self.masked.is_read_by(it))
    }
}
