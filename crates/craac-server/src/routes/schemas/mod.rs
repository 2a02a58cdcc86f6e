//! The requests, as the OpenAPI document describes them.
//!
//! No value of these types is ever built. Requests are read by craac-core's strict reader, which refuses repeated
//! keys and names the field at fault. A test checks that these descriptions match that reader.
#![expect(dead_code, reason = "the types only describe")]

mod authzen;
mod gateway;

use utoipa::ToSchema;
use utoipa::openapi::schema::{AnyOfBuilder, SchemaType};
use utoipa::openapi::{ArrayBuilder, KnownFormat, Object, ObjectBuilder, RefOr, Schema, SchemaFormat, Type};

pub(super) use authzen::{
    ActionSearch, EvaluationRequest, EvaluationsRequest, Explain, ResourceSearch, SubjectSearch,
};
pub(super) use gateway::{EvidenceHeaders, ForwardedHeaders, RelayOptions};

/// The SHA-256 of the policy file.
#[derive(ToSchema)]
#[schema(pattern = "^[0-9a-f]{64}$")]
pub(super) struct Revision(String);

#[derive(ToSchema)]
#[schema(min_length = 1)]
struct Name(String);

#[derive(ToSchema)]
struct Subject {
    #[schema(inline)]
    r#type: Name,
    #[schema(inline)]
    id: Name,
    #[schema(inline, required = false)]
    properties: SubjectProperties,
}

/// They overlay the stored ones key by key.
#[derive(ToSchema)]
struct SubjectProperties {
    #[schema(schema_with = roles, required = false)]
    roles: (),
}

#[derive(ToSchema)]
struct Action {
    #[schema(inline)]
    name: Name,
    #[schema(value_type = Object, required = false)]
    properties: (),
}

#[derive(ToSchema)]
struct Resource {
    #[schema(inline)]
    r#type: Name,
    id: String,
    /// They overlay the stored ones key by key.
    #[schema(value_type = Object, required = false)]
    properties: (),
}

/// Each attribute's level under its name, as a number or a value's name. Other keys are for conditions.
#[derive(ToSchema)]
struct Context {
    #[schema(required = false)]
    evidence: Evidence,
}

/// What the policy's sources turn into levels, and what conditions see as `request`.
#[derive(ToSchema)]
struct Evidence {
    /// The subject's token. A bad one denies with `invalid_token`, and one that cannot be verified now with `unavailable`.
    #[schema(required = false)]
    token: String,
    #[schema(inline, required = false)]
    dpop: Dpop,
    #[schema(schema_with = address, required = false)]
    ip: (),
    #[schema(schema_with = tls_version, required = false)]
    tls_version: (),
    /// Whether the client's certificate was verified.
    #[schema(required = false)]
    client_certificate: bool,
    /// The method of the user's request, in upper case. Conditions see it as `request.method`.
    #[schema(required = false)]
    method: String,
    /// Conditions see it as `request.host`, in lower case and without a port.
    #[schema(required = false)]
    host: String,
    /// The decoded path, without a query. Conditions see it as `request.path`.
    #[schema(required = false)]
    path: String,
    #[schema(inline, required = false)]
    headers: Parameters,
    #[schema(inline, required = false)]
    query: Parameters,
}

