//! Helpers for servers that fail to start or that exit, and for connections that stay open.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::{Craac, Process, Reply, Site, eventually};

impl Site {
    /// Returns the standard error of `craac serve --config craac.toml`, which must fail to start.
    #[track_caller]
    pub(crate) fn complaint(&self) -> String {
        complaint_of(&mut self.command(&["serve", "--config", "craac.toml"]))
    }

    #[track_caller]
    pub(crate) fn fails_to_start(&self, text: &str) {
        let complaint = self.complaint();
        assert!(complaint.contains(text), "{text:?} is not in {complaint:?}");
    }
}

/// The standard error of a command that must exit with 2.
#[track_caller]
pub(crate) fn complaint_of(command: &mut Command) -> String {
    let (mut process, mut text) = (Process(command.stderr(Stdio::piped()).spawn().unwrap()), String::new());
    let code = process.exit_code();
    process.0.stderr.take().unwrap().read_to_string(&mut text).unwrap();
    assert_eq!(code, Some(2), "{text}");
    text
}

impl Process {
    #[track_caller]
    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        eventually("the process ends", || self.0.try_wait().unwrap()).code()
    }
}

impl Craac {
    #[track_caller]
    pub(crate) fn metric_reaches(&self, series: &str, value: f64) {
        eventually(&format!("{series} is {value}"), || (self.metric(series) == value).then_some(()));
    }
}

pub(crate) fn allow_many_files() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
}

/// Reads one response, and leaves the connection open.
#[track_caller]
pub(crate) fn next_reply(stream: &TcpStream) -> Reply {
    let (mut reader, mut head) = (BufReader::with_capacity(1, stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        assert_ne!(reader.read_line(&mut head).unwrap(), 0, "closed after {head:?}");
    }
    let mut reply = Reply::parse(head.as_bytes());
    let length = reply.header("content-length").map_or(0, |length| length.parse().unwrap());
    reader.take(length).read_to_string(&mut reply.body).unwrap();
    reply
}
