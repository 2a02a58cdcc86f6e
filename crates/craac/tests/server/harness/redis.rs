//! A real Redis, or with `REDIS_PROGRAM=valkey` a real Valkey, and replicas of craac that share it.

use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;
use tempfile::TempDir;

use super::trust::policy;
use super::{Craac, Process, Site, eventually, repository};

/// This is not 127.0.0.1, where another test could take the port while Redis is down.
pub(crate) const HOST: &str = "127.0.0.2";
pub(crate) const PASSWORD: &str = "hush-hush";

pub(crate) struct Redis {
    pub(crate) port: String,
    pub(crate) process: Process,
    options: Vec<String>,
    folder: TempDir,
}

pub(crate) fn free_port() -> String {
    TcpListener::bind((HOST, 0)).unwrap().local_addr().unwrap().port().to_string()
}

/// A replica's files. `trust` comes from the global signal `ids`, and from `badge` for each subject.
pub(crate) fn site(redis_url: &str) -> Site {
    let sources =
        "{ from: signal, name: ids, ttl: 1h }, { from: signal, name: badge, per: subject, ttl: 1h }";
    Site::new(&policy(sources)).settings(&format!("[signals]\nredis_url = '{redis_url}'"))
}

/// The how-to's lines of configuration, from this text to the end of its block.
pub(crate) fn documented_config(start: &str) -> String {
    let page = std::fs::read_to_string(repository().join("docs/how-to/share-signals.md")).unwrap();
    let (_, rest) = page.split_once(start).unwrap();
    format!("{start}{}", rest.split_once("```").unwrap().0)
}

fn program(part: &str) -> Command {
    Command::new(format!("{}-{part}", std::env::var("REDIS_PROGRAM").unwrap_or("redis".into())))
}

impl Redis {
    pub(crate) fn start() -> Self {
        Self::start_with(&[])
    }

    pub(crate) fn start_with(options: &[&str]) -> Self {
        Self::start_from("", options)
    }

    /// Starts a replica of this server, and waits until it has a copy.
    pub(crate) fn start_standby(&self, config: &str) -> Self {
        self.order(&["CONFIG", "SET", "repl-diskless-sync-delay", "0"]);
        let standby =
            Self::start_from(config, &["--replicaof", HOST, &self.port, "--replica-announce-ip", HOST]);
        eventually("it has a copy", || standby.run(&["INFO", "replication"]).find("master_link_status:up"));
        standby
    }

    /// Starts one of the Sentinels that know this server as `main`. Two of them make a quorum.
    pub(crate) fn start_sentinel(&self, config: &str) -> Self {
        let lines = [
            format!("monitor main {HOST} {} 2", self.port),
            format!("announce-ip {HOST}"),
            "down-after-milliseconds main 1500".into(),
            "failover-timeout main 4000".into(),
        ];
        Self::start_from(&(lines.map(|line| format!("sentinel {line}\n")).concat() + config), &["--sentinel"])
    }

    pub(crate) fn start_from(config: &str, options: &[&str]) -> Self {
        let (port, folder) = (free_port(), TempDir::new().unwrap());
        std::fs::write(folder.path().join("redis.conf"), config).unwrap();
        let own = [
            "./redis.conf",
            "--bind",
            HOST,
            "--port",
            &port,
            "--save",
            "",
            "--requirepass",
            PASSWORD,
            "--masterauth",
            PASSWORD,
        ];
        let options: Vec<String> = own.iter().chain(options).map(ToString::to_string).collect();
        let redis = Self { process: Self::spawn(&options, &folder), port, options, folder };
        redis.wait_for_answer();
        redis
    }

    /// Kills Redis, and starts it again from the data that it last saved.
    pub(crate) fn restart(&mut self) {
        self.process.0.kill().unwrap();
        self.process.0.wait().unwrap();
        self.process = Self::spawn(&self.options, &self.folder);
        self.wait_for_answer();
    }

    pub(crate) fn snapshot_path(&self) -> PathBuf {
        self.folder.path().join("dump.rdb")
    }

    fn spawn(options: &[String], folder: &TempDir) -> Process {
        Process(program("server").args(options).current_dir(folder).stdout(Stdio::null()).spawn().unwrap())
    }

    fn wait_for_answer(&self) {
        eventually("Redis answers", || (self.run(&["PING"]) == "PONG").then_some(()));
    }

    /// Runs a Redis command, and returns its output. `@` is replaced by the prefix of craac's keys.
    pub(crate) fn run(&self, command: &[&str]) -> String {
        self.run_as_written(&Vec::from_iter(
            command.iter().map(|word| word.replace('@', "craac:{signals}:v1:")),
        ))
    }

    pub(crate) fn run_as_written(&self, command: &[String]) -> String {
        let mut cli = program("cli");
        cli.args(["-h", HOST, "-p", &self.port]).env("REDISCLI_AUTH", PASSWORD);
        let output = cli.args(command).output();
        String::from_utf8(output.unwrap().stdout).unwrap().trim().into()
    }

    #[track_caller]
    pub(crate) fn order(&self, command: &[&str]) {
        assert_eq!(self.run(command), "OK", "{command:?}");
    }

    pub(crate) fn now_millis(&self) -> u64 {
        1000 * self.run(&["TIME"]).lines().next().unwrap().parse::<u64>().unwrap()
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://:{PASSWORD}@{HOST}:{}", self.port)
    }

    pub(crate) fn replica(&self) -> Craac {
        site(&self.url()).start()
    }

    pub(crate) fn replicas(&self) -> [Craac; 2] {
        let replicas = [self.replica(), self.replica()];
        agree(&replicas, "alice", "1 from default");
        replicas
    }
}

/// Waits until every replica gives the subject this `trust`, and returns how long that took.
#[track_caller]
pub(crate) fn agree(replicas: &[Craac], subject: &str, expected: &str) -> Duration {
    let start = Instant::now();
    eventually(expected, || {
        replicas.iter().all(|craac| craac.trust(subject, json!({})) == expected).then_some(())
    });
    start.elapsed()
}
