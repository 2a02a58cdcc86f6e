//! The test file, version 1.

use std::collections::HashSet;

use craac_core::internal::Shape::{Any, Keyword, List, Named, Number, Prose, Record, ScalarOr, Text};
use craac_core::internal::{
    Attribute, DESCRIPTION, Dialect, Field, Node, Object, Report, RequestParts, Shape, Step, excerpt,
    read_document,
};
use craac_core::{Levels, LoadError, Policy};
use serde_json::Value;

use super::{TestCase, Ways};
use crate::offline::{Offline, Question, parse_time};

const FILE: Shape<'static> = Record(&[
    Field::optional("version", Number, "The format's version: 1."),
    DESCRIPTION,
    Field::required("tests", List(&Record(CASE)), "The cases."),
]);

const CASE: &[Field<'static>] = &[
    Field::required("name", Text, "What the case shows."),
    DESCRIPTION,
    Field::required("request", Record(REQUEST), "The request, as `/v1/decide` takes it."),
    Field::optional("levels", Named(&Text), "Levels that stand whatever their sources."),
    Field::optional("now", Text, "The time that conditions and tokens see."),
    Field::required("decision", Keyword(&["permit", "deny"]), "`permit` or `deny`."),
    Field::optional("reason", Keyword(REASONS), "The reason for the decision."),
    Field::optional("advice", List(&Named(&Text)), "Every way that the advice gives."),
];

const REASONS: &[&str] = &[
    "granted",
    "insufficient_assurance",
    "no_grant",
    "condition_error",
    "denied_by_rule",
    "unknown_resource",
    "invalid_token",
    "unavailable",
];

const REQUEST: &[Field<'static>] = &[
    Field::required("subject", ScalarOr(&Text, &Record(ENTITY)), "Who asks."),
    Field::required("action", ScalarOr(&Text, &Record(ACTION)), "What they would do."),
    Field::required("resource", ScalarOr(&Text, &Record(ENTITY)), "What they would do it to."),
    Field::optional("context", Named(&Any), "Levels, evidence and other facts."),
];

const PROPERTIES: Field<'static> = Field::optional("properties", Named(&Any), "Facts for conditions.");
const ENTITY: &[Field<'static>] =
    &[Field::required("type", Text, "Such as `user`."), Field::required("id", Prose, "Its id."), PROPERTIES];
const ACTION: &[Field<'static>] = &[Field::required("name", Text, "Such as `read`."), PROPERTIES];

/// Reads a test file's bytes. Its attributes and levels must be those of the policy.
pub(crate) fn parse(bytes: &[u8], offline: &Offline) -> Result<Vec<TestCase>, LoadError> {
    let read = |root: &Node, report: &mut Report<'_>| {
        FILE.check(root, report);
        if let Some(node) = root.get("version")
            && let Some(version) = node.text().filter(|version| version.parse() != Ok(1.0))
        {
            let message = format!("this build does not know version `{}`", excerpt(version));
            report.error(node.span, message, "it reads `version: 1`; a later version needs a later craac");
        }
        if report.has_errors() {
            return Vec::new();
        }
        let (cases, mut names) = (root.items_of("tests"), HashSet::new());
        for name in cases.iter().filter_map(|case| case.get("name")).filter(|name| !names.insert(name.text()))
        {
            report.error(name.span, "an earlier case has this name", "reports tell cases apart by name");
        }
        cases.iter().filter_map(|case| read_case(case, offline, report)).collect()
    };
    read_document(bytes, read).map(|(cases, _)| cases)
}

fn read_case(case: &Node, offline: &Offline, report: &mut Report<'_>) -> Option<TestCase> {
    let policy = offline.core();
    let mut assumed = Levels::default();
    for (attribute, step) in case.get("levels").into_iter().flat_map(|map| read_levels(map, policy, report)) {
        assumed.set(attribute.index, step);
    }
    let advice = case.get("advice").map(|advice| read_advice(advice, policy, report));
    Some(TestCase {
        name: case.text_of("name")?.into(),
        question: read_question(case, offline, report)?,
        assumed,
        is_permit: case.get("decision")?.keyword()? == "permit",
        reason: case.get("reason").and_then(Node::keyword),
        advice,
    })
}

fn read_question(case: &Node, offline: &Offline, report: &mut Report<'_>) -> Option<Question> {
    let now = case.get("now").and_then(|now| {
        parse_time(now.text()?).map_err(|help| report.error(now.span, "`now` is not a time", help)).ok()
    });
    let request = case.get("request")?;
    let part = |key: &str, node: &Node| if key == "context" { node.to_json() } else { names_as_typed(node) };
    let body: Object = request.entries().map(|(key, _, node)| (key.into(), part(key, node))).collect();
    let question = RequestParts::read(body, Dialect::Craac)
        .and_then(RequestParts::complete)
        .and_then(|request| offline.question(request, now));
    let refuse = |problem: String| {
        // The problem starts with the path of its field.
        let path = problem.split(':').next().unwrap_or_default();
        let field = path.split('.').fold(request, |node, key| node.get(key).unwrap_or(node));
        let (message, help) = problem.split_once("; ").unwrap_or((&problem, ""));
        report.error(field.span, message, help);
    };
    question.map_err(|error| error.to_string()).map_err(refuse).ok()
}

/// A subject, action or resource. Names and ids stay text, even `101` or `true`.
fn names_as_typed(node: &Node) -> Value {
    match node.text() {
        Some(text) => text.into(),
        None => {
            let field = |node: &Node| node.text().map_or_else(|| node.to_json(), Value::from);
            node.entries().map(|(key, _, node)| (key, field(node))).collect()
        }
    }
}

fn read_advice(advice: &Node, policy: &Policy, report: &mut Report<'_>) -> Ways {
    let raise =
        |(attribute, step): (&Attribute, Step)| Some((attribute.name.clone(), attribute.level(step)?));
    let way = |way| read_levels(way, policy, report).into_iter().filter_map(raise).collect();
    advice.items().iter().map(way).collect()
}

fn read_levels<'p>(map: &Node, policy: &'p Policy, report: &mut Report<'_>) -> Vec<(&'p Attribute, Step)> {
    let read = |(name, span, level)| {
        let Some(attribute) = policy.attribute(name) else {
            report.unknown(
                span,
                "attribute",
                name,
                policy.attributes().iter().map(|known| known.name.as_str()),
            );
            return None;
        };
        Some((attribute, attribute.read_node(level, report)?))
    };
    map.entries().filter_map(read).collect()
}
