//! Looks up a name in a map that is usually small.
//!
//! Most names differ in length, so comparing a few of them is faster than hashing one or ordering them.

use serde_json::Value;

use crate::IndexMap;

const MAX_SCANNED: usize = 8;

/// Whether two names are equal. Most are so short that a call to `memcmp` costs more than the comparison, so
/// those are compared as two words, which may overlap.
#[inline(always)]
pub(crate) fn is_same(left: &str, right: &str) -> bool {
    fn has_same_ends<const N: usize>(left: &[u8], right: &[u8]) -> bool {
        left.first_chunk::<N>() == right.first_chunk() && left.last_chunk::<N>() == right.last_chunk()
    }
    let (left, right) = (left.as_bytes(), right.as_bytes());
    left.len() == right.len()
        && match left.len() {
            4..8 => has_same_ends::<4>(left, right),
            8..16 => has_same_ends::<8>(left, right),
            16..=32 => has_same_ends::<16>(left, right),
            _ => left == right,
        }
}

#[inline]
pub(crate) fn in_object<'o>(object: &'o serde_json::Map<String, Value>, name: &str) -> Option<&'o Value> {
    if object.is_empty() { None } else { in_filled_object(object, name) }
}

fn in_filled_object<'o>(object: &'o serde_json::Map<String, Value>, name: &str) -> Option<&'o Value> {
    match object.len() {
        ..=MAX_SCANNED => object.iter().find(|(key, _)| is_same(key, name)).map(|(_, value)| value),
        _ => object.get(name),
    }
}

#[inline]
pub(crate) fn in_map<'m, V>(map: &'m IndexMap<Box<str>, V>, name: &str) -> Option<&'m V> {
    if map.len() <= MAX_SCANNED {
        map.iter().find(|(key, _)| is_same(key, name)).map(|(_, value)| value)
    } else {
        map.get(name)
    }
}

#[cfg(test)]
mod tests {
    use super::is_same;

    #[test]
    fn names_differ_if_any_byte_or_the_length_does() {
        for length in 0..36 {
            let name = "a".repeat(length);
            assert!(is_same(&name, &name) && !is_same(&name, &format!("{name}a")));
            for position in 0..length {
                let mut other = name.clone();
                other.replace_range(position..=position, "b");
                assert!(!is_same(&name, &other), "{other}");
            }
        }
    }
}
