//! From a gateway's request to an action and a resource.

mod entry;
mod host;
mod path;
mod pattern;
mod readings;
mod tree;

use std::borrow::Cow;

use craac_core::internal::{Node, Report, excerpt};
use craac_core::{Action, Entity, Policy};

use crate::HashMap;
use entry::{Route, is_method};
use path::PathError;
use tree::Tree;

/// The request that a gateway asks about, as the client sent it.
#[derive(Debug, Clone, Copy)]
pub struct Target<'t> {
    /// The HTTP method.
    pub method: &'t str,
    /// The host, perhaps with a port.
    pub host: &'t str,
    /// The path, not yet decoded, and perhaps with a query.
    pub uri: &'t [u8],
}

/// What a request asks for.
#[derive(Debug, Clone, PartialEq)]
pub enum Destination {
    /// Something that anyone may have.
    Public,
    /// Something for the policy to decide.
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
    /// By a host, or by a domain with the dot before it.
    by_host: HashMap<String, Tree>,
    any_host: Tree,
    has_literal_paths: bool,
}

/// A route, and the decoded path that matched it.
type Found<'r, 'p> = (&'r Route, Cow<'p, str>);

impl<'t> Target<'t> {
    /// Whether a URL, or a path alone, names this same host and target.
    pub fn agrees_with(&self, url: &[u8]) -> bool {
        let Some(origin) = url.strip_suffix(self.uri).and_then(|origin| str::from_utf8(origin).ok()) else {
            return false;
        };
        let host = origin.strip_prefix("https://").or_else(|| origin.strip_prefix("http://"));
        origin.is_empty()
            || host.and_then(host::normalize).is_some_and(|host| host::normalize(self.host) == Some(host))
    }

    /// The path without the query.
    pub fn path(&self) -> &'t [u8] {
        self.uri.split(|byte| *byte == b'?').next().unwrap_or_default()
    }
}

impl RouteError {
    /// The reason as answers and logs spell it.
    pub fn reason(self) -> &'static str {
        match self {
            Self::BadRequest(_) => "bad_request",
            Self::AmbiguousPath(_) => "ambiguous_path",
            Self::NoRoute => "no_route",
        }
    }

    /// The cause, for people.
    pub fn why(self) -> &'static str {
        match self {
            Self::BadRequest(why) | Self::AmbiguousPath(why) => why,
            Self::NoRoute => "no route matches",
        }
    }
}

impl From<PathError> for RouteError {
    fn from(error: PathError) -> Self {
        Self::AmbiguousPath(error.why())
    }
}

impl Routes {
    pub(crate) fn compile(root: &Node, policy: &Policy, report: &mut Report<'_>) -> Self {
        let mut routes = Self::default();
        for node in root.items_of("routes") {
            let tree = match node.get("host").map(|host| host::compile(host, report)) {
                Some(host) => host.map(|host| routes.by_host.entry(host).or_default()),
                None => Some(&mut routes.any_host),
            };
            let route = Route::compile(node, policy, report);
            routes.has_literal_paths |= route.as_ref().is_some_and(|route| route.has_literal_path);
            if let Some(Err(rival)) = tree.zip(route).map(|(tree, route)| tree.insert(route)) {
                let message = format!("this route ties with the route `{}`", excerpt(&rival));
                report.error(
                    node.span,
                    message,
                    "give them different hosts, paths or methods, or remove one",
                );
            }
        }
        routes
    }

    pub(crate) fn names_hosts(&self) -> bool {
        !self.by_host.is_empty()
    }

    pub(crate) fn has_literal_paths(&self) -> bool {
        self.has_literal_paths
    }

    pub(crate) fn resolve(&self, target: &Target<'_>, policy: &Policy) -> Result<Destination, RouteError> {
        // Some frameworks take `delete` for `DELETE`, and some do not.
        if !is_method(target.method) {
            return Err(RouteError::BadRequest("the method is malformed"));
        }
        let host = host::normalize(target.host).ok_or(RouteError::BadRequest("the host is malformed"))?;
        let (method, raw) = (target.method, target.path());
        let (route, path) = match self.find_unambiguous(&host, raw, method) {
            Err(refusal @ RouteError::AmbiguousPath(_)) => {
                self.find_literal(&host, raw, method)?.ok_or(refusal)?
            }
            found => found?,
        };
        Ok(route.destination(method, &path, policy))
    }

    /// The route and the decoded path, if every application would read the path alike.
    fn find_unambiguous<'p>(
        &self,
        host: &str,
        raw: &'p [u8],
        method: &str,
    ) -> Result<Found<'_, 'p>, RouteError> {
        let path = path::decode(raw)?;
        let route = self.find(host, &path, method)?;
        // A proxy that passes the path on decoded turns an encoded `?` into the start of a query.
        if let Some((before, _)) = path.split_once('?') {
            match self.find(host, path::check(before)?, method) {
                Ok(other) if std::ptr::eq(route, other) => {}
                Err(RouteError::NoRoute) => {}
                _ => return Err(PathError::OtherRouteBeforeQuery.into()),
            }
        }
        Ok((route, path))
    }

    /// The same for a path that is decoded once and taken as it stands. It is `None` unless the route that
    /// this gives has `literal_path`.
    fn find_literal(
        &self,
        host: &str,
        raw: &[u8],
        method: &str,
    ) -> Result<Option<Found<'_, 'static>>, RouteError> {
        let raw = str::from_utf8(raw).map_err(|_| PathError::NotUtf8)?;
        let path = path::decode_literally(raw)?;
        let route = match self.find(host, &path, method) {
            Ok(route) if route.has_literal_path => route,
            Err(RouteError::NoRoute) if self.has_literal_paths => {
                return Err(PathError::NoRouteAsItStands.into());
            }
            _ => return Ok(None),
        };
        let readings = readings::all(raw)?;
        if readings
            .iter()
            .flat_map(|other| other.split('/'))
            .any(|segment| path::is_dot_segment(segment.as_bytes()))
        {
            return Err(PathError::DotSegment.into());
        }
        // The operator has vouched only for the applications behind the routes that have the key.
        let is_vouched_for = |other: &String| match self.find(host, path::without_final_slash(other), method)
        {
            Ok(other) => other.has_literal_path,
            Err(error) => error == RouteError::NoRoute,
        };
        if !readings.iter().all(is_vouched_for) {
            return Err(PathError::OtherRouteWithoutKey.into());
        }
        Ok(Some((route, path.into())))
    }

    fn find(&self, host: &str, path: &str, method: &str) -> Result<&Route, RouteError> {
        let folded = path::fold_case(path);
        let own_trees =
            host::keys(host).filter(|_| !self.by_host.is_empty()).filter_map(|key| self.by_host.get(key));
        // Routes are found with case ignored. If that gives any but an exact match, a lenient application
        // and a strict one would disagree.
        match own_trees.chain([&self.any_host]).find_map(|tree| tree.find(&folded, method)) {
            None => Err(RouteError::NoRoute),
            Some((route, true)) if route.pattern.has_exact_case(path) => Ok(route),
            Some(_) => Err(PathError::OtherRouteByCase.into()),
        }
    }
}
