//! A gateway's request as a test or a simulation describes it.

use craac_core::internal::{Dialect, FieldError, Object, excerpt};
use http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;

use crate::evidence::Evidence;
use crate::headers::{HeaderLine, lines_of};
use crate::route::Target;

const FIELDS: [&str; 8] =
    ["method", "host", "path", "headers", "ip", "tls_version", "client_certificate", "token"];

/// A request that a gateway might ask about. It has no `Debug`, because it can hold a token.
pub struct AssumedRequest {
    method: String,
    host: String,
    uri: String,
    headers: HeaderMap,
    /// The client's token, which has not been verified.
    pub token: Option<String>,
    /// What the gateway would say about the connection.
    pub evidence: Evidence,
}

impl AssumedRequest {
    /// Reads the `gateway` of a simulation.
    pub fn read(gateway: Value) -> Result<Self, FieldError> {
        let Value::Object(mut fields) = gateway else {
            return Err(FieldError::new("gateway", "must be an object"));
        };
        if let Some(key) = fields.keys().find(|key| !FIELDS.contains(&key.as_str())) {
            return Err(FieldError::unknown_field("gateway", key, &FIELDS));
        }
        let headers = read_headers(fields.remove("headers").unwrap_or_default())?;
        let mut evidence = Evidence::default();
        let token = evidence.read_fields("gateway", &fields, Dialect::Craac)?.map(|it| it.token.into());
        let text = |key: &str, default: Option<&str>| {
            let invalid = |problem| FieldError::new(format_args!("gateway.{key}"), problem);
            match fields.get(key).filter(|value| !value.is_null()) {
                Some(value) => value.as_str().map(String::from).ok_or_else(|| invalid("must be a string")),
                None => default.map(String::from).ok_or_else(|| invalid("is missing")),
            }
        };
        let (method, host) = (text("method", Some("GET"))?, text("host", Some("localhost"))?);
        Ok(Self { method, host, uri: text("path", None)?, headers, token, evidence })
    }

    /// Its method, host and path.
    pub fn target(&self) -> Target<'_> {
        Target { method: &self.method, host: &self.host, uri: self.uri.as_bytes() }
    }

    /// The lines of its headers.
    pub fn header_lines(&self) -> Vec<HeaderLine<'_>> {
        lines_of(&self.headers)
    }
}

fn read_headers(headers: Value) -> Result<HeaderMap, FieldError> {
    let entries = match headers {
        Value::Null => Object::new(),
        Value::Object(entries) => entries,
        _ => return Err(FieldError::new("gateway.headers", "must be an object")),
    };
    let mut headers = HeaderMap::new();
    for (key, values) in &entries {
        let invalid = |problem| FieldError::new(format_args!("gateway.headers.{}", excerpt(key)), problem);
        let name = HeaderName::try_from(key).map_err(|_| invalid("is not the name of a header"))?;
        // Ignoring these would test another request than the one that was meant.
        let own_field = match name.as_str() {
            "authorization" => Some("`claims` or `gateway.token`"),
            "x-forwarded-for" => Some("`gateway.ip`"),
            "host" => Some("`gateway.host`"),
            _ => None,
        };
        if let Some(field) = own_field {
            return Err(invalid("is not read here").with_help(format!("give it as {field}")));
        }
        for value in values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice) {
            let text = value.as_str().ok_or_else(|| invalid("must be a string, or a list of strings"))?;
            let value =
                HeaderValue::try_from(text.trim_ascii()).map_err(|_| invalid("has a control character"))?;
            headers.try_append(&name, value).map_err(|_| invalid("is one header too many"))?;
        }
    }
    Ok(headers)
}
