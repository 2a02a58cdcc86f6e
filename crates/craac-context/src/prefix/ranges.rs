//! Nested prefixes as ranges that do not overlap, with an index over their first addresses.
//!
//! A trie's depth grows with its number of prefixes, and each step can miss the processor's cache. Here a node's
//! width grows instead, so one or two small nodes lead to a few ranges that lie side by side.

use craac_core::internal::Rank;
use num_traits::PrimInt;

/// The most ranges that start within one slot. A slot with more has a node of its own.
const MAX_SCANNED: usize = 32;
/// This bit of a slot says that the rest is the index of a node, and not of a range.
const IS_NODE: u32 = 1 << 31;

/// Packed, since a list holds millions and a `u128` would be padded to twice its size.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
pub(super) struct Prefix<A> {
    pub(super) first: A,
    pub(super) length: u8,
    pub(super) rank: Rank,
}

/// The addresses from `start` up to the next range. The rank is 0 where no prefix holds them.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
struct Range<A> {
    start: A,
    rank: Rank,
}

/// `A` is an address as a number.
pub(super) struct Ranges<A> {
    /// The ranges in ascending order. The first starts at 0.
    all: Vec<Range<A>>,
    root: Node<A>,
    nodes: Vec<Node<A>>,
    /// For each slot, a node or else the last range that starts before the slot does.
    slots: Vec<u32>,
}

/// Divides the addresses from `base` on into slots of equal width. The outer slots take in all beyond them.
#[derive(Clone, Copy)]
struct Node<A> {
    base: A,
    /// A slot is `1 << shift` addresses wide.
    shift: u8,
    first_slot: u32,
    last_offset: u32,
}

impl<A: PrimInt> Ranges<A> {
    pub(super) fn new(prefixes: Vec<Prefix<A>>) -> Self {
        let root = Node { base: A::zero(), shift: 0, first_slot: 0, last_offset: 0 };
        let all = vec![Range { start: A::zero(), rank: 0 }];
        let mut ranges = Self { all, root, nodes: Vec::new(), slots: Vec::new() };
        ranges.flatten(prefixes);
        ranges.all.shrink_to_fit();
        ranges.root = ranges.add_node(1, ranges.all.len());
        ranges
    }

    #[inline]
    pub(super) fn rank(&self, address: A) -> Rank {
        let mut slot = self.slot(&self.root, address);
        while let Some(node) = self.nodes.get((slot ^ IS_NODE) as usize) {
            slot = self.slot(node, address);
        }
        let next = self.all.iter().skip(slot as usize + 1).take(MAX_SCANNED);
        let range = slot as usize + next.take_while(|range| { range.start } <= address).count();
        self.all.get(range).map_or(0, |range| range.rank)
    }

    #[inline]
    fn slot(&self, node: &Node<A>, address: A) -> u32 {
        self.slots.get((node.first_slot + node.offset(address)) as usize).copied().unwrap_or_default()
    }

    /// Walks the prefixes in order, and keeps a stack of those that hold the present address.
    fn flatten(&mut self, mut prefixes: Vec<Prefix<A>>) {
        prefixes.sort_unstable_by_key(|it| (it.first, it.length, it.rank));
        prefixes.dedup_by_key(|it| (it.first, it.length));
        self.all.reserve_exact(2 * prefixes.len());
        let mut open: Vec<(A, Rank)> = Vec::new();
        for next in prefixes.into_iter().map(Some).chain([None]) {
            while let Some((last, _)) =
                open.pop_if(|(last, _)| next.is_none_or(|next| *last < { next.first }))
            {
                if let Some(after) = last.checked_add(&A::one()) {
                    self.start_range(after, open.last().map_or(0, |(_, rank)| *rank));
                }
            }
            let Some(Prefix { first, length, rank }) = next else { break };
            let is_one_address = u32::from(length) == A::zero().count_zeros();
            open.push((if is_one_address { first } else { first | A::max_value() >> length.into() }, rank));
            self.start_range(first, rank);
        }
    }

