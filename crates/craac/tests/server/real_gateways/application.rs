//! An application that answers everything, and remembers what reached it.
//!
//! It reads HTTP by hand, since hyper would refuse some targets that other servers take.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};
use std::thread;

/// Headers that differ between equal requests.
const VARYING: [&str; 2] = ["x-request-id", "x-craac-decision-id"];

pub(super) struct Application {
    pub(super) port: u16,
    arrivals: Receiver<Arrival>,
}

/// A request as the application got it.
#[derive(Debug, PartialEq)]
pub(super) struct Arrival {
    pub(super) method: String,
    pub(super) target: String,
    pub(super) body: String,
    pub(super) headers: BTreeMap<String, Vec<String>>,
}

impl Application {
    pub(super) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, (sender, arrivals)) = (listener.local_addr().unwrap().port(), channel());
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten().map(BufReader::new) {
                let sender = sender.clone();
                thread::spawn(move || {
                    while Arrival::read(&mut stream).is_some_and(|arrival| sender.send(arrival).is_ok()) {
                        stream.get_mut().write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").ok();
                    }
                });
            }
        });
        Self { port, arrivals }
    }

    /// Returns the requests that have arrived since the last call.
    pub(super) fn arrivals(&self) -> Vec<Arrival> {
        self.arrivals.try_iter().collect()
    }
}

impl Arrival {
    /// Reads one request, or returns `None` once the connection has closed.
    fn read(stream: &mut BufReader<TcpStream>) -> Option<Self> {
        let mut lines = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let first = lines.next()?;
        let mut headers = BTreeMap::<_, Vec<_>>::new();
        for line in lines {
            let (name, value) = line.split_once(':').unwrap();
            headers.entry(name.to_lowercase()).or_default().push(value.trim().to_owned());
        }
        headers.retain(|name, _| !VARYING.contains(&name.as_str()));
        let (mut words, mut body) = (first.split(' ').map(String::from), String::new());
        let length = headers.get("content-length").map_or(0, |length| length[0].parse().unwrap());
        stream.take(length).read_to_string(&mut body).unwrap();
        Some(Self { method: words.next()?, target: words.next()?, body, headers })
    }

    /// Returns a header's value, and panics unless the header was sent exactly once.
    #[track_caller]
    pub(super) fn header(&self, name: &str) -> &str {
        match self.headers.get(name).map(Vec::as_slice) {
            Some([value]) => value,
            _ => panic!("{name} did not come once: {self:#?}"),
        }
    }

    pub(super) fn identity(&self) -> [&str; 4] {
        ["x-craac-subject", "x-craac-subject-type", "x-craac-roles", "x-craac-rloa"]
            .map(|name| self.header(name))
    }
}
