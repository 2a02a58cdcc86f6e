//! Warnings about what is valid but probably a mistake. They are computed at every load, so their cost is
//! bounded.

mod actions;
mod assurance;
mod reach;
mod types;
mod unused;

pub(super) use reach::REACH_CODES;

use super::ContextLevel;
use crate::document::{Node, Report};
use crate::policy::{Attribute, CompiledPolicy};
use crate::spelling::excerpt;

/// Reports every warning. `policy` must have been compiled from `root` without error, so that its tables
/// follow the document's order.
pub(crate) fn warn(policy: &CompiledPolicy, root: &Node, report: &mut Report<'_>) {
    assurance::warn(policy, root, report);
    generous_defaults(policy, root, report);
    actions::warn(policy, root, report);
    reach::warn(policy, report);
    types::warn(policy, root, report);
    unused::warn(policy, report);
}

fn generous_defaults(policy: &CompiledPolicy, root: &Node, report: &mut Report<'_>) {
    for (attribute, (_, _, node)) in policy.attributes.iter().zip(root.entries_of("attributes")) {
        let Some(default) = attribute.default.filter(|rank| *rank > 1) else { continue };
        if is_reported_by_others(attribute, root) {
            continue;
        }
        let [given, lowest] = [default, 1].map(|rank| ContextLevel::new(attribute, rank));
        let message = format!(
            "`{}` defaults to `{given}`, so a request that shows nothing outranks one at `{lowest}`",
            excerpt(&attribute.name)
        );
        let help = format!("write `default: {lowest}`, or remove the default so that it counts as absent");
        let span = node.get("default").map_or(attribute.span, |default| default.span);
        report.warn(span, "generous_default", None, message, help);
    }
}

/// Whether only other systems' signals and events give the attribute's level. No news is then good news, and the requester
/// has nothing to hold back.
fn is_reported_by_others(attribute: &Attribute, root: &Node) -> bool {
    let sources = root.get("sources").map_or(&[][..], |sources| sources.items_of(&attribute.name));
    let is_report = |source: &Node| {
        source.get("from").and_then(Node::keyword).is_some_and(|it| it == "signal" || it == "event")
    };
    !attribute.is_raisable && !sources.is_empty() && sources.iter().all(is_report)
}
