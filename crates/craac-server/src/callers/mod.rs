//! Who is calling, and what they may do.

mod key;
mod key_file;

use craac_context::{Repeated, is_loopback_host, only_value};
use hyper::header::{HOST, HeaderName, ORIGIN};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

pub use key::{NoRandomness, key_sha256, new_key};
pub use key_file::{KeyFileError, read_key_file};

use crate::headers::authorization;
use crate::peer::Peer;
use crate::problem::Problem;
use crate::settings::{CallerSettings, Scope};
use key::KeyHash;

const KEY_HEADER: HeaderName = HeaderName::from_static("x-craac-key");

/// The callers in the settings. A server that has none is open to all.
pub(crate) struct Callers(Vec<Caller>);

struct Caller {
    name: String,
    credential: Credential,
    scopes: Vec<Scope>,
    signals: Vec<String>,
}

enum Credential {
    /// It has one hash for each way in which the key may be sent.
    Key(Vec<KeyHash>),
    CertificateName(String),
}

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

/// What is wrong with the callers in the settings.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum CallerError {
    #[error("a caller's `name` is empty")]
    EmptyName,
    #[error("caller `{0}`: give one of `key_sha256`, `key_file` and `certificate_name`")]
    NotOneCredential(String),
    #[error("caller `{0}`: `key_sha256` must be 64 hex digits; `craac key` makes one")]
    MalformedHash(String),
    #[error("caller `{0}`: `key_sha256` is the hash of an empty key")]
    EmptyKey(String),
    #[error("caller `{0}`: {1}")]
    KeyFile(String, KeyFileError),
    #[error("caller `{0}`: `certificate_name` is empty")]
    EmptyCertificateName(String),
    #[error("caller `{0}`: its key or certificate name is also that of `{1}`")]
    SharedCredential(String, String),
    #[error("caller `{0}`: it may do nothing; give it `scopes` or `signals`")]
    NoPermission(String),
    #[error("a caller has a `certificate_name`, so `tls.client_ca` must be set")]
    NoClientCa,
    #[error("`tls.client_ca` admits nobody by itself; add a caller with a `certificate_name`")]
    UnusedClientCa,
}

impl Callers {
    pub(crate) fn new(settings: &[CallerSettings], has_client_ca: bool) -> Result<Self, CallerError> {
        let mut callers: Vec<Caller> = Vec::new();
        for caller in settings {
            let name = caller.name.clone();
            if name.trim().is_empty() {
                return Err(CallerError::EmptyName);
            }
            let credential = Credential::new(caller)?;
            if let Some(earlier) = callers.iter().find(|earlier| earlier.credential.overlaps(&credential)) {
                return Err(CallerError::SharedCredential(name, earlier.name.clone()));
            }
            if caller.scopes.is_empty() && caller.signals.is_empty() {
                return Err(CallerError::NoPermission(name));
            }
            callers.push(Caller {
                name,
                credential,
                scopes: caller.scopes.clone(),
                signals: caller.signals.clone(),
            });
        }
        let names_certificate = settings.iter().any(|caller| caller.certificate_name.is_some());
        match (names_certificate, has_client_ca) {
            (true, false) => Err(CallerError::NoClientCa),
            // With no callers the server would be open, although `client_ca` suggests that it is not.
            (false, true) if callers.is_empty() => Err(CallerError::UnusedClientCa),
            _ => Ok(Self(callers)),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.0.is_empty()
    }

    /// The index of the first caller that has one of a verified certificate's names.
    pub(crate) fn with_certificate(&self, names: &[String]) -> Option<usize> {
        self.0.iter().position(
            |caller| matches!(&caller.credential, Credential::CertificateName(name) if names.contains(name)),
        )
    }

    /// Checks that the caller has the permission, and returns its name. An open server's callers have no name.
    pub(crate) fn admit(
        &self,
        head: &Parts,
        peer: Peer,
        permission: Permission<'_>,
    ) -> Result<Option<&str>, Problem> {
        if self.is_open() {
            return match permission {
                Permission::Decide | Permission::Gateway => Ok(None),
                // A web page can send a POST to loopback without asking first.
                Permission::Revoke if head.headers.contains_key(ORIGIN) => {
                    Err(Problem::forbidden("with no callers set, this route answers no web page"))
                }
                _ if is_local(head, peer) => Ok(None),
                _ => Err(Problem::forbidden(
                    "with no callers set, this route answers only a loopback peer with a loopback Host",
                )),
            };
        }
        let caller = self.identify(head, peer, permission != Permission::Gateway)?;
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
            _ => Ok(Some(&caller.name)),
        }
    }

