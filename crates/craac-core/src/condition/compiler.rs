//! Compiles a policy's conditions and variables, and reports their problems at their places in the file.

use std::collections::BTreeSet;
use std::sync::Arc;

use craac_cel::{Compiled, Environment, Expression, Problem, Record, Severity};
use foldhash::HashMap;

use super::declarations::{self, EntityTypes};
use super::gateway::GatewayFacts;
use super::reads::KnownNames;
use super::variables::{Variables, full_name, report_bare_text};
use super::{
    CompiledConditions, Condition, DeclaredTypes, NamedExpression, first_release, reads, span_in_file,
};
use crate::document::{Node, Report};
use crate::request::HttpField;
use crate::spelling::{did_you_mean, excerpt, nearest, shorten};

const MAX_MESSAGE_CHARS: usize = 300;

type Parsed<'n> = HashMap<&'n str, Result<Arc<Expression>, Problem>>;

pub(crate) struct ConditionCompiler<'n> {
    policy: PolicyFacts<'n>,
    parsed: Parsed<'n>,
    subject_types: EntityTypes,
    scopes: HashMap<EntityTypes, Scope<'n>>,
    used_variables: BTreeSet<usize>,
    http_fields: BTreeSet<HttpField>,
    reads_clock: bool,
}

/// What a condition belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Owner {
    PermitRule,
    DenyRule,
    Requirement,
    Source,
}

/// What the owner of a condition covers.
pub(crate) struct RuleScope<'s> {
    /// The types of the resources that its groups can hold.
    pub(crate) resource_types: Vec<&'s str>,
    /// It is `None` if the rule covers any action.
    pub(crate) actions: Option<Vec<&'s str>>,
    pub(crate) owner: Owner,
    /// Whether the policy has an action or a resource type of this name anywhere.
    pub(crate) is_known: &'s dyn Fn(&str) -> bool,
}

struct PolicyFacts<'n> {
    types: &'n DeclaredTypes,
    names: KnownNames<'n>,
    variables: Variables<'n>,
    gateway: GatewayFacts<'n>,
}

/// What has been compiled for one set of resource types. A variable is checked once for each set that uses it.
struct Scope<'n> {
    declared: Record,
    environment: Environment,
    variables: HashMap<usize, Arc<Compiled>>,
    conditions: HashMap<&'n str, Arc<Condition>>,
}

impl Owner {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::PermitRule | Self::DenyRule => "rule",
            Self::Requirement => "requirement",
            Self::Source => "source",
        }
    }
}

