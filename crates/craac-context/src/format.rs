//! The schema of the policy's `issuers`, `transmitters`, `sources`, `routes` and `browser`.

use craac_core::internal::Shape::{Flag, Keyword, List, Named, OneOrMore, Record, ScalarOr, Tagged, Text};
use craac_core::internal::{DESCRIPTION, Field, json_schema, policy_fields};
use serde_json::Value;
use strum::VariantArray;

use crate::fetch::ALLOW_HTTP;
use crate::source::SourceKind;

/// The JSON Schema of a whole policy file.
pub fn policy_schema() -> Value {
    with_sections(|sections| json_schema("craac policy", &Record(&policy_fields(sections))))
}

/// Passes the sections to `read`. They borrow from local lists, so they cannot be returned.
pub(crate) fn with_sections<T>(read: impl FnOnce(&[Field<'_>]) -> T) -> T {
    let fields: Vec<_> = SourceKind::VARIANTS.iter().map(|kind| (kind.as_str(), kind.fields())).collect();
    let kinds: Vec<_> = fields.iter().map(|(name, fields)| (*name, fields.as_slice())).collect();
    read(&[
        Field::optional("issuers", List(&Record(ISSUER)), "Whose tokens are believed."),
        Field::optional("transmitters", List(&Record(TRANSMITTER)), "Whose security events are believed."),
        Field::optional(
            "sources",
            Named(&OneOrMore(&Tagged("from", &kinds))),
            "Where each attribute's level comes from.",
        ),
        Field::optional("routes", List(&Record(ROUTE)), "What a gateway's requests ask for."),
        Field::optional(
            "browser",
            Record(BROWSER),
            "What people in browsers get in place of a bare refusal.",
        ),
    ])
}

const ISSUER: &[Field<'static>] = &[
    DESCRIPTION,
    Field::required("issuer", Text, "The tokens' `iss`, exactly."),
    Field::required("audience", OneOrMore(&Text), "What a token's `aud` must hold."),
    Field::optional("audience_claim", Text, "The claim that holds the audience; `aud` unless set."),
    Field::optional(
        "jwks",
        Text,
        "The keys: a file beside the policy, or a URL. By default, OIDC discovery.",
    ),
    Field::optional(
        "roles_claim",
        ScalarOr(&Text, &OneOrMore(&Text)),
        "The claim that holds roles, or a list of them: each a name, or a JSON Pointer.",
    ),
    Field::optional(
        "role_map",
        Named(&OneOrMore(&Text)),
        "The role or roles for each value of those claims. With it, no other value counts.",
    ),
    Field::optional(
        "properties",
        Named(&Text),
        "The claim that gives each of the subject's properties: a name, or a JSON Pointer.",
    ),
    Field::optional("subject_claim", Text, "The claim that holds the subject's id; `sub` unless set."),
    Field::optional("subject_type", Text, "The type of this issuer's subjects; `user` unless set."),
    Field::optional("client_subject_type", Text, "The type of a subject that is the token's own client."),
    Field::optional("token_type", Text, "What the `typ` header must be, such as `at+jwt`."),
    Field::optional(
        "trust_bound_tokens",
        Flag,
        "True if the gateway has checked the binding of a token's `cnf`.",
    ),
    Field::optional(
        "token_from",
        Record(&[
            Field::optional("header", Text, "A header that the gateway overwrites."),
            Field::optional("cookie", Text, "A cookie that holds the token itself."),
        ]),
        "Where a login proxy puts the token, if not in `Authorization`.",
    ),
    Field::optional(
        "step_up",
        Keyword(&["acr_values", "claims", "none"]),
        "How a browser's redirect asks for a stronger login; `acr_values` unless set.",
    ),
    Field::optional(
        "logout_audience",
        OneOrMore(&Text),
        "What the `aud` of its back-channel logout tokens must hold: the id of the client that logs people in.",
    ),
    Field::optional(
        "introspection",
        Record(&[
            Field::required("client_id", Text, "The client as which craac asks."),
            Field::required(
                "client_secret_file",
                Text,
                "A file with that client's secret, beside the policy.",
            ),
            Field::optional("url", Text, "Where to ask. By default, OIDC discovery."),
            Field::optional("ttl", Text, "How long a reply counts; `30s` unless set."),
            Field::optional("timeout", Text, "How long to wait for a reply; `2s` unless set."),
            Field::mistake("client_secret", "put it in a file, and name that in `client_secret_file`"),
        ]),
        "How to ask the issuer about a token that is not a JWT.",
    ),
    ALLOW_HTTP,
];

const TRANSMITTER: &[Field<'static>] = &[
    DESCRIPTION,
    Field::required("issuer", Text, "The events' `iss`, exactly."),
    Field::required("audience", OneOrMore(&Text), "What an event's `aud` must hold."),
    Field::optional(
        "jwks",
        Text,
        "The keys: a file beside the policy, or a URL. By default, its `ssf-configuration`.",
    ),
    Field::optional("speaks_for", Text, "The issuer whose subjects it may speak of; its own unless set."),
    Field::optional(
        "subject_claim",
        Text,
        "The claim of that issuer's tokens that holds the transmitter's ids; `sub` unless set.",
    ),
    Field::optional("allow_untyped", Flag, "True if its events have no `typ`, or the `typ` JWT."),
    ALLOW_HTTP,
];

const BROWSER: &[Field<'static>] = &[
    DESCRIPTION,
    Field::optional(
        "login_url",
        Text,
        "Where a login starts. `{return_to}` in its query is the URL to come back to.",
    ),
    Field::optional("help", Text, "What the refusal page says about whom to ask."),
    Field::optional(
        "origins",
        List(&Text),
        "The other origins whose scripts may call, such as `https://app.example`.",
    ),
    Field::mistake("token_from", "put it in an entry of `issuers`"),
    Field::mistake("step_up", "put it in an entry of `issuers`"),
    Field::mistake("denial_page", "set `gateway.denial_page` in the server's settings"),
    Field::mistake("hints", "put them in an entry of `attributes`"),
];

const ROUTE: &[Field<'static>] = &[
    DESCRIPTION,
    Field::required("path", Text, "Such as `/patients/{id}/dna` or `/reports/{*rest}`."),
    Field::optional("host", Text, "A host, or `*.` and a domain. By default, any."),
    Field::optional("methods", OneOrMore(&Text), "HTTP methods. By default, any."),
    Field::optional("resource", Text, "The type of the resource."),
    Field::optional("action", Text, "The action, instead of the one that the method implies."),
    Field::optional("public", Flag, "True to let anyone through."),
    Field::optional(
        "literal_path",
        Flag,
        "True if the application decodes a path once, and takes it as it stands.",
    ),
];
