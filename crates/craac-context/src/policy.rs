//! A whole policy file: the part that craac-core evaluates, and the issuers, sources, routes and `browser`.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use craac_core::internal::{CompiledPolicy, Node, Report};
use craac_core::{Diff, LoadError};

use crate::browser::{Browser, Preflight};
use crate::data::{DataError, DataFiles};
use crate::event::Transmitter;
use crate::fingerprint;
use crate::format::with_sections;
use crate::route::{Destination, ForwardedRequest, RouteError, Routes, Target};
use crate::source::{self, SourceKind, Sources};
use crate::token::{Issuer, TokenPlace};

/// A policy with its issuers, sources and routes. Parsing one touches no file and no network.
pub struct SourcedPolicy {
    core: CompiledPolicy,
    pub(crate) sections: Sections,
}

pub(crate) struct Sections {
    pub(crate) issuers: Vec<Issuer>,
    pub(crate) transmitters: Vec<Transmitter>,
    pub(crate) sources: Sources,
    routes: Routes,
    pub(crate) browser: Option<Browser>,
    /// The type of a subject that is named by its id alone.
    pub(crate) default_subject_type: String,
    /// The name and the canonical JSON of each part outside the core, for diffs.
    entries: BTreeSet<(String, String)>,
    /// The digest of each attribute's sources, by the attribute's index.
    source_digests: Vec<String>,
    role_map_digest: Option<String>,
    claim_digests: BTreeMap<String, String>,
}

impl SourcedPolicy {
    /// Reads a policy file's bytes.
    pub fn parse(bytes: &[u8]) -> Result<Self, LoadError> {
        let (core, sections) =
            with_sections(|fields| CompiledPolicy::parse_with(bytes, fields, Sections::compile))?;
        Ok(Self { core, sections })
    }

    /// Reads the data files that its sources name. Until then, those sources fail. Relative names start at
    /// `folder`, and `read` returns the bytes of a file.
    pub fn load_data(
        &mut self,
        folder: &Path,
        mut read: impl FnMut(&Path) -> io::Result<Vec<u8>>,
    ) -> Result<(), DataError> {
        self.sections.sources.load(&mut DataFiles { folder, read: &mut read })
    }

    /// The names of the data files that an attribute's sources read, as written.
    pub fn data_files(&self, attribute: usize) -> impl Iterator<Item = &str> {
        self.sections.sources.of(attribute).iter().flat_map(|source| source.reader.data_files())
    }

    /// The part of the policy that craac-core evaluates.
    pub fn core(&self) -> &CompiledPolicy {
        &self.core
    }

    /// Matches a gateway's request against the routes, and returns what it asks for.
    pub fn route(&self, target: &Target<'_>) -> Result<Destination, RouteError> {
        self.sections.routes.resolve(target, &self.core)
    }

