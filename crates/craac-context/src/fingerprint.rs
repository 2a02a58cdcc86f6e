//! Canonical JSON and digests of parts of a policy, to tell whether those parts differ between two policies.

use std::collections::{BTreeMap, BTreeSet};

use craac_core::internal::{Node, code_span};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

/// Returns the name and the canonical JSON of each issuer, transmitter, source, route and list of hints, and of each key of
/// `browser`. A diff shows the name.
pub(crate) fn entries(root: &Node) -> BTreeSet<(String, String)> {
    let named = |section, kind: &'static str, key| {
        let name = move |node: &Node| format!("{kind} {}", code_span(node.text_of(key).unwrap_or_default()));
        root.items_of(section).iter().map(move |node| (name(node), node))
    };
    let sources = root.entries_of("sources").flat_map(|(attribute, _, list)| {
        list.items().iter().map(move |node| (format!("list of sources for {}", code_span(attribute)), node))
    });
    let all = named("issuers", "issuer", "issuer").chain(named("routes", "route", "path")).chain(sources);
    let all = all.chain(named("transmitters", "transmitter", "issuer"));
    let hints = root.entries_of("attributes").filter_map(|(attribute, _, node)| {
        Some((format!("list of hints for {}", code_span(attribute)), node.get("hints")?))
    });
    let browser = root.entries_of("browser").filter(|(key, ..)| *key != "description");
    let browser =
        browser.map(|(key, _, value)| (format!("setting `browser.{key}`"), to_json(value).to_string()));
    let section = root.get("browser").map(|_| ("`browser` section".into(), String::new()));
    let all = all.chain(hints).map(|(name, node)| (name, canonical_json(node, &["description"])));
    all.chain(browser).chain(section).collect()
}

/// Returns a digest of every `role_map`, or `None` if there is none. The decision log stores it, so the way
/// it is computed must not change.
pub(crate) fn role_map_digest(root: &Node) -> Option<String> {
    let describe =
        |issuer: &Node| Some(canonical_json(issuer.get("role_map")?, &[]) + issuer.text_of("issuer")?);
    let texts: BTreeSet<_> = root.items_of("issuers").iter().filter_map(describe).collect();
    (!texts.is_empty()).then(|| short_digest(texts))
}

/// Returns, for each key under some issuer's `properties`, a digest of the issuers and claims that give it. The
/// decision log stores these too.
pub(crate) fn claim_digests(root: &Node) -> BTreeMap<String, String> {
    let mut claims = BTreeMap::<&str, BTreeSet<String>>::new();
    for issuer in root.items_of("issuers") {
        for (key, _, claim) in issuer.entries_of("properties") {
            claims
                .entry(key)
                .or_default()
                .insert(json!([issuer.text_of("issuer"), claim.text()]).to_string());
        }
    }
    claims.into_iter().map(|(key, texts)| (key.into(), short_digest(texts))).collect()
}

pub(crate) fn short_digest(texts: BTreeSet<String>) -> String {
    format!("{:.8x}", Sha256::digest(String::from_iter(texts)))
}

/// Serializes a map as JSON, without the `ignored_keys`.
pub(crate) fn canonical_json(node: &Node, ignored_keys: &[&str]) -> String {
    let entries = node.entries().filter(|(key, ..)| !ignored_keys.contains(key));
    entries.map(|(key, _, value)| (key, to_json(value))).collect::<Value>().to_string()
}

/// Converts a node to JSON. Every scalar stays a string, because `1.2` and `1.20` are different claim values.
fn to_json(node: &Node) -> Value {
    match node.text() {
        Some(text) => text.into(),
        None if node.is_map() => node.entries().map(|(key, _, value)| (key, to_json(value))).collect(),
        None => node.items().iter().map(to_json).collect(),
    }
}
