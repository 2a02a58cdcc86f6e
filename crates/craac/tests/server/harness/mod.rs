//! Starts the real server in a folder of its own, and talks to it.

pub(crate) mod background_load;
pub(crate) mod dpop;
pub(crate) mod frames;
pub(crate) mod grpc;
pub(crate) mod in_process;
pub(crate) mod lifetime;
pub(crate) mod mock;
pub(crate) mod redis;
pub(crate) mod replaying;
mod reply;
pub(crate) mod tls;
pub(crate) mod tokens;
pub(crate) mod trust;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use reqwest::Method;
use reqwest::blocking::{Client, ClientBuilder, RequestBuilder};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) use reply::{Ask, Reply};

/// The timeout for every wait. It is long, to allow for a busy machine.
const WAIT_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// A command that runs one of the scripts in `tests/oidc`.
pub(crate) fn node(script: &str) -> Command {
    let mut command = Command::new("node");
    command.arg(script).current_dir(repository().join("crates/craac/tests/oidc"));
    command
}

/// Ports for programs that cannot pick their own and say which. They are below the range that the system hands out,
/// so no other test's server or connection takes one before its program has started.
pub(crate) fn free_ports<const N: usize>() -> [u16; N] {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next =
        || 20_000 + ((std::process::id() * 100 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 10_000) as u16;
    [(); N].map(|()| {
        std::iter::repeat_with(next).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
    })
}

/// The text of a file in the repository's `config/`.
pub(crate) fn shipped(name: &str) -> String {
    fs::read_to_string(repository().join("config").join(name)).unwrap()
}

/// A shipped policy without its end marker, for a test that adds to it or cuts it short.
pub(crate) fn unmarked(name: &str) -> String {
    shipped(name).split_once("\n# The end marker").unwrap().0.into()
}

/// The README's request. The hospital denies it below channel level 2.
pub(crate) fn alice(channel: i64) -> Value {
    json!({
        "subject": { "type": "user", "id": "alice" },
        "action": { "name": "read" },
        "resource": { "type": "statistics", "id": "2026" },
        "context": { "etoken": "password", "location": "zone-4", "channel": channel, "intrusion_response": 3 },
    })
}

/// Polls `probe` until it returns `Some`.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < WAIT_TIMEOUT, "waited in vain: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// An HTTP client that follows no redirect, and trusts no authority until one is added.
pub(crate) fn client() -> ClientBuilder {
    Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .tls_certs_only([])
        .timeout(WAIT_TIMEOUT)
}

/// A folder with `policy.yaml` and `craac.toml`.
pub(crate) struct Site(TempDir);

/// A running server. It is killed when dropped.
pub(crate) struct Craac {
    pub(crate) site: Site,
    pub(crate) process: Process,
    /// The base URL, such as `http://127.0.0.1:4711`.
    pub(crate) url: String,
    pub(crate) client: Client,
}

/// A child that is killed when dropped.
pub(crate) struct Process(pub(crate) Child);

impl Site {
    pub(crate) fn new(policy: &str) -> Self {
        Self(TempDir::new().unwrap()).with("policy.yaml", policy).settings("")
    }

    pub(crate) fn hospital() -> Self {
        Self::new(&shipped("policy.yaml"))
    }

    /// Replaces the settings other than `policy`.
    pub(crate) fn settings(self, toml: &str) -> Self {
        self.with("craac.toml", format!("policy = \"policy.yaml\"\n{toml}"))
    }

    pub(crate) fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap_or_default()).into()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Builds a craac command that runs in this folder. A server takes a free port unless
    /// `--listen` names one.
    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_craac"));
        command.args(args).current_dir(self.0.path()).env("CRAAC_LISTEN", "127.0.0.1:0").stdin(Stdio::null());
        command
    }

    pub(crate) fn start(self) -> Craac {
        self.start_with(|_| {})
    }

    /// Starts a server, after `adjust` has changed its command.
    pub(crate) fn start_with(self, adjust: impl FnOnce(&mut Command)) -> Craac {
        let mut command = self.command(&["serve", "--config", "craac.toml"]);
        adjust(&mut command);
        self.spawn(command)
    }

    /// Runs a command that starts a server, and waits until it listens.
    pub(crate) fn spawn(self, mut command: Command) -> Craac {
        command.stderr(File::create(self.path("stderr")).unwrap());
        let mut process = Process(command.spawn().unwrap());
        let url = eventually("the server listens", || {
            let has_ended = process.0.try_wait().unwrap().is_some();
            let messages = self.read("stderr");
            assert!(!has_ended, "the server did not start:\n{messages}");
            let (_, rest) = messages.split_once("listening on ")?;
            Some(rest.split_once(['\n', '"'])?.0.to_owned())
        });
        Craac { site: self, process, url, client: client().build().unwrap() }
    }
}

impl Craac {
    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        self.request(Method::GET, path).ask()
    }

    pub(crate) fn post(&self, path: &str, body: &Value) -> Reply {
        self.request(Method::POST, path).json(body).ask()
    }

    /// The answer of `/v1/decide`, which must be a 200.
    #[track_caller]
    pub(crate) fn decide(&self, body: &Value) -> Value {
        self.post("/v1/decide", body).is(200).json()
    }

    /// The host and port.
    pub(crate) fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    pub(crate) fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(WAIT_TIMEOUT)).unwrap();
        stream
    }

    /// Sends raw bytes, which a client library would normalize, and reads until the server closes.
    pub(crate) fn send_raw(&self, bytes: impl AsRef<[u8]>) -> Reply {
        let (mut stream, mut answer) = (self.connect(), Vec::new());
        stream.write_all(bytes.as_ref()).unwrap();
        stream.read_to_end(&mut answer).unwrap();
        Reply::parse(&answer)
    }

    /// The value of a series such as `craac_connections`, with its labels as `/metrics` writes them.
    pub(crate) fn metric(&self, series: &str) -> f64 {
        let value = |line: &str| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok();
        self.get("/metrics").is(200).body.lines().find_map(value).unwrap_or(0.0)
    }

    /// The lines of `decisions.jsonl`.
    pub(crate) fn decisions(&self) -> Vec<Value> {
        self.site.read("decisions.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Process {
    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}
