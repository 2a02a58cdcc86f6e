//! A whole policy file: the evaluator's part, and where its levels come from.

use std::collections::BTreeSet;

use craac_core::internal::{Node, Report};
use craac_core::{Diff, LoadError, Policy};

use crate::format::SECTIONS;
use crate::route::{Destination, RouteError, Routes, Target};
use crate::source::Sources;
use crate::token::Issuer;
use crate::written;

/// A policy with its issuers, sources and routes. Parsing one touches no file and no network.
pub struct SourcedPolicy {
    core: Policy,
    pub(crate) sections: Sections,
}

pub(crate) struct Sections {
    pub(crate) issuers: Vec<Issuer>,
    pub(crate) sources: Sources,
    routes: Routes,
    /// The type of a subject that is named by its id alone.
    pub(crate) usual_subject_type: String,
    /// Each issuer, source and route as written, under the name that a diff gives it.
    written: BTreeSet<(String, String)>,
    /// One for each attribute.
    source_digests: Vec<String>,
    role_map_digest: Option<String>,
}

impl SourcedPolicy {
    /// Reads a policy file's bytes.
    pub fn parse(bytes: &[u8]) -> Result<Self, LoadError> {
        Policy::parse_with(bytes, SECTIONS, Sections::compile).map(|(core, sections)| Self { core, sections })
    }

    /// The evaluator's part.
    pub fn core(&self) -> &Policy {
        &self.core
    }

    /// What a gateway's request asks for.
    pub fn route(&self, target: &Target<'_>) -> Result<Destination, RouteError> {
        self.sections.routes.resolve(target, &self.core)
    }

    /// Whether some route is for certain hosts only.
    pub fn routes_by_host(&self) -> bool {
        self.sections.routes.names_hosts()
    }

    /// Whether some route has `literal_path`.
    pub fn has_literal_paths(&self) -> bool {
        self.sections.routes.has_literal_paths()
    }

    /// Whether any token can be good.
    pub fn has_issuers(&self) -> bool {
        !self.sections.issuers.is_empty()
    }

    /// Whether the attribute has a source other than the request.
    pub fn is_sourced(&self, attribute: usize) -> bool {
        self.sections.sources.of(attribute).any(|(_, source)| !source.is_request())
    }

    /// Differs between two policies if the attribute's token, signal or http sources do, caps aside. A log
    /// keeps only the level that those gave, which holds for a replay only if they are the same.
    pub fn source_digest(&self, attribute: usize) -> &str {
        self.sections.source_digests.get(attribute).map_or("", String::as_str)
    }

    /// Differs between two policies if their issuers' `role_map`s do. A log keeps only the mapped roles.
    pub fn role_map_digest(&self) -> Option<&str> {
        self.sections.role_map_digest.as_deref()
    }

    /// What would change if `new` replaced this policy, with the issuers, sources and routes that differ.
    pub fn diff(&self, new: &Self) -> Diff {
        let mut diff = self.core.diff(&new.core);
        let (old, new) = (&self.sections, &new.sections);
        let changed: BTreeSet<_> =
            old.written.symmetric_difference(&new.written).map(|(name, _)| name).collect();
        diff.other.extend(changed.into_iter().map(|name| match (old.has(name), new.has(name)) {
            (false, _) => format!("The {name} is added."),
            (_, false) => format!("The {name} is removed."),
            _ => format!("The {name} changes."),
        }));
        if old.usual_subject_type != new.usual_subject_type && new.sources.names_subjects() {
            diff.other.push("The type of subject that signals and look-ups apply to changes.".into());
        }
        diff
    }
}

impl Sections {
    fn compile(root: &Node, policy: &mut Policy, report: &mut Report<'_>) -> Self {
        let issuers = Issuer::compile_all(root, policy, report);
        let is_of_clients =
            |kind: &str| issuers.iter().any(|issuer| issuer.client_subject_type() == Some(kind));
        let stored_types =
            root.entries_of("subjects").map(|(kind, ..)| kind).filter(|kind| !is_of_clients(kind));
        let types: BTreeSet<_> = issuers.iter().map(Issuer::subject_type).chain(stored_types).collect();
        let only_type = types.first().filter(|_| types.len() == 1);
        Self {
            usual_subject_type: only_type.copied().unwrap_or("user").into(),
            sources: Sources::compile(root, policy, &issuers, report),
            routes: Routes::compile(root, policy, report),
            written: written::entries(root),
            role_map_digest: written::role_map_digest(root),
            source_digests: policy
                .attributes()
                .iter()
                .map(|attribute| written::source_digest(root, &attribute.name))
                .collect(),
            issuers,
        }
    }

    fn has(&self, name: &str) -> bool {
        self.written.range((name.to_owned(), String::new())..).next().is_some_and(|(next, _)| next == name)
    }
}
