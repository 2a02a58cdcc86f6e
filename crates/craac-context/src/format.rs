//! The outline of the policy's `issuers`, `sources` and `routes`.

use craac_core::internal::Shape::{Flag, Keyword, List, Named, OneOrMore, Record, ScalarOr, Tagged, Text};
use craac_core::internal::{DESCRIPTION, Field, json_schema, policy_fields};
use serde_json::Value;

/// The JSON Schema of a whole policy file.
pub fn policy_schema() -> Value {
    json_schema("craac policy", &Record(&policy_fields(SECTIONS)))
}

pub(crate) const SECTIONS: &[Field<'static>] = &[
    Field::optional("issuers", List(&Record(ISSUER)), "Whose tokens are believed."),
    Field::optional(
        "sources",
        Named(&OneOrMore(&Tagged("from", SOURCES))),
        "Where each attribute's level comes from.",
    ),
    Field::optional("routes", List(&Record(ROUTE)), "What a gateway's requests ask for."),
];

const ALLOW_HTTP: Field<'static> =
    Field::optional("allow_http", Flag, "True to allow plain HTTP to a host other than this one.");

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
    Field::optional("subject_claim", Text, "The claim that holds the subject's id; `sub` unless set."),
    Field::optional("subject_type", Text, "The type of this issuer's subjects; `user` unless set."),
    Field::optional("client_subject_type", Text, "The type of a subject that is the token's own client."),
    Field::optional("token_type", Text, "What the `typ` header must be, such as `at+jwt`."),
    Field::optional(
        "trust_bound_tokens",
        Flag,
        "True if the gateway has checked the binding of a token's `cnf`.",
    ),
    ALLOW_HTTP,
];

const MAX_LEVEL: Field<'static> =
    Field::optional("max_level", Text, "The highest level that this source is trusted to give.");
const MAP: Field<'static> =
    Field::optional("map", Named(&Text), "A level for each value. Without it, values are levels.");

const SOURCES: &[(&str, &[Field<'static>])] = &[
    ("request", &[DESCRIPTION, MAX_LEVEL]),
    (
        "token",
        &[
            DESCRIPTION,
            MAX_LEVEL,
            Field::required("claim", Text, "A claim's name, or a JSON Pointer."),
            MAP,
            Field::optional("issuer", Text, "The one issuer whose tokens count."),
            Field::optional("max_age", Text, "How recent `auth_time` must be, such as `12h`."),
            Field::optional("ask", Named(&Text), "For each level, the `acr_values` value that brings it."),
        ],
    ),
    (
        "network",
        &[DESCRIPTION, MAX_LEVEL, Field::required("map", Named(&Text), "A level for each address prefix.")],
    ),
    (
        "tls",
        &[
            DESCRIPTION,
            MAX_LEVEL,
            Field::optional("map", Named(&Text), "A level for each TLS version."),
            Field::optional("client_certificate", Text, "The level that a verified certificate gives."),
        ],
    ),
    (
        "signal",
        &[
            DESCRIPTION,
            MAX_LEVEL,
            Field::required("name", Text, "The name under `/v1/signals/`."),
            Field::required("ttl", Text, "How long a value counts, such as `60s`."),
            Field::optional("per", Keyword(&["subject", "global"]), "`subject` for a value a subject."),
            MAP,
        ],
    ),
    (
        "http",
        &[
            DESCRIPTION,
            MAX_LEVEL,
            Field::required("url", Text, "What to GET. It may hold `{subject}` and `{subject_type}`."),
            Field::required("pointer", Text, "The reply's field: a name, or a JSON Pointer."),
            MAP,
            Field::required("ttl", Text, "How long a reply counts, such as `30s`."),
            Field::optional("timeout", Text, "How long to wait for a reply; `1s` unless set."),
            ALLOW_HTTP,
        ],
    ),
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
