//! A hash map from a policy's names, for the look-ups of every decision.
//!
//! Most names are short. Such a name is held as two numbers, so a look-up follows no pointer and calls no `memcmp`.

use foldhash::HashMap;

#[derive(Debug)]
pub(crate) struct NameMap<V> {
    short: HashMap<ShortName, V>,
    long: HashMap<Box<str>, V>,
}

/// A name of up to 15 bytes. Two are equal exactly if their texts are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct ShortName(u64, u64);

impl ShortName {
    /// The first and the last bytes may overlap, and the length takes the highest byte.
    #[inline]
    fn new(name: &str) -> Option<Self> {
        let (bytes, length) = (name.as_bytes(), (name.len() as u64) << 56);
        Some(
            match (bytes.first_chunk().zip(bytes.last_chunk()), bytes.first_chunk().zip(bytes.last_chunk())) {
                _ if bytes.len() > 15 => return None,
                (Some((first, last)), _) => {
                    Self(u64::from_le_bytes(*first), u64::from_le_bytes(*last) >> 8 | length)
                }
                (_, Some((first, last))) => {
                    Self(u32::from_le_bytes(*first).into(), u64::from(u32::from_le_bytes(*last)) | length)
                }
                _ => Self(bytes.iter().fold(0, |all, byte| all << 8 | u64::from(*byte)), length),
            },
        )
    }
}

impl<V> NameMap<V> {
    #[inline(always)]
    pub(crate) fn get(&self, name: &str) -> Option<&V> {
        match ShortName::new(name) {
            Some(short) => self.short.get(&short),
            None => self.long.get(name),
        }
    }

    pub(crate) fn insert(&mut self, name: &str, value: V) {
        match ShortName::new(name) {
            Some(short) => self.short.insert(short, value),
            None => self.long.insert(name.into(), value),
        };
    }
}

impl<V> Default for NameMap<V> {
    fn default() -> Self {
        Self { short: HashMap::default(), long: HashMap::default() }
    }
}

impl<'n, V> FromIterator<(&'n str, V)> for NameMap<V> {
    fn from_iter<I: IntoIterator<Item = (&'n str, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        entries.into_iter().for_each(|(name, value)| map.insert(name, value));
        map
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::NameMap;

    #[test]
    fn names_differ_if_any_byte_or_the_length_does() {
        let mut names = BTreeSet::new();
        for (filler, length) in ["a", "\0"].into_iter().flat_map(|it| (0..20).map(move |length| (it, length)))
        {
            names.insert(filler.repeat(length));
            for (before, other) in
                (0..length).flat_map(|before| ["b", "\0", "\u{8}", "é"].map(|it| (before, it)))
            {
                names.insert(format!(
                    "{}{other}{}",
                    filler.repeat(before),
                    filler.repeat(length - before - 1)
                ));
            }
        }
        let map: NameMap<_> = names.iter().map(|name| (name.as_str(), name)).collect();
        assert!(names.iter().all(|name| map.get(name) == Some(&name)));
    }
}
