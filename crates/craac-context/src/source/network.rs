//! A level from the client's address.

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report};
use foldhash::HashSet;

use super::kind::{CompileInput, Definition, LoggedEvidence, ReadLevel, Reader};
use super::{NO_ADDRESS, NOT_LOADED, Source, SourceInput, mapping};
use crate::address::parse_network;
use crate::data::{DataError, DataFiles};
use crate::prefix::{PrefixTable, Prefixes, read_list};
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::optional("map", Named(&Text), "A level for each address prefix."),
        Field::optional("files", Named(&Text), "A level for each file of prefixes, beside the policy."),
        mapping::OTHERWISE,
    ],
    compile,
    can_fail: false,
    logged_evidence: Some(LoggedEvidence::Address),
};

pub(crate) struct NetworkSource {
    /// The prefixes in the `map`.
    mapped: Prefixes,
    pub(super) files: Vec<(String, Rank)>,
    otherwise: Option<Rank>,
    ranks: Vec<Rank>,
    /// It is `None` until the files have been read.
    table: Option<PrefixTable>,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let attribute = input.attribute;
    if node.get("map").or(node.get("files")).is_none() {
        report.error(node.span, "this source gives no level", "add `map`, `files` or both");
    }
    let entries = mapping::entries(node, "map", attribute, report);
    let (mut mapped, mut seen) = (Prefixes::default(), HashSet::default());
    for (text, span, rank) in &entries {
        match parse_network(text) {
            Err(error) => {
                let help =
                    "write a network, such as `10.1.0.0/16`, or one address; a file goes under `files`";
                report.error(*span, error.to_string(), help);
            }
            Ok(prefix) if !seen.insert(prefix) => {
                report.error(*span, format!("the prefix `{prefix}` is repeated"), "keep one of them");
            }
            Ok(prefix) => mapped.add(prefix, *rank),
        }
    }
    let files = mapping::entries(node, "files", attribute, report);
    let otherwise = mapping::otherwise(node, attribute, report);
    Some(Reader::Network(NetworkSource {
        ranks: entries.iter().chain(&files).map(|(.., rank)| *rank).chain(otherwise).collect(),
        table: files.is_empty().then(|| PrefixTable::new(mapped.clone())),
        files: files.into_iter().map(|(name, _, rank)| (name.into(), rank)).collect(),
        mapped,
        otherwise,
    }))
}

impl ReadLevel for NetworkSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.ranks.clone()
    }

    /// The longest prefix that holds the address gives the level.
    fn read(&self, source: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        let Some(table) = &self.table else { return NOT_LOADED };
        let Some(address) = input.evidence.ip else {
            // A `map` alone has always left such a request to the default.
            return if self.files.is_empty() {
                Reading::Silent(NO_ADDRESS)
            } else {
                source.without_key(NO_ADDRESS)
            };
        };
        Reading::level_or(table.rank(address).or(self.otherwise), "no prefix holds the address")
    }
}

impl NetworkSource {
    pub(super) fn load(&mut self, data: &mut DataFiles<'_>) -> Result<(), DataError> {
        if self.table.is_none() {
            let mut prefixes = self.mapped.clone();
            for (name, rank) in &self.files {
                let count = data.load(name, |bytes| read_list(&bytes, *rank, &mut prefixes))?;
                tracing::info!(file = ?name, prefixes = count, "read a list of addresses");
            }
            self.table = Some(PrefixTable::new(prefixes));
        }
        Ok(())
    }
}
