//! Warnings about the types of properties.

use std::collections::BTreeMap;

use craac_cel::{Kind, Kinds};
use serde_json::Value;

use crate::document::{Node, Report};
use crate::policy::{CompiledPolicy, Id, Scope};
use crate::spelling::{did_you_mean, excerpt, nearest};

/// The most stored values that are named for one property.
const MAX_WARNINGS_PER_PROPERTY: usize = 10;

/// The kinds that the conditions expect of one property.
#[derive(Default)]
struct Expected {
    in_every_group: Option<Kinds>,
    by_group: BTreeMap<Id, Kinds>,
    warnings: usize,
}

pub(super) fn warn(policy: &CompiledPolicy, root: &Node, report: &mut Report<'_>) {
    for (kind, span, _) in root.get("types").into_iter().flat_map(|types| types.entries_of("resources")) {
        if !policy.has_resource_type(kind) {
            let message = format!("no group holds resources of the type `{}`", excerpt(kind));
            report.warn(
                span,
                "unused",
                None,
                message,
                did_you_mean(kind, policy.resource_types()).unwrap_or_default(),
            );
        }
    }
    subject_types(root, report);
    stored_values(policy, root, "subject", report);
    stored_values(policy, root, "resource", report);
}

/// A request may name any type of subject, so only one that looks like a typo is warned of.
fn subject_types(root: &Node, report: &mut Report<'_>) {
    let issuers = root.items_of("issuers").iter();
    let named =
        issuers.flat_map(|it| ["subject_type", "client_subject_type"].map(|key| it.text_of(key))).flatten();
    let known =
        Vec::from_iter(named.chain(root.entries_of("subjects").map(|(kind, ..)| kind)).chain(["user"]));
    for (kind, span, _) in root.get("types").into_iter().flat_map(|types| types.entries_of("subjects")) {
        if let Some(meant) = nearest(kind, known.iter().copied()).filter(|_| !known.contains(&kind)) {
            let message = format!("no issuer or stored subject has the type `{}`", excerpt(kind));
            report.warn(span, "unused", None, message, format!("did you mean `{meant}`?"));
        }
    }
}

/// Warns of each stored value that no condition can use as it is meant to, such as `sealed: yes`.
fn stored_values(policy: &CompiledPolicy, root: &Node, variable: &str, report: &mut Report<'_>) {
    let mut expected = expectations(policy, variable);
    let declared = if variable == "subject" { &policy.types.subjects } else { &policy.types.resources };
    let has_expectations = !expected.is_empty();
    for (kind, _, entities) in root.entries_of(&format!("{variable}s")).filter(|_| has_expectations) {
        for (id, _, entity) in entities.entries() {
            let group = policy.groups.selectors.find(kind, id).filter(|_| variable == "resource");
            for (key, key_span, node) in entity.entries_of("properties") {
                let is_declared = declared
                    .get(kind)
                    .and_then(|keys| keys.get(key))
                    .is_some_and(|it| *it != craac_cel::Type::Json);
                for (inner_keys, expected) in
                    expected.get_mut(key).filter(|_| !is_declared).into_iter().flatten()
                {
                    let in_group = group.and_then(|group| expected.by_group.get(&group)).copied();
                    let kinds = expected.in_every_group.into_iter().chain(in_group).reduce(Kinds::or);
                    let node = inner_keys.iter().try_fold(node, |node, key| node.get(key));
                    let Some((kinds, node)) = kinds.zip(node) else { continue };
                    let value = node.to_json();
                    if !kinds.has(Kind::of(&value)) && expected.warnings < MAX_WARNINGS_PER_PROPERTY {
                        expected.warnings += 1;
                        let path = [key]
                            .into_iter()
                            .chain(inner_keys.iter().map(String::as_str))
                            .collect::<Vec<_>>()
                            .join(".");
                        let message = format!(
                            "`{}` is of type {}, but conditions use it as {kinds}",
                            excerpt(&path),
                            Kind::of(&value)
                        );
                        report.warn(
                            if value.is_null() { key_span } else { node.span },
                            "stored_type",
                            None,
                            message,
                            help(&value, kinds).into(),
                        );
                    }
                }
            }
        }
    }
}

/// What is expected of each property, and of each path of keys within it.
fn expectations<'p>(
    policy: &'p CompiledPolicy,
    variable: &str,
) -> BTreeMap<&'p str, BTreeMap<&'p [String], Expected>> {
    let mut all = BTreeMap::<_, BTreeMap<_, Expected>>::new();
    for rule in policy.clauses() {
        for expectation in
            rule.condition.iter().flat_map(|it| it.usages()).flat_map(|usage| &usage.expectations)
        {
            let [first, second, key, inner_keys @ ..] = expectation.path.as_slice() else { continue };
            if first != variable || second != "properties" {
                continue;
            }
            let expected = all.entry(key.as_str()).or_default().entry(inner_keys).or_default();
            let add = |kinds: &mut Kinds| *kinds = kinds.or(expectation.kinds);
            match &rule.coverage.groups {
                Scope::Only(groups) if variable == "resource" => {
                    groups.iter().for_each(|group| add(expected.by_group.entry(*group).or_default()));
                }
                _ => add(expected.in_every_group.get_or_insert_default()),
            }
        }
    }
    all
}

fn help(value: &Value, expected: Kinds) -> &'static str {
    match value {
        Value::String(_) if expected.has(Kind::Bool) => {
            "write `true` or `false`, without quotes; `yes` and `no` are text"
        }
        Value::String(_) if expected.has(Kind::Int) => "write the number without quotes or leading zeros",
        Value::Bool(_) | Value::Number(_) if expected.has(Kind::String) => "put quotes around it",
        _ if expected.has(Kind::List) => "write a list in brackets: `[a, b]`",
        _ => "change the value, or the condition",
    }
}
