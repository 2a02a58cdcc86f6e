//! The other end of a connection.

use std::net::IpAddr;
use std::sync::Arc;

use hyper::http::request::Parts;

static UNKNOWN: Peer = Peer { address: None, certificate_names: None, fragment: Fragment::Unknown };

/// The facts about a request that come from its connection, and not from its headers. The default trusts nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Peer {
    /// An IPv4-mapped address is held as IPv4.
    pub(crate) address: Option<IpAddr>,
    /// The names in its verified client certificate.
    pub(crate) certificate_names: Option<Arc<[String]>>,
    pub(crate) fragment: Fragment,
}

/// Whether a request's target had a `#`, which is dropped with all that follows it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) enum Fragment {
    None,
    Sent,
    /// The library for HTTP/2 leaves no trace of one.
    #[default]
    Unknown,
}

impl Peer {
    /// The peer of a request that came through the router.
    pub(crate) fn of(head: &Parts) -> &Self {
        head.extensions.get().unwrap_or(&UNKNOWN)
    }
}
