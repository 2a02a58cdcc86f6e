//! A service on loopback for the server to call.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub(crate) struct Mock {
    /// The base URL, such as `http://127.0.0.1:4711`.
    pub(crate) url: String,
    calls: Arc<Mutex<Vec<String>>>,
}

impl Mock {
    /// `answer` gets each request's target, and the connection to write a response to.
    pub(crate) fn start(answer: impl Fn(&str, &mut TcpStream) + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self { url: format!("http://{}", listener.local_addr().unwrap()), calls: Arc::default() };
        let (calls, answer) = (mock.calls.clone(), Arc::new(answer));
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let (calls, answer) = (calls.clone(), answer.clone());
                thread::spawn(move || {
                    let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                    if let Some(target) = head.first().and_then(|line| line.split(' ').nth(1)) {
                        calls.lock().unwrap().push(target.into());
                        answer(target, &mut stream);
                    }
                });
            }
        });
        mock
    }

    /// Returns the targets of the requests so far.
    pub(crate) fn calls(&self) -> Vec<String> {
        self.calls.lock().unwrap().clone()
    }

    pub(crate) fn calls_to(&self, target: &str) -> usize {
        self.calls().iter().filter(|call| *call == target).count()
    }
}

/// Writes a response. `status` may be followed by header lines.
pub(crate) fn respond(stream: &mut impl Write, status: &str, body: &str) {
    let response =
        format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(response.as_bytes()).ok();
}
