//! Validates a signal against the policy, and writes it to the store.

use craac_core::internal::FieldError;
use serde_json::Value;

use super::ContextResolver;
use crate::signal::{SignalError, SignalSubject, signal_key};

/// The largest subject id, subject type or value. With the limit on the number of signals, it bounds the
/// store's memory.
const MAX_FIELD_BYTES: usize = 1024;

impl ContextResolver {
    /// Whether some source reads a signal of this name.
    pub fn declares_signal(&self, name: &str) -> bool {
        self.policy.sections.sources.signals(name).next().is_some()
    }

    /// Stores a signal's value, or withdraws the signal if `value` is `None`.
    pub async fn write_signal(
        &self,
        name: &str,
        subject: Option<&SignalSubject>,
        value: Option<Value>,
    ) -> Result<(), SignalError> {
        let invalid = |field: &str, problem: &str| SignalError::Invalid(FieldError::new(field, problem));
        let sections = &self.policy.sections;
        let signals = || sections.sources.signals(name);
        let longest_lived = signals().max_by_key(|signal| signal.ttl).ok_or(SignalError::Undeclared)?;
        let subject = match (subject, longest_lived.is_per_subject) {
            (None, false) => None,
            (None, true) => return Err(invalid("subject", "is missing; this signal is per subject")),
            (Some(_), false) => return Err(invalid("subject", "must be left out; this signal is global")),
            (Some(SignalSubject { kind, id }), true) => {
                Some((kind.as_deref().unwrap_or(&sections.default_subject_type), id.as_str()))
            }
        };
        match subject {
            Some(("", _) | (_, "")) => return Err(invalid("subject", "is empty")),
            Some((kind, id)) if kind.len().max(id.len()) > MAX_FIELD_BYTES => {
                return Err(invalid("subject", "is over the limit of 1 KiB"));
            }
            _ => {}
        }
        if let Some(value) = &value {
            if value.as_str().is_some_and(|text| text.len() > MAX_FIELD_BYTES) {
                return Err(invalid("value", "is over the limit of 1 KiB"));
            }
            signals().try_for_each(|signal| signal.check(value)).map_err(SignalError::Invalid)?;
        }
        let providers = self.providers.as_ref().ok_or(SignalError::NotStored("there is no store offline"))?;
        providers.signals.write(&signal_key(name, subject), value, longest_lived.ttl).await
    }
}
