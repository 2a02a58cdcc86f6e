//! Warns of a requirement on an action that no request may have. Actions are not declared, so such a requirement
//! would silently leave the real one open.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::reach::COVERS_NOBODY;
use crate::document::{Node, Report};
use crate::policy::{CompiledPolicy, Id};
use crate::request::METHOD_ACTIONS;
use crate::spelling::{MAX_COMPARED_NAMES, excerpt, is_one_edit_from};

pub(super) fn warn(policy: &CompiledPolicy, root: &Node, report: &mut Report<'_>) {
    let requirements = root.items_of("requirements");
    if requirements.iter().all(|requirement| requirement.get("actions").is_none()) {
        return;
    }
    let in_rules = root.items_of("rules").iter().flat_map(|rule| rule.names_of("actions")).map(|(it, _)| it);
    let in_routes = root.items_of("routes").iter().filter_map(|route| route.text_of("action"));
    let known: BTreeSet<&str> =
        in_rules.chain(in_routes).chain(METHOD_ACTIONS).filter(|it| *it != "*").collect();
    let routed = routed_actions(policy, root);
    let by_name: HashMap<_, _> =
        policy.requirements.all.iter().map(|it| (&*it.clause.name, &it.clause)).collect();
    let named = requirements.iter().filter_map(|node| Some((node, by_name.get(node.text_of("name")?)?)));
    let named = named.flat_map(|(node, clause)| node.names_of("actions").map(move |action| (clause, action)));
    for (clause, (action, span)) in named.filter(|(_, (it, _))| *it != "*").take(MAX_COMPARED_NAMES) {
        let mut candidates = known.iter().filter(|_| !known.contains(action)).take(MAX_COMPARED_NAMES);
        let mut covered =
            routed.iter().filter(|(group, _)| clause.coverage.groups.covers_any(&[**group])).peekable();
        if let Some(meant) = candidates.find(|known| is_one_edit_from(action, known)) {
            let message = format!("no rule or route names the action `{}`", excerpt(action));
            report.warn(span, COVERS_NOBODY, None, message, format!("did you mean `{}`?", excerpt(meant)));
        } else if !known.contains(action) && action.contains(['*', ' ']) {
            let message = format!("no rule or route names the action `{}`", excerpt(action));
            let help = "an action is one name, and no pattern; list each, as in `[read, write]`";
            report.warn(span, COVERS_NOBODY, None, message, help.into());
        } else if covered.peek().is_some() && !covered.any(|(_, actions)| actions.contains(action)) {
            let message =
                format!("behind a gateway, this requirement never sees the action `{}`", excerpt(action));
            let help = "no route to its groups has that `action`; without one, a route gives `read`, `write` or `delete`";
            report.warn(span, "behind_gateway", None, message, help.into());
        }
    }
}

/// The actions that routes can give, for each group that some route leads to.
fn routed_actions<'n>(policy: &CompiledPolicy, root: &'n Node) -> HashMap<Id, BTreeSet<&'n str>> {
    let mut by_type = HashMap::<&str, BTreeSet<&str>>::default();
    for route in root.items_of("routes") {
        let Some(kind) = route.text_of("resource") else { continue };
        let actions = by_type.entry(kind).or_default();
        match route.text_of("action") {
            Some(action) => actions.extend([action]),
            None => actions.extend(METHOD_ACTIONS),
        }
    }
    let of_types =
        |types: Vec<&str>| types.iter().filter_map(|kind| by_type.get(kind)).flatten().copied().collect();
    let groups =
        policy.groups.selectors.types_by_group().into_iter().map(|(group, types)| (group, of_types(types)));
    groups.filter(|(_, actions): &(_, BTreeSet<_>)| !actions.is_empty()).collect()
}
