//! What is recorded about one subject, session, token or device, and how two such records merge.
//!
//! The order of merging does not matter, and neither does a repeat. So events may arrive late or twice, and any
//! replica may write back what the store has lost.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt;

/// The value of a revocation that no longer counts. It is kept, so that an old copy cannot bring it back.
const LIFTED: &str = "lifted";
/// It separates values, so none may hold it.
const SEPARATOR: &str = "\t";

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Record<'r> {
    /// When it happened, in milliseconds since 1970.
    pub(crate) time: u64,
    /// When to forget it, in seconds since 1970.
    pub(super) expires: u32,
    /// The values of all the events with this time, sorted. A revocation in force has none.
    pub(super) values: Cow<'r, str>,
}

impl<'r> Record<'r> {
    pub(crate) fn new(time: u64, expires_millis: u64, value: impl Into<Cow<'r, str>>) -> Self {
        Self {
            time,
            expires: expires_millis.div_ceil(1000).try_into().unwrap_or(u32::MAX),
            values: value.into(),
        }
    }

    /// Parses the stored form, which is also the one that it displays as.
    pub(super) fn parse(stored: &'r str) -> Option<Self> {
        let (time, rest) = stored.split_once(' ')?;
        let (expires, values) = rest.split_once(' ')?;
        Some(Self { time: time.parse().ok()?, expires: expires.parse().ok()?, values: values.into() })
    }

    pub(crate) fn expires_millis(&self) -> u64 {
        u64::from(self.expires) * 1000
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &str> {
        self.values.split(SEPARATOR).filter(|value| !value.is_empty())
    }

    pub(super) fn is_lifted(&self) -> bool {
        self.values == LIFTED
    }

    pub(super) fn lifted(&self) -> Record<'static> {
        Record { time: self.time, expires: self.expires, values: LIFTED.into() }
    }

    pub(super) fn into_owned(self) -> Record<'static> {
        Record { time: self.time, expires: self.expires, values: self.values.into_owned().into() }
    }

    /// Returns what `held` becomes when this record is merged into it, or `None` if it does not change. The later
    /// time wins, and equal times keep the values of both.
    pub(crate) fn merge_into(&self, held: Option<&Record<'_>>, now_millis: u64) -> Option<Self> {
        if self.expires_millis() <= now_millis {
            return None;
        }
        let Some(held) = held.filter(|held| held.expires_millis() > now_millis) else {
            return Some(self.clone());
        };
        let time = self.time.max(held.time);
        let latest = [self, held].into_iter().filter(|record| record.time == time);
        let values: BTreeSet<_> = latest.flat_map(Record::values).collect();
        let values = Vec::from_iter(values).join(SEPARATOR).into();
        Some(Self { time, expires: self.expires.max(held.expires), values }).filter(|merged| merged != held)
    }
}

impl fmt::Display for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.time, self.expires, self.values)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn merge_all(records: &[Record<'static>]) -> Option<Record<'static>> {
        records.iter().fold(None, |held, record| record.merge_into(held.as_ref(), 1_500).or(held))
    }

    proptest! {
        #[test]
        fn neither_order_nor_repeats_matter(
            (records, shuffled) in prop::collection::vec((0..3u64, 0..4_000u64, prop::sample::select(&["", "LOW", "HIGH"])), 1..6)
                .prop_map(|all| Vec::from_iter(all.into_iter().map(|(time, expires, value)| Record::new(time, expires, value))))
                .prop_flat_map(|all| (Just(all.clone()), Just([all.clone(), all].concat()).prop_shuffle()))
        ) {
            let merged = merge_all(&records);
            prop_assert_eq!(&merged, &merge_all(&shuffled));
            let latest = records.iter().filter(|record| record.expires > 1).map(|record| record.time).max();
            prop_assert_eq!(merged.map(|record| record.time), latest);
        }
    }
}
