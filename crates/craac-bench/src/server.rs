//! Servers on loopback, each in a folder of its own, and calls to them.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;
use ureq::Agent;
use ureq::http::{HeaderMap, Request};

/// The caller's key, for a server whose settings include [`CALLER_SETTINGS`].
pub const CALLER_KEY: &str = "a-key-that-lives-only-as-long-as-this-run";
pub const CALLER_SETTINGS: &str = r#"
[[callers]]
name = "bench"
key_file = "key"
scopes = ["decide"]
signals = ["ids", "device"]
"#;

/// A server process, which is stopped when dropped.
pub struct Server {
    process: Child,
    pub port: u16,
    pub folder: TempDir,
}

/// An HTTP request.
#[derive(Clone)]
pub struct Call {
    pub method: &'static str,
    pub path: &'static str,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

/// A program, and the command that it is run under, if any.
#[derive(Clone)]
pub struct Program {
    pub runner: Vec<String>,
    pub path: String,
}

impl Program {
    /// Builds craac in release mode. `BENCH_CRAAC` names another build to measure instead.
    pub fn craac() -> Result<Self> {
        if let Some(program) = std::env::var_os("BENCH_CRAAC") {
            return Self::at(program.as_ref());
        }
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(["build", "--release", "--locked", "-p", "craac", "--target-dir", "target"])
            .current_dir(&root);
        ensure!(cargo.status()?.success(), "craac did not build");
        Self::at(&root.join("target/release/craac"))
    }

    pub fn this() -> Result<Self> {
        Self::at(&std::env::current_exe()?)
    }

    pub fn at(path: &Path) -> Result<Self> {
        let path = fs::canonicalize(path).with_context(|| format!("cannot find {}", path.display()))?;
        Ok(Self { runner: Vec::new(), path: path.to_string_lossy().into() })
    }

    pub fn under(&self, runner: &[&str]) -> Self {
        Self {
            runner: runner.iter().map(|word| word.to_string()).chain(self.runner.clone()).collect(),
            ..self.clone()
        }
    }

    pub fn command<'c>(&'c self, arguments: &[&'c str]) -> Vec<&'c str> {
        self.runner.iter().chain([&self.path]).map(String::as_str).chain(arguments.iter().copied()).collect()
    }
}

pub fn free_port() -> Result<u16> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

/// Reads a memory field of `/proc/PID/status`, such as `VmHWM`.
pub fn memory_mib(process: u32, field: &str) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find(|line| line.starts_with(field)).context("the process has ended")?;
    Ok(line.split_whitespace().nth(1).unwrap_or_default().parse::<f64>()? / 1024.0)
}

pub fn long_id(number: u64) -> String {
    format!("{:036x}", u128::from(number).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835))
}

pub fn agent() -> Agent {
    let config = Agent::config_builder().proxy(None).http_status_as_error(false).max_redirects(0);
    config.timeout_global(Some(Duration::from_secs(10))).build().into()
}

impl Server {
    /// Runs a command, pinned to `cores`, in a new folder that holds `files`. `HTTP_PORT` in the command or
    /// in a file is replaced by a free port.
    pub fn start(cores: &str, command: &[&str], files: &[(&str, &str)]) -> Result<Self> {
        let (folder, port) = (tempfile::tempdir()?, free_port()?);
        let with_port = |text: &str| text.replace("HTTP_PORT", &port.to_string());
        for (name, text) in files {
            let path = folder.path().join(name);
            path.parent().map(fs::create_dir_all).transpose()?;
            fs::write(path, with_port(text))?;
        }
        let (mut pinned, messages) = (Command::new("taskset"), folder.path().join("messages"));
        pinned.args(["-c", cores]).args(command.iter().map(|word| with_port(word))).current_dir(&folder);
        let output = File::create(&messages)?;
        let process =
            pinned.stdout(output.try_clone()?).stderr(output).spawn().context("cannot run taskset")?;
        let (mut server, start) = (Self { process, port, folder }, Instant::now());
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            let is_starting = server.process.try_wait()?.is_none() && start.elapsed().as_secs() < 30;
            ensure!(is_starting, "{} did not start: {}", command[0], fs::read_to_string(&messages)?);
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(server)
    }

