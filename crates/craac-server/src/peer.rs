//! The other end of a connection.

use hyper::http::request::Parts;

/// The facts about a request that come from its connection, and not from its headers. The default trusts nothing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Peer {
    pub(crate) is_loopback: bool,
    /// The index of the caller that its client certificate names.
    pub(crate) certified_caller: Option<usize>,
    /// Whether the target had a `#`, or may have had one. The HTTP parser drops it, and all that follows.
    pub(crate) sent_fragment: bool,
}

impl Peer {
    /// The peer of a request that came through the router.
    pub(crate) fn of(head: &Parts) -> Self {
        head.extensions.get().copied().unwrap_or_default()
    }
}
