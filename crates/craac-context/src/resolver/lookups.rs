//! Makes the calls of `http` sources, but only those that a decision depends on.

use craac_core::internal::{AttributeSet, Reading};
use futures_util::future::join_all;

use super::{ContextResolver, Readings};
use crate::fetch::{self, FetchError};
use crate::lookup::MAX_REPLY_BYTES;
use crate::providers::Providers;
use crate::source::{HttpSource, Reader, Requester};

const CANNOT_RAISE: Reading = Reading::Silent("it was not asked, as it could give no higher level");

/// A call that is needed, and whose reply is not in the cache.
struct MissingReply<'p> {
    /// The index of the source in the list of all the policy's sources.
    index: usize,
    source: &'p HttpSource,
    url: String,
}

impl ContextResolver {
    /// Reads the `http` sources of these attributes, and waits for any calls that they need.
    pub async fn look_up(
        &self,
        readings: &mut Readings<'_>,
        requester: Requester<'_>,
        attributes: AttributeSet,
    ) {
        let Some(providers) = &self.providers else { return };
        let missing = self.read_cached(readings, requester, attributes, providers);
        let calls = missing.into_iter().map(|MissingReply { index, source, url }| async move {
            (
                index,
                source,
                providers.lookups.get("craac look-up", url.clone(), &source.options, get(url)).await,
            )
        });
        for (index, source, reply) in join_all(calls).await {
            readings.set_reply(index, source, &reply);
        }
    }

    /// Works like [`Self::look_up`], but never waits. If a reply is not cached, it starts that call in the
    /// background and returns false.
    #[must_use]
    pub fn look_up_in_cache(
        &self,
        readings: &mut Readings<'_>,
        requester: Requester<'_>,
        attributes: AttributeSet,
    ) -> bool {
        let Some(providers) = &self.providers else { return true };
        let missing = self.read_cached(readings, requester, attributes, providers);
        let (lookups, is_complete) =
            (self.own_lookups.as_ref().unwrap_or(&providers.lookups), missing.is_empty());
        for MissingReply { source, url, .. } in missing {
            lookups.start(url.clone(), &source.options, get(url));
        }
        is_complete
    }

    /// Fills in the needed readings whose replies are cached, and returns the calls that are still needed.
    fn read_cached(
        &self,
        readings: &mut Readings<'_>,
        requester: Requester<'_>,
        attributes: AttributeSet,
        providers: &Providers,
    ) -> Vec<MissingReply<'_>> {
        let (sections, mut missing) = (&self.policy.sections, Vec::new());
        for (index, source) in sections.sources.all().iter().enumerate() {
            let attribute = source.attribute.index;
            let (Reader::Http(http), true) = (&source.reader, attributes.contains(attribute)) else {
                continue;
            };
            let cannot_raise = readings.of(attribute).iter().any(|other| other.rank() >= Some(source.cap));
            let cached = |url: &str| {
                let own = || self.own_lookups.as_ref()?.cached(url, &http.options);
                providers.lookups.cached(url, &http.options).or_else(own)
            };
            match http.url(source, &requester, &sections.default_subject_type) {
                _ if cannot_raise => readings.set(index, CANNOT_RAISE),
                Err(reading) => readings.set(index, reading),
                Ok(url) => match cached(&url) {
                    Some(reply) => readings.set_reply(index, http, &reply),
                    None => missing.push(MissingReply { index, source: http, url }),
                },
            }
        }
        missing
    }
}

async fn get(url: String) -> Result<Vec<u8>, FetchError> {
    fetch::get(&url, MAX_REPLY_BYTES).await
}
