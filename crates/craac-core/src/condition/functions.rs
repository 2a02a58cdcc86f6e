//! The functions that conditions may call.

use std::sync::{Arc, LazyLock};

use cel::{Context, Env, ExecutionError, Value};
use chrono::DateTime;
use regex::Regex;

use super::{cost, pattern};

/// CEL's standard functions and its string extension.
pub(super) const NAMES: &[&str] = &[
    "bool",
    "bytes",
    "charAt",
    "contains",
    "double",
    "duration",
    "dyn",
    "endsWith",
    "getDate",
    "getDayOfMonth",
    "getDayOfWeek",
    "getDayOfYear",
    "getFullYear",
    "getHours",
    "getMilliseconds",
    "getMinutes",
    "getMonth",
    "getSeconds",
    "indexOf",
    "int",
    "join",
    "lastIndexOf",
    "lowerAscii",
    "matches",
    "replace",
    "size",
    "split",
    "startsWith",
    "string",
    "substring",
    "timestamp",
    "trim",
    "type",
    "uint",
    "upperAscii",
];

// No condition can spell a name with `@`, so these clash with nothing.
pub(super) const MATCHES: &str = "@matches";
pub(super) const VALIDATE_DURATION: &str = "@whole_duration";
pub(super) const TO_UTC: &str = "@in_utc";

// If a registration failed, a call to that function would be a condition error, which denies.
pub(super) static ENV: LazyLock<Arc<Env>> = LazyLock::new(|| {
    let mut env = Env::stdlib();
    env.add_extension(cel::extensions::strings).ok();
    Arc::new(env)
});

/// The root scope. It is built once, because building it costs ten times as much as evaluating a condition.
pub(super) static ROOT: LazyLock<Context<'static, 'static>> = LazyLock::new(|| {
    let mut root = Context::with_env(ENV.clone());
    root.add_function(MATCHES, pattern::matches).ok();
    root.add_function(VALIDATE_DURATION, validate_duration).ok();
    root.add_function(TO_UTC, parse_as_utc).ok();
    cost::register(&mut root);
    root
});

/// Converts the argument of `timestamp()` to UTC. In CEL, `getHours()` and similar functions use UTC. The
/// interpreter would use the offset in the text, and so let a requester pick the hour.
fn parse_as_utc(time: Value) -> Result<Value, ExecutionError> {
    let Value::String(text) = &time else { return Ok(time) };
    // AuthZEN's examples write times without seconds, such as `2025-06-27T18:03-07:00`, which RFC 3339
    // forbids.
    let parsed = match text.split_at_checked("2025-06-27T18:03".len()) {
        Some((to_minutes, zone)) if zone.starts_with(['Z', 'z', '+', '-']) => {
            DateTime::parse_from_rfc3339(&format!("{to_minutes}:00{zone}"))
        }
        _ => DateTime::parse_from_rfc3339(text),
    };
    let fail = |_| ExecutionError::function_error("timestamp", "write it like 2025-06-27T18:03:00Z");
    Ok(Value::Timestamp(parsed.map_err(fail)?.to_utc().fixed_offset()))
}

/// Checks that the whole argument of `duration()` is valid. The interpreter parses as much as it can and
/// drops the rest, so `1month` would be a minute.
fn validate_duration(duration: Value) -> Result<Value, ExecutionError> {
    static SYNTAX: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"^[-+]?(0|([0-9]*\.?[0-9]+(ns|us|ms|s|m|h))+)$").ok());
    match &duration {
        Value::String(text) if !SYNTAX.as_ref().is_some_and(|syntax| syntax.is_match(text)) => {
            Err(ExecutionError::function_error("duration", "write it like 1h30m, in h, m, s, ms, us or ns"))
        }
        _ => Ok(duration),
    }
}
