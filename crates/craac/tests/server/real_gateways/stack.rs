//! A gateway, craac and the application together, and a client that sends requests without normalizing them.

use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddrV4, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use rustix::net::{self, AddressFamily, SocketFlags, SocketType};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::version::TLS13;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned, SupportedProtocolVersion};
use serde_json::{Value, json};

use super::application::{Application, Arrival};
use super::gateway::{Gateway, Ports};
use super::login::Login;
use crate::harness::replaying::edited;
use crate::harness::tls::Authority;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Craac, Process, Reply, Site, eventually, free_ports, repository, shipped};

pub(super) const CALLER_KEY: &str = "the-key-of-the-gateway";
pub(super) const HOST: &str = "records.hospital.example:8443";
pub(super) const SIGNALS_KEY: &str = "the-key-of-intrusion-detection";

pub(super) struct Stack {
    gateway: Process,
    _login: Option<Login>,
    pub(super) craac: Craac,
    pub(super) application: Application,
    pub(super) port: u16,
    roots: RootCertStore,
    pub(super) issuer: SigningKey,
}

/// A client's request to the gateway, still to be sent.
pub(super) struct Request<'s> {
    stack: &'s Stack,
    head: String,
    body: &'static str,
    version: &'static SupportedProtocolVersion,
    source: Ipv4Addr,
}

/// Returns 200 role names, the most groups that Entra ID puts in a token.
pub(super) fn guid_roles() -> impl Iterator<Item = String> {
    (0..200).map(|number| format!("0d6f2a1c-7b0e-4c55-9f43-{number:012}"))
}

impl Stack {
    /// Starts on the example's policy, with a route for literal paths, the [`guid_roles`] and a `browser` section.
    pub(super) fn start(gateway: Gateway, login: Option<Login>) -> Self {
        let roles: String = guid_roles().map(|role| format!("\n  {role}: {{}}")).collect();
        let policy =
            edited(&shipped("examples/gateway.yaml"), "  staff: {}", &format!("  staff: {{}}{roles}"));
        let route = "routes:\n  - { path: '/files/{*id}', resource: statistics, literal_path: true }";
        let browser =
            "browser: { login_url: '/oauth2/start?rd={return_to}', origins: ['https://spa.example'] }";
        let mut policy = edited(&policy, "routes:", &format!("{browser}\n{route}"));
        if login.is_some() {
            policy = edited(&policy, "jwks:", "token_from: { header: X-Forwarded-Access-Token }\n    jwks:");
        }
        Self::assemble(gateway, &policy, |site| site, login, None)
    }

    pub(super) fn start_with_policy(gateway: Gateway, policy: &str) -> Self {
        Self::start_with(gateway, policy, |site| site)
    }

    /// `adjust` changes craac's folder before craac starts.
    pub(super) fn start_with(gateway: Gateway, policy: &str, adjust: impl FnOnce(Site) -> Site) -> Self {
        Self::assemble(gateway, policy, adjust, None, None)
    }

