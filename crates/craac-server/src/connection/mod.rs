//! Accepts connections, up to the limit, and ends them cleanly.

mod http1;
mod http2;
mod limits;
mod rewound;
mod session;
mod stream;

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::response::Response;
use futures_util::{FutureExt, TryFutureExt};
use hyper::StatusCode;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use stream::IsStream;

use crate::metrics::ConnectionMetrics;
use crate::peer::Peer;
use crate::problem::{Problem, with_commas};
use crate::reply::Reply;
use crate::request::{Head, RequestBody};
use crate::stopping::Stopping;
use crate::tls::{self, Tls};
use limits::Limits;
use session::{HEAD_TIMEOUT, Session};

/// How many connections past the limit are sent a 503 at once. Any more are closed without an answer.
const MAX_REFUSALS: usize = 64;

/// What answers the requests of all connections.
pub(crate) trait HttpService: Send + Sync + 'static {
    /// Gives the body back if the request is one for [`Self::answer`].
    fn answer_directly<'r>(
        &self,
        head: &Head<'_>,
        body: RequestBody<'r>,
    ) -> impl Future<Output = Result<Reply, RequestBody<'r>>> + Send;

    fn answer(&self, peer: Peer, request: Request) -> impl Future<Output = Response> + Send;
}

pub(crate) struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    connections: Connections,
}

/// The open connections.
pub(crate) struct Connections {
    tls: Option<Tls>,
    metrics: ConnectionMetrics,
    limits: Limits,
    refusal_permits: Arc<Semaphore>,
    tasks: TaskTracker,
    /// It is cancelled once no more connections are accepted.
    closing: CancellationToken,
}

impl Listener {
    pub(crate) fn bind(
        address: SocketAddr,
        tls: Option<Tls>,
        metrics: ConnectionMetrics,
    ) -> io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let socket = socket.listen(4096)?;
        let connections = Connections {
            tls,
            metrics,
            limits: Limits::new(),
            refusal_permits: Arc::new(Semaphore::new(MAX_REFUSALS)),
            tasks: TaskTracker::new(),
            closing: CancellationToken::new(),
        };
        Ok(Self { address: socket.local_addr()?, socket, connections })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    /// How many responses may be streams at once.
    pub(crate) fn max_streams(&self) -> usize {
        self.connections.limits.streams
    }

    /// Accepts connections until `stop` completes, and returns those that are still open.
    pub(crate) async fn serve(
        self,
        service: impl HttpService,
        stopping: &Stopping,
        stop: impl Future<Output = ()>,
    ) -> Connections {
        let Self { socket, connections, .. } = self;
        let (service, mut stop) = (Arc::new(service), pin!(stop));
        loop {
            tokio::select! {
                accepted = socket.accept() => match accepted {
                    Ok((stream, from)) => connections.spawn(stream, from, &service, stopping),
                    Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                },
                () = &mut stop => break,
            }
        }
        // The operating system has already accepted these, so their clients expect an answer.
        while let Some(Ok((stream, from))) = tokio::task::unconstrained(socket.accept()).now_or_never() {
            connections.spawn(stream, from, &service, stopping);
        }
        connections
    }
}

impl Connections {
    /// Closes idle connections, and waits for the others to finish their request.
    pub(crate) async fn close(self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    fn spawn(
        &self,
        stream: TcpStream,
        from: SocketAddr,
        service: &Arc<impl HttpService>,
        stopping: &Stopping,
    ) {
        stream.set_nodelay(true).ok();
        let Some(permits) = self.limits.admit() else { return self.refuse(stream) };
        let mut session = Session {
            service: service.clone(),
            peer: Peer { address: Some(from.ip().to_canonical()), ..Peer::default() },
            stopping: stopping.clone(),
            // Each poll of a token locks it. With a token each, connections do not contend for that lock.
            closing: self.closing.child_token(),
            permits,
        };
        let tls = self.tls.as_ref().map(Tls::acceptor);
        let open = self.metrics.open.clone();
        self.tasks.spawn(async move {
            open.inc();
            match tls {
                None => session.serve(stream).await,
                // The box keeps a handshake's state out of the task of a plain connection.
                Some(acceptor) => {
                    Box::pin(async {
                        // Unless it is boxed, each step keeps room for its own copy of the stream.
                        let handshake = Box::pin(acceptor.accept(stream).map_ok(Box::new));
                        let handshake = tokio::time::timeout(HEAD_TIMEOUT, handshake).await;
                        let stream = match handshake.unwrap_or_else(|late| Err(late.into())) {
                            Ok(stream) => stream,
                            Err(error) => return tracing::debug!(%from, %error, "a TLS handshake failed"),
                        };
                        let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
                        session.peer.certificate_names = certificate.map(|it| tls::names_of(it).into());
                        session.serve(stream).await;
                    })
                    .await;
                }
            }
            open.dec();
        });
    }

    fn refuse(&self, stream: TcpStream) {
        self.metrics.refused.inc();
        let Ok(permit) = self.refusal_permits.clone().try_acquire_owned() else { return };
        let acceptor = self.tls.as_ref().map(Tls::acceptor);
        let detail =
            format!("the server is at its limit of {} connections", with_commas(self.limits.connections));
        tokio::spawn(tokio::time::timeout(Duration::from_secs(2), async move {
            let problem = Some(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail));
            match acceptor {
                None => http1::close_with_linger(stream, problem).await,
                Some(acceptor) => {
                    http1::close_with_linger(acceptor.accept(stream).await.ok()?, problem).await
                }
            }
            Some(permit)
        }));
    }
}