    pub fn craac(craac: &Program, cores: &str, policy: &str, settings: &str, jwks: &str) -> Result<Self> {
        let settings = format!("listen = \"127.0.0.1:HTTP_PORT\"\npolicy = \"policy.yaml\"\n{settings}");
        let files =
            [("craac.toml", &*settings), ("policy.yaml", policy), ("keys.json", jwks), ("key", CALLER_KEY)];
        let server = Self::start(cores, &craac.command(&["serve", "--config", "craac.toml"]), &files)?;
        let start = Instant::now();
        while Call::get("/readyz", Vec::new()).send(&agent(), server.port)?.status != 200 {
            ensure!(start.elapsed().as_secs() < 30, "craac is not ready");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(server)
    }

    /// Starts a Redis that saves nothing, and returns it with the setting that names it.
    pub fn redis(cores: &str) -> Result<(Self, String)> {
        let redis = Self::start(
            cores,
            &["redis-server", "--bind", "127.0.0.1", "--port", "HTTP_PORT", "--save", ""],
            &[],
        )?;
        let setting = format!("signals.redis_url = 'redis://127.0.0.1:{}'", redis.port);
        Ok((redis, setting))
    }

    pub fn signal(&self, name: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.process), name)?)
    }

    /// Fails unless it ends well within ten seconds of a SIGTERM.
    pub fn stop(&mut self) -> Result<()> {
        if self.process.try_wait()?.is_none() {
            self.signal(Signal::TERM)?;
        }
        let began = Instant::now();
        while self.process.try_wait()?.is_none() && began.elapsed().as_secs() < 10 {
            std::thread::sleep(Duration::from_millis(5));
        }
        ensure!(
            self.process.try_wait()?.is_some_and(|status| status.success()),
            "the server did not end well"
        );
        Ok(())
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// Returns the CPU time of all the server's threads. Linux counts it in hundredths of a second.
    pub fn cpu_seconds(&self) -> Result<f64> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.id()))?;
        let ticks =
            stat.rsplit(") ").next().unwrap_or_default().split(' ').skip(11).take(2).map(str::parse::<f64>);
        Ok(ticks.sum::<Result<f64, _>>()? / 100.0)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop().ok();
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

impl Call {
    pub fn get(path: &'static str, headers: Vec<(&'static str, String)>) -> Self {
        Self { method: "GET", path, headers, body: String::new() }
    }

    pub fn post(path: &'static str, body: impl ToString) -> Self {
        Self {
            method: "POST",
            path,
            headers: vec![("Content-Type", "application/json".into())],
            body: body.to_string(),
        }
    }

    pub fn put(path: &'static str, body: impl ToString) -> Self {
        Self { method: "PUT", ..Self::post(path, body) }
    }

    pub fn signal(subject: &str, level: usize) -> Self {
        Self::put("/v1/signals/ids", serde_json::json!({ "subject": subject, "value": level }))
    }

    /// Revokes the session or the subject with an id of 36 characters, as a UUID has.
    pub fn revocation(field: &str, number: u64) -> Self {
        Self::post("/v1/revocations", serde_json::json!({ field: long_id(number) }))
    }

    pub fn with_key(mut self) -> Self {
        self.headers.push(("X-Craac-Key", CALLER_KEY.into()));
        self
    }

    pub fn send(&self, agent: &Agent, port: u16) -> Result<Reply> {
        let request =
            Request::builder().method(self.method).uri(format!("http://127.0.0.1:{port}{}", self.path));
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(*name, value));
        let (head, mut body) = match self.method {
            "GET" => agent.run(request.body(())?)?,
            _ => agent.run(request.body(&self.body)?)?,
        }
        .into_parts();
        Ok(Reply { status: head.status.as_u16(), headers: head.headers, body: body.read_to_string()? })
    }

    /// Formats the request as HTTP/1.1.
    pub fn to_text(&self) -> String {
        let Self { method, path, headers, body } = self;
        let length = (*method != "GET").then(|| ("Content-Length", body.len().to_string()));
        let lines: String =
            headers.iter().chain(&length).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        format!("{method} {path} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n{body}")
    }
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Returns whether each decision in the reply is a permit. It reads the replies of every decision API.
    pub fn permits(&self) -> Result<Vec<bool>> {
        if self.body.is_empty() && matches!(self.status, 200 | 401 | 403) {
            return Ok(vec![self.status == 200]);
        }
        ensure!(self.status == 200, "status {}: {}", self.status, self.body);
        let answer: Value = serde_json::from_str(&self.body)?;
        let answers = answer["evaluations"].as_array().map_or(std::slice::from_ref(&answer), Vec::as_slice);
        Ok(answers
            .iter()
            .map(|answer| {
                answer["decision"] == true || answer["result"] == true || answer["decision"] == "permit"
            })
            .collect())
    }
}
