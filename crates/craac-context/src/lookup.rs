//! Fetches and caches the replies of other services. At most one call is in flight for each key.

use std::sync::Arc;
use std::time::{Duration, Instant};

use craac_core::internal::parse_object;
use opentelemetry::context::FutureExt;
use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde_json::Value;
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;

use crate::fetch::{FetchError, FetchErrorKind};
use crate::span;

pub(crate) const MAX_REPLY_BYTES: usize = 64 << 10;
const MAX_CONCURRENT_CALLS: usize = 256;
const MAX_CACHE_BYTES: u64 = 32 << 20;
/// How long a failure is cached, so that a failing service is not called again at once.
const FAILURE_TTL: Duration = Duration::from_secs(1);

pub(crate) struct Lookups {
    replies: Cache<String, Arc<Reply>, ReplyWeighter>,
    in_flight: Mutex<std::collections::HashMap<String, watch::Receiver<Option<Arc<Reply>>>>>,
}

pub(crate) struct Reply {
    pub(crate) body: Result<Value, FetchErrorKind>,
    received_at: Instant,
}

/// The settings of one `http` source, or of one `introspection`, that apply to its calls.
#[derive(Clone)]
pub(crate) struct LookupOptions {
    ttl: Duration,
    timeout: Duration,
    /// Limits the source's concurrent calls. Waiting for a permit counts against the timeout.
    concurrency_limit: Arc<Semaphore>,
    host: Arc<str>,
}

impl LookupOptions {
    /// `host` names the service in messages.
    pub(crate) fn new(ttl: Duration, timeout: Duration, host: &str) -> Self {
        Self {
            ttl,
            timeout,
            concurrency_limit: Arc::new(Semaphore::new(MAX_CONCURRENT_CALLS)),
            host: host.into(),
        }
    }
}

/// A call that has not begun, and that gives the body of its reply.
pub(crate) trait Fetch: Future<Output = Result<Vec<u8>, FetchError>> + Send + 'static {}

impl<F: Future<Output = Result<Vec<u8>, FetchError>> + Send + 'static> Fetch for F {}

impl Default for Lookups {
    fn default() -> Self {
        Self {
            replies: Cache::with_weighter(10_000, MAX_CACHE_BYTES, ReplyWeighter),
            in_flight: Mutex::default(),
        }
    }
}

impl Lookups {
    pub(crate) fn cached(&self, key: &str, options: &LookupOptions) -> Option<Arc<Reply>> {
        self.replies.get(key).filter(|reply| Instant::now() < reply.expires_at(options))
    }

    pub(crate) async fn get(
        self: &Arc<Self>,
        span_name: &'static str,
        key: String,
        options: &LookupOptions,
        fetch: impl Fetch,
    ) -> Arc<Reply> {
        let context = span::start(span_name, &options.host);
        let mut call = self.start(key, options, fetch.with_context(context.clone()));
        // Another source with a longer timeout may have started the call, so this source applies its own.
        let reply = timeout(options.timeout, call.wait_for(Option::is_some)).await;
        let reply = reply.ok().and_then(|reply| reply.ok()?.clone());
        let reply = reply.unwrap_or_else(|| Reply::new(Err(FetchErrorKind::TimedOut)));
        span::end(&context, reply.body.as_ref().err().map(|error| error.message()));
        reply
    }

    /// Joins the call in flight for this key, or starts one. The call runs in its own task, so it finishes
    /// even if the caller disconnects.
    pub(crate) fn start(
        self: &Arc<Self>,
        key: String,
        options: &LookupOptions,
        fetch: impl Fetch,
    ) -> watch::Receiver<Option<Arc<Reply>>> {
        let mut in_flight = self.in_flight.lock();
        if let Some(call) = in_flight.get(&key) {
            return call.clone();
        }
        let (sender, call) = watch::channel(self.cached(&key, options));
        if call.borrow().is_none() {
            in_flight.insert(key.clone(), call.clone());
            let (lookups, options) = (self.clone(), options.clone());
            tokio::spawn(async move {
                let reply = Reply::new(fetch_json(fetch, &options).await);
                lookups.replies.insert(key.clone(), reply.clone());
                lookups.in_flight.lock().remove(&key);
                sender.send_replace(Some(reply));
            });
        }
        call
    }
}

async fn fetch_json(fetch: impl Fetch, options: &LookupOptions) -> Result<Value, FetchErrorKind> {
    let call = async {
        let _permit = options.concurrency_limit.acquire().await;
        let body = fetch.await?;
        let is_list = body.trim_ascii_start().starts_with(b"[");
        let json = if is_list {
            serde_json::from_slice(&body).ok()
        } else {
            parse_object(&body).ok().map(Value::Object)
        };
        json.ok_or_else(|| FetchError::new(FetchErrorKind::NotJson, "it is malformed or repeats a key"))
    };
    timeout(options.timeout, call).await.unwrap_or_else(|_| Err(FetchError::timed_out())).map_err(|error| {
        tracing::warn!(
            host = &*options.host,
            detail = error.detail,
            "a look-up failed: {}",
            error.kind.message()
        );
        error.kind
    })
}

impl Reply {
    fn new(body: Result<Value, FetchErrorKind>) -> Arc<Self> {
        Arc::new(Self { body, received_at: Instant::now() })
    }

    pub(crate) fn expires_at(&self, options: &LookupOptions) -> Instant {
        self.received_at + if self.body.is_ok() { options.ttl } else { FAILURE_TTL.min(options.ttl) }
    }
}

#[derive(Clone)]
struct ReplyWeighter;

impl Weighter<String, Arc<Reply>> for ReplyWeighter {
    fn weight(&self, key: &String, reply: &Arc<Reply>) -> u64 {
        (200 + key.len() + reply.body.as_ref().map_or(0, crate::json_field::estimated_bytes)) as u64
    }
}
