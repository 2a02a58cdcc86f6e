//! Levels and their ratings.

use crate::document::{Node, Report};
use crate::levels::Rank;
use crate::number::{Rating, parse_decimal, parse_whole};
use crate::spelling::excerpt;

const MAX_LEVELS: i64 = 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Scale {
    min: i64,
    /// The rating of each level, lowest level first.
    ratings: Vec<Rating>,
    absent: Rating,
}

impl Scale {
    /// Returns `None` if the bounds are unusable. Invalid ratings are reported and replaced by centroids.
    pub(super) fn compile(node: &Node, report: &mut Report<'_>) -> Option<Self> {
        let (min, max) = (bound(node.get("min"), report), bound(node.get("max"), report));
        let (min, max) = (min?, max?);
        let count = max - min + 1;
        if count < 1 {
            report.error(node.span, format!("`max` {max} is below `min` {min}"), "swap them");
            return None;
        }
        if count > MAX_LEVELS {
            let message = format!("the scale has {count} levels, over the limit of {MAX_LEVELS}");
            report.error(node.span, message, "merge levels that the policy treats alike");
            return None;
        }
        let mut scale = Self::centroids(min, usize::try_from(count).ok()?);
        if let Some(ratings) =
            node.get("ratings").and_then(|list| read_ratings(list, scale.ratings.len(), report))
        {
            scale.ratings = ratings;
        }
        Some(scale)
    }

    pub(super) fn centroids(min: i64, count: usize) -> Self {
        let ratings = (1..=count).rev().map(|position| Rating::centroid(position, count)).collect();
        Self { min, ratings, absent: Rating::zero() }
    }

    /// A placeholder for a scale that has an error, so that its uses cause no further errors.
    pub(super) fn invalid() -> Self {
        Self::centroids(0, 0)
    }

    pub(super) fn is_invalid(&self) -> bool {
        self.ratings.is_empty()
    }

    #[inline]
    pub(crate) fn top(&self) -> Rank {
        self.ratings.len() as Rank
    }

    #[inline]
    pub(crate) fn rank(&self, level: i64) -> Option<Rank> {
        // A level below the lowest wraps to a position far past the end.
        let position = level.wrapping_sub(self.min).cast_unsigned();
        (position < self.ratings.len() as u64).then(|| position as Rank + 1)
    }

    #[inline]
    pub(crate) fn level(&self, rank: Rank) -> Option<i64> {
        (1..=self.top()).contains(&rank).then(|| self.min + i64::from(rank) - 1)
    }

    #[inline]
    pub(crate) fn rating(&self, rank: Rank) -> &Rating {
        self.ratings.get(usize::from(rank).wrapping_sub(1)).unwrap_or(&self.absent)
    }

    /// Returns the lowest rank whose rating is at least `least`, or `Rank::MAX` if there is none.
    pub(super) fn lowest_rank_reaching(&self, least: &Rating) -> Rank {
        (0..=self.top()).find(|&rank| self.rating(rank).is_at_least(least)).unwrap_or(Rank::MAX)
    }

    /// Reads `3`, `3.0` or `level 3`.
    pub(super) fn read(&self, text: &str) -> Option<Rank> {
        self.rank(parse_level(text)?)
    }

    pub(super) fn describe_allowed(&self) -> String {
        format!("a whole number from {} to {}", self.min, self.min + i64::from(self.top()) - 1)
    }
}

fn bound(node: Option<&Node>, report: &mut Report<'_>) -> Option<i64> {
    let text = node?.text()?;
    let bound = parse_level(text).filter(|bound| i32::try_from(*bound).is_ok());
    if bound.is_none() {
        report.error(node?.span, format!("`{}` is not a level", excerpt(text)), "use a small whole number");
    }
    bound
}

fn parse_level(text: &str) -> Option<i64> {
    let text = text.trim();
    parse_whole(match text.split_at_checked("level".len()) {
        Some((word, rest)) if word.eq_ignore_ascii_case("level") => {
            rest.strip_prefix(['-', '_']).unwrap_or(rest).trim_start()
        }
        _ => text,
    })
}

fn read_ratings(list: &Node, count: usize, report: &mut Report<'_>) -> Option<Vec<Rating>> {
    let items = list.items();
    if items.len() != count {
        // `[0,0.5,1]` is fine, but `[0, 0,5, 1]` has an extra item because of a decimal comma. Report that
        // cause rather than the count.
        let is_split = |item: &&Node| report.follows_decimal_comma(item.span);
        match items.iter().find(is_split).filter(|_| items.len() > count) {
            Some(item) => report.decimal_comma(item.span),
            None => {
                let message = format!("there are {} ratings for {count} levels", items.len());
                report.error(list.span, message, "give one rating for each level, lowest level first");
            }
        }
        return None;
    }
    let mut ratings: Vec<Rating> = Vec::new();
    for item in items {
        let Some(rating) = read_rating(item, report) else { continue };
        if ratings.last().is_some_and(|previous| !rating.is_at_least(previous)) {
            report.error(
                item.span,
                "this rating falls as the level rises",
                "list ratings from the lowest level up",
            );
        }
        ratings.push(rating);
    }
    (ratings.len() == count).then_some(ratings)
}

/// Reads a number from 0 to 1.
pub(super) fn read_rating(node: &Node, report: &mut Report<'_>) -> Option<Rating> {
    let text = node.text()?;
    let rating = parse_decimal(text).as_ref().and_then(Rating::new);
    if rating.is_none() {
        let has_comma = text.contains(',') && parse_decimal(&text.replace(',', ".")).is_some();
        if has_comma || report.follows_decimal_comma(node.span) {
            report.decimal_comma(node.span);
        } else {
            let message = format!("`{}` is not a number from 0 to 1", excerpt(text));
            report.error(node.span, message, "write a decimal such as 0.25, of at most 100 digits");
        }
    }
    rating
}
