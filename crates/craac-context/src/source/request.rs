//! A level that the caller states in the request's context.

use craac_core::internal::{Attribute, LevelsExt, Rank, Reading};

use super::kind::{Definition, LoggedEvidence, ReadLevel, Reader};
use super::{Source, SourceInput};
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[],
    compile: |_, _, _| Some(Reader::Request(RequestSource)),
    can_fail: false,
    logged_evidence: Some(LoggedEvidence::StatedLevel),
};

pub(crate) struct RequestSource;

impl ReadLevel for RequestSource {
    fn ranks(&self, attribute: &Attribute) -> Vec<Rank> {
        (1..=attribute.top()).collect()
    }

    fn read(&self, source: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        Reading::stated(input.evidence.stated.rank(source.attribute.index))
    }
}
