//! Warns of requirements that no context meets, that every context meets, or that a context misses by a
//! rounding error.

use foldhash::HashMap;
use num_rational::BigRational;
use num_traits::One;

use crate::analysis::ContextLevel;
use crate::analysis::identity::NeedsInterner;
use crate::analysis::search::{Budget, Difference, Predicate, Stop};
use crate::analysis::space::{Point, Side, Space};
use crate::document::{Node, Report, Span};
use crate::levels::Levels;
use crate::number::{ExactRisk, Rating, Risk, format_distinct};
use crate::policy::{CompiledPolicy, EffectiveThreshold, Input, Method, Oloa, Strategy, Threshold};
use crate::spelling::{excerpt, shorten};

/// The budget for all the searches for a near miss.
const MAX_TOTAL_COST: u64 = 10_000_000;
/// The most that one search for a near miss may cost.
const MAX_SEARCH_COST: u64 = 500_000;
/// Ratings are shown to four decimals, so an OLoA copied from one can be too high by 1 / this number.
const ROUNDING_FACTOR: u32 = 10_000;

pub(super) fn warn(policy: &CompiledPolicy, root: &Node, report: &mut Report<'_>) {
    let space = Space::of(policy);
    let mut checker = Checker {
        top: space.top().new,
        bottom: space.bottom().new,
        space,
        budget: Budget::new(MAX_TOTAL_COST),
        interner: NeedsInterner::default(),
        near_misses: HashMap::default(),
    };
    for (group, (_, _, group_node)) in policy.groups.iter().zip(root.entries_of("groups")) {
        let source = |action, node| RequirementSource { group: &group.name, action, node, group_node };
        checker.check(&group.threshold, &source(None, group_node), report);
        for (requirement, (action, _, node)) in group.actions.values().zip(group_node.entries_of("actions")) {
            if ["oloa", "strategy", "floors"].iter().any(|key| node.get(key).is_some()) {
                checker.check(requirement, &source(Some(action), node), report);
            }
        }
    }
    let owners = root.items_of("requirements").iter().chain(root.entries_of("roles").map(|(.., role)| role));
    let parts = owners.filter_map(|owner| owner.get("requires"));
    let nodes: HashMap<Span, &Node> =
        parts.flat_map(|it| it.items_of("any_of").iter().chain([it])).map(|it| (it.span, it)).collect();
    for threshold in policy.all_requires().flat_map(|requires| requires.thresholds(None)) {
        let value = nodes.get(&threshold.declared.span).and_then(|node| node.get("oloa")?.get("value"));
        if let Some(value) = value
            && let Some((message, help)) = checker.rounded_threshold(threshold, value, "this `requires`")
        {
            report.warn(value.span, "rounded_threshold", None, message, help);
        }
    }
}

/// The document nodes that a requirement was compiled from.
struct RequirementSource<'a> {
    group: &'a str,
    action: Option<&'a str>,
    node: &'a Node,
    group_node: &'a Node,
}

impl RequirementSource<'_> {
    fn name(&self) -> String {
        match self.action {
            Some(action) => format!("`{}` on `{}`", excerpt(action), excerpt(self.group)),
            None => format!("`{}`", excerpt(self.group)),
        }
    }

    /// The span of the OLoA's number, or of its `impact` key. If an action inherits its OLoA, this is the
    /// span of the action's name.
    fn oloa_span(&self, requirement: &Threshold) -> Span {
        let form = self.node.entries_of("oloa").next();
        form.map_or(requirement.span, |(_, key, value)| if value.is_map() { key } else { value.span })
    }

    /// The `value` node of the OLoA. It is `None` if an action inherits both its OLoA and its strategy, since
    /// the check of the group covers that.
    fn value(&self) -> Option<&Node> {
        let inherited = || self.node.get("strategy").and(self.group_node.get("oloa"));
        self.node.get("oloa").or_else(inherited)?.get("value")
    }
}

struct Checker<'p> {
    space: Space<'p>,
    top: Levels,
    bottom: Levels,
    budget: Budget,
    interner: NeedsInterner<'p>,
    near_misses: HashMap<usize, Option<Point>>,
}

impl<'p> Checker<'p> {
    fn check(&mut self, requirement: &'p Threshold, source: &RequirementSource<'_>, report: &mut Report<'_>) {
        let requirement = requirement.under(None);
        let mut warn =
            |span, code, (message, help)| report.warn(span, code, Some(source.group), message, help);
        if let Some((span, message_and_help)) = self.unreachable(requirement, source) {
            warn(span, "unreachable", message_and_help);
        }
        let Some((strategy, oloa)) = requirement.strategy_and_oloa() else { return };
        let span = source.oloa_span(requirement.declared);
        if requirement.is_met(&self.bottom) {
            warn(span, "vacuous", self.vacuous(strategy, oloa, source));
        } else if let Some(found) =
            source.value().and_then(|it| self.rounded_threshold(requirement, it, &source.name()))
        {
            warn(span, "rounded_threshold", found);
        }
    }