impl<'n> ConditionCompiler<'n> {
    pub(crate) fn new(
        root: &'n Node,
        types: &'n DeclaredTypes,
        attribute_names: &'n [&'n str],
        report: &mut Report<'_>,
    ) -> Self {
        if !first_release::has_all_keys(root) {
            report.refuse_mistakes();
        }
        let sources = root.entries_of("sources").flat_map(|(.., sources)| sources.items());
        let owners = root.items_of("rules").iter().chain(root.items_of("requirements")).chain(sources);
        let conditions = owners.filter_map(|owner| owner.text_of("when"));
        let texts: BTreeSet<&str> =
            conditions.chain(root.entries_of("variables").filter_map(|(.., node)| node.text())).collect();
        let texts = Vec::from_iter(texts);
        let expressions = Expression::parse_all(&texts).into_iter().map(|parsed| parsed.map(Arc::new));
        let parsed: Parsed<'n> = texts.iter().copied().zip(expressions).collect();
        let variables = Variables::compile(root, report, |node, report| {
            let is_parsed = parsed.get(node.text()?)?.is_ok();
            (is_parsed || !report_bare_text(node, report)).then(|| expression_in(&parsed, node, report))?
        });
        let stored_types = root.entries_of("subjects").map(|(kind, ..)| kind);
        Self {
            subject_types: EntityTypes::new(
                types.subjects.keys().map(|kind| &**kind).chain(stored_types),
                &types.subjects,
            ),
            policy: PolicyFacts {
                types,
                names: KnownNames::new(root, attribute_names),
                variables,
                gateway: GatewayFacts::new(root),
            },
            parsed,
            scopes: HashMap::default(),
            used_variables: BTreeSet::new(),
            http_fields: BTreeSet::new(),
            reads_clock: false,
        }
    }

    /// Compiles a `when`. Returns `None` only after reporting an error.
    pub(crate) fn compile(
        &mut self,
        when: &'n Node,
        rule: &RuleScope<'_>,
        report: &mut Report<'_>,
    ) -> Option<Arc<Condition>> {
        let (text, expression) = (when.text()?, expression_in(&self.parsed, when, report)?);
        let (scope, policy) = self.scope(&rule.resource_types);
        let (condition, used) = match scope.conditions.get(text) {
            Some(condition) => (condition.clone(), BTreeSet::new()),
            None => {
                let used = policy.variables.used_by(&expression);
                let mut variables: Vec<_> =
                    used.iter().filter_map(|index| scope.define(*index, policy, report)).collect();
                variables.sort_by(|(left, _), (right, _)| left.name.cmp(&right.name));
                let mut compiled = scope.environment.compile_condition(&expression);
                reads::check(&mut compiled, &scope.declared, &policy.names);
                let condition = Arc::new(Condition { expression, compiled, variables });
                scope.conditions.insert(text, condition.clone());
                (condition, used)
            }
        };
        condition.compiled.problems.iter().for_each(|problem| report_problem(when, problem, report));
        let variables = condition
            .variables
            .iter()
            .filter_map(|(it, compiled)| Some((policy.variables.node(&it.name)?, &**compiled)));
        for (node, Compiled { usage, .. }) in variables.chain([(when, &condition.compiled)]) {
            policy.gateway.warn(rule, node, usage, report);
            for problem in usage.comparisons.iter().filter_map(|it| reads::check_in_scope(it, rule)) {
                report_problem(node, &problem, report);
            }
        }
        if !first_release::has_all(&condition.compiled.usage) {
            report.refuse_mistakes();
        }
        self.used_variables.extend(used);
        self.reads_clock |= condition.may_read(&["now".into()]);
        self.http_fields.extend(
            condition.usages().flat_map(|usage| &usage.reads).filter_map(|read| HttpField::at(&read.path)),
        );
        Some(condition)
    }

    /// Checks the variables that no condition uses.
    pub(crate) fn finish(mut self, resource_types: &[&str], report: &mut Report<'_>) -> CompiledConditions {
        let used = std::mem::take(&mut self.used_variables);
        let (scope, policy) = self.scope(resource_types);
        let mut all = Vec::new();
        for (index, variable) in (0..).map_while(|index| Some((index, policy.variables.get(index)?))) {
            let Some(definition) = &variable.definition else { continue };
            all.push(definition.clone());
            if !used.contains(&index) {
                for index in policy.variables.used_by(&definition.expression).into_iter().chain([index]) {
                    scope.define(index, policy, report);
                }
                let message = format!("no condition uses the variable `{}`", excerpt(&definition.name));
                let help = format!("use it as `{}`, or remove it", full_name(&definition.name));
                report.warn(variable.name_span, "unused", None, message, help);
            }
        }
        let http_fields = self.http_fields.into_iter().collect();
        CompiledConditions {
            variables: all,
            http_fields,
            reads_clock: self.reads_clock,
            of_sources: HashMap::default(),
        }
    }

    fn scope(&mut self, resource_types: &[&str]) -> (&mut Scope<'n>, &PolicyFacts<'n>) {
        let policy = &self.policy;
        let key = EntityTypes::new(resource_types.iter().copied(), &policy.types.resources);
        let scope = self.scopes.entry(key).or_insert_with_key(|resource_types| {
            let declared = declarations::variables(policy.types, &self.subject_types, resource_types);
            let mut environment = Environment::new(declared.clone());
            policy.variables.names().for_each(|name| environment.declare(full_name(name)));
            Scope { declared, environment, variables: HashMap::default(), conditions: HashMap::default() }
        });
        (scope, policy)
    }
}

impl Scope<'_> {
    /// Compiles a variable, unless that has been done. Those that it uses must come first.
    fn define(
        &mut self,
        index: usize,
        policy: &PolicyFacts<'_>,
        report: &mut Report<'_>,
    ) -> Option<(Arc<NamedExpression>, Arc<Compiled>)> {
        let variable = policy.variables.get(index)?;
        let definition = variable.definition.clone()?;
        let compiled = self.variables.entry(index).or_insert_with(|| {
            let mut compiled = self.environment.define(full_name(&definition.name), &definition.expression);
            reads::check(&mut compiled, &self.declared, &policy.names);
            if compiled.problems.is_empty() || !report_bare_text(variable.node, report) {
                compiled.problems.iter().for_each(|problem| report_problem(variable.node, problem, report));
            }
            Arc::new(compiled)
        });
        Some((definition, compiled.clone()))
    }
}

fn expression_in(parsed: &Parsed<'_>, node: &Node, report: &mut Report<'_>) -> Option<Arc<Expression>> {
    parsed.get(node.text()?)?.as_ref().map_err(|problem| report_problem(node, problem, report)).ok().cloned()
}

fn report_problem(node: &Node, problem: &Problem, report: &mut Report<'_>) {
    let help = problem.suggestion.as_ref().and_then(|suggestion| {
        let (typed, known) = (&suggestion.typed, suggestion.known.iter().map(String::as_str));
        let is_better = problem.help.is_empty() || nearest(typed, known.clone()).is_some();
        did_you_mean(typed, known).filter(|_| is_better)
    });
    let [message, help] = [&problem.message, help.as_ref().unwrap_or(&problem.help)]
        .map(|text| shorten(text, MAX_MESSAGE_CHARS));
    let span = span_in_file(problem.span, node, report);
    match problem.severity {
        Severity::Invalid => report.error(span, message, help),
        Severity::Mistake => report.mistake(span, message.into(), help.into()),
        Severity::Warning => report.warn(span, "suspicious_condition", None, message.into(), help.into()),
    }
}
