//! One host's routes, by path with letter case ignored.

use super::pattern::Segment;
use super::{Route, path};
use crate::HashMap;

#[derive(Default)]
pub(super) struct Tree {
    literals: HashMap<String, Tree>,
    parameter: Option<Box<Tree>>,
    /// The routes that end here.
    ends: Vec<Route>,
    /// The routes that end here in `{*rest}`.
    rests: Vec<Route>,
}

impl Tree {
    /// Fails with the path of a route that is just as specific for some request.
    pub(super) fn insert(&mut self, route: Route) -> Result<(), String> {
        let node = route.pattern.segments.iter().fold(self, |node, segment| match segment {
            Segment::Literal(text) => node.literals.entry(path::fold_case(text).into()).or_default(),
            Segment::Parameter(_) => node.parameter.get_or_insert_default(),
            Segment::Rest(_) => node,
        });
        let has_rest = matches!(route.pattern.segments.last(), Some(Segment::Rest(_)));
        let peers = if has_rest { &mut node.rests } else { &mut node.ends };
        let ties = |peer: &&Route| {
            let shares_method = peer.methods.iter().any(|method| route.methods.contains(method));
            (shares_method || peer.methods == route.methods) && peer.pattern.has_same_literals(&route.pattern)
        };
        if let Some(rival) = peers.iter().find(ties) {
            return Err(rival.pattern.text.clone());
        }
        peers.push(route);
        Ok(())
    }

    /// The most specific route for a folded path, and whether no other is as specific.
    /// From the left, a literal beats a parameter, which beats a rest.
    pub(super) fn find(&self, path: &str, method: &str) -> Option<(&Route, bool)> {
        let deeper = match path::split_first(path) {
            None => best_of(&self.ends, method),
            Some((first, rest)) => {
                // Only a literal path has empty segments, and only a rest takes them.
                let parameter = self.parameter.as_deref().filter(|_| !first.is_empty());
                let children = self.literals.get(first).into_iter().chain(parameter);
                children.into_iter().find_map(|child| child.find(rest, method))
            }
        };
        deeper.or_else(|| best_of(&self.rests, method))
    }
}

fn best_of<'r>(routes: &'r [Route], method: &str) -> Option<(&'r Route, bool)> {
    let first = |fits: &dyn Fn(&Route) -> bool| {
        let mut fitting = routes.iter().filter(|route| fits(route));
        Some((fitting.next()?, fitting.next().is_none()))
    };
    first(&|route| route.methods.iter().any(|listed| listed == method))
        .or_else(|| first(&|route| route.methods.is_empty()))
}
