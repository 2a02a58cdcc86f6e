//! The other ways in which applications and proxies read a path, for the routes that have `literal_path`.

use std::collections::HashSet;

use percent_encoding::percent_decode_str;

use super::path::{self, ENCODED_SLASH, PathError};

/// The readings of one path, in all. It bounds the work that a client can cause.
const MAX_BYTES: usize = 64 << 10;
/// A reading counts as at least this long, which bounds the number of short ones.
const MIN_COUNTED_BYTES: usize = 64;

/// What some program does to a path, apart from decoding it.
const HABITS: [fn(&str) -> String; 9] = [
    |path| path.replace(ENCODED_SLASH, "/"),
    |path| path.replace('\\', "/"),
    merge_slashes,
    drop_parameters,
    drop_authority,
    |path| cut_at(path, ';'),
    |path| cut_at(path, '?'),
    |path| cut_at(path, '#'),
    |path| cut_at(path, '\0'),
];

/// Every path that decoding, once or more, and the habits can make of this one, in any order.
pub(super) fn all(raw: &str) -> Result<Vec<String>, PathError> {
    // Each reading comes with whether it has been decoded.
    let mut seen = HashSet::from([(raw.to_owned(), false)]);
    let (mut waiting, mut bytes) = (Vec::from_iter(seen.clone()), 0);
    while let Some((path, is_decoded)) = waiting.pop() {
        bytes += path.len().max(MIN_COUNTED_BYTES);
        if bytes > MAX_BYTES {
            return Err(PathError::TooManyReadings);
        }
        let changed = HABITS.iter().map(|habit| (habit(&path), is_decoded));
        for next in changed.chain([(decode(&path), true), (decode(&decode_wide(&path)), true)]) {
            if !seen.contains(&next) {
                seen.insert(next.clone());
                waiting.push(next);
            }
        }
    }
    Ok(seen.into_iter().filter(|(_, is_decoded)| *is_decoded).map(|(path, _)| path).collect())
}

fn decode(path: &str) -> String {
    percent_decode_str(&path::mark_encoded_slashes(path)).decode_utf8_lossy().into()
}

/// `%u002e` is an escape to some servers.
fn decode_wide(path: &str) -> String {
    let mut pieces = path.split('%');
    let mut decoded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let escape = || {
            let (digits, rest) = piece.strip_prefix(['u', 'U'])?.split_at_checked(4)?;
            Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest))
        };
        let (first, rest) = escape().unwrap_or(('%', piece));
        decoded.push(first);
        decoded.push_str(rest);
    }
    decoded
}

fn merge_slashes(path: &str) -> String {
    path.split('/').filter(|segment| !segment.is_empty()).flat_map(|segment| ["/", segment]).collect()
}

/// Servlet containers drop `;name=value` from each segment.
fn drop_parameters(path: &str) -> String {
    path.split('/').map(|segment| cut_at(segment, ';')).collect::<Vec<_>>().join("/")
}

/// A URL parser takes `//host/path` for `/path`, with any number of further slashes before the host.
fn drop_authority(path: &str) -> String {
    let Some(host_and_path) = path.strip_prefix("//").map(|rest| rest.trim_start_matches('/')) else {
        return path.into();
    };
    host_and_path.trim_start_matches(|c| c != '/').into()
}

fn cut_at(path: &str, end: char) -> String {
    path.split(end).next().unwrap_or_default().into()
}
