//! A request given as flags.

use craac_core::Request;
use craac_core::internal::FieldError;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::{InputError, parse_request};

#[derive(clap::Args)]
#[group(conflicts_with = "file", requires_all = ["subject", "action", "resource"])]
#[command(next_help_heading = "A request as flags")]
pub(crate) struct Flags {
    /// A user's id, or a JSON object
    #[arg(long)]
    subject: Option<String>,
    /// A name, or a JSON object
    #[arg(long)]
    action: Option<String>,
    /// TYPE, TYPE/ID or a JSON object
    #[arg(long)]
    resource: Option<String>,
    /// A level, another fact, or evidence such as evidence.ip=10.1.4.7
    #[arg(long, value_name = "KEY=VALUE", value_parser = split_pair, num_args = 1..)]
    context: Vec<(String, String)>,
}

impl Flags {
    /// Returns `None` if no flag was given.
    pub(crate) fn request(&self) -> Option<Result<Request, InputError>> {
        let parts = [("subject", &self.subject), ("action", &self.action), ("resource", &self.resource)];
        let parts: Option<Vec<_>> =
            parts.into_iter().map(|(key, text)| Some((key, text.as_deref()?))).collect();
        parts.map(|parts| self.assemble(&parts))
    }

    /// Builds JSON text and parses it, so that flags get every check that a body does, such as for a repeated key.
    fn assemble(&self, parts: &[(&str, &str)]) -> Result<Request, InputError> {
        let (mut body, mut context, mut evidence) = (Vec::new(), Vec::new(), Vec::new());
        for (key, text) in parts {
            body.push(member(key, text, text.trim_start().starts_with('{'))?);
        }
        for (key, text) in &self.context {
            let is_json = text.trim_start().starts_with(['{', '[']) || check_json(text).is_ok();
            match key.strip_prefix("evidence.") {
                Some(key) => evidence.push(member(key, text, is_json)?),
                None => context.push(member(key, text, is_json)?),
            }
        }
        if !evidence.is_empty() {
            context.push(format!(r#""evidence":{{{}}}"#, evidence.join(",")));
        }
        let json = format!(r#"{{{},"context":{{{}}}}}"#, body.join(","), context.join(","));
        Ok(parse_request(&json)?)
    }
}

/// Splits `name=value`.
pub(crate) fn split_pair(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
    pair.map(|(name, value)| (name.trim().into(), value.into())).ok_or("write it as name=value")
}

fn member(key: &str, text: &str, is_json: bool) -> Result<String, FieldError> {
    if !is_json {
        return Ok(format!("{}:{}", Value::from(key), Value::from(text)));
    }
    check_json(text).map_err(|error| FieldError::new(key, format_args!("is not valid JSON: {error}")))?;
    Ok(format!("{}:{text}", Value::from(key)))
}

fn check_json(text: &str) -> serde_json::Result<IgnoredAny> {
    serde_json::from_str(text)
}
