//! Shows the weakest ways in, for each role and group.

use std::io::{self, Write};

use craac_core::internal::excerpt;
use craac_core::{Analysis, Context, WayIn};

use crate::table::group_by_key;
use crate::terminal::{BAD, FAINT, NOTABLE, STRONG, printable};

/// The limit for the alternatives of one entry, and for the roles or the actions in its heading.
const MAX_SHOWN: usize = 8;

/// `role_count` is the number of roles that the policy declares.
pub(super) fn write(out: &mut impl Write, analysis: &Analysis, role_count: usize) -> io::Result<()> {
    writeln!(out, "The weakest ways in, for a subject with one role. Higher levels get in too.")?;
    let mut rest = analysis.ways_in.as_slice();
    for group in analysis.requirements.iter().filter(|it| it.action.is_none()).map(|it| &it.group) {
        let own;
        (own, rest) = rest.split_at(rest.iter().take_while(|way| way.group == *group).count());
        if own.is_empty() && rest.is_empty() && analysis.ways_in_truncated {
            break;
        }
        writeln!(out, "\n{STRONG}{}{STRONG:#}", printable(group))?;
        if own.is_empty() {
            writeln!(out, "  {BAD}No role gets in by itself.{BAD:#}")?;
        }
        let keyed = own.iter().map(|way| ((&way.actions, way.conditional, needs(way)), way.role.as_str()));
        for ((actions, is_conditional, lines), roles) in group_by_key(keyed) {
            let roles = if roles.len() > role_count { "(anyone)".into() } else { names(roles, "(no role)") };
            let actions = names(actions.iter().map(String::as_str).collect(), "(any other)");
            let condition = if is_conditional { ", if conditions allow" } else { "" };
            writeln!(out, "  {}: {}{FAINT}{condition}{FAINT:#}", printable(&roles), printable(&actions))?;
            lines.iter().try_for_each(|line| writeln!(out, "    {line}"))?;
        }
    }
    if analysis.ways_in_truncated {
        writeln!(out, "\n{NOTABLE}The limit on work was reached, so more roles may get in.{NOTABLE:#}")?;
    }
    Ok(())
}

/// Lists first the levels that all the weakest contexts share, and then what each adds.
fn needs(way: &WayIn) -> Vec<String> {
    let terms = |context: &Context| {
        Vec::from_iter(context.levels().map(|it| format!("{}={it}", excerpt(it.attribute))))
    };
    let all = Vec::from_iter(way.weakest.iter().map(terms));
    let Some(first) = all.first() else { return vec!["Not searched: the limit on work was reached.".into()] };
    let is_shared = |term: &&String| all.iter().all(|terms| terms.contains(term));
    let line = |label: &str, terms: Vec<&String>| {
        let terms = Vec::from_iter(terms.into_iter().map(|term| printable(term)));
        format!("{FAINT}{label:6}{FAINT:#} {}", terms.join(", "))
    };
    let shared = Vec::from_iter(first.iter().filter(is_shared));
    let mut lines = match (shared.is_empty(), all.len()) {
        (true, 1) => vec![format!("{NOTABLE}no assurance at all{NOTABLE:#}")],
        (true, _) => Vec::new(),
        (false, _) => vec![line("needs", shared)],
    };
    for (index, terms) in all.iter().enumerate().filter(|_| all.len() > 1).take(MAX_SHOWN) {
        lines.push(line(
            if index == 0 { "either" } else { "or" },
            terms.iter().filter(|it| !is_shared(it)).collect(),
        ));
    }
    lines.extend(super::describe_rest(all.len().saturating_sub(MAX_SHOWN), way.weakest_truncated));
    lines
}

fn names(all: Vec<&str>, wildcard: &str) -> String {
    let shown =
        all.iter().take(MAX_SHOWN).map(|name| if *name == "*" { wildcard.into() } else { excerpt(name) });
    let shown = Vec::from_iter(shown).join(", ");
    match all.len().saturating_sub(MAX_SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
