//! The callers that one version of the settings names, and how each is recognized.

use std::io;
use std::path::Path;
use std::sync::Arc;

use ipnet::IpNet;

use super::key::KeyHash;
use super::key_file::{self, KeyFileError};
use crate::peer::Peer;
use crate::settings::{CallerSettings, Scope};

#[derive(Default)]
pub(super) struct CallerList(pub(super) Vec<Caller>);

pub(super) struct Caller {
    pub(super) name: Arc<str>,
    credential: Credential,
    pub(super) scopes: Vec<Scope>,
    pub(super) signals: Vec<String>,
}

enum Credential {
    /// It has one hash for each key, and for each way in which a key may be sent.
    Key(Vec<KeyHash>),
    CertificateName(String),
    Networks(Vec<IpNet>),
}

/// What is wrong with the callers in the settings.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum CallerError {
    #[error("a caller's `name` is empty")]
    EmptyName,
    #[error("caller `{0}`: give one of `key_sha256`, `key_file`, `certificate_name` and `networks`")]
    NotOneCredential(String),
    #[error("caller `{0}`: `key_sha256` must be 64 hex digits; `craac key` makes one")]
    MalformedHash(String),
    #[error("caller `{0}`: `key_sha256` is the hash of an empty key")]
    EmptyKey(String),
    #[error("caller `{0}`: {1}")]
    KeyFile(String, KeyFileError),
    #[error("caller `{0}`: `certificate_name` is empty")]
    EmptyCertificateName(String),
    #[error("caller `{0}`: with `networks` it may have only the scope `decide`, and no `signals`")]
    NetworksBeyondDecide(String),
    #[error("caller `{0}`: its key, certificate name or network is also that of `{1}`")]
    SharedCredential(String, String),
    #[error("caller `{0}`: it may do nothing; give it `scopes` or `signals`")]
    NoPermission(String),
    #[error("a caller has a `certificate_name`, so `tls.client_ca` must be set")]
    NoClientCa,
    #[error("`tls.client_ca` admits nobody by itself; add a caller with a `certificate_name`")]
    UnusedClientCa,
}

impl CallerList {
    /// `read` returns the bytes of a key file.
    pub(super) fn new(
        settings: &[CallerSettings],
        has_client_ca: bool,
        mut read: impl FnMut(&Path) -> io::Result<Vec<u8>>,
    ) -> Result<Self, CallerError> {
        let mut callers: Vec<Caller> = Vec::new();
        for caller in settings {
            let name = caller.name.clone();
            if name.trim().is_empty() {
                return Err(CallerError::EmptyName);
            }
            let credential = Credential::new(caller, &mut read)?;
            if let Some(earlier) = callers.iter().find(|earlier| earlier.credential.overlaps(&credential)) {
                return Err(CallerError::SharedCredential(name, earlier.name.to_string()));
            }
            if caller.scopes.is_empty() && caller.signals.is_empty() {
                return Err(CallerError::NoPermission(name));
            }
            callers.push(Caller {
                name: name.into(),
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

    pub(super) fn with_key(&self, key: &[u8]) -> Option<&Caller> {
        let shown = KeyHash::of(key);
        let is_shown = |caller: &&Caller| matches!(&caller.credential, Credential::Key(hashes) if hashes.contains(&shown));
        // Every caller is compared, so that the time taken does not reveal which one matched.
        self.0.iter().fold(None, |found, caller| Some(caller).filter(is_shown).or(found))
    }

    /// The first caller that has one of the certificate's names, or else the one with the narrowest network.
    pub(super) fn with_connection(&self, peer: &Peer) -> Option<&Caller> {
        let names = peer.certificate_names.as_deref().unwrap_or_default();
        let is_certified = |caller: &&Caller| matches!(&caller.credential, Credential::CertificateName(name) if names.contains(name));
        self.0.iter().find(is_certified).or_else(|| {
            let address = peer.address?;
            let networks = self
                .0
                .iter()
                .flat_map(|caller| caller.credential.networks().iter().map(move |it| (it, caller)));
            let holding = networks.filter(|(network, _)| network.contains(&address));
            Some(holding.max_by_key(|(network, _)| network.prefix_len())?.1)
        })
    }
}

impl Credential {
    fn new(
        caller: &CallerSettings,
        read: impl FnOnce(&Path) -> io::Result<Vec<u8>>,
    ) -> Result<Self, CallerError> {
        let name = caller.name.clone();
        match (&caller.key_sha256, &caller.key_file, &caller.certificate_name, caller.networks.as_slice()) {
            (Some(hex), None, None, []) => match KeyHash::parse(hex.trim()) {
                Some(hash) if hash == KeyHash::of(b"") => Err(CallerError::EmptyKey(name)),
                Some(hash) => Ok(Self::Key(vec![hash])),
                None => Err(CallerError::MalformedHash(name)),
            },
            (None, Some(path), None, []) => {
                let keys = key_file::parse(path, read(path)).map_err(|it| CallerError::KeyFile(name, it))?;
                Ok(Self::Key(keys.iter().map(|key| KeyHash::of(key.as_bytes())).collect()))
            }
            (None, None, Some(certified), []) if certified.is_empty() => {
                Err(CallerError::EmptyCertificateName(name))
            }
            (None, None, Some(certified), []) => Ok(Self::CertificateName(certified.clone())),
            (None, None, None, networks @ [_, ..]) => {
                // An address is weak proof, so it cannot be enough to change what craac believes.
                let only_decides =
                    caller.signals.is_empty() && caller.scopes.iter().all(|it| *it == Scope::Decide);
                only_decides
                    .then(|| Self::Networks(networks.into()))
                    .ok_or(CallerError::NetworksBeyondDecide(name))
            }
            _ => Err(CallerError::NotOneCredential(name)),
        }
    }

    fn networks(&self) -> &[IpNet] {
        if let Self::Networks(networks) = self { networks } else { &[] }
    }

    fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Key(own), Self::Key(other)) => own.iter().any(|hash| other.contains(hash)),
            (Self::CertificateName(own), Self::CertificateName(other)) => own == other,
            _ => self.networks().iter().any(|network| other.networks().contains(network)),
        }
    }
}
