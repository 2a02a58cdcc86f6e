//! A certificate authority for one test, and a server that speaks HTTPS under it.

use std::net::TcpStream;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    SanType,
};
use reqwest::blocking::Client;
use reqwest::{Certificate, Identity};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::frames::Frames;
use super::{Craac, Site, client};

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);

/// A certificate and its key, as PEM.
pub(crate) struct Issued {
    pub(crate) cert: String,
    pub(crate) key: String,
}

impl Authority {
    pub(crate) fn new() -> Self {
        let mut params = named("test authority");
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub(crate) fn pem(&self) -> String {
        self.0.pem()
    }

    pub(crate) fn issuer(&self) -> &rcgen::Issuer<'static, KeyPair> {
        &self.0
    }

    /// Issues a certificate for `localhost`, `127.0.0.1` and `127.0.0.2`.
    pub(crate) fn server_certificate(&self) -> Issued {
        self.issue(
            "test server",
            &["localhost", "127.0.0.1", "127.0.0.2"],
            ExtendedKeyUsagePurpose::ServerAuth,
        )
    }

    /// Issues a client certificate. The form of each alternative name makes it a URI, an IP
    /// address or a DNS name.
    pub(crate) fn client_certificate(&self, common_name: &str, alternative_names: &[&str]) -> Issued {
        self.issue(common_name, alternative_names, ExtendedKeyUsagePurpose::ClientAuth)
    }

    /// A client that trusts this authority alone.
    pub(crate) fn client(&self) -> Client {
        client().tls_certs_only([self.root()]).build().unwrap()
    }

    /// A client that trusts this authority alone, and presents a certificate.
    pub(crate) fn client_showing(&self, issued: &Issued) -> Client {
        let identity = Identity::from_pem(format!("{}{}", issued.cert, issued.key).as_bytes()).unwrap();
        client().tls_certs_only([self.root()]).identity(identity).build().unwrap()
    }

    /// A connection on which to speak HTTP/2 by hand.
    pub(crate) fn http2_connection(&self, port: u16) -> Frames<StreamOwned<ClientConnection, TcpStream>> {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        let builder = ClientConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions();
        let mut config = builder.unwrap().with_root_certificates(roots).with_no_client_auth();
        config.alpn_protocols = vec![b"h2".into()];
        let socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
        socket.set_read_timeout(Some(super::WAIT_TIMEOUT)).unwrap();
        let tls = ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
        Frames::open(StreamOwned::new(tls, socket))
    }

    fn root(&self) -> Certificate {
        Certificate::from_pem(self.pem().as_bytes()).unwrap()
    }

    fn issue(
        &self,
        common_name: &str,
        alternative_names: &[&str],
        purpose: ExtendedKeyUsagePurpose,
    ) -> Issued {
        let alternative = |name: &&str| match name.parse() {
            Ok(address) => SanType::IpAddress(address),
            Err(_) if name.contains("://") => SanType::URI((*name).try_into().unwrap()),
            Err(_) => SanType::DnsName((*name).try_into().unwrap()),
        };
        let (mut params, key) = (named(common_name), KeyPair::generate().unwrap());
        params.subject_alt_names = alternative_names.iter().map(alternative).collect();
        params.extended_key_usages = vec![purpose];
        Issued { cert: params.signed_by(&key, &self.0).unwrap().pem(), key: key.serialize_pem() }
    }
}

fn named(common_name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, common_name);
    params
}

impl Site {
    /// Writes `cert.pem`, `key.pem` and `ca.pem`, and appends a `[tls]` table to the settings: call it after
    /// `settings`. A line appended next, such as `client_ca = "ca.pem"`, joins that table.
    pub(crate) fn with_tls(self, authority: &Authority) -> Self {
        let Issued { cert, key } = authority.server_certificate();
        let site = self.with("cert.pem", cert).with("key.pem", key).with("ca.pem", authority.pem());
        site.more_settings("[tls]\ncert = \"cert.pem\"\nkey = \"key.pem\"")
    }

    pub(crate) fn more_settings(self, toml: &str) -> Self {
        let settings = format!("{}\n{toml}\n", self.read("craac.toml"));
        self.with("craac.toml", settings)
    }

    /// Starts a server over HTTPS, whose `client` trusts the authority.
    pub(crate) fn start_https(self, authority: &Authority) -> Craac {
        Craac { client: authority.client(), ..self.with_tls(authority).start() }
    }
}
