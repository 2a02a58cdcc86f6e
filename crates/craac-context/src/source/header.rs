//! A level from a header that the gateway sets.

use craac_core::internal::Shape::Text;
use craac_core::internal::{
    Attribute, Field, HttpField, HttpValue, MaskedFields, Node, Rank, Reading, Report, excerpt,
};

use super::kind::{CompileInput, Definition, LoggedEvidence, ReadLevel, Reader};
use super::mapping::{MAP, Mapping, OTHERWISE};
use super::{Source, SourceInput};
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("name", Text, "The header. The gateway must overwrite it, or a client can forge it."),
        MAP,
        OTHERWISE,
    ],
    compile,
    can_fail: true,
    logged_evidence: Some(LoggedEvidence::Request),
};

pub(crate) struct HeaderSource {
    pub(super) field: HttpField,
    mapping: Mapping,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let mapping = Mapping::compile(node, input.attribute, report);
    let (name, span) = node.get("name").and_then(|name| Some((name.text()?, name.span)))?;
    let refuse =
        |why| report.error(span, format!("a source cannot read the header `{}`", excerpt(name)), why);
    Some(Reader::Header(HeaderSource { field: HttpField::for_source(name).map_err(refuse).ok()?, mapping }))
}

impl ReadLevel for HeaderSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    fn read(&self, _: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        match input.query.http.fields().find(|(field, _)| *field == self.field) {
            Some((_, HttpValue::Absent)) => Reading::Silent("the request lacks the header"),
            Some((_, HttpValue::Text(text))) => {
                Reading::level_or(self.mapping.text_rank(text), "the header's value is not mapped")
            }
            Some((_, HttpValue::Unreadable(why))) => Reading::Failed(why.message()),
            None => Reading::Failed("the header could not be read from the request"),
        }
    }

    fn reads_masked(&self, masked: &MaskedFields) -> bool {
        let (key, name) = self.field.keys();
        masked.overlaps(&["request", key, name.unwrap_or_default()])
    }
}
