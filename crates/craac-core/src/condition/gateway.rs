//! Warns of conditions that are sound on the JSON routes, but do not do what they seem to behind a gateway.

use std::collections::{BTreeMap, BTreeSet};

use craac_cel::{Comparison, Expectation, Extent, Kind, Read, Span, Usage};

use super::{Owner, RuleScope, span_in_file};
use crate::document::{Node, Report};
use crate::request::HttpField;
use crate::spelling::excerpt;

/// A warning's message and help.
type Caveat = (String, &'static str);

/// What a request can have if it comes through a gateway.
#[derive(Default)]
pub(super) struct GatewayFacts<'n> {
    resource_types: BTreeSet<&'n str>,
    /// The keys that a token or a stored subject can give.
    subject_keys: BTreeSet<&'n str>,
    resource_keys: BTreeSet<&'n str>,
    parameters: BTreeSet<&'n str>,
}

impl<'n> GatewayFacts<'n> {
    pub(super) fn new(root: &'n Node) -> Self {
        let routes = root.items_of("routes");
        if routes.is_empty() {
            return Self::default();
        }
        let keys = |entity: &'n Node| entity.entries_of("properties").map(|(key, ..)| key);
        let stored = |section| {
            root.entries_of(section).flat_map(|(.., by_id)| by_id.entries()).flat_map(|(.., it)| keys(it))
        };
        let segments =
            routes.iter().filter_map(|route| route.text_of("path")).flat_map(|path| path.split('/'));
        let parameters =
            segments.filter_map(|it| Some(it.strip_prefix('{')?.strip_suffix('}')?.trim_start_matches('*')));
        Self {
            resource_types: routes.iter().filter_map(|route| route.text_of("resource")).collect(),
            subject_keys: stored("subjects").chain(root.items_of("issuers").iter().flat_map(keys)).collect(),
            resource_keys: stored("resources").collect(),
            parameters: parameters.filter(|name| *name != "id").collect(),
        }
    }

    /// `node` is the rule's condition, or one of the variables that it uses.
    pub(super) fn warn(&self, rule: &RuleScope<'_>, node: &Node, usage: &Usage, report: &mut Report<'_>) {
        if !rule.resource_types.iter().any(|kind| self.resource_types.contains(kind)) {
            return;
        }
        // A permit rule that reads what is never there denies, which gets noticed.
        let missing = usage
            .reads
            .iter()
            .filter(|_| rule.owner != Owner::PermitRule)
            .filter_map(|read| Some((read.span, self.never_there(read, rule.owner)?)));
        let headers = usage.reads.iter().filter_map(|read| Some((read.span, header_caveat(read)?)));
        let paths = usage.comparisons.iter().filter_map(|it| Some((it.span, path_caveat(it)?)));
        let parameters = usage.expectations.iter().filter_map(|it| self.parameter_caveat(it, &usage.reads));
        let mut found = BTreeMap::new();
        for (span, (message, help)) in missing.chain(headers).chain(paths).chain(parameters) {
            found.entry(message).or_insert((span, help));
        }
        for (message, (span, help)) in found {
            report.warn(span_in_file(span, node, report), "behind_gateway", None, message, help.into());
        }
    }

    fn parameter_caveat(
        &self,
        Expectation { path, kinds }: &Expectation,
        reads: &[Read],
    ) -> Option<(Span, Caveat)> {
        let [_, _, key, name] = path.as_slice() else { return None };
        if key != "params" || kinds.has(Kind::String) || !self.parameters.contains(name.as_str()) {
            return None;
        }
        let read = reads.iter().find(|read| read.path == *path)?;
        let message =
            format!("the route's parameter `{}` is a string, but is used as {kinds}", excerpt(name));
        Some((read.span, (message, "compare it with text, or convert it")))
    }

    fn never_there(&self, read: &Read, owner: Owner) -> Option<Caveat> {
        let path: Vec<&str> = read.path.iter().map(String::as_str).collect();
        let length = match *path {
            ["context", ..] => 2,
            ["resource", "properties", "params", ..] => 4,
            _ => 3,
        };
        let path = path.get(..length)?;
        let help = match *path {
            ["context", _] | ["action", "properties", _] => {
                "only JSON requests have it; read `request` instead"
            }
            ["subject", "properties", "roles"] => "name them in the rule's `roles`",
            ["subject", "properties", key] if !self.subject_keys.contains(key) => {
                "give it a claim under the issuer's `properties`, as `key: claim`"
            }
            ["resource", "properties", "params", name]
                if !self.parameters.contains(name) && !self.resource_keys.contains("params") =>
            {
                "no route has this parameter; `{id}` is `resource.id`"
            }
            ["resource", "properties", key] if key != "params" && !self.resource_keys.contains(key) => {
                "store it under `resources`; a route's parameters are in `resource.properties.params`"
            }
            _ => return None,
        };
        let owner = if owner == Owner::DenyRule { "deny rule" } else { owner.noun() };
        Some((format!("behind a gateway, this {owner} never sees `{}`", excerpt(&path.join("."))), help))
    }
}

fn header_caveat(read: &Read) -> Option<Caveat> {
    let HttpField::Header(name) = HttpField::at(&read.path)? else { return None };
    Some((
        format!("a gateway does not pass on the client's `{}`", excerpt(&name)),
        HttpField::gateway_caveat(&name)?,
    ))
}

fn path_caveat(Comparison { path, text, extent, .. }: &Comparison) -> Option<Caveat> {
    let help = match HttpField::at(path)? {
        HttpField::Path if text.contains('?') => "it has no query; read `request.query`",
        HttpField::Path if *extent == Extent::Whole && text.len() > 1 && text.ends_with('/') => {
            "leave out the final slash, as routes do"
        }
        _ => return None,
    };
    Some((format!("behind a gateway, `request.path` does not match \"{}\"", excerpt(text)), help))
}
