//! A level from another service's JSON reply.

use std::time::Duration;

use craac_core::internal::Shape::Text;
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report};

use super::issuer::{ISSUER, IssuerFilter};
use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::mapping::{MAP, Mapping, OTHERWISE};
use super::template::Template;
use super::{OFFLINE, Requester, Source, SourceInput};
use crate::duration;
use crate::fetch::{ALLOW_HTTP, allows_http};
use crate::json_field::JsonField;
use crate::lookup::{LookupOptions, Reply};
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required(
            "url",
            Text,
            "What to GET. It may hold `{subject}`, `{subject_type}`, `{ip}` and `{claim.NAME}`.",
        ),
        Field::required("pointer", Text, "The reply's field: a name, or a JSON Pointer."),
        MAP,
        OTHERWISE,
        Field::required("ttl", Text, "How long a reply counts, such as `30s`."),
        Field::optional("timeout", Text, "How long to wait for a reply; `1s` unless set."),
        ALLOW_HTTP,
        ISSUER,
    ],
    compile,
    can_fail: true,
    logged_evidence: None,
};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct HttpSource {
    template: Template,
    issuer: IssuerFilter,
    pointer: JsonField,
    mapping: Mapping,
    pub(crate) options: LookupOptions,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let attribute = input.attribute;
    let mapping = Mapping::compile(node, attribute, report);
    let pointer = JsonField::compile(node, "pointer", report);
    let (ttl, timeout) = (duration::read(node, "ttl", report), duration::read(node, "timeout", report));
    let (template, span) = node.get("url").and_then(|url| Some((url.text()?, url.span)))?;
    let (template, host) = Template::parse(template, allows_http(node))
        .map_err(|error| report.error(span, format!("the URL {error}"), error.help()))
        .ok()?;
    let issuer = IssuerFilter::compile_if(template.reads_claim(), node, input.issuers, report);
    let options = LookupOptions::new(ttl?, timeout.unwrap_or(DEFAULT_TIMEOUT), &host);
    Some(Reader::Http(HttpSource { template, issuer, pointer: pointer?, mapping, options }))
}

impl ReadLevel for HttpSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    /// The call is made later, and only if the decision turns out to depend on it.
    fn read(&self, source: &Source, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading {
        if providers.is_some() {
            return Reading::Skipped;
        }
        self.template
            .missing_key(&input.requester(), &self.issuer)
            .map_or(OFFLINE, |why| source.without_key(why))
    }
}

impl HttpSource {
    /// Returns the URL to fetch. If no call should be made, the error is the source's reading.
    pub(crate) fn url(
        &self,
        source: &Source,
        requester: &Requester<'_>,
        default_type: &str,
    ) -> Result<String, Reading> {
        self.template.url(source, requester, &self.issuer, default_type)
    }

    /// Whether its URL needs something that a request can lack.
    pub(super) fn can_lack_key(&self) -> bool {
        self.template.reads_claim() || self.template.reads_address()
    }

    pub(crate) fn read_reply(&self, reply: &Reply) -> Reading {
        match reply.body.as_ref().map(|body| self.pointer.find(body)) {
            Ok(Some(value)) => Reading::level_or(self.mapping.rank(value), "the reply's value is not mapped"),
            Ok(None) => Reading::Silent("the reply lacks the field"),
            Err(error) => Reading::Failed(error.message()),
        }
    }
}
