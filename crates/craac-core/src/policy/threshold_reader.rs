//! Reads an OLoA, its strategy and floors, wherever a file writes them.

use std::sync::Arc;

use super::scale::{Scale, read_rating};
use super::threshold::{Floor, Oloa, Threshold};
use super::{Attribute, Strategies, attribute, impact};
use crate::document::{Node, Report, Span};
use crate::number::Rating;
use crate::spelling::excerpt;

/// What the names and levels in a threshold refer to.
pub(crate) struct ThresholdReader<'a> {
    pub(super) attributes: &'a [Arc<Attribute>],
    pub(super) strategies: &'a Strategies,
    /// It is `None` if the scale has an error.
    pub(super) oloa_scale: Option<&'a Scale>,
}

impl ThresholdReader<'_> {
    /// Reads a threshold that inherits nothing but the default strategy.
    pub(super) fn read(&self, node: &Node, span: Span, report: &mut Report<'_>) -> Threshold {
        let base = Threshold::new(None, self.strategies.default.clone(), Vec::new(), span);
        self.read_over(node, span, &base, false, report)
    }

    /// Returns `base`, overridden by the node's strategy and OLoA. The node's floors are added to those of
    /// `base`, and the higher floor wins.
    pub(super) fn read_over(
        &self,
        node: &Node,
        span: Span,
        base: &Threshold,
        base_names_strategy: bool,
        report: &mut Report<'_>,
    ) -> Threshold {
        let Threshold { mut oloa, mut strategy, mut floors, .. } = base.clone();
        if let Some(name) = node.get("strategy") {
            strategy = self.strategies.resolve(name, report);
        }
        if let Some(written) = node.get("oloa") {
            oloa = self.oloa(written, report).map(|rating| Oloa::new(rating, self.attributes));
            let is_inherited = base_names_strategy || self.strategies.names_default;
            if oloa.is_some() && !is_inherited && node.get("strategy").is_none() {
                let help = "set `default_strategy` or `strategy`; or write `oloa: none` for roles alone";
                report.error(written.span, "there is an OLoA but no strategy to give an RLoA", help);
            }
        }
        for (name, span, level) in node.entries_of("floors") {
            let Some(attribute) = attribute::find(self.attributes, name) else {
                let known = self.attributes.iter().map(|known| known.name.as_str());
                report.unknown_name(span, "attribute", name, known);
                continue;
            };
            floors.extend(
                attribute.read_node(level, report).map(|rank| Floor { attribute: attribute.clone(), rank }),
            );
        }
        Threshold::new(oloa, strategy, floors, span)
    }

    /// Returns `None` for `oloa: none`, and after reporting an error.
    fn oloa(&self, node: &Node, report: &mut Report<'_>) -> Option<Rating> {
        const FORMS: &str = "write `{ level: 2 }`, `{ value: 0.3 }`, `{ impact: ... }` or `none`";
        if let Some(text) = node.text() {
            if node.keyword().as_deref() != Some("none") {
                report.error(node.span, format!("`{}` is not an OLoA", excerpt(text)), FORMS);
            }
            return None;
        }
        match (node.get("level"), node.get("value"), node.get("impact")) {
            (Some(level), None, None) => self.level_rating(level.text()?, level.span, report),
            (None, Some(value), None) => read_rating(value, report),
            (None, None, Some(assessment)) => {
                self.level_rating(&impact::level(assessment).to_string(), assessment.span, report)
            }
            // The node has the wrong shape or a misspelt key, which the shape check has already reported.
            (None, None, None) if !node.is_map() || node.entries().next().is_some() => None,
            _ => {
                report.error(node.span, "an OLoA takes exactly one of `level`, `value` and `impact`", FORMS);
                None
            }
        }
    }

    fn level_rating(&self, level: &str, span: Span, report: &mut Report<'_>) -> Option<Rating> {
        let scale = self.oloa_scale?;
        let rank = scale.read(level);
        if rank.is_none() {
            let message = format!("level `{}` is not on the OLoA scale", excerpt(level));
            report.error(span, message, format!("use {}, or change `oloa_scale`", scale.describe_allowed()));
        }
        rank.map(|rank| scale.rating(rank).clone())
    }
}
