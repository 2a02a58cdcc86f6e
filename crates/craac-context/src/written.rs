//! Parts of a policy as they are written, to tell whether they differ between two policies.

use std::collections::BTreeSet;

use craac_core::internal::{Node, code_span};
use serde_json::Value;
use sha2::{Digest, Sha256};

/// Each issuer, source and route as written, under the name that a diff gives it.
pub(crate) fn entries(root: &Node) -> BTreeSet<(String, String)> {
    let named = |section, kind: &'static str, key| {
        let name = move |node: &Node| format!("{kind} {}", code_span(node.text_of(key).unwrap_or_default()));
        root.items_of(section).iter().map(move |node| (name(node), node))
    };
    let sources = root.entries_of("sources").flat_map(|(attribute, _, list)| {
        list.items().iter().map(move |node| (format!("list of sources for {}", code_span(attribute)), node))
    });
    let all = named("issuers", "issuer", "issuer").chain(named("routes", "route", "path")).chain(sources);
    all.map(|(name, node)| (name, content(node, &["description"]))).collect()
}

/// Logs hold these, so a change to how they are made turns old lines into unknown ones.
pub(crate) fn source_digest(root: &Node, attribute: &str) -> String {
    let sources = root.get("sources").and_then(|sources| sources.get(attribute)).map_or(&[][..], Node::items);
    let is_unlogged = |source: &&Node| {
        source
            .get("from")
            .and_then(Node::keyword)
            .is_some_and(|kind| ["token", "signal", "http"].contains(&&*kind))
    };
    let texts: BTreeSet<_> = sources
        .iter()
        .filter(is_unlogged)
        .map(|source| content(source, &["description", "max_level", "ask"]))
        .collect();
    short_digest(texts)
}

/// Logs hold these too. It is `None` if no issuer has a `role_map`.
pub(crate) fn role_map_digest(root: &Node) -> Option<String> {
    let describe = |issuer: &Node| Some(content(issuer.get("role_map")?, &[]) + issuer.text_of("issuer")?);
    let texts: BTreeSet<_> = root.items_of("issuers").iter().filter_map(describe).collect();
    (!texts.is_empty()).then(|| short_digest(texts))
}

fn short_digest(texts: BTreeSet<String>) -> String {
    format!("{:.8x}", Sha256::digest(String::from_iter(texts)))
}

/// A map as JSON, without some of its keys.
pub(crate) fn content(node: &Node, left_out: &[&str]) -> String {
    let entries = node.entries().filter(|(key, ..)| !left_out.contains(key));
    entries.map(|(key, _, value)| (key, as_typed(value))).collect::<Value>().to_string()
}

/// Every scalar as text, since `1.2` and `1.20` are different claims.
fn as_typed(node: &Node) -> Value {
    match node.text() {
        Some(text) => text.into(),
        None if node.is_map() => node.entries().map(|(key, _, value)| (key, as_typed(value))).collect(),
        None => node.items().iter().map(as_typed).collect(),
    }
}
