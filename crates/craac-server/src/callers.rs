//! Who is calling, and what they may do.

use std::net::IpAddr;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use hyper::header::{AUTHORIZATION, HOST, HeaderMap, HeaderName};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use subtle::ConstantTimeEq;

use crate::connection::Peer;
use crate::key_file;
use crate::problem::Problem;
use crate::settings::{CallerSettings, Scope, Settings};

const KEY_HEADER: HeaderName = HeaderName::from_static("x-craac-key");

type KeyHash = [u128; 2];

/// With none, the server is open.
pub(crate) struct Callers(Vec<Caller>);

struct Caller {
    name: String,
    credential: Credential,
    scopes: Vec<Scope>,
    signals: Vec<String>,
}

enum Credential {
    /// One hash for each way in which the key may be sent.
    Key(Vec<KeyHash>),
    CertificateName(String),
}

/// What a route asks of its caller.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need<'n> {
    Decide,
    /// To decide, where `Authorization` is the end user's.
    Gateway,
    Admin,
    AnySignal,
    Signal(&'n str),
}

impl Callers {
    pub(crate) fn new(settings: &Settings) -> Result<Self, String> {
        let mut callers: Vec<Caller> = Vec::new();
        for caller in &settings.callers {
            let refuse = |problem: String| format!("caller `{}`: {problem}", caller.name);
            if caller.name.trim().is_empty() {
                return Err("a caller's `name` is empty".into());
            }
            let credential = Credential::new(caller).map_err(refuse)?;
            if let Some(twin) = callers.iter().find(|earlier| earlier.credential.overlaps(&credential)) {
                return Err(refuse(format!("its key or certificate name is also that of `{}`", twin.name)));
            }
            if caller.scopes.is_empty() && caller.signals.is_empty() {
                return Err(refuse("it may do nothing; give it `scopes` or `signals`".into()));
            }
            let (name, scopes, signals) =
                (caller.name.clone(), caller.scopes.clone(), caller.signals.clone());
            callers.push(Caller { name, credential, scopes, signals });
        }
        let names_certificate = settings.callers.iter().any(|caller| caller.certificate_name.is_some());
        match (names_certificate, &settings.tls.client_ca) {
            (true, None) => Err("a caller has a `certificate_name`, so `tls.client_ca` must be set".into()),
            // It would look like a lock, and be none.
            (false, Some(_)) if callers.is_empty() => {
                Err("`tls.client_ca` admits nobody by itself; add a caller with a `certificate_name`".into())
            }
            _ => Ok(Self(callers)),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.0.is_empty()
    }

    /// The place of the first caller that has one of a verified certificate's names.
    pub(crate) fn with_certificate(&self, names: &[String]) -> Option<usize> {
        self.0.iter().position(
            |caller| matches!(&caller.credential, Credential::CertificateName(name) if names.contains(name)),
        )
    }

    /// The caller's name, if they may do this. An open server's callers have none.
    pub(crate) fn admit(&self, head: &Parts, peer: Peer, need: Need<'_>) -> Result<Option<&str>, Problem> {
        if self.is_open() {
            return match need {
                Need::Admin | Need::AnySignal | Need::Signal(_) if !is_local(head, peer) => {
                    Err(Problem::forbidden(
                        "with no callers set, this route answers only a loopback peer with a loopback Host",
                    ))
                }
                _ => Ok(None),
            };
        }
        let caller = self.identify(head, peer, need != Need::Gateway)?;
        match need {
            Need::Decide | Need::Gateway if !caller.scopes.contains(&Scope::Decide) => {
                Err(Problem::forbidden("the caller lacks the `decide` scope"))
            }
            Need::Admin if !caller.scopes.contains(&Scope::Admin) => {
                Err(Problem::forbidden("the caller lacks the `admin` scope"))
            }
            Need::AnySignal if caller.signals.is_empty() => {
                Err(Problem::forbidden("the caller may write no signal"))
            }
            Need::Signal(name) if !caller.signals.iter().any(|allowed| allowed == name) => {
                Err(Problem::forbidden("this signal is not among the caller's `signals`"))
            }
            _ => Ok(Some(&caller.name)),
        }
    }

    /// A key that is shown must be right, whatever the certificate.
    fn identify(&self, head: &Parts, peer: Peer, takes_bearer: bool) -> Result<&Caller, Problem> {
        let repeated = |Repeated| Problem::unauthorized("the key's header is repeated");
        let key = match only_value(&head.headers, KEY_HEADER).map_err(repeated)? {
            None if takes_bearer => authorization(&head.headers, "Bearer").map_err(repeated)?,
            key => key,
        };
        let Some(key) = key else {
            return peer.certified_caller.and_then(|place| self.0.get(place)).ok_or_else(|| {
                Problem::unauthorized(
                    "show a key as `Authorization: Bearer` or `X-Craac-Key`, or a certificate",
                )
            });
        };
        let shown = hash(key);
        let is_shown = |caller: &&Caller| match &caller.credential {
            Credential::Key(hashes) => hashes.iter().any(|own| own.ct_eq(&shown).into()),
            Credential::CertificateName(_) => false,
        };
        // Every caller is compared, so that the time does not tell which it was.
        let found = self.0.iter().fold(None, |found, caller| Some(caller).filter(is_shown).or(found));
        found.ok_or_else(|| Problem::unauthorized("the key is not known"))
    }
}

impl Credential {
    fn new(caller: &CallerSettings) -> Result<Self, String> {
        match (&caller.key_sha256, &caller.key_file, &caller.certificate_name) {
            (Some(hex), None, None) => match parse_hash(hex.trim()) {
                Some(own) if own == hash(b"") => Err("`key_sha256` is the hash of an empty key".into()),
                Some(own) => Ok(Self::Key(vec![own])),
                None => Err("`key_sha256` must be 64 hex digits; `craac key` makes one".into()),
            },
            (None, Some(path), None) => {
                Ok(Self::Key(key_file::read(path)?.iter().map(|key| hash(key.as_bytes())).collect()))
            }
            (None, None, Some(name)) if name.is_empty() => Err("`certificate_name` is empty".into()),
            (None, None, Some(name)) => Ok(Self::CertificateName(name.clone())),
            _ => Err("give one of `key_sha256`, `key_file` and `certificate_name`".into()),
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

/// A new caller key, of 256 random bits.
pub fn new_key() -> Result<String, String> {
    Ok(format!("{}{}", key_file::PREFIX, BASE64_URL_SAFE_NO_PAD.encode(random::<32>()?)))
}

/// What `key_sha256` holds for this key.
pub fn key_sha256(key: &str) -> String {
    crate::hex(digest(&SHA256, key.as_bytes()).as_ref())
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N], String> {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| "the system gave no random bytes")?;
    Ok(bytes)
}

fn hash(key: &[u8]) -> KeyHash {
    let digest = digest(&SHA256, key);
    let halves = [digest.as_ref().first_chunk(), digest.as_ref().last_chunk()];
    halves.map(|half| half.copied().map_or(0, u128::from_be_bytes))
}

fn parse_hash(hex: &str) -> Option<KeyHash> {
    let is_hash = hex.len() == 64 && hex.bytes().all(|digit| digit.is_ascii_hexdigit());
    let (high, low) = hex.split_at_checked(32).filter(|_| is_hash)?;
    Some([u128::from_str_radix(high, 16).ok()?, u128::from_str_radix(low, 16).ok()?])
}

/// The `Host` matters because a web page can point a name of its own at loopback.
fn is_local(head: &Parts, peer: Peer) -> bool {
    let is_loopback = |host: &str| {
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host.eq_ignore_ascii_case("localhost")
            || address.is_ok_and(|address| address.to_canonical().is_loopback())
    };
    let host = only_value(&head.headers, HOST).ok().flatten().and_then(|host| Authority::try_from(host).ok());
    peer.is_loopback && host.is_some_and(|host| is_loopback(host.host()))
}

/// A header came twice, and two readers could each take a different line.
pub(crate) struct Repeated;

pub(crate) fn only_value(headers: &HeaderMap, name: HeaderName) -> Result<Option<&[u8]>, Repeated> {
    let mut lines = headers.get_all(name).into_iter();
    match (lines.next(), lines.next()) {
        (line, None) => Ok(line.map(|line| line.as_bytes())),
        _ => Err(Repeated),
    }
}

/// The credential in `Authorization`. Another scheme gives none.
pub(crate) fn authorization<'h>(headers: &'h HeaderMap, scheme: &str) -> Result<Option<&'h [u8]>, Repeated> {
    let parts = only_value(headers, AUTHORIZATION)?.and_then(|line| line.split_at_checked(scheme.len()));
    let parts =
        parts.filter(|(named, rest)| named.eq_ignore_ascii_case(scheme.as_bytes()) && rest.starts_with(b" "));
    Ok(parts.map(|(_, rest)| rest.trim_ascii()))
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
            assert!(open.admit(&head, peer, Need::Decide).is_ok());
            for need in [Need::Admin, Need::AnySignal, Need::Signal("ids")] {
                assert_eq!(open.admit(&head, peer, need).is_ok(), is_loopback);
            }
        }
    }
}