    /// If a key is sent it must be right, even if the certificate names a caller.
    fn identify(&self, head: &Parts, peer: Peer, takes_bearer: bool) -> Result<&Caller, Problem> {
        let repeated = |Repeated| Problem::unauthorized("the key's header is repeated");
        let key = match only_value(&head.headers, KEY_HEADER).map_err(repeated)? {
            None if takes_bearer => authorization(&head.headers, "Bearer").map_err(repeated)?,
            key => key,
        };
        let Some(key) = key else {
            return peer.certified_caller.and_then(|index| self.0.get(index)).ok_or_else(|| {
                Problem::unauthorized(
                    "show a key as `Authorization: Bearer` or `X-Craac-Key`, or a certificate",
                )
            });
        };
        let shown = KeyHash::of(key);
        let is_shown = |caller: &&Caller| match &caller.credential {
            Credential::Key(hashes) => hashes.contains(&shown),
            Credential::CertificateName(_) => false,
        };
        // Every caller is compared, so that the time taken does not reveal which one matched.
        let found = self.0.iter().fold(None, |found, caller| Some(caller).filter(is_shown).or(found));
        found.ok_or_else(|| Problem::unauthorized("the key is not known"))
    }
}

impl Credential {
    fn new(caller: &CallerSettings) -> Result<Self, CallerError> {
        let name = caller.name.clone();
        match (&caller.key_sha256, &caller.key_file, &caller.certificate_name) {
            (Some(hex), None, None) => match KeyHash::parse(hex.trim()) {
                Some(hash) if hash == KeyHash::of(b"") => Err(CallerError::EmptyKey(name)),
                Some(hash) => Ok(Self::Key(vec![hash])),
                None => Err(CallerError::MalformedHash(name)),
            },
            (None, Some(path), None) => {
                let keys = key_file::read(path).map_err(|error| CallerError::KeyFile(name, error))?;
                Ok(Self::Key(keys.iter().map(|key| KeyHash::of(key.as_bytes())).collect()))
            }
            (None, None, Some(certified)) if certified.is_empty() => {
                Err(CallerError::EmptyCertificateName(name))
            }
            (None, None, Some(certified)) => Ok(Self::CertificateName(certified.clone())),
            _ => Err(CallerError::NotOneCredential(name)),
        }
    }

    fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Key(own), Self::Key(other)) => own.iter().any(|hash| other.contains(hash)),
            (Self::CertificateName(own), Self::CertificateName(other)) => own == other,
            _ => false,
        }
    }
}

/// `Host` is checked too, because a web page can point a name of its own at loopback.
fn is_local(head: &Parts, peer: Peer) -> bool {
    let host = only_value(&head.headers, HOST).ok().flatten().and_then(|host| Authority::try_from(host).ok());
    peer.is_loopback && host.is_some_and(|host| is_loopback_host(host.host()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tests of the whole program stay on loopback, so they cannot be this peer.
    #[test]
    fn an_open_server_only_decides_for_a_peer_off_loopback() {
        for is_loopback in [true, false] {
            let request = hyper::Request::builder().header(HOST, "localhost");
            let (request, peer) = (request.body(()), Peer { is_loopback, ..Peer::default() });
            let (head, open) = (request.unwrap().into_parts().0, Callers(Vec::new()));
            assert!(open.admit(&head, peer, Permission::Decide).is_ok());
            for need in [
                Permission::Admin,
                Permission::Revoke,
                Permission::AdminOrRevoke,
                Permission::AnySignal,
                Permission::Signal("ids"),
            ] {
                assert_eq!(open.admit(&head, peer, need).is_ok(), is_loopback);
            }
        }
    }
}
