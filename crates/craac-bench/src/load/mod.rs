//! A load generator that can stop and go within a millisecond, so that two servers can take short turns.
//!
//! It makes the same system calls as a server and does nothing else, so it is never the slower of the two. It polls
//! and does not sleep, or the server would pay for waking it.

mod wire;

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};
use rustix::thread::{CpuSet, sched_setaffinity};

pub use wire::Requests;

use wire::Wire;

pub const SERVER_CORE: &str = "0";
pub const LOAD_CORE: &str = "1";
pub const IN_FLIGHT: usize = 32;
/// Envoy sends all the checks of one of its threads over one connection.
const STREAMS_PER_CONNECTION: usize = 16;
const TURN: Duration = Duration::from_millis(20);
const TIMEOUT: Duration = Duration::from_secs(20);

/// Connections to one server, which cycle through a list of requests.
pub struct Load<'r> {
    requests: &'r Requests,
    poll: Poll,
    connections: Vec<Connection>,
    /// How many requests have been sent, which is more than the list has once it has started again.
    pub sent: usize,
    totals: Totals,
}

/// What has been measured.
#[derive(Default)]
pub struct Totals {
    pub time: Duration,
    pub latencies: Vec<Duration>,
    /// For each answer, whether it was an error status or a gateway's denial.
    pub refusals: Vec<bool>,
}

struct Connection {
    socket: TcpStream,
    wire: Wire,
    max_in_flight: usize,
    /// The id of each unanswered request, and when it was sent.
    in_flight: VecDeque<(u32, Instant)>,
}

impl<'r> Load<'r> {
    pub fn connect(port: u16, requests: &'r Requests, in_flight: usize) -> Result<Self> {
        let max_in_flight = match requests {
            Requests::Http1(_) => 1,
            Requests::Grpc(_) => STREAMS_PER_CONNECTION.min(in_flight),
        };
        let poll = Poll::new()?;
        let connect = |index| {
            let socket = std::net::TcpStream::connect(("127.0.0.1", port))?;
            socket.set_nodelay(true).and(socket.set_nonblocking(true))?;
            let mut socket = TcpStream::from_std(socket);
            poll.registry().register(&mut socket, Token(index), Interest::READABLE)?;
            Ok(Connection { socket, wire: Wire::new(requests), max_in_flight, in_flight: VecDeque::new() })
        };
        let connections = (0..in_flight / max_in_flight).map(connect).collect::<Result<_>>()?;
        Ok(Self { requests, poll, connections, sent: 0, totals: Totals::default() })
    }

    /// Sends this many requests, and waits for their answers.
    pub fn send(&mut self, count: usize) -> Result<()> {
        let last = self.sent + count;
        self.run(|sent, _| sent < last)
    }

    /// Sends requests for this long, and waits for their answers.
    pub fn send_for(&mut self, duration: Duration) -> Result<()> {
        let end = Instant::now() + duration;
        self.run(|_, now| now < end)
    }

    /// Returns what has been measured since the last time.
    pub fn take_totals(&mut self) -> Totals {
        std::mem::take(&mut self.totals)
    }

    fn run(&mut self, goes_on: impl Fn(usize, Instant) -> bool) -> Result<()> {
        let (began, mut events, mut buffer) = (Instant::now(), Events::with_capacity(64), vec![0; 64 << 10]);
        (0..self.connections.len()).try_for_each(|index| self.refill(index, began, &goes_on))?;
        let mut last_answer = began;
        while self.connections.iter().any(|it| !it.in_flight.is_empty()) {
            ensure!(last_answer.elapsed() < TIMEOUT, "the server does not answer");
            self.poll.poll(&mut events, Some(Duration::ZERO))?;
            for Token(index) in events.iter().map(|event| event.token()) {
                last_answer = Instant::now();
                self.connections[index].receive(&mut buffer, last_answer, &mut self.totals)?;
                self.refill(index, last_answer, &goes_on)?;
            }
        }
        self.totals.time += began.elapsed();
        Ok(())
    }

    fn refill(&mut self, index: usize, now: Instant, goes_on: impl Fn(usize, Instant) -> bool) -> Result<()> {
        let Connection { socket, wire, max_in_flight, in_flight } = &mut self.connections[index];
        while in_flight.len() < *max_in_flight && goes_on(self.sent, now) {
            in_flight.push_back((wire.add_request(self.requests.cycled(self.sent)), now));
            self.sent += 1;
        }
        Ok(socket.write_all(wire.output().drain(..).as_slice())?)
    }
}

impl Connection {
    fn receive(&mut self, buffer: &mut [u8], now: Instant, totals: &mut Totals) -> Result<()> {
        // A read that leaves room in the buffer has emptied the socket.
        let mut count = buffer.len();
        while count == buffer.len() {
            count = match self.socket.read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                read => read?,
            };
            ensure!(count > 0, "the server closed a connection");
            for (id, is_refusal) in self.wire.read(&buffer[..count])? {
                let position = self.in_flight.iter().position(|(sent, _)| *sent == id);
                let (_, sent) =
                    position.and_then(|at| self.in_flight.remove(at)).context("a stray answer")?;
                totals.latencies.push(now - sent);
                totals.refusals.push(is_refusal);
            }
        }
        Ok(())
    }
}

impl Totals {
    pub fn rate(&self) -> f64 {
        self.refusals.len() as f64 / self.time.as_secs_f64()
    }

    pub fn refused_share(&self) -> f64 {
        self.refusals.iter().filter(|is_refusal| **is_refusal).count() as f64 / self.refusals.len() as f64
    }

    /// The latency, in microseconds, that this percentage of the requests stayed within.
    pub fn percentile(&self, percent: usize) -> f64 {
        let index = self.latencies.len() * percent / 100;
        self.latencies.clone().select_nth_unstable(index).1.as_secs_f64() * 1e6
    }
}

/// Gives each of two loads this many short turns, so that a change in the machine's speed affects both.
pub fn take_turns(loads: &mut [Load<'_>; 2], turns: usize) -> Result<[Totals; 2]> {
    loads.iter_mut().for_each(|load| drop(load.take_totals()));
    (0..2 * turns).try_for_each(|turn| loads[turn % 2].send_for(TURN))?;
    Ok(loads.each_mut().map(Load::take_totals))
}

/// Keeps this thread, and those that it starts from now on, on these cores, such as `0,1`.
pub fn pin_thread(cores: &str) -> Result<()> {
    let mut set = CpuSet::new();
    cores.split(',').try_for_each(|core| core.parse().map(|core| set.set(core)))?;
    Ok(sched_setaffinity(None, &set)?)
}
