//! A level from the client's address.

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report};
use foldhash::HashMap;
use ipnet::IpNet;

use super::kind::{CompileInput, Definition, LoggedEvidence, ReadLevel, Reader};
use super::{Source, SourceInput, mapping};
use crate::address::parse_network;
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[Field::required("map", Named(&Text), "A level for each address prefix.")],
    compile,
    can_fail: false,
    logged_evidence: Some(LoggedEvidence::Address),
};

pub(crate) struct NetworkSource {
    prefixes: HashMap<IpNet, Rank>,
    /// The distinct lengths of the prefixes, shortest first.
    lengths: Vec<u8>,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let mut prefixes = HashMap::default();
    for (text, span, rank) in mapping::entries(node, input.attribute, report) {
        match parse_network(text) {
            Err(error) => {
                report.error(
                    span,
                    error.to_string(),
                    "write a network, such as `10.1.0.0/16`, or one address",
                );
            }
            Ok(prefix) if prefixes.insert(prefix, rank).is_some() => {
                report.error(span, format!("the prefix `{prefix}` is repeated"), "keep one of them");
            }
            Ok(_) => {}
        }
    }
    let mut lengths: Vec<u8> = prefixes.keys().map(IpNet::prefix_len).collect();
    lengths.sort_unstable();
    lengths.dedup();
    Some(Reader::Network(NetworkSource { prefixes, lengths }))
}

impl ReadLevel for NetworkSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.prefixes.values().copied().collect()
    }

    /// The longest prefix that holds the address gives the level.
    fn read(&self, _: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        let Some(address) = input.evidence.ip else { return Reading::Silent("there is no address") };
        let rank_at = |length: &u8| self.prefixes.get(&IpNet::new(address, *length).ok()?.trunc()).copied();
        Reading::level_or(self.lengths.iter().rev().find_map(rank_at), "no prefix holds the address")
    }
}
