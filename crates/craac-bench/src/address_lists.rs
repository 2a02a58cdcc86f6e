//! A list of a million address prefixes, against a list of ten.

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;
use std::time::UNIX_EPOCH;

use anyhow::{Result, ensure};
use craac_bench::engine::Engine;
use craac_context::{ContextResolver, Evidence, SourceInput};
use craac_core::internal::{LevelsExt, Query};
use craac_core::{Action, Entity, Request};

use crate::figures::{print_comparison, print_heading};
use crate::in_process::time;
use crate::loading;

const SIZES: [usize; 2] = [10, 1_000_000];
const POLICY: &str = "version: 1
attributes: { network: { scale: { min: 0, max: 1 } } }
groups: { wiki: { oloa: none, floors: { network: 1 } } }
rules: [{ name: all, roles: ['*'], actions: [read], groups: [wiki] }]
sources: { network: { from: network, files: { list.txt: 0 }, otherwise: 1 } }
";

/// The first address of a prefix, and its length.
type Prefix = (IpAddr, u8);

pub fn run() -> Result<()> {
    print_heading(&["Address lists", "Ten prefixes", "A million", "Ratio"]);
    for (family, random) in [("IPv4", random_v4 as fn(&mut fastrand::Rng) -> Prefix), ("IPv6", random_v6)] {
        let mut rng = fastrand::Rng::with_seed(7);
        let lists = SIZES.map(|size| Vec::from_iter((0..size).map(|_| random(&mut rng))));
        let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
        for (list, folder) in lists.iter().zip(&folders) {
            let lines = list.iter().map(|(first, length)| format!("{first}/{length}\n"));
            std::fs::write(folder.path().join("list.txt"), String::from_iter(lines))?;
            std::fs::write(folder.path().join("policy.yaml"), POLICY)?;
        }
        let paths = folders.each_ref().map(|folder| folder.path().join("policy.yaml"));
        // The entries for 500 addresses stay in the processor's cache whatever the list's size.
        for (shown, count) in [("500", 500), ("100,000", 100_000)] {
            let mut engines = Vec::new();
            for (list, path) in lists.iter().zip(&paths) {
                let pair = |_| [list[rng.usize(..list.len())].0, random(&mut rng).0];
                engines.push(engine(path, (0..count / 2).flat_map(pair).collect())?);
            }
            print_comparison(
                &format!("{family}: ns a look-up, {shown} addresses in turn"),
                &time(&mut engines),
            );
        }
        let [times, peaks] = loading::measure(&paths)?;
        print_comparison(&format!("{family}: ms to load"), &times);
        print_comparison(&format!("{family}: peak MiB while loading"), &peaks);
    }
    Ok(())
}

fn random_v4(rng: &mut fastrand::Rng) -> Prefix {
    let length = rng.u8(24..=32);
    (Ipv4Addr::from(rng.u32(..) & u32::MAX << (32 - length)).into(), length)
}

fn random_v6(rng: &mut fastrand::Rng) -> Prefix {
    let length = [48, 56, 64, 128][rng.usize(..4)];
    (Ipv6Addr::from((1 << 125 | rng.u128(..) >> 3) & u128::MAX << (128 - length)).into(), length)
}

/// Each of its decisions reads the level of one address. Every second address must be on the list.
fn engine(policy: &Path, addresses: Vec<IpAddr>) -> Result<Engine> {
    let resolver = ContextResolver::offline(loading::load(policy)?, Path::new("."));
    let request = Request::new(Entity::new("user", "a"), Action::new("read"), Entity::new("wiki", "1"));
    let mut engine = Engine::new(addresses, move |address| {
        let (query, evidence) =
            (Query::from(&request), Evidence { ip: Some(*address), ..Evidence::default() });
        let input = SourceInput::new(resolver.policy().core(), &query, &evidence, None, UNIX_EPOCH);
        black_box(resolver.read_sources(&input, None).levels()).rank(0) == 2
    });
    let permits = Vec::from_iter(engine.permits());
    let others = permits.iter().skip(1).step_by(2).filter(|is_permit| **is_permit).count();
    ensure!(
        !permits.iter().step_by(2).any(|it| *it) && others > permits.len() * 9 / 20,
        "the list is misread"
    );
    Ok(engine)
}
