//! Reads and writes timestamps, durations and time zones.

use std::sync::LazyLock;

use chrono::{DateTime, Datelike, FixedOffset, NaiveDateTime, TimeDelta, Utc};
use jiff::tz::{TimeZone, TimeZoneDatabase};

use crate::error::{Cause, OVERFLOW};

pub(crate) type Timestamp = DateTime<Utc>;

pub(crate) const NANOS_PER_SECOND: i64 = 1_000_000_000;
pub(crate) const BAD_DURATION: Cause =
    Cause::Invalid("write a duration like 1h30m, in h, m, s, ms, us or ns");
pub(crate) const BAD_ZONE: Cause = Cause::Invalid("write a time zone like Europe/London or +01:00");

const UNITS: [(&str, i64); 8] = [
    ("ns", 1),
    ("us", 1_000),
    ("\u{b5}s", 1_000),
    ("\u{3bc}s", 1_000),
    ("ms", 1_000_000),
    ("s", NANOS_PER_SECOND),
    ("m", 60 * NANOS_PER_SECOND),
    ("h", 3_600 * NANOS_PER_SECOND),
];

/// The zones are built in, so that every replica has the same.
static ZONES: LazyLock<TimeZoneDatabase> = LazyLock::new(TimeZoneDatabase::bundled);

/// A named zone or a fixed offset.
pub(crate) enum Zone {
    Named(TimeZone),
    Fixed(FixedOffset),
}

/// Fails unless the time is in the years 1 to 9999, as CEL requires.
pub(crate) fn within_range(time: Option<Timestamp>) -> Result<Timestamp, Cause> {
    time.filter(|time| (1..=9999).contains(&time.year()))
        .ok_or(Cause::Invalid("the time is outside the years 1 to 9999"))
}

/// Reads RFC 3339. The offset is dropped, so that a requester cannot pick what `getHours()` gives.
pub(crate) fn parse_timestamp(text: &str) -> Result<Timestamp, Cause> {
    // AuthZEN's examples write times without seconds, such as `2025-06-27T18:03-07:00`.
    let parsed = match text.split_at_checked("2025-06-27T18:03".len()) {
        Some((to_minutes, zone)) if zone.starts_with(['Z', 'z', '+', '-']) => {
            DateTime::parse_from_rfc3339(&format!("{to_minutes}:00{zone}"))
        }
        _ => DateTime::parse_from_rfc3339(text),
    };
    let time = parsed.map_err(|_| Cause::Invalid("write a time like 2025-06-27T18:03:00Z"))?;
    within_range(Some(time.to_utc()))
}

pub(crate) fn format_timestamp(time: Timestamp) -> String {
    let nanos = u64::from(time.timestamp_subsec_nanos()) % NANOS_PER_SECOND.unsigned_abs();
    format!("{:?}T{}{}Z", time.date_naive(), clock(time.naive_utc()), fraction(nanos))
}

fn clock(time: NaiveDateTime) -> String {
    format!("{:?}", time.time()).chars().take("18:03:00".len()).collect()
}

/// Reads a duration as Go writes one, and returns its nanoseconds.
pub(crate) fn parse_duration(text: &str) -> Result<i64, Cause> {
    let mut rest = text.strip_prefix(['-', '+']).unwrap_or(text);
    if rest == "0" {
        return Ok(0);
    }
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut total = 0i128;
    loop {
        let (number, after) = rest.split_at(rest.find(|c| !is_numeric(c)).ok_or(BAD_DURATION)?);
        let (unit, after) = after.split_at(after.find(is_numeric).unwrap_or(after.len()));
        let (_, nanos) = UNITS.iter().find(|(name, _)| *name == unit).ok_or(BAD_DURATION)?;
        total += scale(number, i128::from(*nanos))?;
        rest = after;
        if rest.is_empty() {
            return i64::try_from(if text.starts_with('-') { -total } else { total }).map_err(|_| OVERFLOW);
        }
    }
}

/// Multiplies a decimal by a unit without rounding errors, and drops what is left of a nanosecond.
fn scale(number: &str, unit: i128) -> Result<i128, Cause> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if fraction.contains('.') || whole.len() + fraction.len() == 0 {
        return Err(BAD_DURATION);
    }
    let whole = if whole.is_empty() { 0 } else { whole.parse::<u64>().map_err(|_| OVERFLOW)? };
    let part = fraction.bytes().rev().fold(0, |part, digit| (part + i128::from(digit - b'0') * unit) / 10);
    Ok(i128::from(whole) * unit + part)
}

pub(crate) fn format_duration(nanos: i64) -> String {
    let (size, second) = (nanos.unsigned_abs(), NANOS_PER_SECOND.unsigned_abs());
    format!("{}{}{}s", if nanos < 0 { "-" } else { "" }, size / second, fraction(size % second))
}

fn fraction(nanos: u64) -> String {
    format!(".{nanos:09}").trim_end_matches('0').trim_end_matches('.').into()
}

impl Zone {
    pub(crate) fn names() -> Vec<String> {
        ZONES.available().map(|name| name.to_string()).collect()
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Cause> {
        let zone = match text.split_once(':') {
            Some((hours, minutes)) => offset(hours, minutes).map(Self::Fixed),
            None if text.is_empty() => Some(Self::Named(TimeZone::UTC)),
            // The library ignores case, and CEL does not.
            None => ZONES.get(text).ok().filter(|zone| zone.iana_name() == Some(text)).map(Self::Named),
        };
        zone.ok_or(BAD_ZONE)
    }

    pub(crate) fn local_time(&self, time: Timestamp) -> NaiveDateTime {
        match self {
            Self::Named(zone) => {
                // The library's range ends a day before CEL's.
                let instant = jiff::Timestamp::from_second(time.timestamp()).unwrap_or(jiff::Timestamp::MAX);
                time.naive_utc() + TimeDelta::seconds(zone.to_offset(instant).seconds().into())
            }
            Self::Fixed(offset) => time.with_timezone(offset).naive_local(),
        }
    }
}

fn offset(hours: &str, minutes: &str) -> Option<FixedOffset> {
    let sign = if hours.starts_with('-') { -1 } else { 1 };
    let minutes = minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?;
    FixedOffset::east_opt(i32::from(hours.parse::<i8>().ok()?) * 3_600 + sign * i32::from(minutes) * 60)
}

#[cfg(test)]
mod tests {
    use super::{Zone, parse_timestamp};

    #[test]
    fn a_zone_has_its_exact_name_and_its_rules_in_every_year() {
        let local =
            |time, zone| Some(Zone::parse(zone).ok()?.local_time(parse_timestamp(time).ok()?).to_string());
        for (time, zone, wanted) in [
            ("2026-03-29T00:59:59Z", "Europe/London", Some("2026-03-29 00:59:59")),
            ("2026-03-29T01:00:00Z", "Europe/London", Some("2026-03-29 02:00:00")),
            ("2500-07-01T00:00:00Z", "US/Eastern", Some("2500-06-30 20:00:00")),
            ("9999-12-31T23:59:59Z", "Asia/Tokyo", Some("+10000-01-01 08:59:59")),
            ("0001-01-01T00:00:00Z", "UTC", Some("0001-01-01 00:00:00")),
            ("2026-01-01T00:00:00Z", "europe/london", None),
            ("2026-01-01T00:00:00Z", "Etc/Unknown", None),
        ] {
            assert_eq!(local(time, zone).as_deref(), wanted, "{time} in {zone}");
        }
    }
}
