//! The fields of `request`, and those that a condition may not or should not read.

use smol_str::SmolStr;

use super::is_header_name;

/// The headers that carry a password, a key, a session or a token, as clients and login proxies send them.
const SECRET_HEADERS: [&str; 16] = [
    "authorization",
    "proxy-authorization",
    "cookie",
    "dpop",
    "x-craac-key",
    "x-access-token",
    "x-auth-token",
    "x-id-token",
    "x-forwarded-access-token",
    "x-forwarded-authorization",
    "x-auth-request-access-token",
    "x-amzn-oidc-accesstoken",
    "x-amzn-oidc-data",
    "x-goog-iap-jwt-assertion",
    "x-pomerium-jwt-assertion",
    "cf-access-jwt-assertion",
];
/// Azure's App Service sends each token in a header that starts so.
const SECRET_PREFIX: &str = "x-ms-token-";
const SECRET_PARAMETERS: [&str; 2] = ["access_token", "id_token"];

/// The headers in which gateways repeat the request's target.
const TARGET_HEADERS: [&str; 5] =
    ["x-forwarded-uri", "x-original-uri", "x-original-url", "x-rewrite-url", "x-envoy-original-path"];

/// The headers of one connection or body. In a gateway's check, they describe the check itself.
const CONNECTION_HEADERS: [&str; 9] = [
    "connection",
    "content-length",
    "expect",
    "keep-alive",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// The headers that the shipped gateways set or drop, since a client could claim something with them.
const GATEWAY_HEADERS: [&str; 5] =
    ["forwarded", "x-real-ip", "x-http-method", "x-http-method-override", "x-method-override"];
const GATEWAY_PREFIXES: [&str; 3] = ["x-craac-", "x-forwarded-", "x-original-"];

/// One thing that a condition can read of the request.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum HttpField {
    /// The client's address.
    Ip,
    /// The method.
    Method,
    /// The host.
    Host,
    /// The path.
    Path,
    /// A header, by its name in lower case.
    Header(SmolStr),
    /// A parameter of the query.
    Query(SmolStr),
}

impl HttpField {
    /// The keys of evidence that only conditions read. Each is checked only if one does.
    pub const KEYS: [&str; 5] = ["method", "host", "path", "headers", "query"];

    /// The field that a path such as `request.headers.x` reads.
    pub(crate) fn at(path: &[String]) -> Option<Self> {
        match path {
            [variable, ..] if variable != "request" => None,
            [_, map, name, ..] if map == "headers" => Some(Self::Header(name.into())),
            [_, map, name, ..] if map == "query" => Some(Self::Query(name.into())),
            [_, key, ..] => [Self::Ip, Self::Method, Self::Host, Self::Path]
                .into_iter()
                .find(|field| field.keys().0 == key),
            _ => None,
        }
    }

    /// The header that a source names, in any case. The error says why it cannot be read.
    pub fn for_source(name: &str) -> Result<Self, &'static str> {
        let name = name.to_ascii_lowercase();
        match Self::Header(name.as_str().into()) {
            _ if !is_header_name(&name) => Err("write its name like `X-Device-State`"),
            field if field.is_secret() || field.holds_query() => {
                Err("it can carry a secret, and would be logged")
            }
            field if field.is_of_connection() => {
                Err("it describes a connection or a body, so no gateway passes it on")
            }
            field => Ok(field),
        }
    }

    /// Its key under `request`, and its name within that if it is a header or a parameter. Evidence and the log
    /// use the same keys.
    #[inline]
    pub fn keys(&self) -> (&'static str, Option<&str>) {
        match self {
            Self::Ip => ("ip", None),
            Self::Method => ("method", None),
            Self::Host => ("host", None),
            Self::Path => ("path", None),
            Self::Header(name) => ("headers", Some(name)),
            Self::Query(name) => ("query", Some(name)),
        }
    }

    /// Whether it carries a credential, which must never reach the log.
    pub(crate) fn is_secret(&self) -> bool {
        match self {
            Self::Header(name) => {
                let name = name.trim().to_ascii_lowercase();
                SECRET_HEADERS.contains(&name.as_str()) || name.starts_with(SECRET_PREFIX)
            }
            Self::Query(name) => SECRET_PARAMETERS.contains(&name.as_str()),
            _ => false,
        }
    }

    /// Whether it is a header that holds the whole query.
    pub(crate) fn holds_query(&self) -> bool {
        matches!(self, Self::Header(name) if TARGET_HEADERS.contains(&name.as_str()))
    }

    /// Whether it is a header that no gateway can pass on in a check.
    pub fn is_of_connection(&self) -> bool {
        matches!(self, Self::Header(name) if CONNECTION_HEADERS.contains(&name.as_str()))
    }

    /// Says what becomes of a header behind a gateway, unless it reaches craac as the client sent it.
    pub(crate) fn gateway_caveat(name: &str) -> Option<&'static str> {
        if CONNECTION_HEADERS.contains(&name) {
            Some("it describes a connection or a body, so on a gateway route this condition fails")
        } else if GATEWAY_HEADERS.contains(&name)
            || GATEWAY_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        {
            Some(
                "gateways set or drop it, since a client could forge it; read `request.ip`, `request.host` and the like",
            )
        } else {
            name.contains(['_', '.']).then_some("gateways drop a name with `_` or `.`; write it with `-`")
        }
    }
}
