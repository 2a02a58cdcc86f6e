//! Two lists are refused, or give each address the level of its longest prefix, as a plain search finds it.
//!
//! An input has both lists, with a `|` between them.

#![no_main]

use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;
use std::time::UNIX_EPOCH;

use craac_context::{ContextResolver, Evidence, SourceInput, SourcedPolicy};
use craac_core::internal::{LevelsExt, Query, decode};
use craac_core::{Action, Entity, Request};

const POLICY: &[u8] = b"version: 1
attributes: { network: { scale: { min: 0, max: 2 } } }
groups: { wiki: { oloa: none, floors: { network: 1 } } }
rules: [{ name: all, roles: ['*'], actions: [read], groups: [wiki] }]
sources: { network: { from: network, files: { low: 0, high: 1 }, otherwise: 2 } }
";

/// An IPv4 prefix is held as the IPv6 one that maps to it.
#[derive(Debug)]
struct Prefix {
    first: u128,
    last: u128,
    level: i64,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [low, high] = Vec::from_iter(bytes.splitn(2, |byte| *byte == b'|'))[..] else { return };
    let mut policy = SourcedPolicy::parse(POLICY).expect("it is valid");
    let loaded =
        policy.load_data(Path::new(""), |path| Ok(if path.ends_with("low") { low } else { high }.into()));
    let prefixes =
        read(low, 0).zip(read(high, 1)).map(|(low, high)| Vec::from_iter(low.into_iter().chain(high)));
    assert_eq!(loaded.is_ok(), prefixes.is_some(), "{loaded:?}");
    let Some(prefixes) = prefixes else { return };

    let resolver = ContextResolver::offline(policy, Path::new(""));
    let request = Request::new(Entity::new("user", "a"), Action::new("read"), Entity::new("wiki", "1"));
    let (query, core) = (Query::from(&request), resolver.policy().core());
    let network = core.attribute("network").expect("the policy has it");
    let is_v4 = |address: u128| address >> 32 == 0xffff;
    for address in
        prefixes.iter().flat_map(|it| [it.first.wrapping_sub(1), it.first, it.last, it.last.wrapping_add(1)])
    {
        let holds = |it: &&Prefix| {
            (it.first..=it.last).contains(&address) && is_v4(address) == (is_v4(it.first) && is_v4(it.last))
        };
        let longest = prefixes.iter().filter(holds).min_by_key(|it| (it.last - it.first, it.level));
        let evidence = Evidence { ip: Some(Ipv6Addr::from(address).into()), ..Evidence::default() };
        let levels = resolver
            .read_sources(&SourceInput::new(core, &query, &evidence, None, UNIX_EPOCH), None)
            .levels();
        assert_eq!(
            network.level(levels.rank(network.index)),
            Some(longest.map_or(2, |it| it.level)),
            "{address:x}"
        );
    }
});

fn read(list: &[u8], level: i64) -> Option<Vec<Prefix>> {
    let text = decode(list).ok().filter(|text| !text.trim().is_empty())?;
    let entries = text.split(['\r', '\n']).filter_map(|line| line.split(['#', ';']).next()).map(str::trim);
    let read_entry = |entry: &str| {
        let (address, length) =
            entry.split_once('/').map_or((entry, None), |(it, length)| (it, Some(length)));
        let (first, bits) = match address.parse().ok()? {
            IpAddr::V4(address) => (address.to_ipv6_mapped().to_bits(), 32_u32),
            IpAddr::V6(address) => (address.to_bits(), 128),
        };
        let host_bits = bits.checked_sub(length.map_or(Ok(bits), str::parse).ok()?)?;
        let mask = u128::MAX.checked_shr(128 - host_bits).unwrap_or(0);
        (first & mask == 0).then_some(Prefix { first, last: first | mask, level })
    };
    entries.filter(|entry| !entry.is_empty()).map(read_entry).collect()
}
