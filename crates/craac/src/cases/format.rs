//! The test file, version 1.

use std::collections::HashSet;

use craac_core::internal::Shape::{Any, Keyword, List, Named, Number, OptionalText, Record, ScalarOr, Text};
use craac_core::internal::{
    Attribute, CompiledPolicy, DESCRIPTION, Dialect, Field, FieldError, LevelsExt, Node, Object, REASONS,
    Rank, Report, RequestParts, check_version, read_document,
};
use craac_core::{Levels, LoadError};
use craac_engine::DecisionRequest;
use serde_json::Value;

use super::{AdviceSet, TestCase};
use crate::offline::{Offline, parse_time};

/// Reports every way in which a test file departs from its format.
fn check_shape(root: &Node, report: &mut Report<'_>) {
    let reasons: Vec<_> = REASONS.iter().map(|reason| reason.as_str()).collect();
    let case = [
        Field::required("name", Text, "What the case shows."),
        DESCRIPTION,
        Field::required("request", Record(REQUEST), "The request, as `/v1/decide` takes it."),
        Field::optional("levels", Named(&Text), "Levels that stand whatever their sources."),
        Field::optional("now", Text, "The time that conditions and tokens see."),
        Field::required("decision", Keyword(&["permit", "deny"]), "`permit` or `deny`."),
        Field::optional("reason", Keyword(&reasons), "The reason for the decision."),
        Field::optional("advice", List(&Named(&Text)), "Every way that the advice gives."),
    ];
    Record(&[
        Field::optional("version", Number, "The format's version: 1."),
        DESCRIPTION,
        Field::required("tests", List(&Record(&case)), "The cases."),
    ])
    .check(root, report);
    check_version(root, report);
}

const REQUEST: &[Field<'static>] = &[
    Field::required("subject", ScalarOr(&Text, &Record(ENTITY)), "Who asks."),
    Field::required("action", ScalarOr(&Text, &Record(ACTION)), "What they would do."),
    Field::required("resource", ScalarOr(&Text, &Record(ENTITY)), "What they would do it to."),
    Field::optional("context", Named(&Any), "Levels, evidence and other facts."),
];

const PROPERTIES: Field<'static> = Field::optional("properties", Named(&Any), "Facts for conditions.");
const ENTITY: &[Field<'static>] = &[
    Field::required("type", Text, "Such as `user`."),
    Field::required("id", OptionalText, "Its id."),
    PROPERTIES,
];
const ACTION: &[Field<'static>] = &[Field::required("name", Text, "Such as `read`."), PROPERTIES];

/// Reads a test file's bytes. Its attributes and levels must be those of the policy.
pub(crate) fn parse(bytes: &[u8], offline: &Offline) -> Result<Vec<TestCase>, LoadError> {
    let read = |root: &Node, report: &mut Report<'_>| {
        check_shape(root, report);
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
    for (attribute, rank) in case.get("levels").into_iter().flat_map(|map| read_levels(map, policy, report)) {
        assumed.set(attribute.index, rank);
    }
    let advice = case.get("advice").map(|advice| read_advice(advice, policy, report));
    let reason = case.get("reason").and_then(Node::keyword);
    Some(TestCase {
        name: case.text_of("name")?.into(),
        request: read_request(case, offline, report)?,
        assumed,
        is_permit: case.get("decision")?.keyword()? == "permit",
        reason: REASONS.iter().copied().find(|it| Some(it.as_str()) == reason.as_deref()),
        advice,
    })
}

fn read_request(case: &Node, offline: &Offline, report: &mut Report<'_>) -> Option<DecisionRequest> {
    let now = case.get("now").and_then(|now| {
        parse_time(now.text()?).map_err(|help| report.error(now.span, "`now` is not a time", help)).ok()
    });
    let request = case.get("request")?;
    let part = |key: &str, node: &Node| if key == "context" { node.to_json() } else { names_as_typed(node) };
    let body: Object = request.entries().map(|(key, _, node)| (key.into(), part(key, node))).collect();
    let read = RequestParts::read(body, Dialect::Craac).and_then(RequestParts::into_request);
    let report_error = |error: FieldError| {
        let node = error.field().split('.').fold(request, |node, key| node.get(key).unwrap_or(node));
        report.error(node.span, error.summary(), error.help().unwrap_or_default());
    };
    read.and_then(|request| offline.read(request, now)).map_err(report_error).ok()
}

/// Reads a subject, action or resource as JSON. Names and ids stay text, even `101` or `true`.
fn names_as_typed(node: &Node) -> Value {
    match node.text() {
        Some(text) => text.into(),
        None => {
            let field = |node: &Node| node.text().map_or_else(|| node.to_json(), Value::from);
            node.entries().map(|(key, _, node)| (key, field(node))).collect()
        }
    }
}

fn read_advice(advice: &Node, policy: &CompiledPolicy, report: &mut Report<'_>) -> AdviceSet {
    let raise =
        |(attribute, rank): (&Attribute, Rank)| Some((attribute.name.clone(), attribute.level(rank)?));
    let way = |way| read_levels(way, policy, report).into_iter().filter_map(raise).collect();
    advice.items().iter().map(way).collect()
}

fn read_levels<'p>(
    map: &Node,
    policy: &'p CompiledPolicy,
    report: &mut Report<'_>,
) -> Vec<(&'p Attribute, Rank)> {
    let read = |(name, span, level)| {
        let Some(attribute) = policy.attribute(name) else {
            report.unknown_name(span, "attribute", name, policy.attribute_names());
            return None;
        };
        Some((attribute, attribute.read_node(level, report)?))
    };
    map.entries().filter_map(read).collect()
}
