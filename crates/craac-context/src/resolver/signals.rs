//! Validates a signal against the policy, and writes it to the store.

use craac_core::internal::{FieldError, parse_address};
use serde_json::Value;

use super::ContextResolver;
use crate::signal::{About, SignalError, SignalKey, SignalTarget};
use crate::source::Per;
use crate::store::{MAX_FIELD_BYTES, NotStored};

pub(super) const OFFLINE: NotStored = NotStored("there is no store offline");

impl ContextResolver {
    /// Whether some source reads a signal of this name.
    pub fn declares_signal(&self, name: &str) -> bool {
        self.policy.sections.sources.signals(name).next().is_some()
    }

    /// Stores a signal's value, or withdraws the signal if `value` is `None`.
    pub async fn write_signal(
        &self,
        name: &str,
        target: &SignalTarget,
        value: Option<Value>,
    ) -> Result<(), SignalError> {
        let sections = &self.policy.sections;
        let signals = || sections.sources.signals(name);
        let longest_lived = signals().max_by_key(|signal| signal.ttl).ok_or(SignalError::Undeclared)?;
        let about = about(target, &longest_lived.per, &sections.default_subject_type)
            .map_err(SignalError::Invalid)?;
        if let Some(value) = &value {
            if value.as_str().is_some_and(|text| text.len() > MAX_FIELD_BYTES) {
                return Err(SignalError::Invalid(FieldError::new("value", "is over the limit of 1 KiB")));
            }
            signals().try_for_each(|signal| signal.check(value)).map_err(SignalError::Invalid)?;
        }
        let providers = self.providers.as_ref().ok_or(SignalError::NotStored(OFFLINE))?;
        let key = SignalKey::new(name, about);
        providers.signals.write(key.as_str(), value, longest_lived.ttl).await.map_err(SignalError::NotStored)
    }
}

fn about<'a>(target: &'a SignalTarget, per: &'a Per, default_type: &'a str) -> Result<About<'a>, FieldError> {
    let wanted = match per {
        Per::Global => None,
        Per::Subject => Some("subject"),
        Per::Address | Per::Claim(..) => Some("key"),
    };
    let mut given = "";
    for (field, text) in [("subject", &target.subject), ("key", &target.key)] {
        match (text, wanted == Some(field)) {
            (None, false) => {}
            (None, true) => {
                return Err(FieldError::new(
                    field,
                    format_args!("is missing; this signal is {}", per.describe()),
                ));
            }
            (Some(_), false) => {
                return Err(FieldError::new(
                    field,
                    format_args!("must be left out; this signal is {}", per.describe()),
                ));
            }
            (Some(text), true) => given = check_length(field, text)?,
        }
    }
    Ok(match per {
        Per::Global => About::Everyone,
        Per::Subject => {
            let kind = check_length("subject", target.subject_type.as_deref().unwrap_or(default_type))?;
            About::Subject { kind, id: given }
        }
        Per::Address => About::Address(
            parse_address(given).ok_or_else(|| FieldError::new("key", "is not an IP address"))?,
        ),
        Per::Claim(claim, _) => About::Claim { claim, value: given },
    })
}

pub(super) fn check_length<'t>(field: &str, text: &'t str) -> Result<&'t str, FieldError> {
    match text.len() {
        0 => Err(FieldError::new(field, "is empty")),
        1..=MAX_FIELD_BYTES => Ok(text),
        _ => Err(FieldError::new(field, "is over the limit of 1 KiB")),
    }
}
