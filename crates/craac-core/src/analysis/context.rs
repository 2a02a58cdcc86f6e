//! Levels by attribute, as analysis shows them.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::levels::Rank;
use crate::policy::{Attribute, Threshold};
use crate::spelling::excerpt;

/// A level for each of a set of attributes. As JSON it is a request's `context`: `{"etoken": 2, "channel":
/// 3}`. As text it uses the levels' names: `etoken=password, channel=3`.
#[derive(Clone)]
pub struct Context(Arc<[(Arc<Attribute>, Rank)]>);

/// One attribute of a [`Context`]. As text it is the level's name, or else its number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ContextLevel<'c> {
    /// The attribute's name.
    pub attribute: &'c str,
    /// The level, or `None` if the attribute is absent.
    pub level: Option<i64>,
    /// The first name that the policy gives this level.
    pub name: Option<&'c str>,
}

impl Context {
    pub(super) fn new(ranks: impl Iterator<Item = (Arc<Attribute>, Rank)>) -> Self {
        Self(ranks.collect())
    }

    pub(super) fn floors(threshold: &Threshold) -> Self {
        Self::new(threshold.floors.iter().map(|floor| (floor.attribute.clone(), floor.rank)))
    }

    /// Returns the levels, in the order of the policy's attributes.
    pub fn levels(&self) -> impl ExactSizeIterator<Item = ContextLevel<'_>> {
        self.0.iter().map(|(attribute, rank)| ContextLevel::new(attribute, *rank))
    }
}

impl<'c> ContextLevel<'c> {
    pub(super) fn new(attribute: &'c Attribute, rank: Rank) -> Self {
        Self { attribute: &attribute.name, level: attribute.level(rank), name: attribute.level_name(rank) }
    }
}

impl Serialize for Context {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .collect_map(self.0.iter().map(|(attribute, rank)| (&attribute.name, attribute.level(*rank))))
    }
}

impl PartialEq for Context {
    fn eq(&self, other: &Self) -> bool {
        self.levels().eq(other.levels())
    }
}

impl fmt::Display for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.levels().enumerate().try_for_each(|(position, level)| {
            write!(f, "{}{}={level}", if position == 0 { "" } else { ", " }, excerpt(level.attribute))
        })
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{self}}}")
    }
}

impl fmt::Display for ContextLevel<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name, self.level) {
            (Some(name), _) => f.write_str(&excerpt(name)),
            (None, Some(level)) => write!(f, "{level}"),
            (None, None) => f.write_str("absent"),
        }
    }
}
