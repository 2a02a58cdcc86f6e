//! The test file, version 1.

use std::collections::HashSet;

use craac_core::internal::Shape::{
    Any, Flag, Keyword, List, Named, Number, OneOrMore, OptionalText, Record, ScalarOr, Text,
};
use craac_core::internal::{
    Attribute, CompiledPolicy, DESCRIPTION, Field, FieldError, LevelsExt, Node, Object, Rank, Report,
    check_version, read_document,
};
use craac_core::{Levels, LoadError};
use craac_engine::{OutcomeReason, SimulatedRequest};
use serde_json::Value;

use super::{AdviceSet, Names, TestCase};
use crate::offline::{Offline, parse_time};

/// Reports every way in which a test file departs from its format.
fn check_shape(root: &Node, report: &mut Report<'_>) {
    let reasons: Vec<_> = OutcomeReason::simulated().map(OutcomeReason::as_str).collect();
    let case = [
        Field::required("name", Text, "What the case shows."),
        DESCRIPTION,
        Field::required("request", Record(REQUEST), "The request, as `/v1/decide` takes it, or a gateway's."),
        Field::optional("levels", Named(&Text), "Levels that stand whatever their sources."),
        Field::optional("now", Text, "The time that conditions and tokens see."),
        Field::required("decision", Keyword(&["permit", "deny"]), "`permit` or `deny`."),
        Field::optional("reason", Keyword(&reasons), "The reason for the decision."),
        Field::optional("advice", List(&Named(&Text)), "Every way that the advice gives."),
        Field::mistake("signals", "a test sends no signal; give the attribute's level under `levels`"),
        Field::optional("unmet", List(&Text), "Every enforced requirement that is not met."),
        Field::optional("would_deny", List(&Text), "Every report-only requirement that is not met."),
        Field::optional("inactive_roles", List(&Text), "Every role that is held but not active."),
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
    Field::optional("subject", ScalarOr(&Text, &Record(ENTITY)), "Who asks."),
    Field::optional("action", ScalarOr(&Text, &Record(ACTION)), "What they would do."),
    Field::optional("resource", ScalarOr(&Text, &Record(ENTITY)), "What they would do it to."),
    Field::optional("context", Named(&Any), "Levels, evidence and other facts."),
    Field::optional("claims", Named(&Any), "The claims of a token that is taken as verified."),
    Field::optional("gateway", Record(GATEWAY), "A request that a gateway asks about."),
];

const GATEWAY: &[Field<'static>] = &[
    Field::optional("method", Text, "`GET` unless set."),
    Field::optional("host", Text, "`localhost` unless set."),
    Field::required("path", Text, "The path and the query, as a client sends them."),
    Field::optional("headers", Named(&OneOrMore(&OptionalText)), "The client's headers."),
    Field::optional("ip", Text, "The client's address."),
    Field::optional("tls_version", Text, "Such as `1.3`."),
    Field::optional("client_certificate", Flag, "Whether the client's certificate was verified."),
    Field::optional("token", Text, "A JWT to verify, in place of `claims`."),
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
    let requirements = |is_report_only| {
        Vec::from_iter(
            policy.requirement_names().filter(|(_, it)| *it == is_report_only).map(|(name, _)| name),
        )
    };
    Some(TestCase {
        name: case.text_of("name")?.into(),
        request: read_request(case, offline, report)?,
        assumed,
        is_permit: case.get("decision")?.keyword()? == "permit",
        reason: reason.as_deref().and_then(OutcomeReason::parse),
        advice,
        unmet: read_names(case, "unmet", "enforced requirement", &requirements(false), report),
        would_deny: read_names(case, "would_deny", "report-only requirement", &requirements(true), report),
        inactive_roles: read_names(
            case,
            "inactive_roles",
            "role",
            &Vec::from_iter(policy.role_names()),
            report,
        ),
    })
}

fn read_request(case: &Node, offline: &Offline, report: &mut Report<'_>) -> Option<SimulatedRequest> {
    let now = case.get("now").and_then(|now| {
        parse_time(now.text()?).map_err(|help| report.error(now.span, "`now` is not a time", help)).ok()
    });
    let request = case.get("request")?;
    let part = |key: &str, node: &Node| match key {
        "context" | "claims" => node.to_json(),
        "gateway" => gateway_as_typed(node),
        _ => names_as_typed(node),
    };
    let body: Object = request.entries().map(|(key, _, node)| (key.into(), part(key, node))).collect();
    let report_error = |error: FieldError| {
        let node = error.field().split('.').fold(request, |node, key| node.get(key).unwrap_or(node));
        report.error(node.span, error.summary(), error.help().unwrap_or_default());
    };
    offline.read(body, now).map_err(report_error).ok()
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

/// Reads a gateway's request as JSON. A header's value stays text, even `2` or `true`.
fn gateway_as_typed(gateway: &Node) -> Value {
    let values = |header: &Node| -> Value {
        if header.is_null() {
            "".into()
        } else {
            header.items().iter().map(|it| it.text().unwrap_or_default()).collect()
        }
    };
    let field = |key: &str, node: &Node| -> Value {
        match key {
            "headers" => node.entries().map(|(name, _, header)| (name, values(header))).collect(),
            "client_certificate" => node.flag().into(),
            _ => node.text().into(),
        }
    };
    gateway.entries().map(|(key, _, node)| (key, field(key, node))).collect::<Value>()
}

fn read_names(case: &Node, key: &str, kind: &str, known: &[&str], report: &mut Report<'_>) -> Option<Names> {
    for (name, span) in case.names_of(key).filter(|(name, _)| !known.contains(name)) {
        report.unknown_name(span, kind, name, known.iter().copied());
    }
    case.get(key).map(|_| case.names_of(key).map(|(name, _)| name.into()).collect())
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
