//! Accepts connections, up to the limit, and ends them cleanly.

mod activity;
mod http;
mod request_line;

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use hyper::StatusCode;
use hyper::http::request::Parts;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Semaphore, watch};

use crate::problem::Problem;
use crate::server::Shared;
use crate::tls::{self, Tls};
use activity::{Activity, HEAD_TIME};

const MOST_CONNECTIONS: u64 = 10_000;
/// Connections past the limit that are told so. Any more are only closed.
const MOST_REFUSALS: usize = 64;
/// Kept for the log, the policy, look-ups and refusals, which must work at the limit too.
const SPARE_FILES: u64 = 256;

pub(crate) struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<Tls>,
}

/// The open connections.
pub(crate) struct Connections {
    shared: Arc<Shared>,
    router: Router,
    limit: usize,
    room: Arc<Semaphore>,
    room_to_refuse: Arc<Semaphore>,
    must_close: watch::Sender<bool>,
}

/// What the connection tells of a request. The default trusts nothing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Peer {
    pub(crate) is_loopback: bool,
    /// The place of the caller that its client certificate names.
    pub(crate) certified_caller: Option<usize>,
    /// Whether the target had a `#`, or may have. The HTTP parser drops that, with all that follows.
    pub(crate) sent_fragment: bool,
}

impl Peer {
    /// For a request that came through the router.
    pub(crate) fn of(head: &Parts) -> Self {
        head.extensions.get().copied().unwrap_or_default()
    }
}

impl Listener {
    pub(crate) fn bind(address: SocketAddr, tls: Option<Tls>) -> io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let socket = socket.listen(4096)?;
        Ok(Self { address: socket.local_addr()?, socket, tls })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    /// Accepts until `stop`, and gives back the connections that are still open.
    pub(crate) async fn serve(self, shared: &Arc<Shared>, stop: impl Future<Output = ()>) -> Connections {
        let limit = connection_limit();
        let connections = Connections {
            limit,
            shared: shared.clone(),
            router: crate::routes::router(shared.clone()),
            room: Arc::new(Semaphore::new(limit)),
            room_to_refuse: Arc::new(Semaphore::new(MOST_REFUSALS)),
            must_close: watch::Sender::new(false),
        };
        let mut stop = pin!(stop);
        loop {
            tokio::select! {
                accepted = self.socket.accept() => match accepted {
                    Ok((stream, from)) => connections.admit(stream, from, self.tls.as_ref()),
                    Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                },
                () = &mut stop => break,
            }
        }
        // The system has already accepted these on our behalf.
        while let Some(Ok((stream, from))) = tokio::task::unconstrained(self.socket.accept()).now_or_never() {
            connections.admit(stream, from, self.tls.as_ref());
        }
        connections
    }
}

impl Connections {
    /// Closes idle connections, and waits for the others to finish their request.
    pub(crate) async fn close(self) {
        self.must_close.send_replace(true);
        self.must_close.closed().await;
    }

    fn admit(&self, stream: TcpStream, from: SocketAddr, tls: Option<&Tls>) {
        stream.set_nodelay(true).ok();
        let Ok(place) = self.room.clone().try_acquire_owned() else { return self.refuse(stream, tls) };
        let mut session = http::Session {
            shared: self.shared.clone(),
            router: self.router.clone(),
            peer: Peer { is_loopback: from.ip().to_canonical().is_loopback(), ..Peer::default() },
            activity: Activity::new(),
            must_close: self.must_close.subscribe(),
        };
        let (acceptor, open) = (tls.map(Tls::acceptor), self.shared.metrics.connections.clone());
        tokio::spawn(async move {
            open.inc();
            match acceptor {
                None => session.serve(stream).await,
                // Boxed, so that a plain connection does not carry room for a handshake.
                Some(acceptor) => {
                    Box::pin(async {
                        let handshake = tokio::time::timeout(HEAD_TIME, acceptor.accept(stream)).await;
                        let stream = match handshake.unwrap_or_else(|late| Err(late.into())) {
                            Ok(stream) => stream,
                            Err(error) => return tracing::debug!(%from, %error, "a TLS handshake failed"),
                        };
                        let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
                        let names = certificate.map(tls::names_of).unwrap_or_default();
                        session.peer.certified_caller = session.shared.callers.with_certificate(&names);
                        session.serve(stream).await;
                    })
                    .await;
                }
            }
            open.dec();
            drop(place);
        });
    }

    fn refuse(&self, stream: TcpStream, tls: Option<&Tls>) {
        self.shared.metrics.connections_refused.inc();
        let Ok(place) = self.room_to_refuse.clone().try_acquire_owned() else { return };
        let acceptor = tls.map(Tls::acceptor);
        let limit = match self.limit {
            few @ ..1000 => few.to_string(),
            many => format!("{},{:03}", many / 1000, many % 1000),
        };
        let detail = format!("the server is at its limit of {limit} connections");
        tokio::spawn(tokio::time::timeout(Duration::from_secs(2), async move {
            let problem = Some(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail));
            match acceptor {
                None => http::hang_up(stream, problem).await,
                Some(acceptor) => http::hang_up(acceptor.accept(stream).await.ok()?, problem).await,
            }
            Some(place)
        }));
    }
}

/// Raises the limit on open files as far as is allowed, and keeps connections within it.
fn connection_limit() -> usize {
    let (Rlimit { current, maximum }, wanted) = (getrlimit(Resource::Nofile), 2 * MOST_CONNECTIONS);
    if current.is_some_and(|current| current < wanted) {
        setrlimit(Resource::Nofile, Rlimit { current: Some(maximum.unwrap_or(wanted).min(wanted)), maximum })
            .ok();
    }
    let files = getrlimit(Resource::Nofile).current.unwrap_or(wanted);
    let limit = files.saturating_sub(SPARE_FILES).max(files / 2).min(MOST_CONNECTIONS);
    if limit < MOST_CONNECTIONS {
        tracing::warn!(files, limit, "the limit on open files allows fewer than 10,000 connections");
    }
    limit as usize
}
