//! Verifies security events and logout tokens, and stores what they say.

use std::time::SystemTime;

use craac_core::internal::excerpt;

use super::ContextResolver;
use crate::event::{Event, EventError, EventType, Transmitter, read_logout};
use crate::record::{Record, Records, Update};
use crate::source::{EventSource, Per};
use crate::store::{millis, now_millis};
use crate::token::{InvalidToken, Issuer, Jwt, MAX_CLOCK_SKEW_SECONDS, check_signature};

/// What became of a security event or a logout token.
pub struct Receipt {
    /// The type of its event, as far as that is known.
    pub kind: EventType,
    /// Whether anything was stored, or why it was not accepted.
    pub result: Result<bool, EventError>,
}

impl ContextResolver {
    /// Takes a security event token. The sources of a `shadow` policy get their values too, so that it can try them.
    pub async fn receive_event(&self, text: &str, shadow: Option<&Self>) -> Receipt {
        let mut kind = EventType::Other;
        let result = async {
            let (records, jwt) = (self.records()?, Jwt::read(text)?);
            let (index, transmitter) = Transmitter::find(&self.policy.sections.transmitters, &jwt.claims)?;
            check_signature(self.transmitter_rings.get(index).ok_or(InvalidToken::UntrustedIssuer)?, &jwt)
                .await?;
            let mut read = || {
                transmitter.check(&jwt)?;
                let mut updates = Vec::new();
                for event in Event::read_all(&jwt.claims, transmitter)? {
                    kind = if kind == EventType::Other { event.kind } else { kind };
                    let count = updates.len();
                    for key in event.revocation_keys()? {
                        updates.push(records.revocation(key, event.time()?));
                    }
                    updates.extend(self.values(&event, records)?);
                    // The shadow policy must not change what the live one reads.
                    let of_shadow = shadow.and_then(|it| it.values(&event, records).ok()).unwrap_or_default();
                    let is_live =
                        |key: &str| self.policy.sections.sources.events().any(|it| it.reads_key(key));
                    updates.extend(of_shadow.into_iter().filter(|(key, _)| !is_live(key)));
                    if updates.len() == count {
                        let (sender, uri) = (&transmitter.name, excerpt(event.uri));
                        tracing::info!(sender, %uri, "ignored an event that neither revokes nor has a source");
                    }
                }
                Ok(updates)
            };
            let updates = read();
            store(records, &transmitter.name, kind, updates).await
        };
        Receipt { result: result.await, kind }
    }

    /// Takes an OpenID logout token.
    pub async fn receive_logout(&self, text: &str) -> Receipt {
        let result = async {
            let (records, jwt) = (self.records()?, Jwt::read(text)?);
            let (index, issuer) = Issuer::find(&self.policy.sections.issuers, &jwt.claims)?;
            if issuer.logout_audiences.is_empty() {
                return Err(EventError::invalid("its issuer has no `logout_audience` in the policy"));
            }
            check_signature(self.verifier.ring(index)?, &jwt).await?;
            let updates = read_logout(&jwt, issuer, SystemTime::now())
                .map(|(keys, time)| keys.into_iter().map(|key| records.revocation(key, time)).collect());
            store(records, issuer.name(), EventType::Logout, updates).await
        };
        Receipt { kind: EventType::Logout, result: result.await }
    }

    /// The updates for the sources that read this event. It is an error if some read its type, and none its subject.
    fn values(&self, event: &Event<'_>, records: &Records) -> Result<Vec<Update>, EventError> {
        let mut sources: Vec<_> =
            self.policy.sections.sources.events().filter(|it| it.reads(event)).collect();
        if let Some(principal) = event.principal().filter(|_| !sources.is_empty()) {
            let fits = |source: &&EventSource| source.fits(&principal);
            // The risk of a device must not stand for that of its user. A user's may stand for that of the device,
            // the session or the address that the event names, if no source is per subject.
            if principal != "user" || sources.iter().any(fits) {
                sources.retain(fits);
            } else {
                sources.retain(|source| !matches!(source.per, Per::Global));
            }
            if sources.is_empty() {
                return Err(EventError::invalid(
                    "no source of this type of event has a `per` that fits its `principal`",
                ));
            }
        }
        let (mut updates, mut unmatched) = (Vec::new(), None);
        for source in sources {
            match event.keys(|subject| source.keys(event, subject)) {
                // Another source's match must not hide that the news about the user reaches no one.
                Err(error) if matches!(source.per, Per::Subject) && event.names_user() => return Err(error),
                Err(error) => unmatched = unmatched.or(Some(error)),
                Ok(keys) => {
                    let (value, time) = (source.value_of(event)?, event.time()?);
                    updates
                        .extend(keys.into_iter().flat_map(|key| dated(source, key, &value, time, records)));
                }
            }
        }
        unmatched.filter(|_| updates.is_empty()).map_or(Ok(updates), Err)
    }
}

/// An event from the future would outrank every later one, and where it belongs among the others is not known. So it
/// counts as of now, beside the values that are held. It can then lower a level, but not undo what that key holds.
fn dated(source: &EventSource, key: String, value: &str, time: u64, records: &Records) -> Vec<Update> {
    let now = now_millis();
    let update = |time: u64, value: &str| {
        (key.clone(), Record::new(time, time.saturating_add(millis(source.ttl)), value.to_owned()))
    };
    if time <= now + MAX_CLOCK_SKEW_SECONDS as u64 * 1000 {
        return vec![update(time, value)];
    }
    // The next event may be dated in whole seconds.
    let held = records.get(&key);
    let time = held.iter().map(|held| held.time).fold(now - now % 1000, u64::max);
    held.iter().flat_map(Record::values).chain([value]).map(|value| update(time, value)).collect()
}

/// A sender whose signature was right may not show its errors to anyone, so they are told here too.
async fn store(
    records: &Records,
    sender: &str,
    kind: EventType,
    updates: Result<Vec<Update>, EventError>,
) -> Result<bool, EventError> {
    let updates =
        updates.inspect_err(|error| tracing::warn!(sender, cause = error.to_string(), "refused an event"))?;
    if updates.is_empty() {
        return Ok(false);
    }
    records.write(updates).await?;
    tracing::info!(sender, r#type = <&str>::from(kind), "stored an event");
    Ok(true)
}
