//! `craac analyze`: who can get in, and how.

mod ways_in;

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use craac_core::internal::{CompiledPolicy, excerpt};
use craac_core::{Analysis, Context, ContextLevel, RequirementAnalysis};

use crate::table::{Cell, Table};
use crate::terminal::{BAD, NOTABLE, STRONG, counted, printable, write_json_line};
use crate::{diagnostics, policy_file};

/// The limit for each requirement.
const MAX_CONTEXTS_SHOWN: usize = 12;
const MAX_NAMES_IN_CELL: usize = 4;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The policy file
    #[arg(value_name = "FILE")]
    policy: PathBuf,
    /// Ask what would happen if this strategy gave every RLoA
    #[arg(long, value_name = "NAME")]
    strategy: Option<String>,
    /// Print the analysis as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let policy = policy_file::load(&args.policy)?;
    let policy = policy.core();
    let analysis = policy.analyze(args.strategy.as_deref().map(|name| policy.strategy(name)).transpose()?);
    if args.json {
        write_json_line(&mut io::stdout(), &analysis)?;
    } else {
        let mut out = BufWriter::new(anstream::stdout());
        if let Some(name) = &args.strategy {
            writeln!(out, "{NOTABLE}What if{NOTABLE:#} `{}` gave every RLoA:\n", printable(name))?;
        }
        write_report(&mut out, policy, &analysis)?;
        out.flush()?;
        let gap = if analysis.warnings.is_empty() { "" } else { "\n" };
        write!(anstream::stderr(), "{gap}{}", diagnostics::render(&args.policy, &analysis.warnings)).ok();
    }
    Ok(ExitCode::SUCCESS)
}

fn write_report(out: &mut impl Write, policy: &CompiledPolicy, analysis: &Analysis) -> io::Result<()> {
    let Analysis { requirements, .. } = analysis;
    // What a group requires by itself says little if requirements or roles ask for more.
    if policy.depends_on_roles() && !requirements.is_empty() {
        return ways_in::write(out, analysis, policy.role_names().count());
    }
    let Some(first) = requirements.first() else { return writeln!(out, "The policy has no groups.") };
    let has_attributes = !policy.attributes().is_empty();
    let with_actions: HashSet<_> =
        requirements.iter().filter(|it| it.action.is_some()).map(|it| &it.group).collect();
    let heading = ["Group", "Action", "Roles", "Needs", "Contexts", "Can be absent"];
    let row = |it: &RequirementAnalysis| {
        let (contexts, absent) =
            if has_attributes { (permitted(it), absent(it)) } else { Default::default() };
        let action = match &it.action {
            Some(action) => action,
            None if with_actions.is_empty() => "",
            None if with_actions.contains(&it.group) => "(any other)",
            None => "(any)",
        };
        vec![
            excerpt(&it.group).into(),
            excerpt(action).into(),
            roles(it).into(),
            requirement_text(it).into(),
            contexts,
            absent,
        ]
    };
    Table::new(heading, requirements.iter().map(row).collect()).write(out, "")?;
    writeln!(out, "\nRoles: as permit rules name them. A condition or a deny rule can still refuse.")?;
    if !has_attributes {
        return Ok(());
    }
    let all = first.contexts.map_or("more than ten million".into(), |count| format!("the {count}"));
    writeln!(out, "Contexts: how many of {all} combinations of attainable levels get in.")?;
    writeln!(out, "Can be absent: attributes that play a part, yet a request can get in without them.")?;

    let mut detailed = requirements.iter().filter(|it| !it.attributes.is_empty()).peekable();
    if detailed.peek().is_some() {
        writeln!(out, "\nThe weakest contexts that get in. Higher levels get in too.")?;
    }
    detailed.try_for_each(|requirement| write_weakest(out, requirement))
}

fn roles(requirement: &RequirementAnalysis) -> String {
    match requirement.roles.as_slice() {
        [] => "(nobody)".into(),
        [any] if any == "*" => "(anyone)".into(),
        roles => join_names(&Vec::from_iter(roles), ", "),
    }
}

fn requirement_text(requirement: &RequirementAnalysis) -> String {
    let floors = requirement.floors.levels().len();
    let parts = threshold(requirement).into_iter().chain((floors > 0).then(|| counted(floors, "floor")));
    parts.reduce(|all, part| format!("{all}, {part}")).unwrap_or("no assurance".into())
}

