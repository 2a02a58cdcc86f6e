//! Strategies: how ratings combine into an RLoA.

use std::sync::Arc;

use serde::Serialize;

use super::{Attribute, attribute};
use crate::IndexMap;
use crate::document::{Node, Report, Span};
use crate::graph;
use crate::levels::Levels;
use crate::number::{DoubleDouble, Risk};
use crate::spelling::excerpt;

const MAX_DEPTH: usize = 16;
/// The most inputs of a strategy, with every nested strategy expanded. This bounds the size of a trace and
/// the cost of a decision.
const MAX_EXPANDED_INPUTS: usize = 1_024;

/// A named way to combine ratings.
#[derive(Debug)]
pub struct Strategy {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) method: Method,
    pub(crate) inputs: Vec<Input>,
    /// Bit `n` is set if attribute `n` is among the inputs, at any depth.
    pub(crate) attributes: u32,
    /// The number of inputs, with every nested strategy expanded.
    pub(crate) size: usize,
    /// The total size of each input's longest rating, in machine words. It estimates the cost of exact
    /// arithmetic.
    pub(crate) words: usize,
    depth: usize,
    pub(crate) span: Span,
}

/// How a strategy combines its inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[cfg_attr(feature = "internal-openapi", derive(utoipa::ToSchema))]
pub enum Method {
    /// The inputs reinforce each other: 1 - (1-a)(1-b)...
    Elevating,
    /// The least input.
    WeakestLink,
    /// The greatest input.
    Strongest,
}

impl Method {
    /// The method's keyword in a policy.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Elevating => "elevating",
            Self::WeakestLink => "weakest_link",
            Self::Strongest => "strongest",
        }
    }
}

#[derive(Debug)]
pub(crate) enum Input {
    Attribute(Arc<Attribute>),
    Strategy(Arc<Strategy>),
}

impl Strategy {
    /// The RLoA, as the nearest `f64`.
    pub(crate) fn rating(&self, levels: &Levels) -> f64 {
        self.rating_from(levels, self.inputs.iter().map(|input| input.rating(levels)))
    }

    /// Works like [`Self::rating`], given the ratings of the inputs. Rounding keeps their order, so only `elevating` has
    /// to go back to the levels.
    #[inline]
    pub(crate) fn rating_from(&self, levels: &Levels, inputs: impl Iterator<Item = f64>) -> f64 {
        match self.method {
            Method::WeakestLink => inputs.reduce(|a, b| if b < a { b } else { a }).unwrap_or_default(),
            Method::Strongest => inputs.reduce(|a, b| if b > a { b } else { a }).unwrap_or_default(),
            Method::Elevating => self.risk::<DoubleDouble>(levels).rating(),
        }
    }

    /// One minus the RLoA.
    pub(crate) fn risk<R: Risk>(&self, levels: &Levels) -> R {
        let Some((first, others)) = self.inputs.split_first() else { return R::of_no_assurance() };
        let mut risk: R = first.risk(levels);
        for input in others {
            let other = input.risk(levels);
            risk = match self.method {
                Method::Elevating => risk.times(other),
                Method::WeakestLink if other > risk => other,
                Method::Strongest if other < risk => other,
                Method::WeakestLink | Method::Strongest => risk,
            };
        }
        risk
    }
}

impl Input {
    #[inline]
    fn rating(&self, levels: &Levels) -> f64 {
        match self {
            Self::Attribute(attribute) => attribute.scale.rating(levels.rank(attribute.index)).value,
            Self::Strategy(strategy) => strategy.rating(levels),
        }
    }

    #[inline]
    pub(crate) fn risk<R: Risk>(&self, levels: &Levels) -> R {
        match self {
            Self::Attribute(attribute) => R::of(attribute.scale.rating(levels.rank(attribute.index))),
            Self::Strategy(strategy) => strategy.risk(levels),
        }
    }

    fn words(&self) -> usize {
        match self {
            Self::Attribute(attribute) => (0..=attribute.top())
                .map(|rank| attribute.scale.rating(rank).size_in_words())
                .max()
                .unwrap_or_default(),
            Self::Strategy(strategy) => strategy.words,
        }
    }

    fn attributes(&self) -> u32 {
        match self {
            Self::Attribute(attribute) => 1 << attribute.index,
            Self::Strategy(strategy) => strategy.attributes,
        }
    }
}

/// Every strategy by name, in the order written. A strategy that has an error maps to `None`.
pub(crate) struct Strategies {
    by_name: IndexMap<String, Option<Arc<Strategy>>>,
    pub(crate) default: Option<Arc<Strategy>>,
    /// Whether the policy has `default_strategy`, even if that has an error.
    pub(super) names_default: bool,
}

