//! Maps a gateway's request to an action and a resource.

mod entry;
mod forwarded;
mod host;
mod interpretations;
mod path;
mod pattern;
mod query;
mod tree;

use std::borrow::Cow;

use craac_core::internal::{CompiledPolicy, Node, Report, is_method, normalize_host};
use craac_core::{Action, Entity};
use foldhash::HashMap;

pub use forwarded::{ForwardedRequest, Target};

use entry::Route;
use path::PathError;
use tree::Tree;

/// What a request asks for.
#[derive(Debug, Clone, PartialEq)]
pub enum Destination {
    /// The route is public, so the request needs no decision.
    Public,
    /// The policy must decide on this action and resource.
    Protected(Action, Entity),
}

/// Why a request has no destination.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RouteError {
    /// The method or the host is malformed.
    BadRequest(&'static str),
    /// The application might read the path differently.
    AmbiguousPath(&'static str),
    /// No route matches.
    NoRoute,
}

#[derive(Default)]
pub(crate) struct Routes {
    /// The routes that name a host. The key is the host, or `.example` for `*.example`.
    by_host: HashMap<String, Tree>,
    any_host: Tree,
    has_literal_paths: bool,
}

/// A route, and the decoded path that matched it.
type RouteMatch<'r, 'p> = (&'r Route, Cow<'p, str>);

impl RouteError {
    /// A human-readable cause.
    pub fn message(self) -> &'static str {
        match self {
            Self::BadRequest(why) | Self::AmbiguousPath(why) => why,
            Self::NoRoute => "no route matches",
        }
    }
}

impl From<PathError> for RouteError {
    fn from(error: PathError) -> Self {
        Self::AmbiguousPath(error.message())
    }
}

impl Routes {
    pub(crate) fn compile(root: &Node, policy: &CompiledPolicy, report: &mut Report<'_>) -> Self {
        let mut routes = Self::default();
        for node in root.items_of("routes") {
            let tree = match node.get("host").map(|host| host::compile(host, report)) {
                Some(host) => host.map(|host| routes.by_host.entry(host).or_default()),
                None => Some(&mut routes.any_host),
            };
            let route = Route::compile(node, policy, report);
            routes.has_literal_paths |= route.as_ref().is_some_and(|route| route.has_literal_path);
            if let Some(Err(conflict)) = tree.zip(route).map(|(tree, route)| tree.insert(route)) {
                report.error(
                    node.span,
                    conflict.to_string(),
                    "give them different hosts, paths or methods, or remove one",
                );
            }
        }
        routes
    }

    pub(crate) fn has_host_routes(&self) -> bool {
        !self.by_host.is_empty()
    }

    pub(crate) fn has_literal_paths(&self) -> bool {
        self.has_literal_paths
    }

    pub(crate) fn resolve(
        &self,
        target: &Target<'_>,
        policy: &CompiledPolicy,
    ) -> Result<Destination, RouteError> {
        // A lower-case method is refused, because some frameworks treat `delete` as `DELETE` and some do not.
        if !is_method(target.method) {
            return Err(RouteError::BadRequest("the method is malformed, or not in upper case"));
        }
        let host = normalize_host(target.host).ok_or(RouteError::BadRequest("the host is malformed"))?;
        let (method, raw) = (target.method, target.path());
        let (route, path) = match self.find_unambiguous(&host, raw, method) {
            Err(ambiguity @ RouteError::AmbiguousPath(_)) => {
                self.find_literal(&host, raw, method)?.ok_or(ambiguity)?
            }
            found => found?,
        };
        Ok(route.destination(method, &path, policy))
    }

    /// Returns the route and the decoded path, if every application would interpret the path the same way.
    fn find_unambiguous<'p>(
        &self,
        host: &str,
        raw: &'p [u8],
        method: &str,
    ) -> Result<RouteMatch<'_, 'p>, RouteError> {
        let path = path::decode(raw)?;
        let route = self.find(host, &path, method)?;
        // A proxy that forwards the decoded path turns an encoded `?` into the start of a query.
        if let Some(before) = memchr::memchr(b'?', path.as_bytes()).and_then(|at| path.get(..at)) {
            match self.find(host, path::check(before)?, method) {
                Ok(other) if std::ptr::eq(route, other) => {}
                Err(RouteError::NoRoute) => {}
                _ => return Err(PathError::OtherRouteBeforeQuery.into()),
            }
        }
        Ok((route, path))
    }

    /// Returns the route and the path for an application that decodes the path once and does not normalize
    /// it. Returns `None` unless the matching route has `literal_path`.
    fn find_literal(
        &self,
        host: &str,
        raw: &[u8],
        method: &str,
    ) -> Result<Option<RouteMatch<'_, 'static>>, RouteError> {
        let raw = str::from_utf8(raw).map_err(|_| PathError::NotUtf8)?;
        let path = path::decode_literally(raw)?;
        let route = match self.find(host, &path, method) {
            Ok(route) if route.has_literal_path => route,
            Err(RouteError::NoRoute) if self.has_literal_paths => {
                return Err(PathError::NoLiteralRoute.into());
            }
            _ => return Ok(None),
        };
        let interpretations = interpretations::all(raw)?;
        if interpretations
            .iter()
            .flat_map(|other| other.split('/'))
            .any(|segment| path::is_dot_segment(segment.as_bytes()))
        {
            return Err(PathError::DotSegment.into());
        }
        // Only routes with `literal_path` are known to be safe for such a path, so no other interpretation of
        // it may match a route without that setting.
        let is_literal_or_unrouted =
            |other: &String| match self.find(host, path::without_final_slash(other), method) {
                Ok(other) => other.has_literal_path,
                Err(error) => error == RouteError::NoRoute,
            };
        if !interpretations.iter().all(is_literal_or_unrouted) {
            return Err(PathError::OtherRouteNotLiteral.into());
        }
        Ok(Some((route, path.into())))
    }

    fn find(&self, host: &str, path: &str, method: &str) -> Result<&Route, RouteError> {
        let folded = path::fold_case(path);
        let find_in = |tree| Tree::find(tree, &folded, method);
        let of_host = || host::keys(host).filter_map(|key| self.by_host.get(key)).find_map(find_in);
        // The search ignores case. Unless it finds a single route whose case matches exactly, a
        // case-sensitive application and a case-insensitive one could choose different routes.
        match self.has_host_routes().then(of_host).flatten().or_else(|| find_in(&self.any_host)) {
            None => Err(RouteError::NoRoute),
            Some((route, true)) if route.pattern.has_exact_case(path) => Ok(route),
            Some(_) => Err(PathError::OtherRouteByCase.into()),
        }
    }
}
