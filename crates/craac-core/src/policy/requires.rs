//! The `requires` of a requirement, a role or an assertion.

use super::{EffectiveThreshold, Strategy, Threshold, ThresholdReader};
use crate::document::{Node, Report};
use crate::levels::{AttributeSet, Levels};

const FORMS: &str = "give it `floors`, such as `{ floors: { etoken: otp } }`, or an `oloa`";

/// In each method, `assumed` is a strategy that replaces the declared ones.
#[derive(Debug)]
pub(crate) struct Requires {
    /// The OLoA and the floors that stand beside `any_of`.
    pub(crate) all: Threshold,
    /// One of these must be met too, unless there are none.
    pub(crate) any_of: Vec<Threshold>,
}

impl Requires {
    pub(crate) fn compile(node: &Node, reader: &ThresholdReader<'_>, report: &mut Report<'_>) -> Self {
        let any_of = node.get("any_of");
        check_keys(node, "`requires`", any_of.is_some(), report);
        if let Some(list) = any_of.filter(|list| !list.is_null() && list.items().is_empty()) {
            report.error(list.span, "`any_of` is empty", "list the alternatives, or remove it");
        }
        let all = reader.read(node, node.span, report);
        let read = |entry: &Node| {
            check_keys(entry, "an entry of `any_of`", false, report);
            reader.read(entry, entry.span, report)
        };
        Self { all, any_of: node.items_of("any_of").iter().map(read).collect() }
    }

    #[inline]
    pub(crate) fn is_met(&self, levels: &Levels, assumed: Option<&Strategy>) -> bool {
        self.is_met_with_cost(levels, assumed, &mut 0)
    }

    /// Does the work of [`Self::is_met`], and adds its approximate cost to `cost`.
    #[inline]
    pub(crate) fn is_met_with_cost(
        &self,
        levels: &Levels,
        assumed: Option<&Strategy>,
        cost: &mut usize,
    ) -> bool {
        let mut is_met = |threshold: &Threshold| threshold.under(assumed).is_met_with_cost(levels, cost);
        is_met(&self.all) && (self.any_of.is_empty() || self.any_of.iter().any(is_met))
    }

    pub(crate) fn thresholds<'p>(
        &'p self,
        assumed: Option<&'p Strategy>,
    ) -> impl Iterator<Item = EffectiveThreshold<'p>> {
        [&self.all].into_iter().chain(&self.any_of).map(move |threshold| threshold.under(assumed))
    }

    /// The attributes whose levels it reads.
    pub(crate) fn attributes(&self, assumed: Option<&Strategy>) -> AttributeSet {
        self.thresholds(assumed).map(|threshold| threshold.attributes()).collect()
    }

    /// The attributes of the parts that these levels miss.
    pub(crate) fn attributes_to_raise(&self, levels: &Levels, assumed: Option<&Strategy>) -> AttributeSet {
        let meets_alternative = self.any_of.iter().any(|threshold| threshold.under(assumed).is_met(levels));
        let parts = self.thresholds(assumed).take(if meets_alternative { 1 } else { usize::MAX });
        parts.map(|threshold| threshold.attributes_to_raise(levels)).collect()
    }

    /// Says what it asks for, as in `etoken at otp, or device at compliant`.
    pub(crate) fn describe(&self, assumed: Option<&Strategy>) -> String {
        let mut parts = self.thresholds(assumed).map(describe);
        let (all, any_of) = (parts.next().unwrap_or_default(), Vec::from_iter(parts).join(", or "));
        match self.any_of.len() {
            0 => all,
            _ if all.is_empty() => any_of,
            1 => format!("{all} and {any_of}"),
            _ => format!("{all}, and either {any_of}"),
        }
    }
}

fn describe(threshold: EffectiveThreshold<'_>) -> String {
    let oloa = threshold
        .strategy_and_oloa()
        .map(|(strategy, oloa)| format!("RLoA {:.4} by {}", oloa.rating.value, strategy.name));
    let floors = threshold.declared.floors.iter().map(|floor| {
        let attribute = &floor.attribute;
        format!("{} at {}", attribute.name, attribute.describe_level(attribute.level(floor.rank)))
    });
    Vec::from_iter(oloa.into_iter().chain(floors)).join(" and ")
}

/// Reports a part that asks for nothing. It would always hold, and in `any_of` it would cancel the others.
fn check_keys(node: &Node, what: &str, has_any_of: bool, report: &mut Report<'_>) {
    let is_empty = |node: &Node| node.is_map() && node.entries().next().is_none();
    let oloa = node.get("oloa").filter(|oloa| oloa.keyword().as_deref() != Some("none"));
    if let Some(floors) = node.get("floors").filter(|floors| is_empty(floors)) {
        report.error(
            floors.span,
            "`floors` is empty",
            "give it an entry, as `attribute: level`, or remove it",
        );
    } else if let Some(strategy) = node.get("strategy").filter(|_| oloa.is_none()) {
        report.error(
            strategy.span,
            "there is a `strategy` but no `oloa` to reach",
            "add `oloa`, or remove it",
        );
    } else if node.is_map() && oloa.is_none() && !has_any_of && node.entries().all(|(key, ..)| key == "oloa")
    {
        report.error(node.span, format!("{what} asks for nothing"), FORMS);
    }
}