impl Strategies {
    pub(super) fn compile(root: &Node, attributes: &[Arc<Attribute>], report: &mut Report<'_>) -> Self {
        let entries: Vec<_> = root.entries_of("strategies").collect();
        let by_name = entries.iter().map(|(name, ..)| ((*name).into(), None)).collect();
        let mut all = Self { by_name, default: None, names_default: root.get("default_strategy").is_some() };
        let unresolved: Vec<UnresolvedStrategy<'_>> = entries
            .iter()
            .map(|(name, span, node)| UnresolvedStrategy::read(name, *span, node, report))
            .collect();
        let dependencies = |strategy: &UnresolvedStrategy<'_>| {
            strategy.inputs.iter().filter_map(|input| all.by_name.get_index_of(input.text()?)).collect()
        };
        let sorted = graph::sort(&unresolved.iter().map(dependencies).collect::<Vec<_>>());
        for cycle in &sorted.cycles {
            let shown = graph::show_cycle(cycle, |index| Some(unresolved.get(index)?.name));
            let span = cycle.first().and_then(|first| unresolved.get(*first)).map(|strategy| strategy.span);
            report.error(
                span.unwrap_or_default(),
                format!("strategies form a cycle: {shown}"),
                "remove one of these inputs",
            );
        }
        for strategy in sorted.order.iter().filter_map(|index| unresolved.get(*index)) {
            let compiled = strategy.compile(&all, attributes, report).map(Arc::new);
            all.by_name.insert(strategy.name.into(), compiled);
        }
        all.default = root.get("default_strategy").and_then(|name| all.resolve(name, report));
        all
    }

    /// Returns the strategy that a node names, and reports the name if it is unknown.
    pub(super) fn resolve(&self, node: &Node, report: &mut Report<'_>) -> Option<Arc<Strategy>> {
        let name = node.text()?;
        if !self.by_name.contains_key(name) {
            report.unknown_name(node.span, "strategy", name, self.by_name.keys().map(String::as_str));
        }
        self.get(name).cloned()
    }

    pub(super) fn get(&self, name: &str) -> Option<&Arc<Strategy>> {
        self.by_name.get(name)?.as_ref()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Strategy>> {
        self.by_name.values().flatten()
    }
}

/// A strategy whose inputs are still names.
struct UnresolvedStrategy<'d> {
    name: &'d str,
    span: Span,
    node: &'d Node,
    method: Option<Method>,
    inputs: &'d [Node],
}

impl<'d> UnresolvedStrategy<'d> {
    fn read(name: &'d str, span: Span, node: &'d Node, report: &mut Report<'_>) -> Self {
        let methods = [Method::Elevating, Method::WeakestLink, Method::Strongest];
        let mut given =
            methods.into_iter().filter_map(|method| Some((method, node.get_keyword(method.as_str())?)));
        let first = given.next();
        let has_other_key = node.entries().any(|(key, ..)| key != "description");
        if (first.is_none() && !has_other_key) || given.next().is_some() {
            let message =
                format!("the strategy `{}` needs exactly one method, with its inputs", excerpt(name));
            report.error(span, message, "give it one of `elevating`, `weakest_link` and `strongest`");
        }
        Self {
            name,
            span,
            node,
            method: first.map(|(method, _)| method),
            inputs: first.map_or(&[], |(_, list)| list.items()),
        }
    }

    fn compile(
        &self,
        compiled: &Strategies,
        attributes: &[Arc<Attribute>],
        report: &mut Report<'_>,
    ) -> Option<Strategy> {
        let name = excerpt(self.name);
        if attribute::find(attributes, self.name).is_some() {
            report.error(
                self.span,
                format!("`{name}` names both a strategy and an attribute"),
                "rename one of them",
            );
        }
        let mut strategy = Strategy {
            name: self.name.into(),
            description: super::description(self.node),
            method: self.method?,
            inputs: Vec::new(),
            attributes: 0,
            size: 0,
            words: 0,
            depth: 1,
            span: self.span,
        };
        for node in self.inputs {
            let Some(input) = resolve_input(node, compiled, attributes, report) else { continue };
            let repeated = (strategy.attributes & input.attributes()).trailing_zeros() as usize;
            if let (Method::Elevating, Some(repeated)) = (strategy.method, attributes.get(repeated)) {
                let message =
                    format!("`{}` would count twice in the elevating `{name}`", excerpt(&repeated.name));
                report.error(node.span, message, "let it reach this strategy through one input only");
            }
            strategy.attributes |= input.attributes();
            strategy.size += 1;
            strategy.words += input.words();
            if let Input::Strategy(inner) = &input {
                strategy.size += inner.size;
                strategy.depth = strategy.depth.max(inner.depth + 1);
            }
            strategy.inputs.push(input);
        }
        let message = if strategy.depth > MAX_DEPTH {
            format!("`{name}` nests strategies deeper than the limit of {MAX_DEPTH}")
        } else if strategy.size > MAX_EXPANDED_INPUTS {
            format!("`{name}` expands past the limit of {MAX_EXPANDED_INPUTS} inputs")
        } else {
            return (strategy.inputs.len() == self.inputs.len()).then_some(strategy);
        };
        report.error(self.span, message, "use fewer strategies within strategies");
        None
    }
}

fn resolve_input(
    node: &Node,
    compiled: &Strategies,
    attributes: &[Arc<Attribute>],
    report: &mut Report<'_>,
) -> Option<Input> {
    let name = node.text()?;
    if let Some(attribute) = attribute::find(attributes, name) {
        return Some(Input::Attribute(attribute.clone()));
    }
    if !compiled.by_name.contains_key(name) {
        let known = attributes.iter().map(|attribute| &attribute.name).chain(compiled.by_name.keys());
        report.unknown_name(node.span, "attribute or strategy", name, known.map(String::as_str));
    }
    compiled.get(name).cloned().map(Input::Strategy)
}
