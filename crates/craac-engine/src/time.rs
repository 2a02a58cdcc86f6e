//! Times, at the precision that the decision log keeps.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use chrono::{DateTime, SecondsFormat, Utc};

/// Writes a time as RFC 3339 does, in UTC and to the microsecond.
pub fn timestamp(time: SystemTime) -> String {
    DateTime::<Utc>::from(time).to_rfc3339_opts(SecondsFormat::Micros, true)
}

/// The time now, cut to the microsecond. Replay can then show conditions exactly the time that they saw.
pub(crate) fn now() -> SystemTime {
    let now = SystemTime::now();
    now - Duration::from_nanos((since_epoch(now).subsec_nanos() % 1000).into())
}

pub(crate) fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or_default()
}
