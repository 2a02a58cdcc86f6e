//! How many connections and streams may be open. Streams have an allowance of their own, so that they leave room for
//! decisions.

use std::sync::Arc;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const MAX_CONNECTIONS: u64 = 10_000;
const MAX_STREAMS: u64 = 10_000;
/// File descriptors that are kept for the log, the policy, look-ups and refusals, which must work at the limit too.
const RESERVED_FILES: u64 = 256;

pub(super) struct Limits {
    pub(super) connections: usize,
    pub(super) streams: usize,
    for_connections: Arc<Semaphore>,
    /// The files that are left over. If there are too few, a stream goes on counting as a connection.
    for_streams: Arc<Semaphore>,
}

/// One connection's place within the limits.
pub(super) struct Permits {
    held: OwnedSemaphorePermit,
    for_streams: Arc<Semaphore>,
}

impl Limits {
    /// Raises the limit on open files as far as is allowed, and shares it out.
    pub(super) fn new() -> Self {
        let (Rlimit { current, maximum }, wanted) =
            (getrlimit(Resource::Nofile), 2 * MAX_CONNECTIONS + MAX_STREAMS);
        if current.is_some_and(|current| current < wanted) {
            setrlimit(
                Resource::Nofile,
                Rlimit { current: Some(maximum.unwrap_or(wanted).min(wanted)), maximum },
            )
            .ok();
        }
        let files = getrlimit(Resource::Nofile).current.unwrap_or(wanted).min(wanted);
        let usable = files.saturating_sub(RESERVED_FILES).max(files / 2);
        let (connections, streams) = (usable.min(MAX_CONNECTIONS), (usable * 2 / 3).min(MAX_STREAMS));
        if connections < MAX_CONNECTIONS {
            tracing::warn!(
                files,
                limit = connections,
                watches = streams,
                "the limit on open files allows fewer than 10,000 connections"
            );
        }
        let semaphore = |permits: u64| Arc::new(Semaphore::new(permits as usize));
        Self {
            for_connections: semaphore(connections),
            for_streams: semaphore(usable - connections),
            connections: connections as usize,
            streams: streams as usize,
        }
    }

    /// Returns `None` at the limit.
    pub(super) fn admit(&self) -> Option<Permits> {
        Some(Permits {
            held: self.for_connections.clone().try_acquire_owned().ok()?,
            for_streams: self.for_streams.clone(),
        })
    }
}

impl Permits {
    pub(super) fn move_to_streams(&mut self) {
        if let Ok(permit) = self.for_streams.clone().try_acquire_owned() {
            self.held = permit;
        }
    }
}
