//! A client of the soak keeps a watch open beside its other calls, until it revokes the watch's token.

use anyhow::{Result, ensure};
use craac_bench::workload::Context;
use serde_json::json;

use super::client::Client;
use crate::server::Call;
use crate::watches::Watch;

pub struct OpenWatch {
    events: Watch,
    token: String,
    token_id: String,
    /// The context as it was at the start, and after each signal since.
    contexts: Vec<Context>,
}

impl OpenWatch {
    pub fn note_signal(&mut self, intrusion_response: usize) {
        self.contexts.push(Context { intrusion_response, ..self.contexts[0] });
    }
}

impl Client<'_> {
    pub(super) fn open_watch(&mut self, context: Context) -> Result<()> {
        let events = Watch::open(self.port, &Call::post("/v1/watch", self.request(context)).with_key())?;
        let (token, token_id) = (self.token.clone(), self.token_id.clone());
        let mut watch = OpenWatch { events, token, token_id, contexts: vec![context] };
        self.counts.requests += 1;
        ensure!(self.check_event(&mut watch)?, "a new watch refused its token");
        self.watch = Some(watch);
        Ok(())
    }

    /// Revokes the watch's token. Both the next check and the watch must then refuse it.
    pub(super) fn revoke(&mut self, mut watch: OpenWatch) -> Result<()> {
        self.expect_status(
            Call::post("/v1/revocations", json!({ "token_id": watch.token_id })).with_key(),
            204,
        )?;
        let reply = self.ask_gateway(watch.contexts[0].gateway_headers(&watch.token))?;
        ensure!(
            reply.header("x-craac-reason") == Some("invalid_token"),
            "a revoked token gave {}",
            reply.status
        );
        self.counts.revocations += 1;
        self.counts.decisions += 1;
        while self.check_event(&mut watch)? {}
        self.log_in()
    }

    /// Returns whether the token was still good. The event may be from before any of the signals.
    fn check_event(&mut self, watch: &mut OpenWatch) -> Result<bool> {
        let event = watch.events.next_decision()?;
        self.counts.decisions += 1;
        self.counts.watch_events += 1;
        let level = self.editor.level_of(event["revision"].as_str())?;
        let (is_permit, is_good) = (event["decision"] == "permit", event["reason"] != "invalid_token");
        let is_right =
            watch.contexts.iter().any(|context| (is_good && context.meets_oloa(level)) == is_permit);
        ensure!(is_right, "a wrong event for {:?} at level {level}: {event}", watch.contexts);
        Ok(is_good)
    }
}
