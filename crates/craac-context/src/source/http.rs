//! A level from another service's JSON reply.

use std::sync::Arc;
use std::time::Duration;

use craac_core::Entity;
use craac_core::internal::Shape::Text;
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::Semaphore;

use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::mapping::{MAP, Mapping};
use super::{OFFLINE, Source, SourceInput};
use crate::duration;
use crate::fetch::{ALLOW_HTTP, URL_HELP, UrlError, trusted_url};
use crate::json_field::JsonField;
use crate::lookup::{LookupOptions, Reply};
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("url", Text, "What to GET. It may hold `{subject}` and `{subject_type}`."),
        Field::required("pointer", Text, "The reply's field: a name, or a JSON Pointer."),
        MAP,
        Field::required("ttl", Text, "How long a reply counts, such as `30s`."),
        Field::optional("timeout", Text, "How long to wait for a reply; `1s` unless set."),
        ALLOW_HTTP,
    ],
    compile,
    can_fail: true,
    logged_evidence: None,
};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_CONCURRENT_CALLS: usize = 256;
const MAX_SUBJECT_BYTES: usize = 1024;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub(crate) struct HttpSource {
    template: String,
    pointer: JsonField,
    mapping: Mapping,
    pub(crate) options: LookupOptions,
}

/// Why a `url` cannot be used. Each text follows "the URL" in a message.
#[derive(Debug, thiserror::Error)]
enum TemplateError {
    #[error("has an unknown placeholder")]
    UnknownPlaceholder,
    #[error("has a placeholder within an escape")]
    PlaceholderInEscape,
    #[error("has a fragment, which is never sent")]
    Fragment,
    #[error("lets the subject choose the host")]
    PlaceholderInHost,
    #[error(transparent)]
    Url(#[from] UrlError),
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let attribute = input.attribute;
    let mapping = Mapping::compile(node, attribute, report);
    let pointer = JsonField::compile(node, "pointer", report);
    let (ttl, timeout) = (duration::read(node, "ttl", report), duration::read(node, "timeout", report));
    let (template, span) = node.get("url").and_then(|url| Some((url.text()?, url.span)))?;
    let allow_http = node.get("allow_http").and_then(Node::flag).unwrap_or(false);
    let host = validate_template(template, allow_http)
        .map_err(|error| report.error(span, format!("the URL {error}"), error.help()))
        .ok()?;
    let options = LookupOptions {
        ttl: ttl?,
        timeout: timeout.unwrap_or(DEFAULT_TIMEOUT),
        concurrency_limit: Arc::new(Semaphore::new(MAX_CONCURRENT_CALLS)),
        host: host.into(),
    };
    Some(Reader::Http(HttpSource { template: template.into(), pointer: pointer?, mapping, options }))
}

impl ReadLevel for HttpSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    /// The call is made later, and only if the decision turns out to depend on it.
    fn read(&self, _: &Source, _: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        if providers.is_some() { Reading::Skipped } else { OFFLINE }
    }
}

impl HttpSource {
    /// Returns the URL to fetch for a subject. If no call should be made, the error is the source's reading.
    pub(crate) fn url(&self, subject: &Entity, default_type: &str) -> Result<String, Reading> {
        let (has_id, has_type) =
            (self.template.contains("{subject}"), self.template.contains("{subject_type}"));
        // Without the type in the URL, the service would confuse this subject with one of the default type
        // that has the same id.
        if has_id && !has_type && subject.kind != default_type {
            return Err(Reading::Silent("the subject is of a type that the URL does not cover"));
        }
        // Some servers decode a path before they resolve `..`, so percent-encoding is not enough.
        let is_unsafe = |text: &str| {
            let is_dots = |piece: &str| !piece.is_empty() && piece.bytes().all(|byte| byte == b'.');
            !(1..=MAX_SUBJECT_BYTES).contains(&text.len()) || text.split(['/', '\\', ';']).any(is_dots)
        };
        if (has_id && is_unsafe(&subject.id)) || (has_type && is_unsafe(&subject.kind)) {
            return Err(Reading::Failed("the subject cannot safely be put in a URL"));
        }
        Ok(expand_template(&self.template, &subject.kind, &subject.id))
    }

    pub(crate) fn read_reply(&self, reply: &Reply) -> Reading {
        match reply.body.as_ref().map(|body| self.pointer.find(body)) {
            Ok(Some(value)) => Reading::level_or(self.mapping.rank(value), "the reply's value is not mapped"),
            Ok(None) => Reading::Silent("the reply lacks the field"),
            Err(error) => Reading::Failed(error.message()),
        }
    }
}

fn expand_template(template: &str, kind: &str, id: &str) -> String {
    let encode = |text| utf8_percent_encode(text, RESERVED).to_string();
    template.replace("{subject_type}", &encode(kind)).replace("{subject}", &encode(id))
}

/// Validates a URL template and returns its host. The host must not depend on the subject.
fn validate_template(template: &str, allow_http: bool) -> Result<String, TemplateError> {
    let [one, other] = ["a", "b"].map(|sample| expand_template(template, sample, sample));
    if one.contains(['{', '}']) {
        return Err(TemplateError::UnknownPlaceholder);
    }
    if template.contains("%{") || template.contains("%2{") {
        return Err(TemplateError::PlaceholderInEscape);
    }
    if template.contains('#') {
        return Err(TemplateError::Fragment);
    }
    let (one, other) = (trusted_url(&one, allow_http)?, trusted_url(&other, allow_http)?);
    if one.authority() != other.authority() {
        return Err(TemplateError::PlaceholderInHost);
    }
    Ok(one.host_str().unwrap_or_default().into())
}

impl TemplateError {
    fn help(&self) -> &'static str {
        match self {
            Self::UnknownPlaceholder => "use `{subject}` and `{subject_type}`",
            Self::PlaceholderInEscape => "write `%25` for a percent sign",
            Self::Fragment => "remove it, or write `%23` for a `#`",
            Self::PlaceholderInHost => "put `{subject}` in the path or the query",
            Self::Url(_) => URL_HELP,
        }
    }
}
