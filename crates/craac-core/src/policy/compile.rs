//! Compiles a policy's sections, each after those that it refers to.

use super::attribute_index::AttributeIndex;
use super::clause::ClauseReader;
use super::scale::Scale;
use super::{
    Actions, AttainableLevels, Clause, CompiledPolicy, CoverageReader, Directory, Groups, Requirements,
    Requires, Roles, Rules, Strategies, ThresholdReader, attribute, format,
};
use crate::condition::DeclaredTypes;
use crate::document::{Field, Node, Report};
use crate::levels::Levels;
use crate::request::HttpField;

impl CompiledPolicy {
    /// Compiles the valid parts, and reports errors for the rest. `sections` are further top-level keys to
    /// allow.
    pub(crate) fn compile(root: &Node, sections: &[Field<'_>], report: &mut Report<'_>) -> Self {
        format::check(root, sections, report);
        let attributes = attribute::compile(root, report);
        let strategies = Strategies::compile(root, &attributes, report);
        let oloa_scale = match root.get("oloa_scale") {
            Some(node) => Scale::compile(node, report),
            None => Some(Scale::centroids(1, 4)),
        };
        let thresholds = ThresholdReader {
            attributes: &attributes,
            strategies: &strategies,
            oloa_scale: oloa_scale.as_ref(),
        };
        let groups = Groups::compile(root, &thresholds, report);
        let roles = Roles::compile(root, &thresholds, report);
        let actions = named_actions(root, &groups);
        let attribute_names: Vec<&str> = attributes.iter().map(|attribute| attribute.name.as_str()).collect();
        let types = DeclaredTypes::compile(root, &attribute_names, report);

        let coverage = CoverageReader::new(&roles, &groups, &actions);
        let mut clauses = ClauseReader::new(root, coverage, &types, &attribute_names, report);
        let rules = Rules::compile(root, &mut clauses, report);
        let requirements = Requirements::compile(root, &mut clauses, &thresholds, report);
        let conditions = clauses.finish(root, report);
        Self {
            revision: String::new(),
            warnings: Vec::new(),
            description: super::description(root),
            attainable: attributes.iter().map(|it| AttainableLevels::from_request(it)).collect(),
            subjects: Directory::compile(root.get("subjects"), &roles, report),
            resources: Directory::compile(root.get("resources"), &roles, report),
            default_levels: attributes
                .iter()
                .fold(Levels::default(), |all, it| all.with(it.index, it.combine_stated(0).rank())),
            attribute_index: AttributeIndex::new(&attributes),
            action_ids: actions.keys().map(|name| &**name).zip(0..).collect(),
            attributes,
            strategies,
            oloa_scale,
            groups,
            actions,
            roles,
            types,
            rules,
            requirements,
            conditions,
        }
    }

    /// Reads thresholds that another file writes in this policy's terms.
    pub(crate) fn threshold_reader(&self) -> ThresholdReader<'_> {
        let Self { attributes, strategies, oloa_scale, .. } = self;
        ThresholdReader { attributes, strategies, oloa_scale: oloa_scale.as_ref() }
    }

    /// The `requires` of every requirement and role.
    pub(crate) fn all_requires(&self) -> impl Iterator<Item = &Requires> {
        let of_roles = self.roles.iter().filter_map(|(_, role)| role.requires.as_deref());
        self.requirements.all.iter().map(|requirement| &requirement.requires).chain(of_roles)
    }

    /// The clause of every rule and requirement.
    pub(crate) fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.rules
            .all
            .iter()
            .map(|rule| &rule.clause)
            .chain(self.requirements.all.iter().map(|it| &it.clause))
    }

    /// Whether the assurance that a request needs, or an exception to a rule, can depend on who asks.
    pub fn depends_on_roles(&self) -> bool {
        self.all_requires().next().is_some() || self.clauses().any(|it| !it.coverage.except_roles.is_empty())
    }

    /// Tells advice and analysis which levels an attribute's sources can give.
    pub fn set_attainable(&mut self, attribute: usize, attainable: AttainableLevels) {
        if let Some(slot) = self.attainable.get_mut(attribute) {
            *slot = attainable;
        }
        if !attainable.takes_request {
            self.attribute_index.remove(attribute);
        }
    }

    /// Adds a field to [`Self::http_fields`], for a source that reads it.
    pub fn add_http_field(&mut self, field: HttpField) {
        if let Err(position) = self.conditions.http_fields.binary_search(&field) {
            self.conditions.http_fields.insert(position, field);
        }
    }
}

fn named_actions(root: &Node, groups: &Groups) -> Actions {
    let clauses = root.items_of("rules").iter().chain(root.items_of("requirements"));
    let in_clauses = clauses.flat_map(|clause| clause.names_of("actions")).map(|(name, _)| name);
    let in_groups = groups.iter().flat_map(|group| group.actions.keys()).map(String::as_str);
    let mut actions: Actions =
        in_clauses.chain(in_groups).filter(|name| *name != "*").map(|name| (name.into(), ())).collect();
    actions.sort_unstable_keys();
    actions
}
