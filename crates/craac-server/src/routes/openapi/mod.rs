//! `GET /openapi.json`. The document is generated from the handlers' attributes and the wire types.

mod examples;
mod shared;

use std::sync::LazyLock;

use axum::response::IntoResponse;
use hyper::header::CONTENT_TYPE;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::authzen::{batch, evaluation, metadata, search};
use super::{console, decide, events, gateway, policy, probes, revocations, signals, simulate, watch};
use crate::problem::ProblemBody;

/// It is built on first use, so a server that is never asked for it does not pay for it.
static DOCUMENT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", generate()));

#[derive(OpenApi)]
#[openapi(
    paths(
        decide::decide,
        watch::watch,
        evaluation::evaluation,
        batch::evaluations,
        search::subjects,
        search::resources,
        search::actions,
        metadata::metadata,
        metadata::metadata_under_path,
        gateway::forward_auth,
        gateway::ext_authz,
        signals::write,
        signals::withdraw,
        revocations::revoke,
        revocations::list,
        revocations::lift,
        events::receive_event,
        events::receive_logout,
        policy::describe,
        policy::analyze,
        simulate::simulate,
        console::page,
        console::file,
        probes::liveness,
        probes::readiness,
        probes::metrics,
        document,
    ),
    // The derive does not find the schemas that only an inlined type refers to.
    components(schemas(ProblemBody, evaluation::EvaluationContext, evaluation::ItemError)),
    info(
        title = "craac",
        description = "An example's name starts with the policy that gives its answer: `hospital` is \
            config/policy.yaml, which `craac serve --demo` serves; `bank` and `gateway` are in config/examples/. \
            A server with no callers needs no key. Ignore fields that you do not know: later versions may add some.",
        license(name = "Apache-2.0", identifier = "Apache-2.0"),
    ),
    servers((url = "/")),
    security(("bearerKey" = []), ("keyHeader" = []), ("clientCertificate" = []), ()),
    tags(
        (name = "Decisions", description = "craac's own API."),
        (name = "AuthZEN", description = "The OpenID AuthZEN Authorization API 1.0. Unknown fields are ignored."),
        (name = "Gateways", description = "A gateway asks about a request that it holds."),
        (name = "Signals", description = "Levels that other systems push."),
        (name = "Revocations", description = "Bad news that ends access."),
        (name = "Administration", description = "What is in force, and simulations."),
        (name = "Monitoring", description = "Open to all."),
    ),
)]
struct Document;

/// This document
#[utoipa::path(
    get, path = "/openapi.json", operation_id = "openapi", tag = "Monitoring", security(),
    responses((status = 200, description = "This document.", body = Object)),
)]
pub(super) async fn document() -> impl IntoResponse {
    // Anyone may ask for it, so it is not copied for each.
    ([(CONTENT_TYPE, "application/json")], DOCUMENT.as_str())
}

/// The rest is added as JSON, because utoipa's types lack `required` on a header and `examples` on a parameter.
fn generate() -> Value {
    let mut document = json!(Document::openapi());
    merge(&mut document, shared::top_level());
    require_nullable_properties(&mut document);
    let items = document
        .get_mut("paths")
        .and_then(Value::as_object_mut)
        .into_iter()
        .flat_map(|paths| paths.values_mut());
    for item in items.filter_map(Value::as_object_mut) {
        let is_for_gateways = item.values().any(shared::is_for_gateways);
        for operation in item.values_mut() {
            shared::complete(operation);
            examples::add(operation);
        }
        item.extend(is_for_gateways.then(|| ("x-any-method".into(), true.into())));
    }
    document
}

/// serde writes `None` as null, so a property that can be null is always present. utoipa takes it to be optional.
/// A field that is left out instead says `nullable = false`.
fn require_nullable_properties(value: &mut Value) {
    let allows_null = |schema: &Value| match schema.get("type") {
        Some(Value::Array(types)) => types.len() == 2 && types.contains(&"null".into()),
        kind => kind.is_some_and(|kind| kind == "null"),
    };
    let is_nullable = |schema: &Value| {
        allows_null(schema)
            || schema.get("oneOf").and_then(Value::as_array).is_some_and(|all| all.iter().any(allows_null))
    };
    let properties =
        value.get("properties").filter(|_| value.get("type").is_some_and(|kind| kind == "object"));
    let properties = properties.and_then(Value::as_object).into_iter().flatten();
    let nullable: Vec<_> =
        properties.filter(|(_, schema)| is_nullable(schema)).map(|(name, _)| name.clone()).collect();
    if !nullable.is_empty() {
        merge(value, json!({ "required": nullable }));
    }
    match value {
        Value::Object(fields) => fields.values_mut().for_each(require_nullable_properties),
        Value::Array(items) => items.iter_mut().for_each(require_nullable_properties),
        _ => {}
    }
}

/// Adds what `base` lacks. Objects merge key by key, lists are joined, and any other value in `base` stays.
fn merge(base: &mut Value, more: Value) {
    match (base, more) {
        (Value::Object(base), Value::Object(more)) => {
            more.into_iter().for_each(|(key, value)| merge(base.entry(key).or_insert(Value::Null), value));
        }
        (Value::Array(base), Value::Array(more)) => base.extend(more),
        (base, more) if base.is_null() || base == "" => *base = more,
        _ => {}
    }
}
