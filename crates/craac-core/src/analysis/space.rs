//! The space of contexts that can occur, as each of two policies sees them. To analyze a single policy, that
//! policy is used for both sides.

use std::sync::Arc;

use super::Context;
use crate::levels::{Levels, Rank};
use crate::policy::{AttainableLevels, Attribute, CompiledPolicy};

/// In a larger space than this, contexts are not counted.
const MAX_COUNTED_CONTEXTS: u64 = 10_000_000;

/// One value for the old policy, and one for the new.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Pair<T> {
    pub(super) old: T,
    pub(super) new: T,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Side {
    Old,
    New,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Old, Self::New];

    pub(super) fn other(self) -> Self {
        if self == Self::Old { Self::New } else { Self::Old }
    }
}

impl<T> Pair<T> {
    #[inline]
    pub(super) fn on(&self, side: Side) -> &T {
        match side {
            Side::Old => &self.old,
            Side::New => &self.new,
        }
    }

    pub(super) fn on_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Old => &mut self.old,
            Side::New => &mut self.new,
        }
    }

    pub(super) fn try_from_fn<E>(mut make: impl FnMut(Side) -> Result<T, E>) -> Result<Self, E> {
        Ok(Self { old: make(Side::Old)?, new: make(Side::New)? })
    }

    pub(super) fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self { old: make(Side::Old), new: make(Side::New) }
    }

    pub(super) fn both(&self) -> [&T; 2] {
        [&self.old, &self.new]
    }
}

/// One context. It is held once for each policy, because they may index an attribute or rank a level
/// differently.
pub(super) type Point = Pair<Levels>;
/// One level of one attribute, as its rank in each policy.
pub(super) type RankPair = Pair<Rank>;

#[derive(Clone)]
pub(super) struct Space<'p> {
    pub(super) axes: Vec<Axis<'p>>,
}

/// An attribute of either policy.
#[derive(Clone)]
pub(super) struct Axis<'p> {
    pub(super) attribute: Pair<Option<&'p Arc<Attribute>>>,
    /// The attainable levels, lowest first. There is at least one entry.
    pub(super) ranks: Vec<RankPair>,
    can_be_absent: bool,
}

const ABSENT: RankPair = Pair { old: 0, new: 0 };

impl<'p> Space<'p> {
    pub(super) fn of(policy: &'p CompiledPolicy) -> Self {
        Self::shared(Pair { old: policy, new: policy })
    }

    /// Builds the space of every attribute of either policy. An attribute that both have gets only the levels
    /// that are attainable in both.
    pub(super) fn shared(policies: Pair<&'p CompiledPolicy>) -> Self {
        let only_old =
            policies.old.attributes.iter().filter(|old| policies.new.attribute(&old.name).is_none());
        let named = policies.new.attributes.iter().chain(only_old);
        Self { axes: named.map(|attribute| Axis::new(policies, &attribute.name)).collect() }
    }

    /// Returns this space, extended so that an attribute may be absent if it has no `default` or has a source
    /// that can fail.
    pub(super) fn with_absences(&self) -> Self {
        let mut space = self.clone();
        for axis in space.axes.iter_mut().filter(|axis| axis.can_be_absent && !axis.ranks.contains(&ABSENT)) {
            axis.ranks.insert(0, ABSENT);
        }
        space
    }

    /// Returns the number of contexts, or `None` if there are too many to count.
    pub(super) fn size(&self) -> Option<u64> {
        let size = self.axes.iter().map(|axis| axis.ranks.len() as u64).fold(1, u64::saturating_mul);
        (size <= MAX_COUNTED_CONTEXTS).then_some(size)
    }

    pub(super) fn bottom(&self) -> Point {
        self.corner(<[RankPair]>::first)
    }

    pub(super) fn top(&self) -> Point {
        self.corner(<[RankPair]>::last)
    }

    fn corner(&self, end: fn(&[RankPair]) -> Option<&RankPair>) -> Point {
        let move_to_end =
            |point, axis: &Axis<'_>| axis.with_rank(point, *end(&axis.ranks).unwrap_or(&ABSENT));
        self.axes.iter().fold(Point::default(), move_to_end)
    }

    pub(super) fn context(&self, point: &Point) -> Context {
        Context::new(self.axes.iter().filter_map(|axis| axis.level_at(point)))
    }

    /// The context without the attributes that are as low as they can be.
    pub(super) fn context_above_bottom(&self, point: &Point) -> Context {
        let raised = self.axes.iter().filter(|axis| axis.lowered(point).is_some());
        Context::new(raised.filter_map(|axis| axis.level_at(point)))
    }
}

impl<'p> Axis<'p> {
    fn new(policies: Pair<&'p CompiledPolicy>, name: &str) -> Self {
        let attribute = Pair::from_fn(|side| policies.on(side).attributes.iter().find(|it| it.name == name));
        let attainable = Pair::from_fn(|side| {
            let attribute = (*attribute.on(side))?;
            let ranks = policies.on(side).attainable.get(attribute.index)?.ranks();
            Some(ranks.map(|rank| (attribute.level(rank), rank)).collect::<Vec<_>>())
        });
        let to_rank_pair = |(level, _): &(Option<i64>, Rank)| {
            let rank_on = |side| match attainable.on(side) {
                Some(levels) => levels.iter().find(|(other, _)| other == level).map(|(_, rank)| *rank),
                None => Some(0),
            };
            Some(Pair { old: rank_on(Side::Old)?, new: rank_on(Side::New)? })
        };
        let levels = attainable.new.as_ref().or(attainable.old.as_ref());
        let ranks: Vec<RankPair> = levels.into_iter().flatten().filter_map(to_rank_pair).collect();
        let can_be_absent = Side::BOTH.into_iter().all(|side| {
            let can_fail = |index| {
                policies.on(side).attainable.get(index).is_some_and(|it: &AttainableLevels| it.can_fail)
            };
            attribute.on(side).is_none_or(|it| it.default.is_none() || can_fail(it.index))
        });
        Self { attribute, can_be_absent, ranks: if ranks.is_empty() { vec![ABSENT] } else { ranks } }
    }

    #[inline]
    pub(super) fn with_rank(&self, mut point: Point, rank: RankPair) -> Point {
        if let Some(attribute) = self.attribute.old {
            point.old.set(attribute.index, rank.old);
        }
        if let Some(attribute) = self.attribute.new {
            point.new.set(attribute.index, rank.new);
        }
        point
    }

    pub(super) fn rank_at(&self, point: &Point) -> RankPair {
        Pair::from_fn(|side| self.attribute.on(side).map_or(0, |it| point.on(side).rank(it.index)))
    }

    fn level_at(&self, point: &Point) -> Option<(Arc<Attribute>, Rank)> {
        let seen_by = |side| Some(((*self.attribute.on(side))?.clone(), *self.rank_at(point).on(side)));
        seen_by(Side::New).or_else(|| seen_by(Side::Old))
    }

    pub(super) fn is_absent(&self, point: &Point) -> bool {
        self.rank_at(point) == ABSENT
    }

    /// Returns the point one level lower on this axis, if there is one.
    pub(super) fn lowered(&self, point: &Point) -> Option<Point> {
        let current = self.rank_at(point);
        self.ranks
            .iter()
            .take_while(|rank| **rank != current)
            .last()
            .map(|rank| self.with_rank(*point, *rank))
    }
}
