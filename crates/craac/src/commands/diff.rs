//! `craac diff`: who gains and who loses access, as Markdown that reads in a terminal too.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anstyle::Style;
use anyhow::Result;
use craac_core::internal::{code_span, excerpt};
use craac_core::{Change, Context, Diff};

use crate::policy_file;
use crate::table::{Cell, Table, group_by_key};
use crate::terminal::{BAD, NOTABLE, counted, printable, write_json_line};

/// The limit for the rows of each table, and for the list of other changes.
const MAX_ROWS_SHOWN: usize = 50;
const MAX_NAMES_IN_CELL: usize = 8;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The policy as it is
    old: PathBuf,
    /// The policy as it would be
    new: PathBuf,
    /// Print the differences as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let (old, new) = (policy_file::load(&args.old)?, policy_file::load(&args.new)?);
    let mut diff = old.diff(&new);
    for name in policy_file::data_files(&old).intersection(&policy_file::data_files(&new)) {
        match [&args.old, &args.new].map(|path| policy_file::read_data_file(path, name)) {
            [Ok(old), Ok(new)] if old == new => {}
            [Ok(_), Ok(_)] => {
                diff.other.push(format!("The data file {} changes.", code_span(&excerpt(name))))
            }
            // A policy that comes through a pipe, as from `git show`, has no files beside it.
            [Err(error), _] | [_, Err(error)] => {
                let note = format!("the data file `{}` was not compared: {error}", excerpt(name));
                writeln!(anstream::stderr(), "{NOTABLE}note{NOTABLE:#}: {}", printable(&note)).ok();
            }
        }
    }
    if args.json {
        write_json_line(&mut io::stdout(), &diff)?;
    } else {
        write_report(&mut anstream::stdout(), &diff)?;
    }
    Ok(ExitCode::from(u8::from(!diff.is_same())))
}

fn write_report(out: &mut impl Write, diff: &Diff) -> io::Result<()> {
    if diff.is_same() {
        return writeln!(out, "Same: the policies permit and deny the same requests.");
    }
    let gains = rows(diff, |change| (change.gained, change.gained_example.as_ref()));
    let losses = rows(diff, |change| (change.lost, change.lost_example.as_ref()));
    writeln!(out, "{}", summary(!gains.is_empty(), !losses.is_empty(), !diff.other.is_empty()))?;
    write_table(out, "Gains", BAD, &gains)?;
    write_table(out, "Losses", NOTABLE, &losses)?;
    if gains.iter().chain(&losses).any(|row| row.outcome.is_conditional) {
        writeln!(out, "\n\"If allowed\": a condition must also let the request through.")?;
    }
    if diff.changes_omitted > 0 {
        writeln!(out, "\nFurther gains or losses, not listed: {}.", diff.changes_omitted)?;
    }
    if !diff.other.is_empty() {
        writeln!(out, "\n### {NOTABLE}Other changes{NOTABLE:#}\n")?;
        diff.other.iter().take(MAX_ROWS_SHOWN).try_for_each(|note| writeln!(out, "- {}", printable(note)))?;
        write_rest(out, diff.other.len(), "more change")?;
    }
    Ok(())
}

fn summary(has_gains: bool, has_losses: bool, has_other: bool) -> String {
    let counted = match (has_gains, has_losses) {
        (true, true) => "Access widens for some requests and narrows for others.",
        (true, false) => "Access widens.",
        (false, true) => "Access narrows.",
        (false, false) => return "The policies differ in ways that cannot be counted.".into(),
    };
    let rest = if has_other { " Other changes cannot be counted, and may go either way." } else { "" };
    format!("{counted}{rest}")
}

/// Each of these roles gains, or each loses, each of these actions.
struct Row<'d> {
    roles: Vec<&'d str>,
    actions: Vec<&'d str>,
    outcome: Outcome<'d>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Outcome<'d> {
    group: &'d str,
    moved_from: Option<&'d str>,
    /// How many contexts flip, and how many there are.
    count: Option<(u64, u64)>,
    example: String,
    is_conditional: bool,
}

/// Picks a change's count and example in one direction.
type Direction = fn(&Change) -> (Option<u64>, Option<&Context>);

fn rows(diff: &Diff, direction: Direction) -> Vec<Row<'_>> {
    let each = diff.changes.iter().filter_map(|change| {
        let (count, example) = direction(change);
        let outcome = Outcome {
            group: &change.group,
            moved_from: change.moved_from.as_deref(),
            count: count.zip(diff.contexts),
            example: example?.to_string(),
            is_conditional: change.conditional,
        };
        Some(((outcome, change.action.as_str()), change.role.as_str()))
    });
    let by_action =
        group_by_key(each).into_iter().map(|((outcome, action), roles)| ((outcome, roles), action));
    group_by_key(by_action)
        .into_iter()
        .map(|((outcome, roles), actions)| Row { roles, actions, outcome })
        .collect()
}

fn write_table(out: &mut impl Write, title: &str, style: Style, rows: &[Row<'_>]) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    writeln!(out, "\n### {style}{title}{style:#}\n")?;
    let heading = ["Role", "Action", "Group", "Contexts", "For example"];
    Table::new(heading, rows.iter().take(MAX_ROWS_SHOWN).map(Row::cells).collect()).write_markdown(out)?;
    write_rest(out, rows.len(), "more row")
}

fn write_rest(out: &mut impl Write, all: usize, noun: &str) -> io::Result<()> {
    match all.saturating_sub(MAX_ROWS_SHOWN) {
        0 => Ok(()),
        more => writeln!(out, "\nAnd {}, which `--json` lists.", counted(more, noun)),
    }
}

impl Row<'_> {
    fn cells(&self) -> Vec<Cell> {
        let Outcome { group, moved_from, count, example, is_conditional } = &self.outcome;
        let origin = moved_from.map(|old| format!(" (resources from {})", name(old))).unwrap_or_default();
        let condition = if *is_conditional { ", if allowed" } else { "" };
        // A policy without attributes has only one context, so there is no count or example to show.
        let (contexts, example) = match count {
            _ if example.is_empty() => Default::default(),
            Some((part, all)) => (format!("{part} of {all}"), code_span(example)),
            None => ("not counted".into(), code_span(example)),
        };
        let actions = names(&self.actions, "(any unnamed)") + condition;
        [names(&self.roles, "(no role)"), actions, name(group) + &origin, contexts, example]
            .map(Cell::from)
            .into()
    }
}

fn name(text: &str) -> String {
    code_span(&excerpt(text))
}

/// `*` covers the most, so it comes first and is never left out.
fn names(all: &[&str], wildcard: &str) -> String {
    let named = all.iter().filter(|it| **it != "*").map(|it| name(it));
    let shown: Vec<_> = all
        .contains(&"*")
        .then(|| wildcard.into())
        .into_iter()
        .chain(named)
        .take(MAX_NAMES_IN_CELL)
        .collect();
    match all.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
