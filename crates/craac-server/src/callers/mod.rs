//! Who is calling, and what they may do.

mod key;
mod key_file;
mod list;
mod reload;

use std::sync::Arc;

use arc_swap::ArcSwap;
use craac_context::{Repeated, is_loopback_host};
use hyper::http::uri::Authority;

pub use key::{NoRandomness, key_sha256, new_key};
pub use key_file::{KeyFileError, read_key_file};
pub use list::CallerError;

pub(crate) use reload::CallerFiles;

use crate::headers::authorization;
use crate::problem::Problem;
use crate::request::Head;
use crate::settings::Scope;
use list::{Caller, CallerList};

const KEY_HEADER: &str = "x-craac-key";

/// The callers in force. A server that has none is open to all.
pub(crate) struct Callers(ArcSwap<CallerList>);

/// The name of a caller that was admitted. An open server's callers have none.
pub(crate) type CallerName = Option<Arc<str>>;

/// What an endpoint requires of its caller.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Permission<'n> {
    Decide,
    /// The same scope as `Decide`, for an endpoint where `Authorization` holds the end user's token.
    Gateway,
    Admin,
    Revoke,
    /// Either of the scopes `admin` and `revoke`.
    AdminOrRevoke,
    AnySignal,
    Signal(&'n str),
}

impl Callers {
    fn new(list: CallerList) -> Self {
        Self(ArcSwap::from_pointee(list))
    }

    pub(crate) fn is_open(&self) -> bool {
        self.0.load().0.is_empty()
    }

    /// Whether a caller that was admitted earlier may still decide. It goes by name, so a new key changes nothing.
    pub(crate) fn may_still_decide(&self, name: Option<&str>) -> bool {
        let CallerList(callers) = &**self.0.load();
        callers.is_empty()
            || callers.iter().any(|it| Some(&*it.name) == name && it.scopes.contains(&Scope::Decide))
    }

    /// Checks that the caller has the permission.
    pub(crate) fn admit(&self, head: &Head<'_>, permission: Permission<'_>) -> Result<CallerName, Problem> {
        let list = self.0.load();
        if list.0.is_empty() {
            return match permission {
                Permission::Decide | Permission::Gateway => Ok(None),
                // A web page can send a POST to loopback without asking first.
                Permission::Revoke if head.headers.contains("origin") => {
                    Err(Problem::forbidden("with no callers set, this route answers no web page"))
                }
                _ if is_local(head) => Ok(None),
                _ => Err(Problem::forbidden(
                    "with no callers set, this route answers only a loopback peer with a loopback Host",
                )),
            };
        }
        let caller = identify(&list, head, permission != Permission::Gateway)?;
        match permission {
            Permission::Decide | Permission::Gateway if !caller.scopes.contains(&Scope::Decide) => {
                Err(Problem::forbidden("the caller lacks the `decide` scope"))
            }
            Permission::Admin if !caller.scopes.contains(&Scope::Admin) => {
                Err(Problem::forbidden("the caller lacks the `admin` scope"))
            }
            Permission::Revoke if !caller.scopes.contains(&Scope::Revoke) => {
                Err(Problem::forbidden("the caller lacks the `revoke` scope"))
            }
            Permission::AdminOrRevoke
                if !caller.scopes.iter().any(|it| matches!(it, Scope::Admin | Scope::Revoke)) =>
            {
                Err(Problem::forbidden("the caller lacks both the `admin` and the `revoke` scope"))
            }
            Permission::AnySignal if caller.signals.is_empty() => {
                Err(Problem::forbidden("the caller may write no signal"))
            }
            Permission::Signal(name) if !caller.signals.iter().any(|allowed| allowed == name) => {
                Err(Problem::forbidden("this signal is not among the caller's `signals`"))
            }
            _ => Ok(Some(caller.name.clone())),
        }
    }
}

/// If a key is sent it must be right, even if the certificate or the address names a caller.
fn identify<'l>(list: &'l CallerList, head: &Head<'_>, takes_bearer: bool) -> Result<&'l Caller, Problem> {
    let repeated = |Repeated| Problem::unauthorized("the key's header is repeated");
    let key = match head.headers.only(KEY_HEADER).map_err(repeated)? {
        None if takes_bearer => authorization(head.headers, "Bearer").map_err(repeated)?,
        key => key,
    };
    match key {
        Some(key) => list.with_key(key).ok_or_else(|| Problem::unauthorized("the key is not known")),
        None => list.with_connection(head.peer).ok_or_else(|| {
            tracing::debug!(address = ?head.peer.address, "a call has no key, and its certificate or address names no caller");
            Problem::unauthorized("show a key as `Authorization: Bearer` or `X-Craac-Key`, or a certificate")
        }),
    }
}

/// `Host` is checked too, because a web page can point a name of its own at loopback.
fn is_local(head: &Head<'_>) -> bool {
    let host = head.headers.only("host").ok().flatten().and_then(|host| Authority::try_from(host).ok());
    head.peer.address.is_some_and(|address| address.is_loopback())
        && host.is_some_and(|host| is_loopback_host(host.host()))
}

#[cfg(test)]
mod tests {
    use craac_context::HeaderLine;

    use super::*;
    use crate::peer::Peer;

    /// Tests of the whole program stay on loopback, so they cannot be this peer.
    #[test]
    fn an_open_server_only_decides_for_a_peer_off_loopback() {
        for (address, is_loopback) in [([127, 0, 0, 1], true), ([192, 0, 2, 1], false)] {
            let peer = Peer { address: Some(address.into()), ..Peer::default() };
            let head = Head::new("GET", "/", &[HeaderLine { name: "Host", value: b"localhost" }], &peer);
            let open = Callers::new(CallerList::default());
            assert!(open.admit(&head, Permission::Decide).is_ok());
            for need in [
                Permission::Admin,
                Permission::Revoke,
                Permission::AdminOrRevoke,
                Permission::AnySignal,
                Permission::Signal("ids"),
            ] {
                assert_eq!(open.admit(&head, need).is_ok(), is_loopback);
            }
        }
    }
}
