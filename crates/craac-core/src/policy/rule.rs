//! Permit and deny rules.

use serde::Serialize;

use super::clause::ClauseReader;
use super::rule_index::RuleIndex;
use super::{Clause, Id};
use crate::condition::Owner;
use crate::document::{Node, Report};

pub(crate) struct Rules {
    /// The rules, sorted by name so that nothing depends on the order in which they were written.
    pub(crate) all: Vec<Rule>,
    index: RuleIndex,
    /// The effect of each rule that has no condition, by rule id. Unlike `all`, this table is small enough to
    /// stay in the processor's cache.
    unconditional_effects: Vec<Option<Effect>>,
}

pub(crate) struct Rule {
    pub(crate) clause: Clause,
    pub(crate) effect: Effect,
}

/// What a rule does when it applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema), schema(as = Verdict))]
pub enum Effect {
    /// Grants the action, subject to assurance.
    Permit,
    /// Denies the action, whatever other rules apply.
    Deny,
}

impl Effect {
    pub(crate) fn of(is_permit: bool) -> Self {
        if is_permit { Self::Permit } else { Self::Deny }
    }

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Permit => "permit",
            Self::Deny => "deny",
        }
    }
}

impl Rules {
    pub(super) fn compile<'n>(
        root: &'n Node,
        reader: &mut ClauseReader<'n>,
        report: &mut Report<'_>,
    ) -> Self {
        let read = |node: &'n Node| {
            let is_deny = node.get("effect").and_then(Node::keyword).is_some_and(|effect| effect == "deny");
            let owner = if is_deny { Owner::DenyRule } else { Owner::PermitRule };
            Rule { clause: reader.read(node, owner, report), effect: Effect::of(!is_deny) }
        };
        let mut all: Vec<Rule> = root.items_of("rules").iter().map(read).collect();
        all.sort_by(|a, b| a.clause.name.cmp(&b.clause.name));
        let index = RuleIndex::new(all.iter().map(|rule| &rule.clause.coverage), reader.group_count());
        let unconditional_effects =
            all.iter().map(|rule| rule.clause.condition.is_none().then_some(rule.effect)).collect();
        Self { all, index, unconditional_effects }
    }

    #[inline]
    pub(crate) fn get(&self, id: Id) -> Option<&Rule> {
        self.all.get(id as usize)
    }

    /// Calls `found` for each rule that would cover the request but for its exceptions, and perhaps for others.
    pub(crate) fn for_each_candidate(
        &self,
        group: Id,
        action: Option<Id>,
        held: &[Id],
        mut found: impl FnMut(Id, &Rule),
    ) {
        self.index
            .candidates(group, action, held, |id, _| self.get(id).into_iter().for_each(|it| found(id, it)));
    }

    /// Calls `found` for each rule that covers the group, the action and a subject that holds these roles. It
    /// may be called more than once for a rule. Its second argument is the rule's effect, if the rule has no
    /// condition.
    #[inline]
    pub(crate) fn for_each_covering(
        &self,
        group: Id,
        action: Option<Id>,
        held: &[Id],
        mut found: impl FnMut(Id, Option<Effect>),
    ) {
        self.index.candidates(
            group,
            action,
            held,
            #[inline(always)]
            |id, is_exact| {
                let covers = |Rule { clause: Clause { coverage, .. }, .. }: &Rule| {
                    coverage.actions.covers_any(action.as_slice()) && coverage.covers_subject(held)
                };
                if is_exact || self.get(id).is_some_and(covers) {
                    found(id, self.unconditional_effects.get(id as usize).copied().flatten());
                }
            },
        );
    }
}
