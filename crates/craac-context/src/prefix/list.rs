//! A file of addresses: one address or prefix on each line, with comments.

use craac_core::internal::{Rank, decode};

use super::Prefixes;
use crate::address::parse_network;
use crate::data::Damage;

const EMPTY: &str =
    "it is empty, as after a failed download; a list that is meant to be empty needs a `#` comment";

/// Adds every prefix of a list at one rank, and returns how many there are.
pub(crate) fn read_list(bytes: &[u8], rank: Rank, prefixes: &mut Prefixes) -> Result<usize, Damage> {
    let text = decode(bytes).map_err(|error| {
        let first = error.errors().first();
        Damage {
            line: first.map(|it| it.line),
            problem: first.map(|it| it.message.clone()).unwrap_or_default(),
        }
    })?;
    if text.trim().is_empty() {
        return Err(Damage::new(EMPTY));
    }
    let mut count = 0;
    for (index, line) in text.lines().enumerate() {
        // Some published lists start their comments with a semicolon.
        let entry = line.split(['#', ';']).next().unwrap_or_default().trim();
        if !entry.is_empty() {
            let prefix =
                parse_network(entry).map_err(|error| Damage { line: Some(index + 1), ..Damage::new(error) });
            prefixes.add(prefix?, rank);
            count += 1;
        }
    }
    Ok(count)
}
