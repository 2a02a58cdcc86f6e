//! TLS, with certificates that are taken up again when their files change.

mod names;

use std::path::PathBuf;
use std::sync::Arc;

use arc_swap::ArcSwap;
use craac_context::read_pem;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

pub(crate) use names::names_of;

use crate::metrics::Metrics;
use crate::settings::TlsSettings;
use crate::watch::{Contents, Nudge, Watch};

pub(crate) struct Tls(Arc<ArcSwap<ServerConfig>>);

impl Tls {
    /// Nothing if TLS is not set.
    pub(crate) fn start(
        settings: &TlsSettings,
        metrics: &Arc<Metrics>,
    ) -> Result<Option<(Self, Nudge)>, String> {
        let paths: Vec<PathBuf> = match (&settings.cert, &settings.key, &settings.client_ca) {
            (None, None, None) => return Ok(None),
            (Some(cert), Some(key), client_ca) => [cert, key].into_iter().chain(client_ca).cloned().collect(),
            _ => return Err("TLS needs both `tls.cert` and `tls.key`".into()),
        };
        let (watch, contents) = Watch::open(paths);
        let current = Arc::new(ArcSwap::from_pointee(configure(contents)?));
        metrics.show_tls_reloads();
        let (renewed, metrics) = (current.clone(), metrics.clone());
        let nudge = watch.follow(configure, move |outcome| {
            metrics.count_tls_reload(outcome.is_ok());
            match outcome.map(|config| renewed.store(Arc::new(config))) {
                Ok(()) => tracing::info!("loaded the changed TLS files"),
                Err(error) => tracing::error!(error, "the TLS files were not loaded; nothing has changed"),
            }
        })?;
        Ok(Some((Self(current), nudge)))
    }

    pub(crate) fn acceptor(&self) -> TlsAcceptor {
        self.0.load_full().into()
    }
}

fn configure(contents: Contents) -> Result<ServerConfig, String> {
    let read =
        |(bytes, setting): (Vec<u8>, _)| read_pem(&bytes).map_err(|error| format!("{setting}: {error}"));
    let files = contents?.into_iter().zip(["tls.cert", "tls.key", "tls.client_ca"]).map(read);
    let mut files = files.collect::<Result<Vec<_>, _>>()?.into_iter();
    let chain = certificates("tls.cert", &files.next().unwrap_or_default())?;
    // The parser's own error can quote a line of the key.
    let key = PrivateKeyDer::from_pem_slice(&files.next().unwrap_or_default())
        .map_err(|_| "tls.key: the file holds no unencrypted private key in PEM form")?;
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = match files.next() {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(authorities) => {
            let mut roots = RootCertStore::empty();
            for authority in certificates("tls.client_ca", &authorities)? {
                roots.add(authority).map_err(|error| format!("tls.client_ca: {error}"))?;
            }
            // A certificate is optional, since probes have none and other callers show keys.
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
            verifier.allow_unauthenticated().build().map_err(|error| format!("tls.client_ca: {error}"))?
        }
    };
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_client_cert_verifier(verifier).with_single_cert(chain, key))
        .map_err(|error| format!("tls.cert and tls.key do not go together: {error}"))?;
    config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
    Ok(config)
}

fn certificates(setting: &str, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let found = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    let begun = String::from_utf8_lossy(pem).matches("CERTIFICATE-----").count() / 2;
    if (1..begun).contains(&found.len()) {
        let help = "each must start with a line of only `-----BEGIN CERTIFICATE-----`";
        tracing::warn!(setting, "only {} of the file's {begun} certificates were read; {help}", found.len());
    }
    if found.is_empty() {
        Err(format!("{setting}: the file holds no certificates in PEM form"))
    } else {
        Ok(found)
    }
}
