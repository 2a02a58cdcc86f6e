//! Reads a watched decision from its server-sent events.

use std::fmt;
use std::time::Duration;

use reqwest::Response;
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use crate::{Decision, Error, ErrorKind};

/// The server sends something every 15 s, so a longer silence means that the connection is lost.
const MAX_SILENCE: Duration = Duration::from_secs(20);
const MAX_EVENT_BYTES: usize = 16 << 20;

/// A decision that the server keeps current. Create one with [`Client::watch`](crate::Client::watch), and drop it to
/// end it.
///
/// ```no_run
/// # async fn serve(client: craac_client::Client, request: craac_client::Request) -> Result<(), craac_client::Error> {
/// let mut watch = client.watch(&request).await?;
/// while watch.next().await?.is_permit() {}
/// // Access has ended.
/// # Ok(())
/// # }
/// ```
pub struct Watch {
    response: Response,
    heard_at: Instant,
    /// What has come and has not been read as a line yet.
    unread: Vec<u8>,
    /// The name and the data of the event that is being read.
    event: (String, String),
    first: Option<Decision>,
    error: Option<Error>,
}

impl Watch {
    pub(crate) async fn open(response: Response) -> Result<Self, Error> {
        let (heard_at, unread, event) = (Instant::now(), Vec::new(), Default::default());
        let mut watch = Self { response, heard_at, unread, event, first: None, error: None };
        watch.first = Some(watch.next().await?);
        Ok(watch)
    }

    /// Returns the present decision on the first call. Each later call waits until the decision or its reason changes.
    ///
    /// An error ends the watch, and later calls return it again. Treat it as a denial, or start a new watch. This
    /// method is cancel safe, so it can be a branch of `tokio::select!`.
    pub async fn next(&mut self) -> Result<Decision, Error> {
        if let Some(known) = self.first.take().map(Ok).or_else(|| self.error.clone().map(Err)) {
            return known;
        }
        self.read_decision().await.inspect_err(|error| self.error = Some(error.clone()))
    }

    async fn read_decision(&mut self) -> Result<Decision, Error> {
        loop {
            let line = self.read_line().await?;
            let (name, value) = line.split_once(':').unwrap_or((&line, ""));
            match name {
                "event" => self.event.0 = value.trim().into(),
                "data" => self.event.1.extend([value, "\n"]),
                _ if line.is_empty() => {
                    let (name, data) = std::mem::take(&mut self.event);
                    let data: Value = serde_json::from_str(&data).unwrap_or_default();
                    match name.as_str() {
                        "decision" => return Decision::read_watched(&data),
                        "error" => return Err(Error::ended_watch(&data)),
                        _ => {}
                    }
                }
                _ => {}
            }
        }
    }

    async fn read_line(&mut self) -> Result<String, Error> {
        loop {
            if let Some(end) = self.unread.iter().position(|byte| *byte == b'\n') {
                let line = Vec::from_iter(self.unread.drain(..=end));
                return Ok(String::from_utf8_lossy(&line).trim_end().into());
            }
            if self.unread.len() + self.event.1.len() > MAX_EVENT_BYTES {
                return Err(Error::new(ErrorKind::BadAnswer, "an event is over 16 MiB"));
            }
            let chunk = timeout_at(self.heard_at + MAX_SILENCE, self.response.chunk()).await;
            let chunk = chunk.map_err(|_| Error::timed_out())?.map_err(Error::transport)?;
            let ended = || Error::new(ErrorKind::Unreachable, "craac has closed the watch");
            self.unread.extend(chunk.ok_or_else(ended)?);
            self.heard_at = Instant::now();
        }
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").field("error", &self.error).finish_non_exhaustive()
    }
}
