//! Reads the `OTEL_` variables, and checks those that the library would ignore in silence if they were wrong.

const SAMPLERS: [&str; 3] = ["always_on", "always_off", "traceidratio"];
/// The library reserves the whole queue at the start.
const MAX_NUMBER: u32 = 1_000_000;

/// A variable's name, and what its value must be.
#[derive(Debug, thiserror::Error)]
#[error("{0} must be {1}")]
pub(super) struct WrongVariable(String, &'static str);

/// Returns whether the variables ask for spans.
pub(super) fn ask_for_spans() -> Result<bool, WrongVariable> {
    let word = |name| variable(name).map(|text| text.to_ascii_lowercase());
    let is_wanted = match word("OTEL_TRACES_EXPORTER").as_deref() {
        _ if word("OTEL_SDK_DISABLED").as_deref() == Some("true") => false,
        None => otlp_variable("ENDPOINT").is_some(),
        Some("none") => false,
        Some(list) if list.split(',').any(|name| name.trim() == "otlp") => true,
        Some(_) => return Err(WrongVariable("OTEL_TRACES_EXPORTER".into(), "`otlp` or `none`")),
    };
    if is_wanted { check_values().map(|()| true) } else { Ok(false) }
}

fn check_values() -> Result<(), WrongVariable> {
    let check = |name: &str, wanted, is_right: fn(&str) -> bool| {
        let value = name
            .strip_prefix("EXPORTER_OTLP_")
            .map_or_else(|| variable(&format!("OTEL_{name}")), otlp_variable);
        value
            .is_none_or(|value| is_right(&value))
            .then_some(())
            .ok_or(WrongVariable(format!("OTEL_{name}"), wanted))
    };
    for name in
        ["EXPORTER_OTLP_TIMEOUT", "BSP_SCHEDULE_DELAY", "BSP_MAX_QUEUE_SIZE", "BSP_MAX_EXPORT_BATCH_SIZE"]
    {
        check(name, "a number from 1 to 1000000", |it| {
            it.parse().is_ok_and(|it| (1..=MAX_NUMBER).contains(&it))
        })?;
    }
    check("EXPORTER_OTLP_PROTOCOL", "`http/protobuf`, `http/json` or `grpc`", |it| {
        matches!(it, "http/protobuf" | "http/json" | "grpc")
    })?;
    check("EXPORTER_OTLP_COMPRESSION", "`gzip` or `none`", |it| matches!(it, "gzip" | "none"))?;
    check("EXPORTER_OTLP_HEADERS", "pairs such as a=1,b=2", |it| {
        it.split_terminator(',').all(|pair| pair.split_once('=').is_some_and(|(name, _)| !name.contains(':')))
    })?;
    check(
        "TRACES_SAMPLER",
        "`always_on`, `always_off` or `traceidratio`, with or without `parentbased_`",
        |it| SAMPLERS.contains(&it.strip_prefix("parentbased_").unwrap_or(it)),
    )?;
    check("TRACES_SAMPLER_ARG", "a number from 0 to 1", |it| {
        it.parse().is_ok_and(|it: f64| (0.0..=1.0).contains(&it))
    })
}

/// The variable for traces overrides the one for all signals.
pub(super) fn otlp_variable(option: &str) -> Option<String> {
    ["TRACES_", ""].iter().find_map(|signal| variable(&format!("OTEL_EXPORTER_OTLP_{signal}{option}")))
}

/// An empty variable counts as unset.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|text| text.trim().to_owned()).filter(|text| !text.is_empty())
}
