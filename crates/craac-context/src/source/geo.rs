//! A level from the record of the client's address in a MaxMind DB file.

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report, excerpt};
use maxminddb::{LookupResult, MaxMindDbError, PathElement, WithinOptions};
use serde::Deserialize;
use serde::de::IgnoredAny;
use smallvec::SmallVec;

use super::kind::{CompileInput, Definition, LoggedEvidence, ReadLevel, Reader};
use super::mapping::{Mapping, OTHERWISE};
use super::{NO_ADDRESS, NOT_LOADED, Source, SourceInput};
use crate::data::{Damage, DataError, DataFiles};
use crate::json_field::JsonField;
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("database", Text, "A MaxMind DB file, beside the policy."),
        Field::optional("pointer", Text, "The record's field; `/country/iso_code` unless set."),
        Field::required("map", Named(&Text), "A level for each value, such as a country's code."),
        OTHERWISE,
    ],
    compile,
    can_fail: true,
    logged_evidence: Some(LoggedEvidence::Address),
};

type Database = maxminddb::Reader<Vec<u8>>;

pub(crate) struct GeoSource {
    pub(super) file: String,
    field: JsonField,
    mapping: Mapping,
    /// It is `None` until the file has been read.
    database: Option<Box<Database>>,
}

/// The kinds of field that can give a level.
#[derive(Deserialize)]
#[serde(untagged)]
enum Scalar<'d> {
    Text(&'d str),
    Number(u64),
    Flag(bool),
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let field =
        JsonField::compile(node, "pointer", report).or_else(|| JsonField::parse("/country/iso_code"))?;
    if field.keys() == ["country", "iso_code"] || field.is("country_code") {
        check_country_codes(node, report);
    }
    let mapping = Mapping::compile(node, input.attribute, report);
    Some(Reader::Geo(GeoSource { file: node.text_of("database")?.into(), field, mapping, database: None }))
}

/// A code that no record has would silently leave its country at the level of `otherwise`.
fn check_country_codes(node: &Node, report: &mut Report<'_>) {
    for (code, span, _) in node.entries_of("map") {
        let meant = code.trim().to_ascii_uppercase();
        let help = match meant.as_str() {
            "UK" => "the code of the United Kingdom is `GB`".into(),
            _ if meant.len() != 2 || !meant.bytes().all(|byte| byte.is_ascii_uppercase()) => {
                "write one code of two letters from ISO 3166-1, such as `DE`".into()
            }
            _ if meant != code => format!("write `{meant}`"),
            _ => continue,
        };
        report.error(span, format!("`{}` is not a country's code", excerpt(code)), help);
    }
}

impl ReadLevel for GeoSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.mapping.ranks()
    }

    fn read(&self, source: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        let Some(database) = &self.database else { return NOT_LOADED };
        let Some(address) = input.evidence.ip else { return source.without_key(NO_ADDRESS) };
        let Ok(record) = database.lookup(address.to_canonical()) else {
            return Reading::Failed("the database cannot hold an address of this kind");
        };
        let rank = match self.find(&record) {
            Ok(None) if !record.has_data() => return Reading::Silent("the address has no record"),
            Ok(None) => return Reading::Silent("the address's record lacks the field"),
            Ok(Some(Scalar::Text(text))) => self.mapping.text_rank(text),
            Ok(Some(Scalar::Number(number))) => self.mapping.text_rank(itoa::Buffer::new().format(number)),
            Ok(Some(Scalar::Flag(flag))) => self.mapping.text_rank(if flag { "true" } else { "false" }),
            Err(_) => return Reading::Failed("the record's field is not text, a whole number or a flag"),
        };
        Reading::level_or(rank, "the record's value is not mapped")
    }
}

impl GeoSource {
    pub(super) fn load(&mut self, data: &mut DataFiles<'_>) -> Result<(), DataError> {
        self.database = Some(data.load(&self.file, |bytes| self.open(bytes))?.into());
        Ok(())
    }

    fn open(&self, bytes: Vec<u8>) -> Result<Database, Damage> {
        let database = Database::from_source(bytes).map_err(Damage::new)?;
        verify(&database).map_err(Damage::new)?;
        // Makers put the country in different fields, and the wrong `pointer` would give no address a level.
        let mut records = database.networks(WithinOptions::default()).map_err(Damage::new)?.flatten();
        if !records.any(|record| matches!(self.find(&record), Ok(Some(_)))) {
            let pointer = excerpt(&self.field.keys().join("/")).into_owned();
            return Err(Damage::new(format_args!(
                "no record has a value at `/{pointer}`; set `pointer`, as to `/country/iso_code` or `/country_code`"
            )));
        }
        Ok(database)
    }

    fn find<'d>(&self, record: &LookupResult<'d, Vec<u8>>) -> Result<Option<Scalar<'d>>, MaxMindDbError> {
        let keys = self.field.keys().iter();
        let path = keys.map(|key| key.parse().map_or(PathElement::Key(key), PathElement::Index));
        record.decode_path(&SmallVec::<[_; 4]>::from_iter(path))
    }
}

/// The library's own check also refuses a sound file that has no description, as common writers make. Such a file
/// has each of its records decoded instead.
fn verify(database: &Database) -> Result<(), MaxMindDbError> {
    let metadata = database.metadata();
    if !metadata.description.is_empty() && !metadata.database_type.is_empty() {
        return database.verify();
    }
    let mut records = database.networks(WithinOptions::default().include_networks_without_data())?;
    for record in records.by_ref().take(3 * metadata.node_count as usize) {
        record?.decode::<IgnoredAny>()?;
    }
    records.next().map_or(Ok(()), |_| Err(MaxMindDbError::invalid_database("its search tree has a cycle")))
}
