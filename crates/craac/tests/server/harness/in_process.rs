//! An axum application that runs within the test.

use axum::Router;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};

/// An application that listens on loopback until it is dropped.
pub(crate) struct InProcess {
    pub(crate) url: String,
    _runtime: Runtime,
}

impl InProcess {
    pub(crate) fn serve(router: Router) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(axum::serve(listener, router).into_future());
        Self { url, _runtime: runtime }
    }
}