    /// Reads a request as a CORS preflight, if it is one and the policy has a `browser` section.
    #[inline]
    pub fn read_preflight<'r>(&self, request: &ForwardedRequest<'r>) -> Option<Preflight<'r>> {
        self.sections.browser.as_ref().and_then(|_| Preflight::read(request))
    }

    /// Returns the origin if `browser.origins` lists it.
    pub fn listed_origin(&self, origin: &str) -> Option<&str> {
        self.sections.browser.as_ref()?.origins.find(origin)
    }

    /// Whether `browser.origins` lists any.
    pub fn has_origins(&self) -> bool {
        self.sections.browser.as_ref().is_some_and(|browser| !browser.origins.is_empty())
    }

    /// What the refusal page says about whom to ask.
    pub fn browser_help(&self) -> Option<&str> {
        self.sections.browser.as_ref()?.help.as_deref()
    }

    /// Whether some issuer has `token_from`.
    pub fn has_token_places(&self) -> bool {
        self.token_places().next().is_some()
    }

    /// This issuer's `token_from`, as the log writes it.
    pub fn token_place(&self, issuer: &str) -> Option<String> {
        self.issuer(issuer)?.token_from.as_ref().map(TokenPlace::to_string)
    }

    pub(crate) fn token_places(&self) -> impl Iterator<Item = &TokenPlace> {
        self.sections.issuers.iter().filter_map(|issuer| issuer.token_from.as_ref())
    }

    pub(crate) fn issuer(&self, name: &str) -> Option<&Issuer> {
        self.sections.issuers.iter().find(|issuer| issuer.name() == name)
    }

    /// Whether some route is for certain hosts only.
    pub fn has_host_routes(&self) -> bool {
        self.sections.routes.has_host_routes()
    }

    /// Whether some route has `literal_path`.
    pub fn has_literal_paths(&self) -> bool {
        self.sections.routes.has_literal_paths()
    }

    /// Whether the policy trusts any issuer. If not, every token is invalid.
    pub fn has_issuers(&self) -> bool {
        !self.sections.issuers.is_empty()
    }

    /// Whether some issuer has `introspection`.
    pub fn takes_opaque_tokens(&self) -> bool {
        self.sections.issuers.iter().any(|issuer| issuer.introspection.is_some())
    }

    /// Whether a transmitter or an issuer can revoke tokens.
    pub(crate) fn takes_revocations(&self) -> bool {
        let Sections { transmitters, issuers, .. } = &self.sections;
        !transmitters.is_empty() || issuers.iter().any(|issuer| !issuer.logout_audiences.is_empty())
    }

    /// Whether the attribute has a source other than the request.
    pub fn has_non_request_source(&self, attribute: usize) -> bool {
        self.sections.sources.of(attribute).iter().any(|source| source.kind() != SourceKind::Request)
    }

    /// A digest of the attribute's sources whose evidence is not logged, without `max_level` and `ask`. The log
    /// keeps only the level that those sources gave, so replay can reuse that level only if the digest is
    /// unchanged.
    pub fn source_digest(&self, attribute: usize) -> &str {
        self.sections.source_digests.get(attribute).map_or("", String::as_str)
    }

    /// A digest of the issuers' `role_map`s. The log keeps only the mapped roles, so replay can reuse them
    /// only if the digest is unchanged.
    pub fn role_map_digest(&self) -> Option<&str> {
        self.sections.role_map_digest.as_deref()
    }

    /// For each property that tokens give, a digest of the claims that give it. The log keeps only the property,
    /// so replay can reuse it only if the digest is unchanged.
    pub fn claim_digests(&self) -> &BTreeMap<String, String> {
        &self.sections.claim_digests
    }

    /// Returns what would change if `new` replaced this policy, including issuers, sources and routes.
    pub fn diff(&self, new: &Self) -> Diff {
        let mut diff = self.core.diff(&new.core);
        let (old, new) = (&self.sections, &new.sections);
        let changed: BTreeSet<_> =
            old.entries.symmetric_difference(&new.entries).map(|(name, _)| name).collect();
        diff.other.extend(changed.into_iter().map(|name| match (old.has_entry(name), new.has_entry(name)) {
            (false, _) => format!("The {name} is added."),
            (_, false) => format!("The {name} is removed."),
            _ => format!("The {name} changes."),
        }));
        if old.default_subject_type != new.default_subject_type && new.sources.has_per_subject_source() {
            diff.other.push("The type of subject that signals and look-ups apply to changes.".into());
        }
        diff
    }
}

impl Sections {
    fn compile(root: &Node, policy: &mut CompiledPolicy, report: &mut Report<'_>) -> Self {
        let issuers = Issuer::compile_all(root, policy, report);
        let is_client_type =
            |kind: &str| issuers.iter().any(|issuer| issuer.client_subject_type() == Some(kind));
        let stored_types =
            root.entries_of("subjects").map(|(kind, ..)| kind).filter(|kind| !is_client_type(kind));
        let types: BTreeSet<_> = issuers.iter().map(Issuer::subject_type).chain(stored_types).collect();
        let only_type = types.first().filter(|_| types.len() == 1);
        let transmitters = Transmitter::compile_all(root, &issuers, report);
        let sources = Sources::compile(root, policy, &issuers, &transmitters, report);
        TokenPlace::refuse_readers(root, policy, report);
        Self {
            browser: Browser::compile(root, report),
            default_subject_type: only_type.copied().unwrap_or("user").into(),
            routes: Routes::compile(root, policy, report),
            entries: fingerprint::entries(root),
            role_map_digest: fingerprint::role_map_digest(root),
            claim_digests: fingerprint::claim_digests(root),
            source_digests: policy
                .attributes()
                .iter()
                .map(|attribute| source::digest(root, &attribute.name, sources.of(attribute.index)))
                .collect(),
            sources,
            issuers,
            transmitters,
        }
    }

    fn has_entry(&self, name: &str) -> bool {
        self.entries.range((name.to_owned(), String::new())..).next().is_some_and(|(next, _)| next == name)
    }
}