    fn unreachable(
        &self,
        requirement: EffectiveThreshold<'_>,
        source: &RequirementSource<'_>,
    ) -> Option<(Span, (String, String))> {
        let name = source.name();
        if let Some((strategy, oloa)) =
            requirement.strategy_and_oloa().filter(|_| !requirement.reaches_oloa(&self.top))
        {
            let (peak, needed) = format_distinct(strategy.rating(&self.top), oloa.rating.value);
            let message = format!(
                "`{}` peaks at {peak}, below the {needed} that {name} needs",
                excerpt(&strategy.name)
            );
            let cause = match self.limiting_inputs(strategy, oloa).as_slice() {
                [] => String::new(),
                links => format!(", as it is held down by {}", shorten(&links.join(" and "), 200)),
            };
            let help = format!(
                "nobody can ever get in{cause}; lower the OLoA, or choose a `strategy` that reaches it"
            );
            return Some((source.oloa_span(requirement.declared), (message, help)));
        }
        let floor = requirement.unmet_floors(&self.top).next()?;
        let attribute = &*floor.attribute;
        let highest = match self.top.rank(attribute.index) {
            0 => "no level".into(),
            rank => format!("at most `{}`", ContextLevel::new(attribute, rank)),
        };
        let message = format!(
            "{name} needs `{}` at `{}`, but its sources give {highest}",
            excerpt(&attribute.name),
            ContextLevel::new(attribute, floor.rank)
        );
        let help = "nobody can ever get in; lower the floor, or add a source that gives this level";
        let floor_node = source.node.get("floors").and_then(|floors| floors.get(&attribute.name));
        Some((floor_node.map_or(requirement.declared.span, |level| level.span), (message, help.into())))
    }

    /// Returns the inputs of a `weakest_link` that miss the OLoA even at their highest levels.
    fn limiting_inputs(&self, strategy: &Strategy, oloa: &Oloa) -> Vec<String> {
        let name_if_limiting = |input: &Input| {
            let (name, reaches) = match input {
                Input::Attribute(it) => {
                    (&it.name, it.scale.rating(self.top.rank(it.index)).is_at_least(&oloa.rating))
                }
                Input::Strategy(it) => (&it.name, oloa.is_reached(it, &self.top)),
            };
            (!reaches).then(|| format!("`{}`", excerpt(name)))
        };
        strategy
            .inputs
            .iter()
            .filter(|_| strategy.method == Method::WeakestLink)
            .filter_map(name_if_limiting)
            .take(4)
            .collect()
    }

    fn vacuous(&self, strategy: &Strategy, oloa: &Oloa, source: &RequirementSource<'_>) -> (String, String) {
        let (least, needed) = format_distinct(strategy.rating(&self.bottom), oloa.rating.value);
        let message = format!(
            "`{}` gives {least} at the lowest levels, which already meets the {needed} that {} needs",
            excerpt(&strategy.name),
            source.name()
        );
        let help = "every context gets in, so only a request that lacks a level can be refused; raise the OLoA \
                    or add `floors`, or write `oloa: none` to let that request in too";
        (message, help.into())
    }

    fn rounded_threshold(
        &mut self,
        threshold: EffectiveThreshold<'p>,
        value: &Node,
        owner: &str,
    ) -> Option<(String, String)> {
        let ((strategy, _), value) = (threshold.strategy_and_oloa()?, value.text()?);
        let point = &self.near_miss(threshold)?;
        let scaled = strategy.risk::<ExactRisk>(&point.new).scaled_rating(ROUNDING_FACTOR);
        let rounded_down = f64::from(scaled) / f64::from(ROUNDING_FACTOR);
        let message = format!(
            "{owner} needs {}, a hair above the {} that `{}` can give",
            excerpt(value),
            strategy.rating(&point.new),
            excerpt(&strategy.name)
        );
        let context = self.space.context(point).to_string();
        let help = format!(
            "round down to {rounded_down} if that RLoA should do; it occurs at {}",
            shorten(&context, 200)
        );
        Some((message, help))
    }

    /// Finds a context whose RLoA is below the OLoA by less than a rounding error.
    fn near_miss(&mut self, requirement: EffectiveThreshold<'p>) -> Option<Point> {
        let Self { space, budget, .. } = self;
        let search =
            || budget.with_limit(MAX_SEARCH_COST, |budget| search_near_miss(space, requirement, budget));
        *self.near_misses.entry(self.interner.threshold(requirement)).or_insert_with(search)
    }
}

fn search_near_miss(
    space: &Space<'_>,
    requirement: EffectiveThreshold<'_>,
    budget: &Budget,
) -> Option<Point> {
    let (strategy, oloa) = requirement.strategy_and_oloa()?;
    budget.spend(space.axes.iter().map(|axis| axis.ranks.len()).sum()).ok()?;
    let (numerator, denominator) = oloa.rating.risk_fraction();
    let stated = BigRational::one() - BigRational::new_raw(numerator.clone(), denominator.clone());
    // A near miss has an RLoA above this bound. It is `None` if it would be negative, as every RLoA is then
    // above it.
    let bound = Rating::new(&(stated - BigRational::new(1.into(), ROUNDING_FACTOR.into())));
    let lowered = bound.clone().unwrap_or_else(Rating::zero);
    let attributes: Vec<_> = space.axes.iter().filter_map(|axis| axis.attribute.new.cloned()).collect();
    let Threshold { strategy: declared_strategy, span, .. } = requirement.declared;
    let [lowered, stated] = [Oloa::new(lowered, &attributes), oloa.clone()]
        .map(|oloa| Threshold::new(Some(oloa), declared_strategy.clone(), Vec::new(), *span));
    let (lowered, stated) = (lowered.under(None), stated.under(None));
    let difference = Difference {
        required: Predicate(&lowered, Side::New),
        excluded: Some(Predicate(&stated, Side::New)),
    };
    let mut found = None;
    let result = difference.count(space, budget, &mut |region| {
        // Exact arithmetic costs far more than an ordinary check of a requirement.
        budget.spend(100 * strategy.size * oloa.rating.size_in_words())?;
        let is_near = |point: &Point| {
            bound.as_ref().is_none_or(|it| strategy.risk::<ExactRisk>(&point.new) < ExactRisk::of(it))
        };
        found = [region.low, region.high].into_iter().find(is_near);
        if found.is_some() { Err(Stop::EnoughFound) } else { Ok(()) }
    });
    result.err().and(found)
}
