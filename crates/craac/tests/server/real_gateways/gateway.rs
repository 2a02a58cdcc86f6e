//! Starts a gateway from `PATH` on its shipped files.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use super::stack::CALLER_KEY;
use crate::harness::{Process, Site, repository};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gateway {
    Nginx,
    Envoy,
    EnvoyGrpc,
    Haproxy,
    Traefik,
    Caddy,
    /// The oldest Caddy that the docs name.
    DebianCaddy,
}

pub(super) struct Ports {
    pub(super) gateway: u16,
    pub(super) craac: u16,
    pub(super) application: u16,
    /// With oauth2-proxy, the gateway runs on the files of `deploy/browsers/`.
    pub(super) login: Option<u16>,
}

impl Gateway {
    /// The site must hold `cert.pem` and `key.pem`. The gateway's messages go to `gateway.log` there.
    pub(super) fn start(self, site: &Site, ports: &Ports) -> Process {
        let folder = site.path("");
        // Each gateway runs as one process, so that killing it leaves nothing behind.
        let (program, options, file): (_, &[_], _) = match self {
            Self::Nginx => {
                ("nginx", &["-e", "stderr", "-g", "daemon off; master_process off;", "-c"], "nginx.conf")
            }
            Self::Haproxy => ("haproxy", &["-db", "-f"], "haproxy.cfg"),
            Self::Envoy | Self::EnvoyGrpc => (
                "envoy",
                &["--disable-hot-restart", "--concurrency", "1", "--log-level", "warn", "-c"],
                "envoy.yaml",
            ),
            Self::Traefik => ("traefik", &["--configFile"], "traefik.yaml"),
            Self::Caddy | Self::DebianCaddy => ("caddy", &["run", "--config"], "Caddyfile"),
        };
        let files = if ports.login.is_some() { "deploy/browsers" } else { "deploy/gateways" };
        let name = if self == Self::EnvoyGrpc { "envoy-grpc" } else { program };
        for shipped in fs::read_dir(repository().join(files).join(name)).unwrap() {
            let shipped = shipped.unwrap();
            let text =
                localize(&fs::read_to_string(shipped.path()).unwrap(), folder.to_str().unwrap(), ports);
            site.write(shipped.file_name().to_str().unwrap(), text);
        }
        site.write("bundle.pem", site.read("cert.pem") + &site.read("key.pem"));
        site.write("craac-key.conf", format!("proxy_set_header X-Craac-Key \"{CALLER_KEY}\";\n"));

        let log = File::create(site.path("gateway.log")).unwrap();
        let program = if self == Self::DebianCaddy { "caddy-debian" } else { program };
        let mut command = Command::new(program);
        command.args(options).arg(site.path(file)).env("CRAAC_KEY", CALLER_KEY);
        command.env("XDG_CONFIG_HOME", &folder).env("XDG_DATA_HOME", &folder).current_dir(&folder);
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        Process(command.spawn().unwrap_or_else(|error| panic!("{program} must be on PATH: {error}")))
    }
}

/// Rewrites the addresses, ports and paths in a shipped file, and nothing else.
pub(super) fn localize(shipped: &str, folder: &str, ports: &Ports) -> String {
    let mut text = shipped.replace("0.0.0.0", "127.0.0.1");
    // Mark every old value before replacing any, since a new port or path can contain the text of an old one.
    let changes = [
        ("8443", ports.gateway.to_string()),
        ("8420", ports.craac.to_string()),
        ("8080", ports.application.to_string()),
        ("4180", ports.login.unwrap_or_default().to_string()),
        ("/etc/gateway/", folder.to_owned()),
        ("/tmp/", folder.to_owned()),
    ];
    for (old, _) in &changes {
        text = text.replace(old, &format!("\0{old}\0"));
    }
    let change = |piece| changes.iter().find(|(old, _)| *old == piece).map_or(piece, |(_, new)| new.as_str());
    text.split('\0').map(change).collect()
}