fn threshold(requirement: &RequirementAnalysis) -> Option<String> {
    Some(format!("{} >= {:.4}", excerpt(requirement.strategy.as_ref()?), requirement.oloa?))
}

fn permitted(requirement: &RequirementAnalysis) -> Cell {
    let count = requirement.permitted.map(|count| count.to_string());
    match requirement.permitted.zip(requirement.contexts) {
        _ if requirement.unreachable => Cell::styled("0 (unreachable)", BAD),
        _ if requirement.vacuous => Cell::styled(format!("{} (vacuous)", count.unwrap_or("all".into())), BAD),
        Some((part, all)) => format!("{part} ({})", percentage(part, all)).into(),
        None if requirement.attributes.is_empty() => "all".into(),
        None => "not counted".into(),
    }
}

/// A percentage that is never rounded to 0% or 100% unless it is exact.
fn percentage(part: u64, all: u64) -> String {
    match (part * 100 + all / 2).checked_div(all).unwrap_or_default() {
        0 => "<1%".into(),
        100 if part < all => ">99%".into(),
        percent => format!("{percent}%"),
    }
}

fn absent(requirement: &RequirementAnalysis) -> Cell {
    let RequirementAnalysis { attributes, dispensable, .. } = requirement;
    match attributes.iter().filter(|name| dispensable.contains(name)).collect::<Vec<_>>() {
        names if names.is_empty() => "-".into(),
        names if names.len() == attributes.len() && names.len() > MAX_NAMES_IN_CELL => {
            Cell::styled("(any one)", NOTABLE)
        }
        names => Cell::styled(join_names(&names, " or "), NOTABLE),
    }
}

/// The first few names, with `last` before the final one.
fn join_names(names: &[&String], last: &str) -> String {
    let mut shown: Vec<_> = names.iter().take(MAX_NAMES_IN_CELL).map(|name| excerpt(name)).collect();
    shown.extend((names.len() > MAX_NAMES_IN_CELL).then(|| "others".into()));
    match shown.split_last() {
        Some((end, start)) if !start.is_empty() => format!("{}{last}{end}", start.join(", ")),
        _ => shown.concat(),
    }
}

fn write_weakest(out: &mut impl Write, requirement: &RequirementAnalysis) -> io::Result<()> {
    let RequirementAnalysis { group, action, attributes, weakest, .. } = requirement;
    let name = action.as_ref().map_or(group.clone(), |action| format!("{action} on {group}"));
    let floors = requirement.floors.levels().map(|floor| format!("{} >= {floor}", floor.attribute));
    let terms: Vec<String> = threshold(requirement).into_iter().chain(floors).collect();
    writeln!(out, "\n{STRONG}{}{STRONG:#}: {}", printable(&name), printable(&terms.join(", ")))?;
    if requirement.unreachable {
        return writeln!(out, "  None: even the highest levels fall short. `craac check` says why.");
    }
    if weakest.is_empty() {
        return writeln!(out, "  Not searched: the limit on work was reached.");
    }
    let row = |context: &Context| {
        context.levels().filter(|it| attributes.iter().any(|name| name == it.attribute)).map(level).collect()
    };
    Table::new(attributes, weakest.iter().take(MAX_CONTEXTS_SHOWN).map(row).collect()).write(out, "  ")?;
    let rest = describe_rest(weakest.len().saturating_sub(MAX_CONTEXTS_SHOWN), requirement.weakest_truncated);
    rest.iter().try_for_each(|rest| writeln!(out, "  {rest}"))
}

/// Says how many weakest contexts are not shown, if any may be.
fn describe_rest(count: usize, is_truncated: bool) -> Option<String> {
    match (count, is_truncated) {
        (0, false) => None,
        (0, true) => Some("... and maybe more.".into()),
        (more, false) => Some(format!("... and {more} more, which --json lists.")),
        (more, true) => Some(format!("... and at least {more} more, which --json lists.")),
    }
}

fn level(level: ContextLevel<'_>) -> Cell {
    match (level.level, level.name) {
        (Some(number), Some(_)) => format!("{number} ({level})").into(),
        _ => level.to_string().into(),
    }
}
