//! Finds the level of the longest prefix that holds an address, in a few steps however many prefixes there are.

mod list;
mod ranges;

use std::net::IpAddr;

use craac_core::internal::Rank;
use ipnet::IpNet;

pub(crate) use list::read_list;

use ranges::{Prefix, Ranges};

/// Prefixes with their ranks, in any order.
#[derive(Clone, Default)]
pub(crate) struct Prefixes {
    v4: Vec<Prefix<u32>>,
    v6: Vec<Prefix<u128>>,
}

pub(crate) struct PrefixTable {
    v4: Ranges<u32>,
    v6: Ranges<u128>,
}

impl Prefixes {
    pub(crate) fn add(&mut self, prefix: IpNet, rank: Rank) {
        match prefix {
            IpNet::V4(it) => {
                self.v4.push(Prefix { first: it.network().into(), length: it.prefix_len(), rank })
            }
            IpNet::V6(it) => {
                self.v6.push(Prefix { first: it.network().into(), length: it.prefix_len(), rank })
            }
        }
    }
}

impl PrefixTable {
    /// Of equal prefixes, the one with the lowest rank counts.
    pub(crate) fn new(prefixes: Prefixes) -> Self {
        Self { v4: Ranges::new(prefixes.v4), v6: Ranges::new(prefixes.v6) }
    }

    /// Returns `None` if no prefix holds the address.
    #[inline]
    pub(crate) fn rank(&self, address: IpAddr) -> Option<Rank> {
        let rank = match address.to_canonical() {
            IpAddr::V4(address) => self.v4.rank(address.into()),
            IpAddr::V6(address) => self.v6.rank(address.into()),
        };
        (rank != 0).then_some(rank)
    }
}
