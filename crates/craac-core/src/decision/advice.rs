//! The cheapest ways to turn insufficient assurance into a permit.
//!
//! The search picks sets of attributes, smallest first, and then levels within each set. Raising a level never
//! loses a permit, so a branch is dead if it fails with all that is still open at the top.

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use super::{Decision, Grant, Reason};
use crate::levels::Step;
use crate::policy::{Attribute, Demand};
use crate::{Levels, long_work};

const MOST_WAYS: usize = 5;
/// Up to this many combinations of levels the search is complete.
const SMALL_SPACE: usize = 10_000;
/// Beyond it, each of three searches stops after about this many steps of evaluation.
const WORK: usize = 100_000;

/// One way to be permitted.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Advice<'p> {
    /// The attributes to raise, each with the level that it needs.
    #[serde(serialize_with = "as_map")]
    pub raise: Vec<(&'p str, i64)>,
    /// The RLoA that this would give.
    pub rloa: Option<f64>,
}

fn as_map<S: Serializer>(pairs: &[(&str, i64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}

impl<'p> Grant<'p> {
    /// The advice for a decision that this grant made.
    pub fn advice(&self, decision: &Decision<'p>) -> Vec<Advice<'p>> {
        let Some(demand) = decision.demand.filter(|_| decision.reason == Reason::InsufficientAssurance)
        else {
            return Vec::new();
        };
        let present = decision.levels;
        let lacking = demand.lacking(&present);
        let attributes = self.policy.attributes.iter().zip(&self.policy.supplies);
        let dials: SmallVec<[Dial<'p>; 8]> = attributes
            .filter(|(attribute, _)| attribute.is_raisable && (lacking >> attribute.index) & 1 != 0)
            .map(|(attribute, supply)| {
                let now = present.step(attribute.index);
                Dial { attribute, now, higher: supply.steps().filter(|step| *step > now).collect() }
            })
            .filter(|dial| !dial.higher.is_empty())
            .collect();
        let describe = |way: &Way| {
            let raised = dials.iter().filter(|dial| dial.read(&way.levels) != dial.now);
            let level = |dial: &Dial<'p>| {
                Some((dial.attribute.name.as_str(), dial.attribute.level(dial.read(&way.levels))?))
            };
            Advice { raise: raised.filter_map(level).collect(), rloa: demand.rloa(&way.levels) }
        };
        let search =
            || Search { demand, dials: &dials, best: SmallVec::new(), work_left: usize::MAX }.run(present);
        long_work::try_quickly_first(search).iter().map(describe).collect()
    }
}

/// An attribute that can be raised.
struct Dial<'p> {
    attribute: &'p Attribute,
    now: Step,
    /// The attainable steps above `now`, ascending. Never empty.
    higher: SmallVec<[Step; 16]>,
}

impl Dial<'_> {
    fn read(&self, levels: &Levels) -> Step {
        levels.step(self.attribute.index)
    }

    fn set(&self, levels: Levels, step: Step) -> Levels {
        levels.with(self.attribute.index, step)
    }

    fn lowest(&self) -> Step {
        self.higher.first().copied().unwrap_or(self.now)
    }

    fn top(&self) -> Step {
        self.higher.last().copied().unwrap_or(self.now)
    }

    /// Being absent is not a level, so it does not count as one.
    fn level_count(&self) -> usize {
        (self.higher.len() + usize::from(self.now != 0)).max(2)
    }
}

struct Way {
    cost: Cost,
    levels: Levels,
}

/// Attributes raised, then levels climbed.
type Cost = (usize, usize);

struct Search<'a> {
    demand: Demand<'a>,
    dials: &'a [Dial<'a>],
    /// Cheapest first.
    best: SmallVec<[Way; MOST_WAYS + 1]>,
    work_left: usize,
}

impl<'a> Search<'a> {
    fn run(mut self, present: Levels) -> SmallVec<[Way; MOST_WAYS + 1]> {
        let top = self.dials.iter().fold(present, |levels, dial| dial.set(levels, dial.top()));
        if !self.permits(&top) {
            return self.best;
        }
        if self.dials.iter().map(Dial::level_count).fold(1, usize::saturating_mul) > SMALL_SPACE {
            self.work_left = WORK;
            self.descend_greedily(present, top);
            if let Some(found) = self.best.first().map(|way| way.levels) {
                self.work_left = WORK;
                let raised: Vec<_> = self.dials.iter().filter(|dial| dial.read(&found) != dial.now).collect();
                self.try_set(&raised, present);
            }
            self.work_left = WORK;
        }
        for size in 1..=self.dials.len() {
            self.pick_sets(size, &mut SmallVec::new(), self.dials, present, top);
        }
        self.best
    }

