//! What a signal is about, and its key in the table and in Redis.

use std::fmt::{self, Write};
use std::net::IpAddr;

use smallvec::SmallVec;

/// One thing that a signal can be about.
#[derive(Debug, Clone, Copy)]
pub(crate) enum About<'a> {
    Everyone,
    Subject {
        kind: &'a str,
        id: &'a str,
    },
    /// Every token whose `claim`, as the policy writes it, has this value.
    Claim {
        claim: &'a str,
        value: &'a str,
    },
    Address(IpAddr),
}

/// A key. One of the usual length needs no allocation.
pub(crate) struct SignalKey(SmallVec<[u8; 128]>);

impl SignalKey {
    /// Keys cannot collide: a name has no colon, the second part tells the kinds apart, and a type or a claim is
    /// prefixed with its length.
    pub(crate) fn new(name: &str, about: About<'_>) -> Self {
        let mut key = Self(SmallVec::from_slice(name.as_bytes()));
        let mut digits = itoa::Buffer::new();
        let parts: &[&str] = match about {
            About::Everyone => &[],
            About::Subject { kind, id } => &[digits.format(kind.len()), kind, id],
            About::Claim { claim, value } => &["claim", digits.format(claim.len()), claim, value],
            About::Address(address) => {
                // Writing to memory cannot fail.
                write!(key, ":address:{address}").ok();
                &[]
            }
        };
        for part in parts {
            key.0.push(b':');
            key.0.extend_from_slice(part.as_bytes());
        }
        key
    }

    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }
}

impl Write for SignalKey {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.extend_from_slice(text.as_bytes());
        Ok(())
    }
}
