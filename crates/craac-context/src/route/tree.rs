//! A trie of one host's routes, keyed by case-folded path segments.

use craac_core::internal::excerpt;
use foldhash::HashMap;

use super::pattern::Segment;
use super::{Route, path};

#[derive(Default)]
pub(super) struct Tree {
    literals: HashMap<String, Tree>,
    parameter: Option<Box<Tree>>,
    /// The routes whose pattern ends at this node.
    exact_routes: Vec<Route>,
    /// The routes whose pattern ends with `{*rest}` after this node.
    catch_all_routes: Vec<Route>,
}

/// The error for two routes that match some request with equal specificity.
#[derive(Debug, thiserror::Error)]
#[error("this route ties with the route `{other_path}`")]
pub(super) struct Conflict {
    other_path: String,
}

impl Tree {
    pub(super) fn insert(&mut self, route: Route) -> Result<(), Conflict> {
        let node = route.pattern.segments.iter().fold(self, |node, segment| match segment {
            Segment::Literal(text) => node.literals.entry(path::fold_case(text).into()).or_default(),
            Segment::Parameter(_) => node.parameter.get_or_insert_default(),
            Segment::Rest(_) => node,
        });
        let has_rest = matches!(route.pattern.segments.last(), Some(Segment::Rest(_)));
        let routes = if has_rest { &mut node.catch_all_routes } else { &mut node.exact_routes };
        let conflicts = |other: &&Route| {
            let shares_method = other.methods.iter().any(|method| route.methods.contains(method));
            (shares_method || other.methods == route.methods)
                && other.pattern.has_same_literals(&route.pattern)
        };
        if let Some(existing) = routes.iter().find(conflicts) {
            return Err(Conflict { other_path: excerpt(&existing.pattern.text).into() });
        }
        routes.push(route);
        Ok(())
    }

    /// Returns the most specific route for a case-folded path, and whether it is the only one that specific.
    /// Segments are compared from the left: a literal wins over `{name}`, which wins over `{*rest}`.
    pub(super) fn find(&self, path: &str, method: &str) -> Option<(&Route, bool)> {
        let deeper = match path::split_first(path) {
            None => find_by_method(&self.exact_routes, method),
            Some((first, rest)) => {
                // Empty segments occur only with `literal_path`, and only `{*rest}` matches them.
                let parameter = self.parameter.as_deref().filter(|_| !first.is_empty());
                let children = self.literals.get(first).into_iter().chain(parameter);
                children.into_iter().find_map(|child| child.find(rest, method))
            }
        };
        deeper.or_else(|| find_by_method(&self.catch_all_routes, method))
    }
}

/// Returns the first route that lists the method, or else the first for any method, and whether it is unique.
fn find_by_method<'r>(routes: &'r [Route], method: &str) -> Option<(&'r Route, bool)> {
    let first = |is_match: &dyn Fn(&Route) -> bool| {
        let mut matching = routes.iter().filter(|route| is_match(route));
        Some((matching.next()?, matching.next().is_none()))
    };
    first(&|route| route.methods.iter().any(|listed| listed == method))
        .or_else(|| first(&|route| route.methods.is_empty()))
}
