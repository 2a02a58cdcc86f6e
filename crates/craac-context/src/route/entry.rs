//! One entry of `routes`, and the action and resource that it gives a matching request.

use craac_core::internal::{CompiledPolicy, METHOD_ACTIONS, Node, Object, Report, excerpt, is_method};
use craac_core::{Action, Entity};
use serde_json::json;

use super::Destination;
use super::path::with_slashes;
use super::pattern::{Pattern, Segment};

pub(super) struct Route {
    pub(super) pattern: Pattern,
    /// The methods that the route matches. An empty list means any method.
    pub(super) methods: Vec<String>,
    /// The resource type, or `None` for a public route.
    resource: Option<String>,
    action: Option<String>,
    /// Whether the operator has declared that the application decodes the path once and does not normalize
    /// it.
    pub(super) has_literal_path: bool,
}

impl Route {
    pub(super) fn compile(node: &Node, policy: &CompiledPolicy, report: &mut Report<'_>) -> Option<Self> {
        let mut methods = Vec::new();
        for (name, span) in node.names_of("methods") {
            let method = name.trim().to_ascii_uppercase();
            if !is_method(&method) {
                let message = format!("`{}` is not an HTTP method", excerpt(name));
                report.error(span, message, "list them as `[GET, POST]`, or leave `methods` out for any");
            }
            methods.extend((method == "GET").then(|| "HEAD".to_owned()).into_iter().chain([method]));
        }
        let is_public = node.get("public").and_then(Node::flag).unwrap_or(false);
        let (resource, action) = (node.get("resource"), node.get("action"));
        match resource.and_then(|kind| Some((kind.text()?, kind.span))) {
            _ if is_public && resource.or(action).is_some() => {
                let message = "a public route has no `resource` or `action`";
                report.error(node.span, message, "remove them, or remove `public`");
            }
            Some((kind, span)) if !policy.has_resource_type(kind) => {
                report.unknown_name(span, "resource type", kind, policy.resource_types());
            }
            None if !is_public && resource.is_none() => {
                report.error(node.span, "this route names no resource", "add `resource`, or `public: true`");
            }
            _ => {}
        }
        let declared = resource.and_then(Node::text).and_then(|kind| policy.types().of_resource(kind));
        let params = Object::from_iter([("params".into(), json!({ "name": "text" }))]);
        if declared.is_some_and(|keys| keys.first_mismatch(&params).is_some()) {
            let message =
                "a route's parameters are text, but `types` gives its resource's `params` another type";
            report.error(node.span, message, "declare `params: map<string>`, or leave it out");
        }
        Some(Self {
            pattern: Pattern::compile(node.get("path")?, report)?,
            methods,
            resource: resource.and_then(Node::text).map(Into::into),
            action: action.and_then(Node::text).map(Into::into),
            has_literal_path: node.get("literal_path").and_then(Node::flag).unwrap_or(false),
        })
    }

    pub(super) fn destination(&self, method: &str, path: &str, policy: &CompiledPolicy) -> Destination {
        let Some(kind) = &self.resource else { return Destination::Public };
        let [read, write, delete] = METHOD_ACTIONS;
        let action = self.action.as_deref().unwrap_or(match method {
            "GET" | "HEAD" | "OPTIONS" => read,
            "DELETE" => delete,
            _ => write,
        });
        let mut id = if path.is_empty() { "/" } else { path };
        let mut params = Object::new();
        for (segment, text) in self.pattern.pair_with(path) {
            match segment {
                Segment::Parameter(name) | Segment::Rest(name) if name == "id" => id = text,
                Segment::Parameter(name) | Segment::Rest(name) => {
                    drop(params.insert(name.clone(), with_slashes(text).into()))
                }
                Segment::Literal(_) => {}
            }
        }
        let mut resource = Entity::new(kind, with_slashes(id));
        // The client chooses the path parameters, so they must never override a stored `params` property.
        if !params.is_empty() && !policy.stores_property(&resource, "params") {
            resource.properties.insert("params".into(), params.into());
        }
        Destination::Protected(Action::new(action), resource)
    }
}