    /// Replaces a range that starts at the same address, and extends the one before if it has the same rank.
    fn start_range(&mut self, start: A, rank: Rank) {
        self.all.pop_if(|last| { last.start } == start);
        if self.all.last().is_none_or(|last| last.rank != rank) {
            self.all.push(Range { start, rank });
        }
    }

    /// Indexes the ranges from `from` up to `to`. The first range is never among them.
    fn add_node(&mut self, from: usize, to: usize) -> Node<A> {
        let ranges = self.all.get(from..to).unwrap_or_default();
        let (base, last) =
            ranges.first().zip(ranges.last()).map_or((A::zero(), A::zero()), |(a, b)| (a.start, b.start));
        let slot_bits = ranges.len().div_ceil(MAX_SCANNED / 2).max(2).next_power_of_two().ilog2();
        let span_bits = A::zero().count_zeros() - (last - base).leading_zeros();
        let shift = span_bits.saturating_sub(slot_bits) as u8;
        let last_offset = ((last - base) >> shift.into()).to_u32().unwrap_or_default();
        let node = Node { base, shift, first_slot: self.slots.len() as u32, last_offset };
        self.slots.resize(self.slots.len() + last_offset as usize + 1, 0);

        let mut first = from;
        for offset in 0..=last_offset {
            let rest = self.all.get(first..to).unwrap_or_default();
            let end = first + rest.iter().take_while(|range| node.offset(range.start) == offset).count();
            let mut content = first as u32 - 1;
            if end - first > MAX_SCANNED {
                let child = self.add_node(first, end);
                content = IS_NODE | self.nodes.len() as u32;
                self.nodes.push(child);
            }
            self.slots
                .get_mut((node.first_slot + offset) as usize)
                .into_iter()
                .for_each(|slot| *slot = content);
            first = end;
        }
        node
    }
}

impl<A: PrimInt> Node<A> {
    #[inline]
    fn offset(&self, address: A) -> u32 {
        let offset = address.saturating_sub(self.base) >> self.shift.into();
        offset.to_u32().unwrap_or(u32::MAX).min(self.last_offset)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Prefix, Ranges};

    /// Addresses that cluster, so that prefixes nest and nodes have children.
    fn address() -> impl Strategy<Value = u32> {
        let near = prop_oneof![Just(0), Just(0x0A01_0000), Just(u32::MAX)];
        (near, any::<u32>(), 0..32_u32).prop_map(|(near, noise, shift)| near ^ (noise >> shift))
    }

    proptest! {
        #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn the_longest_prefix_wins_and_of_equal_ones_the_lowest(
            listed in prop::collection::vec((address(), prop_oneof![0..=32_u8, 24..=32_u8], 1..=3_u8), 0..400),
            others in prop::collection::vec(address(), 50),
        ) {
            let mask = |length: u8| !u32::MAX.checked_shr(length.into()).unwrap_or(0);
            let listed = Vec::from_iter(listed.into_iter().map(|(it, length, rank)| (it & mask(length), length, rank)));
            let narrow = Ranges::new(listed.iter().map(|&(first, length, rank)| Prefix { first, length, rank }).collect());
            let widen = |address: u32| u128::from(address) << 96;
            let wide = listed.iter().map(|&(first, length, rank)| Prefix { first: widen(first), length, rank });
            let wide = Ranges::new(wide.collect());
            let ends = listed.iter().flat_map(|&(first, length, _)| [first, first | !mask(length)]);
            for address in ends.flat_map(|end| [end.wrapping_sub(1), end, end.wrapping_add(1)]).chain(others) {
                let holding = listed.iter().filter(|(first, length, _)| address & mask(*length) == *first);
                let expected = holding.min_by_key(|(_, length, rank)| (32 - length, *rank)).map_or(0, |it| it.2);
                prop_assert_eq!(narrow.rank(address), expected);
                prop_assert_eq!(wide.rank(widen(address)), expected);
                prop_assert_eq!(wide.rank(widen(address) | u128::MAX >> 32), expected);
            }
        }
    }
}
