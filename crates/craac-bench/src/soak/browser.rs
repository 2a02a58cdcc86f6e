//! A client of the soak opens pages, with a token and without.

use anyhow::{Context as _, Result, ensure};
use craac_bench::workload::Context;

use super::client::Client;
use crate::server::Reply;

impl Client<'_> {
    /// The page opens, or the person is sent to step up if that would do, or they get the refusal page.
    pub(super) fn open_page(&mut self, context: Context) -> Result<()> {
        let reply = self.navigate(context.gateway_headers(&self.token))?;
        let level = self.level_of(&reply)?;
        let (status, text) = if context.meets_oloa(level) {
            (200, "")
        } else if (Context { etoken: 4, ..context }).meets_oloa(level) {
            (302, "prompt=login")
        } else {
            (403, "<html")
        };
        let shown = reply.header("location").unwrap_or(&reply.body);
        ensure!(
            reply.status == status && shown.contains(text),
            "{context:?} at level {level} gave {}: {shown}",
            reply.status
        );
        Ok(())
    }

    /// A person who comes back from the provider with no token is sent there once more, and then gets the page.
    pub(super) fn fail_to_log_in(&mut self, context: Context) -> Result<()> {
        let mut cookie = String::new();
        for status in [302, 302, 403] {
            let mut headers = context.gateway_headers("");
            headers.retain(|(name, _)| *name != "Authorization");
            headers.push(("Cookie", cookie));
            let reply = self.navigate(headers)?;
            ensure!(reply.status == status, "a visit with no token gave {}, not {status}", reply.status);
            let set = reply
                .header("set-cookie")
                .or((status == 403).then_some(""))
                .context("no cookie counts the trip")?;
            cookie = set.split(';').next().unwrap_or_default().into();
        }
        Ok(())
    }

    fn navigate(&mut self, mut headers: Vec<(&'static str, String)>) -> Result<Reply> {
        headers.push(("Sec-Fetch-Mode", "navigate".into()));
        let reply = self.ask_gateway(headers)?;
        self.counts.decisions += 1;
        self.counts.redirects += u64::from(reply.status == 302);
        Ok(reply)
    }
}
