//! The file of assertions, version 1.

use foldhash::HashSet;

use super::Assertion;
use crate::diagnostic::LoadError;
use crate::document::Shape::{Keyword, List, Number, Record, Text};
use crate::document::{Field, Node, Report, check_version, read_document};
use crate::policy::{COVERAGE, CompiledPolicy, CoverageReader, DESCRIPTION, REQUIRES, Requires};
use crate::spelling::{MAX_COMPARED_NAMES, excerpt, is_one_edit_from};

const ASSERTION: &[Field<'static>] = &[
    Field::required("name", Text, "What the assertion claims."),
    DESCRIPTION,
    COVERAGE[0],
    COVERAGE[1],
    COVERAGE[2],
    COVERAGE[3],
    COVERAGE[4],
    Field::optional("requires", REQUIRES, "What every permitted request has."),
    Field::optional("decision", Keyword(&["deny"]), "`deny`, if no request is ever permitted."),
];

const FILE: &[Field<'static>] = &[
    Field::required("version", Number, "The format's version: 1."),
    DESCRIPTION,
    Field::required("assertions", List(&Record(ASSERTION)), "The claims that must hold in every context."),
];

impl CompiledPolicy {
    /// Reads a file of assertions. Its roles, groups, attributes and levels must be those of this policy.
    pub fn read_assertions(&self, bytes: &[u8]) -> Result<Vec<Assertion>, LoadError> {
        let read = |root: &Node, report: &mut Report<'_>| {
            Record(FILE).check(root, report);
            check_version(root, report);
            let nodes = root.items_of("assertions");
            if let Some(list) = root.get("assertions").filter(|list| !list.is_null() && nodes.is_empty()) {
                report.error(list.span, "`assertions` is empty", "give it at least one");
            }
            let mut names = HashSet::default();
            for name in nodes.iter().filter_map(|node| node.get("name")).filter(|it| !names.insert(it.text()))
            {
                report.error(
                    name.span,
                    "an earlier assertion has this name",
                    "reports tell them apart by name",
                );
            }
            let mut coverage = CoverageReader::new(&self.roles, &self.groups, &self.actions);
            nodes.iter().map(|node| self.read_assertion(node, &mut coverage, report)).collect()
        };
        read_document(bytes, read).map(|(assertions, _)| assertions)
    }

    fn read_assertion(
        &self,
        node: &Node,
        reader: &mut CoverageReader<'_>,
        report: &mut Report<'_>,
    ) -> Assertion {
        if node.is_map() && node.get("requires").is_some() == node.get("decision").is_some() {
            let help = "`requires` says what every permit has, and `decision: deny` that there is none";
            report.error(node.span, "an assertion takes exactly one of `requires` and `decision`", help);
        }
        // Actions are not declared, and an assertion on a misspelt one could never fail.
        for (action, span) in node.names_of("actions").filter(|(name, _)| self.action_id(name).is_none()) {
            let mut known = self.action_names(None).take(MAX_COMPARED_NAMES);
            if let Some(meant) = known.find(|known| action != "*" && is_one_edit_from(action, known)) {
                let message = format!("the policy names no action `{}`", excerpt(action));
                report.error(span, message, format!("did you mean `{}`?", excerpt(meant)));
            }
        }
        let coverage = reader.read(node, report);
        if !report.has_errors() && coverage.is_cancelled(&self.roles) {
            report.error(
                node.span,
                "this assertion covers nobody",
                "its exceptions take out all that it names",
            );
        }
        Assertion {
            name: node.text_of("name").unwrap_or_default().into(),
            actions: coverage
                .actions
                .ids()
                .map(|_| node.names_of("actions").map(|(it, _)| it.into()).collect()),
            coverage,
            requires: node.get("requires").map(|it| Requires::compile(it, &self.threshold_reader(), report)),
        }
    }
}
