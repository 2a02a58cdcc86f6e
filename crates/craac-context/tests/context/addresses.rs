//! The client's address, and the prefix that holds it.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;
use std::time::UNIX_EPOCH;

use craac_context::{ContextResolver, Evidence, SourceInput, client_address, parse_network};
use craac_core::internal::{LevelsExt, Query};
use craac_core::{Action, Entity, Request};
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::sample::select;
use serde_json::json;

use crate::harness::{for_all, load};

fn client(lines: &[&[u8]]) -> Option<IpAddr> {
    let trusted = ["10.9.0.0/24", "fd00::9"].map(|text| parse_network(text).unwrap());
    client_address(lines.iter().copied(), &trusted)
}

/// Returns the client's address from a header that holds text forged by the client, then the entry that the
/// first proxy added, then the entries of trusted proxies.
fn behind_proxies(forged: &[u8], entry: &str, proxies: &[&str]) -> Option<IpAddr> {
    let lines: Vec<&[u8]> =
        [forged, entry.as_bytes()].into_iter().chain(proxies.iter().map(|at| at.as_bytes())).collect();
    assert_eq!(client(&lines), client(&[&lines.join(&b", "[..])]));
    client(&lines)
}

const PROXIES: [&str; 4] = ["10.9.0.3", "10.9.0.255:443", "::ffff:10.9.0.3", "[fd00::9]:80"];

#[test]
fn the_last_untrusted_entry_counts_in_any_spelling() {
    let cases = (vec(any::<u8>(), 0..20), any::<[u8; 3]>(), any::<u64>(), vec(select(&PROXIES[..]), 0..3));
    for_all(1_000, cases, |(forged, [b, c, d], low, proxies)| {
        let (four, six) = (Ipv4Addr::new(203, b, c, d), Ipv6Addr::from(0x2001_0db8 << 96 | u128::from(low)));
        for entry in [
            format!("{four}"),
            format!(" {four}:4711\t"),
            format!("::ffff:{four}"),
            format!("[::FFFF:{four}]:1"),
        ] {
            assert_eq!(behind_proxies(&forged, &entry, &proxies), Some(four.into()));
        }
        for entry in [format!("{six}"), format!("[{six}]"), format!("[{six}]:4711")] {
            assert_eq!(behind_proxies(&forged, &entry, &proxies), Some(six.into()));
        }
    });
}

#[test]
fn an_entry_that_is_no_address_hides_all_before_it() {
    for entry in
        ["unknown", "", "-", "unix:", "10.1.4", "010.1.4.20", "0x0a010414", "10.1.4.20/32", "10.1.4.20:x"]
    {
        assert_eq!(behind_proxies(b"10.1.4.20", entry, &[]), None, "{entry}");
        assert_eq!(behind_proxies(b"10.1.4.20", entry, &PROXIES), None, "{entry}");
    }
    assert_eq!(client(&[]), None);
    assert_eq!(client(&[b"10.9.0.3"]), None);
}

#[test]
fn the_longest_prefix_gives_the_level() {
    let request = Request::new(Entity::new("user", "a"), Action::new("read"), Entity::new("g", "1"));
    let query = Query::from(&request);
    // Few bits vary, so that prefixes nest.
    let address =
        || select(vec![0x0a01_0414u32, 0x0a01_0415, 0x0a01_0480, 0x0a01_8000, 0x0a02_0000, 0xcb00_7109]);
    let mask = |length: u32| u32::MAX.checked_shl(32 - length).unwrap_or(0);
    for_all(150, (vec((address(), 0..=32u32, 0..=4i64), 1..8), vec(address(), 6)), |(entries, asked)| {
        let prefixes: BTreeMap<_, _> =
            entries.iter().map(|(at, length, level)| ((*length, at & mask(*length)), *level)).collect();
        let mut map = json!({ "::/0": 4 });
        for ((length, network), level) in &prefixes {
            let network = Ipv4Addr::from(*network);
            let text = if length % 2 == 0 {
                format!("{network}/{length}")
            } else {
                format!("::ffff:{network}/{}", 96 + length)
            };
            map[text] = (*level).into();
        }
        let resolver = ContextResolver::offline(
            load(&format!("sources: {{ trust: {{ from: network, map: {map} }} }}")),
            Path::new("."),
        );
        for at in asked {
            let evidence = Evidence { ip: Some(Ipv4Addr::from(at).into()), ..Evidence::default() };
            let input = SourceInput::new(resolver.policy().core(), &query, &evidence, None, UNIX_EPOCH);
            let expected =
                prefixes.iter().rev().find(|((length, network), _)| at & mask(*length) == *network);
            let trust = resolver.policy().core().attribute("trust").unwrap();
            let level = trust.level(resolver.read_sources(&input, None).levels().rank(trust.index));
            assert_eq!(level, expected.map(|(_, level)| *level));
        }
    });
}
