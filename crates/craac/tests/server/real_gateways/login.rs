//! oauth2-proxy on its shipped files, with the demo's provider and application.

use std::fs::{self, File};
use std::net::TcpStream;
use std::process::Command;

use crate::harness::{Process, Site, eventually, free_ports, node, repository};

pub(super) struct Login {
    _processes: [Process; 2],
    /// It holds what `make-secrets` made.
    pub(super) folder: Site,
    pub(super) issuer: String,
    pub(super) port: u16,
    /// The port on which the provider expects the gateway.
    pub(super) gateway_port: u16,
    pub(super) application_port: u16,
    /// The port on which the provider and the application expect craac.
    pub(super) craac_port: u16,
}

impl Login {
    pub(super) fn start() -> Self {
        let (folder, [port, gateway_port, application_port, provider_port, craac_port]) =
            (Site::new(""), free_ports());
        let (issuer, host) =
            (format!("http://127.0.0.1:{provider_port}"), format!("localhost:{gateway_port}"));
        let made =
            Command::new(repository().join("deploy/demo/bin/make-secrets")).arg(folder.path("")).status();
        assert!(made.unwrap().success());
        let start = |command: &mut Command, port| {
            let log = File::options().create(true).append(true).open(folder.path("log")).unwrap();
            let mut process = Process(command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap());
            eventually("the login's server listens", || {
                assert!(process.0.try_wait().unwrap().is_none(), "{}", folder.read("log"));
                TcpStream::connect(("127.0.0.1", port)).ok()
            });
            process
        };

        let mut demo = node("demo.js");
        demo.env("ISSUER", &issuer)
            .env("SITE", format!("https://{host}"))
            .env("CRAAC", format!("http://127.0.0.1:{craac_port}"))
            .env("SECRETS", folder.path(""));
        let demo = start(demo.env("APPLICATION_PORT", application_port.to_string()), application_port);

        let mut proxy = Command::new("oauth2-proxy");
        for (flag, name) in [("--config", "oauth2-proxy.cfg"), ("--alpha-config", "alpha.yaml")] {
            let shipped =
                fs::read_to_string(repository().join("deploy/browsers/oauth2-proxy").join(name)).unwrap();
            folder.write(name, shipped.replace("/etc/", folder.path("").to_str().unwrap()));
            proxy.arg(flag).arg(folder.path(name));
        }
        proxy.env("ISSUER", &issuer).env("CLIENT_ID", "intranet").env("LISTEN", format!("127.0.0.1:{port}"));
        let proxy = start(
            proxy.env("OAUTH2_PROXY_WHITELIST_DOMAINS", format!("{host},127.0.0.1:{provider_port}")),
            port,
        );
        Self { _processes: [demo, proxy], folder, issuer, port, gateway_port, application_port, craac_port }
    }
}

impl Drop for Login {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("oauth2-proxy and the provider said:\n{}", self.folder.read("log"));
        }
    }
}
