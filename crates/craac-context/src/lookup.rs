//! Fetches and caches the replies for `http` sources. At most one call is in flight for each URL.

use std::sync::Arc;
use std::time::{Duration, Instant};

use craac_core::internal::parse_object;
use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde_json::Value;
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;

use crate::fetch::{self, FetchError, FetchErrorKind};

const MAX_REPLY_BYTES: usize = 64 << 10;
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

/// The settings of one `http` source that apply to its calls.
#[derive(Clone)]
pub(crate) struct LookupOptions {
    pub(crate) ttl: Duration,
    pub(crate) timeout: Duration,
    /// Limits the source's concurrent calls. Waiting for a permit counts against the timeout.
    pub(crate) concurrency_limit: Arc<Semaphore>,
    pub(crate) host: Arc<str>,
}

impl Default for Lookups {
    fn default() -> Self {
        Self {
            replies: Cache::with_weighter(10_000, MAX_CACHE_BYTES, ReplyWeighter),
            in_flight: Mutex::default(),
        }
    }
}

impl Lookups {
    pub(crate) fn cached(&self, url: &str, options: &LookupOptions) -> Option<Arc<Reply>> {
        let ttl_of =
            |reply: &Reply| if reply.body.is_ok() { options.ttl } else { FAILURE_TTL.min(options.ttl) };
        self.replies.get(url).filter(|reply| reply.received_at.elapsed() < ttl_of(reply))
    }

    pub(crate) async fn get(self: &Arc<Self>, url: String, options: &LookupOptions) -> Arc<Reply> {
        let mut call = self.start(url, options);
        // Another source with a longer timeout may have started the call, so this source applies its own.
        let reply = timeout(options.timeout, call.wait_for(Option::is_some)).await;
        let reply = reply.ok().and_then(|reply| reply.ok()?.clone());
        reply.unwrap_or_else(|| Reply::new(Err(FetchErrorKind::TimedOut)))
    }

    /// Joins the call in flight for this URL, or starts one. The call runs in its own task, so it finishes
    /// even if the caller disconnects.
    pub(crate) fn start(
        self: &Arc<Self>,
        url: String,
        options: &LookupOptions,
    ) -> watch::Receiver<Option<Arc<Reply>>> {
        let mut in_flight = self.in_flight.lock();
        if let Some(call) = in_flight.get(&url) {
            return call.clone();
        }
        let (sender, call) = watch::channel(self.cached(&url, options));
        if call.borrow().is_none() {
            in_flight.insert(url.clone(), call.clone());
            let (lookups, options) = (self.clone(), options.clone());
            tokio::spawn(async move {
                let reply = Reply::new(fetch_json(&url, &options).await);
                lookups.replies.insert(url.clone(), reply.clone());
                lookups.in_flight.lock().remove(&url);
                sender.send_replace(Some(reply));
            });
        }
        call
    }
}

async fn fetch_json(url: &str, options: &LookupOptions) -> Result<Value, FetchErrorKind> {
    let call = async {
        let _permit = options.concurrency_limit.acquire().await;
        let body = fetch::get(url, MAX_REPLY_BYTES).await?;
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
}

#[derive(Clone)]
struct ReplyWeighter;

impl Weighter<String, Arc<Reply>> for ReplyWeighter {
    fn weight(&self, url: &String, reply: &Arc<Reply>) -> u64 {
        (200 + url.len() + reply.body.as_ref().map_or(0, crate::json_field::estimated_bytes)) as u64
    }
}
