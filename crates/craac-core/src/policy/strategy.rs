//! Strategies: how ratings combine into an RLoA.

use std::sync::Arc;

use serde::Serialize;

use super::{Attribute, attribute, graph};
use crate::document::{Node, Report, Span};
use crate::number::{Risk, Wide};
use crate::spelling::excerpt;
use crate::{IndexMap, Levels};

const MAX_DEPTH: usize = 16;
/// Inputs in all, with every reused strategy written out. It bounds a trace, and the cost of a decision.
const MAX_SIZE: usize = 1_024;

/// A named way to combine ratings.
#[derive(Debug)]
pub struct Strategy {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) method: Method,
    pub(crate) inputs: Vec<Input>,
    /// Bit `n` is set if attribute `n` is among the inputs, at any depth.
    pub(crate) attributes: u32,
    pub(crate) size: usize,
    /// The size of its inputs' longest ratings together, in machine words.
    pub(crate) words: usize,
    depth: usize,
    pub(crate) span: Span,
}

/// How a strategy combines its inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// 1 - (1-a)(1-b)...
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
        self.risk::<Wide>(levels).rating()
    }

    /// One minus the RLoA.
    pub(crate) fn risk<R: Risk>(&self, levels: &Levels) -> R {
        let combine = |a: R, b: R| match self.method {
            Method::Elevating => a.times(b),
            Method::WeakestLink if b > a => b,
            Method::Strongest if b < a => b,
            Method::WeakestLink | Method::Strongest => a,
        };
        let risks = self.inputs.iter().map(|input| input.risk(levels));
        risks.reduce(combine).unwrap_or_else(|| R::of(&crate::number::Rating::zero()))
    }
}

impl Input {
    #[inline]
    pub(crate) fn risk<R: Risk>(&self, levels: &Levels) -> R {
        match self {
            Self::Attribute(attribute) => R::of(attribute.scale.rating(levels.step(attribute.index))),
            Self::Strategy(strategy) => strategy.risk(levels),
        }
    }

    fn words(&self) -> usize {
        match self {
            Self::Attribute(attribute) => (0..=attribute.top())
                .map(|step| attribute.scale.rating(step).words())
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

/// Every strategy by name, in the order written. One that has an error is named but empty.
pub(crate) struct Strategies {
    by_name: IndexMap<String, Option<Arc<Strategy>>>,
    pub(crate) default: Option<Arc<Strategy>>,
}

impl Strategies {
    pub(super) fn compile(root: &Node, attributes: &[Arc<Attribute>], report: &mut Report<'_>) -> Self {
        let written: Vec<_> = root.entries_of("strategies").collect();
        let by_name = written.iter().map(|(name, ..)| ((*name).into(), None)).collect();
        let mut all = Self { by_name, default: None };
        let drafts: Vec<Draft<'_>> =
            written.iter().map(|(name, span, node)| Draft::read(name, *span, node, report)).collect();
        let inner = |draft: &Draft<'_>| {
            draft.inputs.iter().filter_map(|input| all.by_name.get_index_of(input.text()?)).collect()
        };
        let sorted = graph::sort(&drafts.iter().map(inner).collect::<Vec<_>>());
        for cycle in &sorted.cycles {
            let shown = graph::show_cycle(cycle, |index| Some(drafts.get(index)?.name));
            let span = cycle.first().and_then(|first| drafts.get(*first)).map(|draft| draft.span);
            report.error(
                span.unwrap_or_default(),
                format!("strategies form a cycle: {shown}"),
                "remove one of these inputs",
            );
        }
        for draft in sorted.order.iter().filter_map(|index| drafts.get(*index)) {
            let strategy = draft.compile(&all, attributes, report).map(Arc::new);
            all.by_name.insert(draft.name.into(), strategy);
        }
        all.default = root.get("default_strategy").and_then(|name| all.resolve(name, report));
        all
    }

    /// The strategy that a node names, reporting a name that is unknown.
    pub(super) fn resolve(&self, node: &Node, report: &mut Report<'_>) -> Option<Arc<Strategy>> {
        let name = node.text()?;
        if !self.by_name.contains_key(name) {
            report.unknown(node.span, "strategy", name, self.by_name.keys().map(String::as_str));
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
struct Draft<'d> {
    name: &'d str,
    span: Span,
    node: &'d Node,
    method: Option<Method>,
    inputs: &'d [Node],
}

impl<'d> Draft<'d> {
    fn read(name: &'d str, span: Span, node: &'d Node, report: &mut Report<'_>) -> Self {
        let methods = [Method::Elevating, Method::WeakestLink, Method::Strongest];
        let mut given =
            methods.into_iter().filter_map(|method| Some((method, node.get_keyword(method.as_str())?)));
        let first = given.next();
        let has_stray_key = node.entries().any(|(key, ..)| key != "description");
        if (first.is_none() && !has_stray_key) || given.next().is_some() {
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
        done: &Strategies,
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
            let Some(input) = resolve_input(node, done, attributes, report) else { continue };
            let twice = (strategy.attributes & input.attributes()).trailing_zeros() as usize;
            if let (Method::Elevating, Some(twice)) = (strategy.method, attributes.get(twice)) {
                let message =
                    format!("`{}` would count twice in the elevating `{name}`", excerpt(&twice.name));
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
        let excess = if strategy.depth > MAX_DEPTH {
            format!("`{name}` nests strategies deeper than the limit of {MAX_DEPTH}")
        } else if strategy.size > MAX_SIZE {
            format!("`{name}` expands past the limit of {MAX_SIZE} inputs")
        } else {
            return (strategy.inputs.len() == self.inputs.len()).then_some(strategy);
        };
        report.error(self.span, excess, "use fewer strategies within strategies");
        None
    }
}

fn resolve_input(
    node: &Node,
    done: &Strategies,
    attributes: &[Arc<Attribute>],
    report: &mut Report<'_>,
) -> Option<Input> {
    let name = node.text()?;
    if let Some(attribute) = attribute::find(attributes, name) {
        return Some(Input::Attribute(attribute.clone()));
    }
    if !done.by_name.contains_key(name) {
        let known = attributes.iter().map(|attribute| &attribute.name).chain(done.by_name.keys());
        report.unknown(node.span, "attribute or strategy", name, known.map(String::as_str));
    }
    done.get(name).cloned().map(Input::Strategy)
}
