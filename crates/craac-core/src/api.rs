//! The public entry points. They wrap the crate's own types, so that those stay free to change.

use std::fmt;
use std::time::SystemTime;

use crate::analysis::{Analysis, Diff};
use crate::decision::{Answer, Decision, Detail, Origin, Reason, RuleResult};
use crate::diagnostic::{Diagnostic, LoadError};
use crate::document::{Field, Node, Report, Shape};
use crate::levels::Levels;
use crate::policy::{Attribute, CompiledPolicy};
use crate::request::{Dialect, FieldError, HttpRequest, Request, RequestParts};

/// The sections that only a craac server can act on.
const SERVER_SECTIONS: [&str; 3] = ["issuers", "sources", "routes"];

/// A policy that loaded without error. Share it between threads; to change it, parse another.
pub struct Policy(pub(crate) CompiledPolicy);

/// Why a request cannot be decided. Its text names the field and the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct RequestError(FieldError);

impl Policy {
    /// Reads a policy file's bytes, as YAML or JSON.
    ///
    /// A policy with `issuers`, `sources` or `routes` is refused, because this crate cannot gather evidence.
    /// If it ignored them, it would trust the caller for levels that the policy says to verify.
    pub fn parse(bytes: &[u8]) -> Result<Self, LoadError> {
        let sections = SERVER_SECTIONS.map(|name| Field::optional(name, Shape::Any, ""));
        let (policy, ()) = CompiledPolicy::parse_with(bytes, &sections, |root, _, report| {
            refuse_server_sections(root, report)
        })?;
        Ok(Self(policy))
    }

    /// The SHA-256 of the file's bytes, in hex.
    pub fn revision(&self) -> &str {
        self.0.revision()
    }

    /// Warnings about what is valid but probably a mistake, such as a group that nobody can reach.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.0.warnings()
    }

    /// Reads the attributes' levels from the request's context, with the policy's defaults for the rest.
    ///
    /// A level that is not on its attribute's scale is an error. So is a value that is not of the type that the
    /// policy declares, and a malformed field of `context.evidence` that a condition reads.
    #[inline]
    pub fn levels(&self, request: &Request) -> Result<Levels, RequestError> {
        let Request { subject, resource, context, .. } = request;
        self.0.types().check_request(subject, resource, context).map_err(RequestError)?;
        HttpRequest::check_context(context, self.0.http_fields()).map_err(RequestError)?;
        self.0.levels_or_defaults(context).map_err(RequestError)
    }

    /// Decides a request at the levels that [`Policy::levels`] read. Conditions see `now`.
    #[inline]
    pub fn decide(&self, request: &Request, levels: &Levels, now: SystemTime) -> Decision<'_> {
        self.with_rules(request, now, Detail::Decision, |rules| rules.decide(levels))
    }

    /// Decides as [`Policy::decide`] does, and returns the trace, the advice and an explanation too.
    pub fn explain(&self, request: &Request, levels: &Levels, now: SystemTime) -> Answer<'_> {
        let origin = |attribute: &Attribute| infer_origin(attribute, request, levels);
        self.with_rules(request, now, Detail::Trace, |rules| {
            rules.answer(&rules.decide(levels), &request.into(), &origin)
        })
    }

    /// Finds, for each requirement, the contexts that meet it. On a large policy this can take seconds.
    pub fn analyze(&self) -> Analysis {
        self.0.analyze(None)
    }

    /// Analyzes the policy as if this strategy gave every RLoA. Returns `None` if there is no such strategy.
    pub fn analyze_under(&self, strategy: &str) -> Option<Analysis> {
        self.0.strategy(strategy).ok().map(|strategy| self.0.analyze(Some(strategy)))
    }

    /// Returns what would change if `new` replaced this policy. On large policies this can take seconds.
    pub fn diff(&self, new: &Self) -> Diff {
        self.0.diff(&new.0)
    }

    /// If the evidence is malformed, [`Policy::levels`] has said so, and each condition that reads it fails.
    #[inline(always)]
    fn with_rules<'p, T>(
        &'p self,
        request: &Request,
        now: SystemTime,
        detail: Detail,
        finish: impl FnOnce(&RuleResult<'p>) -> T,
    ) -> T {
        let fields = self.0.http_fields();
        let read_http =
            || (!fields.is_empty()).then(|| HttpRequest::from_context(&request.context, fields).ok())?;
        let mut result = self.0.deny_without_rules(Reason::UnknownResource);
        self.0.apply_rules_to(&mut result, &request.into(), now, detail, read_http);
        finish(&result)
    }
}

impl Request {
    /// Reads the body of `POST /v1/decide`, shorthand included.
    pub fn from_json(bytes: &[u8]) -> Result<Self, RequestError> {
        RequestParts::parse(bytes, Dialect::Craac).and_then(RequestParts::into_request).map_err(RequestError)
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy").field("revision", &self.revision()).finish_non_exhaustive()
    }
}

fn refuse_server_sections(root: &Node, report: &mut Report<'_>) {
    for (key, span, _) in root.entries().filter(|(key, ..)| SERVER_SECTIONS.contains(key)) {
        let message = format!("`{key}` needs context management, which the embedded evaluator lacks");
        report.error(span, message, "ask a craac server, or remove it and pass levels in the context");
    }
}

/// Infers where a level came from, since [`Levels`] holds only ranks. A rank counts as the default if the
/// context states no level and an empty context would get the same rank.
fn infer_origin(attribute: &Attribute, request: &Request, levels: &Levels) -> Origin {
    let is_stated = || request.context.get(&attribute.name).is_some_and(|level| !level.is_null());
    let source = match levels.rank(attribute.index) {
        0 => None,
        rank if rank == attribute.combine_stated(0).rank() && !is_stated() => Some("default"),
        _ => Some("request"),
    };
    Origin { source, other_sources: Vec::new() }
}
