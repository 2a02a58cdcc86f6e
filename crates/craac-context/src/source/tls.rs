//! A level from the client's connection.

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report, excerpt};

use super::kind::{CompileInput, Definition, LoggedEvidence, ReadLevel, Reader};
use super::{Source, SourceInput, mapping};
use crate::evidence::TlsVersion;
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::optional("map", Named(&Text), "A level for each TLS version."),
        mapping::OTHERWISE,
        Field::optional("client_certificate", Text, "The level that a verified certificate gives."),
    ],
    compile,
    can_fail: false,
    logged_evidence: Some(LoggedEvidence::Tls),
};

pub(crate) struct TlsSource {
    versions: Vec<(TlsVersion, Rank)>,
    otherwise: Option<Rank>,
    client_certificate: Option<Rank>,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let attribute = input.attribute;
    let mut versions = Vec::new();
    for (text, span, rank) in mapping::entries(node, "map", attribute, report) {
        match TlsVersion::parse(text) {
            None => {
                let message = format!("`{}` is not a TLS version", excerpt(text));
                report.error(span, message, "choose from `1.0`, `1.1`, `1.2`, `1.3`");
            }
            Some(version) if versions.iter().any(|(earlier, _)| *earlier == version) => {
                report.error(span, format!("TLS {} is repeated", version.as_str()), "keep one of them");
            }
            Some(version) => versions.push((version, rank)),
        }
    }
    let certificate = node.get("client_certificate");
    if certificate.or(node.get("map")).is_none() {
        report.error(node.span, "this source gives no level", "add `map`, `client_certificate` or both");
    }
    let client_certificate = certificate.and_then(|level| attribute.read_node(level, report));
    Some(Reader::Tls(TlsSource {
        versions,
        otherwise: mapping::otherwise(node, attribute, report),
        client_certificate,
    }))
}

impl ReadLevel for TlsSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.versions
            .iter()
            .map(|(_, rank)| *rank)
            .chain(self.otherwise)
            .chain(self.client_certificate)
            .collect()
    }

    fn read(&self, _: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        let evidence = input.evidence;
        let by_version = self.versions.iter().find(|(version, _)| Some(*version) == evidence.tls_version);
        let by_version = by_version.map(|(_, rank)| *rank).or(evidence.tls_version.and(self.otherwise));
        let by_certificate = self.client_certificate.filter(|_| evidence.client_certificate);
        let why = match evidence.tls_version {
            _ if self.versions.is_empty() => "there is no verified client certificate",
            Some(_) => "the TLS version is not mapped",
            None => "the TLS version is not known",
        };
        Reading::level_or(by_version.max(by_certificate), why)
    }
}