    /// With an `application_port`, the gateway sends permitted requests there and not to [`Self::application`].
    pub(super) fn assemble(
        gateway: Gateway,
        policy: &str,
        adjust: impl FnOnce(Site) -> Site,
        login: Option<Login>,
        application_port: Option<u16>,
    ) -> Self {
        let (issuer, authority) = (SigningKey::new("k1"), Authority::new());
        let certificate = authority.server_certificate();
        let site = Site::gateway(&issuer)
            .with("craac.toml", fs::read(repository().join("deploy/gateways/craac.toml")).unwrap())
            .with("policy.yaml", policy)
            .with("ca.pem", authority.pem())
            .with("gateway.key", CALLER_KEY)
            .with("ids.key", SIGNALS_KEY)
            .with("cert.pem", certificate.cert)
            .with("key.pem", certificate.key);
        let listen = format!("127.0.0.1:{}", login.as_ref().map_or(0, |login| login.craac_port));
        let craac = adjust(site).start_with(|serve| _ = serve.env("CRAAC_LISTEN", listen));
        let application = Application::start();
        let ports = Ports {
            gateway: login.as_ref().map_or_else(|| free_ports::<1>()[0], |login| login.gateway_port),
            craac: craac.address().rsplit_once(':').unwrap().1.parse().unwrap(),
            application: application_port.unwrap_or(application.port),
            login: login.as_ref().map(|login| login.port),
        };
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(authority.pem().as_bytes()).unwrap()).unwrap();
        let gateway = gateway.start(&craac.site, &ports);
        let mut stack =
            Self { gateway, _login: login, craac, application, port: ports.gateway, roots, issuer };
        stack.wait_until_serving();
        if policy.contains("name: ids") {
            let signal = stack.craac.request(Method::PUT, "/v1/signals/ids").bearer_auth(SIGNALS_KEY);
            signal.json(&json!({ "value": 3 })).ask().is(204);
        }
        stack
    }

    fn wait_until_serving(&mut self) {
        eventually("craac is ready", || (self.craac.get("/readyz").status == 200).then_some(()));
        eventually("the gateway serves a public route", || {
            assert!(self.gateway.0.try_wait().unwrap().is_none(), "the gateway did not start");
            self.get("/public/").send().ok().filter(|reply| reply.status == 200)
        });
        self.application.arrivals();
    }

    pub(super) fn get(&self, target: &str) -> Request<'_> {
        self.request("GET", target)
    }

    pub(super) fn request(&self, method: &str, target: &str) -> Request<'_> {
        let head = format!("{method} {target} HTTP/1.1\r\nHost: {HOST}\r\n");
        Request { stack: self, head, body: "", version: &TLS13, source: Ipv4Addr::LOCALHOST }
    }

    pub(super) fn last_decision(&self) -> Value {
        self.craac.decisions().pop().unwrap()
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the gateway said:\n{}", self.craac.site.read("gateway.log"));
        }
    }
}

impl Request<'_> {
    /// Adds Alice's token, from a login with this `acr`.
    pub(super) fn login(self, acr: &str) -> Self {
        let token = self.stack.issuer.token(json!({ "acr": acr }));
        self.headers(&[&format!("Authorization: Bearer {token}")])
    }

    pub(super) fn headers(mut self, lines: &[&str]) -> Self {
        self.head.extend(lines.iter().flat_map(|line| [*line, "\r\n"]));
        self
    }

    pub(super) fn body(self, body: &'static str) -> Self {
        Self { body, ..self.headers(&[&format!("Content-Length: {}", body.len())]) }
    }

    pub(super) fn over(self, version: &'static SupportedProtocolVersion) -> Self {
        Self { version, ..self }
    }

    /// Sends it from another address of the loopback network.
    pub(super) fn sent_from(self, source: [u8; 4]) -> Self {
        Self { source: source.into(), ..self }
    }

    /// Sends the request, and asserts that it reaches the application.
    #[track_caller]
    pub(super) fn passes(&self) -> Arrival {
        let (reply, mut arrivals) = (self.send().unwrap(), self.stack.application.arrivals());
        assert_eq!((reply.status, arrivals.len()), (200, 1), "{}{reply:#?}", self.head);
        arrivals.remove(0)
    }

    /// Sends the request, and asserts that it does not reach the application.
    #[track_caller]
    pub(super) fn is_stopped(&self) -> Reply {
        let reply = self.send().unwrap();
        assert_eq!(self.stack.application.arrivals(), [], "{}", self.head);
        reply
    }

    pub(super) fn send(&self) -> io::Result<Reply> {
        let config = ClientConfig::builder_with_provider(default_provider().into())
            .with_protocol_versions(&[self.version])
            .unwrap()
            .with_root_certificates(self.stack.roots.clone())
            .with_no_client_auth();
        let tls = ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap()).unwrap();
        let socket = net::socket_with(AddressFamily::INET, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
        net::bind(&socket, &SocketAddrV4::new(self.source, 0))?;
        net::connect(&socket, &SocketAddrV4::new(Ipv4Addr::LOCALHOST, self.stack.port))?;
        let socket = TcpStream::from(socket);
        socket.set_read_timeout(Some(Duration::from_secs(30)))?;
        let (mut stream, mut answer) = (StreamOwned::new(tls, socket), Vec::new());
        stream.write_all(format!("{}\r\n{}", self.head, self.body).as_bytes())?;
        // The head is all that the tests read.
        while !answer.windows(4).any(|bytes| bytes == b"\r\n\r\n") {
            let mut chunk = [0; 4096];
            match stream.read(&mut chunk)? {
                0 => return Err(ErrorKind::UnexpectedEof.into()),
                length => answer.extend(&chunk[..length]),
            }
        }
        Ok(Reply::parse(&answer))
    }
}
