//! What rules and requirements have in common: a name, a coverage and a condition.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Coverage, CoverageReader, Id};
use crate::condition::{CompiledConditions, Condition, ConditionCompiler, DeclaredTypes, Owner, RuleScope};
use crate::document::{Node, Report, Span};
use crate::spelling::excerpt;

/// The part of a rule or a requirement that says when it applies.
pub(crate) struct Clause {
    pub(crate) name: String,
    pub(crate) coverage: Coverage,
    pub(crate) condition: Option<Arc<Condition>>,
    /// The span of the name.
    pub(crate) span: Span,
}

pub(super) struct ClauseReader<'n> {
    coverage: CoverageReader<'n>,
    conditions: ConditionCompiler<'n>,
    every_type: Vec<&'n str>,
    types_by_group: HashMap<Id, Vec<&'n str>>,
    names: HashSet<&'n str>,
}

impl<'n> ClauseReader<'n> {
    pub(super) fn new(
        root: &'n Node,
        coverage: CoverageReader<'n>,
        types: &'n DeclaredTypes,
        attribute_names: &'n [&'n str],
        report: &mut Report<'_>,
    ) -> Self {
        let selectors = &coverage.groups.selectors;
        Self {
            conditions: ConditionCompiler::new(root, types, attribute_names, report),
            every_type: selectors.types().collect(),
            types_by_group: selectors.types_by_group(),
            names: HashSet::default(),
            coverage,
        }
    }

    pub(super) fn group_count(&self) -> usize {
        self.coverage.groups.iter().len()
    }

    pub(super) fn read(&mut self, node: &'n Node, owner: Owner, report: &mut Report<'_>) -> Clause {
        let (name, span) = (node.text_of("name").unwrap_or_default(), node.get("name").unwrap_or(node).span);
        if !name.is_empty() && !self.names.insert(name) {
            let message = format!("the {} name `{}` is repeated", owner.noun(), excerpt(name));
            let help = "give each rule and requirement its own name, so that a trace can tell them apart";
            report.error(span, message, help);
        }
        self.refuse_inactive_exceptions(node, report);
        let coverage = self.coverage.read(node, report);
        let condition =
            node.get("when").and_then(|when| self.condition(when, Some(&coverage), owner, report));
        Clause { name: name.into(), coverage, condition, span }
    }

    /// Compiles the conditions of sources too, since they share the policy's variables and types.
    pub(super) fn finish(mut self, root: &'n Node, report: &mut Report<'_>) -> CompiledConditions {
        let sources = root.entries_of("sources").flat_map(|(.., sources)| sources.items());
        let compile = |when: &'n Node| Some((when.span, self.condition(when, None, Owner::Source, report)?));
        let of_sources = sources.filter_map(|source| source.get("when")).filter_map(compile).collect();
        CompiledConditions { of_sources, ..self.conditions.finish(&self.every_type, report) }
    }

    /// An exception goes by held roles, so it would apply even while its role is inactive.
    fn refuse_inactive_exceptions(&self, node: &Node, report: &mut Report<'_>) {
        let roles = self.coverage.roles;
        for (name, span) in node.names_of("except_roles") {
            if roles.find(name).and_then(|role| roles.requires(role)).is_some() {
                let name = excerpt(name);
                let message =
                    format!("`{name}` has `requires`, but would be excepted even while it is inactive");
                let help = format!("move its `requires` to a requirement with `roles: [{name}]`");
                report.error(span, message, help);
            }
        }
    }

    /// With no `coverage`, the condition can meet any request.
    fn condition(
        &mut self,
        when: &'n Node,
        coverage: Option<&Coverage>,
        owner: Owner,
        report: &mut Report<'_>,
    ) -> Option<Arc<Condition>> {
        let CoverageReader { groups, actions, .. } = self.coverage;
        let types_of =
            |ids: &[Id]| ids.iter().filter_map(|id| self.types_by_group.get(id)).flatten().copied().collect();
        let names_of =
            |ids: &[Id]| ids.iter().filter_map(|id| Some(&**actions.get_index(*id as usize)?.0)).collect();
        let scope = RuleScope {
            resource_types: coverage
                .and_then(|it| it.groups.ids())
                .map_or_else(|| self.every_type.clone(), types_of),
            actions: coverage.and_then(|it| it.actions.ids()).map(names_of),
            owner,
            is_known: &|name| actions.contains_key(name) || groups.selectors.has_type(name),
        };
        self.conditions.compile(when, &scope, report)
    }
}