    fn permits(&mut self, levels: &Levels) -> bool {
        if !long_work::may_spend(self.demand.nanos_without_fractions()) {
            self.work_left = 0;
            return false;
        }
        let (is_met, work) = self.demand.is_met_with_work(levels);
        self.work_left = self.work_left.saturating_sub(work);
        is_met
    }

    /// Fills `set` up to `size` from `open`, in every way. `high` has both at the top, and permits.
    fn pick_sets(
        &mut self,
        size: usize,
        set: &mut SmallVec<[&'a Dial<'a>; 8]>,
        mut open: &'a [Dial<'a>],
        present: Levels,
        mut high: Levels,
    ) {
        if set.len() == size {
            return self.try_set(set, present);
        }
        while let Some((dial, rest)) = open.split_first() {
            if set.len() + open.len() < size || !self.has_room_for((size, size)) {
                return;
            }
            set.push(dial);
            self.pick_sets(size, set, rest, present, high);
            set.pop();
            high = dial.set(high, dial.now);
            if !self.permits(&high) {
                return;
            }
            open = rest;
        }
    }

    /// Offers the ways that raise exactly these attributes.
    fn try_set(&mut self, set: &[&Dial<'_>], present: Levels) {
        let high = set.iter().fold(present, |levels, dial| dial.set(levels, dial.top()));
        if self.permits(&high) {
            let low = set.iter().fold(present, |levels, dial| dial.set(levels, dial.lowest()));
            let climbed = set.iter().map(|dial| usize::from(dial.lowest() - dial.now)).sum();
            self.pick_levels(set, low, high, (set.len(), climbed));
        }
    }

    /// Tries the levels of each of `open`. `low` has them all raised least, at a cost of `least`; `high` has
    /// them all at the top, and permits.
    fn pick_levels(&mut self, open: &[&Dial<'_>], low: Levels, high: Levels, least: Cost) {
        let Some((dial, rest)) = open.split_first() else { return };
        for &step in &dial.higher {
            let cost = (least.0, least.1 + usize::from(step - dial.lowest()));
            if !self.has_room_for(cost) {
                return;
            }
            let (low, high) = (dial.set(low, step), dial.set(high, step));
            if self.permits(&low) {
                return self.offer(low);
            }
            if !rest.is_empty() && self.permits(&high) {
                self.pick_levels(rest, low, high, cost);
            }
        }
    }

    /// Finds ways however large the space is: from the top, drops what can go, and then lowers the rest.
    /// The attributes that help least go first, and each round starts further along that order.
    fn descend_greedily(&mut self, present: Levels, top: Levels) {
        let gain = |dial: &Dial<'_>| self.demand.rloa(&dial.set(present, dial.top())).unwrap_or_default();
        let mut order: Vec<(f64, &Dial<'_>)> = self.dials.iter().map(|dial| (gain(dial), dial)).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        for _ in 0..order.len() {
            let mut levels = top;
            for (_, dial) in &order {
                if self.permits(&dial.set(levels, dial.now)) {
                    levels = dial.set(levels, dial.now);
                }
            }
            for (_, dial) in &order {
                if dial.read(&levels) != dial.now {
                    let too_low = dial.higher.partition_point(|step| !self.permits(&dial.set(levels, *step)));
                    levels = dial.set(levels, dial.higher.get(too_low).copied().unwrap_or(dial.top()));
                }
            }
            self.offer(levels);
            if self.work_left == 0 {
                return;
            }
            order.rotate_right(1);
        }
    }

    /// Whether a way of this cost is still worth looking for.
    fn has_room_for(&self, cost: Cost) -> bool {
        self.work_left > 0 && self.best.get(MOST_WAYS - 1).is_none_or(|last| cost < last.cost)
    }

    /// Keeps levels that permit, if they are minimal and among the cheapest.
    fn offer(&mut self, levels: Levels) {
        let mut cost = (0, 0);
        for dial in self.dials.iter().filter(|dial| dial.read(&levels) != dial.now) {
            let step = dial.read(&levels);
            let one_less = dial.higher.iter().copied().rfind(|lower| *lower < step).unwrap_or(dial.now);
            if self.permits(&dial.set(levels, one_less)) {
                return;
            }
            cost = (cost.0 + 1, cost.1 + usize::from(step - dial.now));
        }
        if self.best.iter().all(|way| way.levels != levels) {
            self.best.insert(self.best.partition_point(|way| way.cost <= cost), Way { cost, levels });
            self.best.truncate(MOST_WAYS);
        }
    }
}