/// The value of each, by name. A list holds the values of one that is repeated.
#[derive(ToSchema)]
struct Parameters(#[schema(inline)] std::collections::BTreeMap<String, OneOrMore>);

#[derive(ToSchema)]
#[serde(untagged)]
enum OneOrMore {
    One(String),
    More(Vec<String>),
}

/// A request that a gateway asks about. The token gives its subject, and the routes its action and resource.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
struct GatewayRequest {
    /// It is `GET` unless it is given.
    #[schema(required = false)]
    method: String,
    /// It is `localhost` unless it is given.
    #[schema(required = false)]
    host: String,
    /// The path and the query, as a client sends them.
    path: String,
    #[schema(inline, required = false)]
    headers: Parameters,
    #[schema(schema_with = address, required = false)]
    ip: (),
    #[schema(schema_with = tls_version, required = false)]
    tls_version: (),
    /// Whether the client's certificate was verified.
    #[schema(required = false)]
    client_certificate: bool,
    /// A JWT to verify, in place of `claims`.
    #[schema(required = false)]
    token: String,
}

/// The proof of a `token` that came as `Authorization: DPoP`. A proof is accepted in one call only.
#[derive(ToSchema)]
struct Dpop {
    /// The `DPoP` header.
    proof: String,
    /// The method of the request that it came with.
    method: String,
    /// The URL of that request, as the client wrote it.
    url: String,
}

/// A subject, or the id of one of type `user`.
#[derive(ToSchema)]
#[serde(untagged)]
enum SubjectOrId {
    Id(#[schema(inline)] Name),
    Whole(Subject),
}

/// An action, or its name.
#[derive(ToSchema)]
#[serde(untagged)]
enum ActionOrName {
    Name(#[schema(inline)] Name),
    Whole(Action),
}

/// A resource, or the text `type` or `type/id`.
#[derive(ToSchema)]
#[serde(untagged)]
enum ResourceOrPath {
    Path(#[schema(inline)] Name),
    Whole(Resource),
}

/// It needs a subject, or a token in `context.evidence` that names one.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct DecideRequest {
    #[schema(required = false)]
    subject: SubjectOrId,
    action: ActionOrName,
    resource: ResourceOrPath,
    #[schema(required = false)]
    context: Context,
}

/// It needs either `gateway`, or an action, a resource, and a subject or `claims` that name one.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SimulateRequest {
    #[schema(required = false)]
    subject: SubjectOrId,
    #[schema(required = false)]
    action: ActionOrName,
    #[schema(required = false)]
    resource: ResourceOrPath,
    #[schema(required = false)]
    context: Context,
    /// The claims of a token that is taken as verified. `iss`, `aud`, `sub` and `exp` may be left out.
    #[schema(value_type = Object, required = false)]
    claims: (),
    #[schema(required = false)]
    gateway: GatewayRequest,
    /// The strategy to compute the RLoA by, instead of the policy's choice.
    #[schema(required = false)]
    strategy: String,
    /// Two attributes, to decide at every pair of their levels.
    #[schema(required = false, min_items = 2, max_items = 2)]
    sweep: std::collections::BTreeSet<String>,
}

#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Signal {
    #[schema(schema_with = signal_value)]
    value: (),
    #[schema(inline, required = false)]
    subject: SignalSubject,
    /// The session, the address or the claim's value, for a signal per one of those.
    #[schema(required = false, min_length = 1)]
    key: String,
}

/// It needs exactly one of `subject`, `session` and `token_id`.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RevocationRequest {
    #[schema(inline, required = false)]
    subject: SignalSubject,
    /// A token's `sid`.
    #[schema(required = false, min_length = 1)]
    session: String,
    /// A token's `jti`, or an opaque token.
    #[schema(required = false, min_length = 1)]
    token_id: String,
    /// One of the policy's issuers. Without it, the tokens of every issuer are revoked.
    #[schema(required = false, min_length = 1)]
    issuer: String,
}

/// The subject of a revocation, or of a signal that is per subject.
#[derive(ToSchema)]
#[serde(untagged)]
enum SignalSubject {
    Id(#[schema(inline)] Name),
    Whole {
        #[schema(inline)]
        r#type: Name,
        #[schema(inline)]
        id: Name,
    },
}

fn roles() -> Schema {
    let roles =
        ArrayBuilder::new().schema_type(SchemaType::from_iter([Type::String, Type::Array, Type::Null]));
    roles.items(Object::with_type(Type::String)).description(Some("They add to the stored roles.")).into()
}

fn address() -> Schema {
    let text = |format| {
        ObjectBuilder::new().schema_type(Type::String).format(Some(SchemaFormat::KnownFormat(format)))
    };
    let address = AnyOfBuilder::new().item(text(KnownFormat::Ipv4)).item(text(KnownFormat::Ipv6));
    address.description(Some("The client's address.")).into()
}

fn tls_version() -> RefOr<Schema> {
    scalar([Type::String, Type::Number], "Such as `1.3` or `TLSv1.3`.")
}

fn signal_value() -> RefOr<Schema> {
    scalar([Type::String, Type::Number, Type::Boolean], "A level, or a value that the source's `map` holds.")
}

fn scalar(types: impl IntoIterator<Item = Type>, description: &str) -> RefOr<Schema> {
    ObjectBuilder::new().schema_type(SchemaType::from_iter(types)).description(Some(description)).into()
}
