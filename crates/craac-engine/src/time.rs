//! Times, at the precision that the decision log keeps.

use std::cell::RefCell;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use chrono::{DateTime, SecondsFormat, Utc};

thread_local! {
    /// The last second that was written, and its text up to the point.
    static SECOND: RefCell<(u64, String)> = const { RefCell::new((u64::MAX, String::new())) };
}

/// Writes a time as RFC 3339 does, in UTC and to the microsecond.
pub fn timestamp(time: SystemTime) -> String {
    let since_epoch = since_epoch(time);
    let mut text = String::with_capacity(32);
    SECOND.with_borrow_mut(|(second, prefix)| {
        if *second != since_epoch.as_secs() {
            *second = since_epoch.as_secs();
            *prefix = DateTime::<Utc>::from(UNIX_EPOCH + since_epoch)
                .to_rfc3339_opts(SecondsFormat::Secs, true)
                .replace('Z', ".");
        }
        text.push_str(prefix);
    });
    // The 1 in front keeps the zeros after the point.
    text.push_str(
        itoa::Buffer::new().format(1_000_000 + since_epoch.subsec_micros()).get(1..).unwrap_or_default(),
    );
    text.push('Z');
    text
}

/// The time now, cut to the microsecond. Replay can then show conditions exactly the time that they saw.
pub(crate) fn now() -> SystemTime {
    let now = SystemTime::now();
    now - Duration::from_nanos((since_epoch(now).subsec_nanos() % 1000).into())
}

pub(crate) fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_written_whatever_was_written_before() {
        for micros in [0, 1, 999_999, 1_000_000, 1_798_761_599_000_120, 1_798_761_599_100_000, 86_400_000_007]
        {
            let time = UNIX_EPOCH + Duration::from_micros(micros);
            assert_eq!(
                timestamp(time),
                DateTime::<Utc>::from(time).to_rfc3339_opts(SecondsFormat::Micros, true)
            );
        }
    }
}
