//! TLS, with certificates that are loaded again when their files change.

mod names;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arc_swap::ArcSwap;
use craac_context::{PemError, normalize_pem};
use craac_engine::{Contents, DataFiles, FileWatch, MetricRegistry, ReadError, ReloadHandle, ReloadResult};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{VerifierBuilderError, WebPkiClientVerifier};
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

pub(crate) use names::names_of;

use crate::metrics::ReloadCounter;
use crate::settings::TlsSettings;

pub(crate) struct Tls(Arc<ArcSwap<ServerConfig>>);

/// Why TLS cannot be set up. Some variants hold the name of the setting at fault.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's text describes it")]
pub enum TlsError {
    #[error("TLS needs both `tls.cert` and `tls.key`")]
    Incomplete,
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("{0}: {1}")]
    Encoding(&'static str, PemError),
    #[error("{0}: the file holds no certificates in PEM form")]
    NoCertificates(&'static str),
    #[error("tls.key: the file holds no unencrypted private key in PEM form")]
    NoKey,
    #[error("tls.client_ca: {0}")]
    BadAuthority(rustls::Error),
    #[error("tls.client_ca: {0}")]
    Verifier(VerifierBuilderError),
    #[error("tls.cert and tls.key do not go together: {0}")]
    Mismatch(rustls::Error),
    #[error(transparent)]
    Watch(io::Error),
}

impl Tls {
    /// Loads the files and follows them. Returns `None` if TLS is not set.
    pub(crate) fn start(
        settings: &TlsSettings,
        registry: &mut MetricRegistry,
    ) -> Result<Option<(Self, ReloadHandle)>, TlsError> {
        let paths: Vec<PathBuf> = match (&settings.cert, &settings.key, &settings.client_ca) {
            (None, None, None) => return Ok(None),
            (Some(cert), Some(key), client_ca) => [cert, key].into_iter().chain(client_ca).cloned().collect(),
            _ => return Err(TlsError::Incomplete),
        };
        let (watch, configured) = FileWatch::open(paths, configure);
        let current = Arc::new(ArcSwap::from_pointee(configured?));
        let (shared, reloads) = (current.clone(), ReloadCounter::of_tls(registry));
        let handle = watch.follow(configure, move |configured| {
            reloads.series(ReloadResult::of(&configured)).inc();
            match configured.map(|config| shared.store(Arc::new(config))) {
                Ok(()) => tracing::info!("loaded the changed TLS files"),
                Err(error) => {
                    tracing::error!(
                        error = error.to_string(),
                        "the TLS files were not loaded; nothing has changed"
                    );
                }
            }
        });
        Ok(Some((Self(current), handle.map_err(TlsError::Watch)?)))
    }

    pub(crate) fn acceptor(&self) -> TlsAcceptor {
        self.0.load_full().into()
    }
}

fn configure(contents: Contents, _: &mut DataFiles) -> Result<ServerConfig, TlsError> {
    let read = |(bytes, setting): (Vec<u8>, _)| {
        normalize_pem(&bytes).map_err(|error| TlsError::Encoding(setting, error))
    };
    let files = contents?.into_iter().zip(["tls.cert", "tls.key", "tls.client_ca"]).map(read);
    let mut files = files.collect::<Result<Vec<_>, _>>()?.into_iter();
    let chain = certificates("tls.cert", &files.next().unwrap_or_default())?;
    // The parser's own error can quote a line of the key.
    let key =
        PrivateKeyDer::from_pem_slice(&files.next().unwrap_or_default()).map_err(|_| TlsError::NoKey)?;
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = match files.next() {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(authorities) => {
            let mut roots = RootCertStore::empty();
            for authority in certificates("tls.client_ca", &authorities)? {
                roots.add(authority).map_err(TlsError::BadAuthority)?;
            }
            // A certificate is optional, since probes have none and other callers send keys.
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
            verifier.allow_unauthenticated().build().map_err(TlsError::Verifier)?
        }
    };
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_client_cert_verifier(verifier).with_single_cert(chain, key))
        .map_err(TlsError::Mismatch)?;
    // A client that offers both gets HTTP/1.1, in which a `#` in a check's target can be seen. gRPC offers only `h2`.
    config.alpn_protocols = vec![b"http/1.1".into(), b"h2".into(), b"http/1.0".into()];
    Ok(config)
}

fn certificates(setting: &'static str, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let found = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    let begun = String::from_utf8_lossy(pem).matches("CERTIFICATE-----").count() / 2;
    if (1..begun).contains(&found.len()) {
        let help = "each must start with a line of only `-----BEGIN CERTIFICATE-----`";
        tracing::warn!(setting, "only {} of the file's {begun} certificates were read; {help}", found.len());
    }
    if found.is_empty() { Err(TlsError::NoCertificates(setting)) } else { Ok(found) }
}
