//! Draws a strategy and its inputs as a tree.

use std::fmt::{self, Formatter};

use anstyle::Style;
use craac_core::{AssuranceTrace, Method, Origin, StrategyTrace};

use super::{TraceView, other_sources};
use crate::terminal::{FAINT, NOTABLE, printable};

const BAR_CELLS: usize = 10;

/// A line of the strategy's tree.
struct Row<'d> {
    branches: String,
    name: &'d str,
    /// A strategy's method, or an attribute's level.
    detail: String,
    rating: f64,
    origin: Option<&'d Origin>,
    is_weakest: bool,
}

impl TraceView<'_> {
    pub(super) fn tree(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some((strategy, oloa)) = self.answer.trace.assurance.as_ref().zip(self.answer.oloa) else {
            return Ok(());
        };
        let needed = Row::new("", "OLoA", "needed".into(), oloa);
        let mut rows = vec![needed, Row::of_strategy("", strategy)];
        add_inputs(self, strategy, "", &mut rows);
        let width_of = |row: &Row<'_>| row.branches.chars().count() + printable(row.name).chars().count();
        let name_width = rows.iter().map(width_of).max().unwrap_or_default();
        let detail_width = rows.iter().map(|row| row.detail.chars().count()).max().unwrap_or_default();
        writeln!(f)?;
        for row in &rows {
            let Row { branches, detail, rating, .. } = row;
            let style = if row.is_weakest { NOTABLE } else { Style::new() };
            let (name, gap) = (printable(row.name), " ".repeat(name_width - width_of(row)));
            write!(f, "  {FAINT}{branches}{FAINT:#}{style}{name}{gap}  {detail:detail_width$}")?;
            write!(f, "  {rating:.4}{style:#} {}", bar(*rating, style))?;
            if let Some(source) = row.origin.and_then(|origin| origin.source) {
                write!(f, " {FAINT}{source}{FAINT:#}")?;
            }
            if row.is_weakest {
                write!(f, " {style}◀ weakest link{style:#}")?;
            }
            writeln!(f)?;
            let below = continued(branches);
            for why in row.origin.into_iter().flat_map(other_sources) {
                writeln!(f, "  {FAINT}{below}{FAINT:#}  {why}")?;
            }
        }
        Ok(())
    }
}

impl<'d> Row<'d> {
    fn new(branches: &str, name: &'d str, detail: String, rating: f64) -> Self {
        Self { branches: branches.into(), name, detail, rating, origin: None, is_weakest: false }
    }

    fn of_strategy(branches: &str, strategy: &StrategyTrace<'d>) -> Self {
        Self::new(branches, strategy.name, strategy.method.as_str().into(), strategy.rating)
    }
}

fn add_inputs<'d>(
    view: &TraceView<'_>,
    strategy: &'d StrategyTrace<'d>,
    indent: &str,
    rows: &mut Vec<Row<'d>>,
) {
    let inputs = &strategy.inputs;
    let least = inputs.iter().map(AssuranceTrace::rating).min_by(f64::total_cmp);
    let least = least.filter(|_| strategy.method == Method::WeakestLink && inputs.len() > 1);
    for (index, input) in inputs.iter().enumerate() {
        let branches = format!("{indent}{}", if index + 1 == inputs.len() { "└─ " } else { "├─ " });
        let is_weakest = Some(input.rating()) == least;
        match input {
            AssuranceTrace::Strategy(inner) => {
                rows.push(Row { is_weakest, ..Row::of_strategy(&branches, inner) });
                add_inputs(view, inner, &continued(&branches), rows);
            }
            AssuranceTrace::Attribute(attribute) => {
                let row = Row::new(
                    &branches,
                    attribute.name,
                    view.level(attribute.name, attribute.level),
                    attribute.rating,
                );
                rows.push(Row { origin: Some(&attribute.origin), is_weakest, ..row });
            }
            _ => {}
        }
    }
}

/// The vertical lines that continue below a row's branches.
fn continued(branches: &str) -> String {
    branches.replace("├─", "│ ").replace("└─", "  ")
}

/// Draws a rating from 0 to 1 as a bar, to the nearest half cell.
fn bar(rating: f64, style: Style) -> String {
    let halves = (rating.clamp(0.0, 1.0) * 2.0 * BAR_CELLS as f64).round() as usize;
    let filled = "━".repeat(halves / 2) + &"╸".repeat(halves % 2);
    format!("{style}{filled}{style:#}{FAINT}{}{FAINT:#}", "·".repeat(BAR_CELLS - halves.div_ceil(2)))
}
