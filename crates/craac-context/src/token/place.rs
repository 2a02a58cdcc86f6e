//! An issuer's `token_from`: the header or cookie in which a login proxy hands over a token.

use std::fmt;

use craac_core::internal::{CompiledPolicy, HttpField, Node, Report, excerpt};
use http::HeaderName;

use crate::headers::{Headers, cookie_values, strip_scheme};

/// The headers that craac reads for something else, and may log.
const RESERVED_HEADERS: [&str; 9] = [
    "cookie",
    "dpop",
    "host",
    "origin",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-method",
    "x-forwarded-uri",
    "x-request-id",
];

#[derive(PartialEq)]
pub(crate) enum TokenPlace {
    Header(HeaderName),
    Cookie(String),
}

impl TokenPlace {
    pub(super) fn compile(issuer: &Node, report: &mut Report<'_>) -> Option<Self> {
        let node = issuer.get("token_from").filter(|node| node.is_map())?;
        let (kind, name) = match (node.get("header"), node.get("cookie")) {
            (Some(name), None) => ("header", name),
            (None, Some(name)) => ("cookie", name),
            // A misspelt key has an error already.
            (None, None) if node.entries().next().is_some() => return None,
            _ => {
                let help = "write `{ header: X-Forwarded-Access-Token }` or `{ cookie: NAME }`";
                report.error(node.span, "`token_from` takes one header or one cookie", help);
                return None;
            }
        };
        let text = name.text().filter(|text| !text.is_empty())?;
        // The names of headers and of cookies have the same grammar.
        let help = match HeaderName::try_from(text) {
            Err(_) => "write only its name, with no space, `:` or `=`",
            Ok(_) if text.starts_with("_oauth2_proxy") => {
                "oauth2-proxy encrypts it; write `{ header: X-Forwarded-Access-Token }`"
            }
            Ok(_) if kind == "cookie" => return Some(Self::Cookie(text.into())),
            Ok(header) if header == "authorization" => "craac always reads that, so remove `token_from`",
            Ok(header)
                if RESERVED_HEADERS.contains(&header.as_str()) || header.as_str().starts_with("x-craac-") =>
            {
                "craac reads it for something else, so choose another"
            }
            Ok(header) => return Some(Self::Header(header)),
        };
        report.error(name.span, format!("a token cannot come in the {kind} `{}`", excerpt(text)), help);
        None
    }

    /// What conditions and sources read is logged, so none of them may read a token's header.
    pub(crate) fn refuse_readers(root: &Node, policy: &CompiledPolicy, report: &mut Report<'_>) {
        for header in root.items_of("issuers").iter().filter_map(|it| it.get("token_from")?.get("header")) {
            let name = header.text().unwrap_or_default();
            if policy.http_fields().contains(&HttpField::Header(name.to_ascii_lowercase().into())) {
                let message = format!("a condition or a source reads the header `{}`", excerpt(name));
                report.error(header.span, message, "the token would be logged; read its claims instead");
            }
        }
    }

    /// Every token that a request has in this place. A header's value may start with `Bearer`.
    pub(crate) fn tokens<'h>(&self, headers: Headers<'h>) -> Vec<&'h [u8]> {
        let without_scheme = |value: &'h [u8]| strip_scheme(value, "Bearer").unwrap_or(value);
        let mut tokens: Vec<_> = match self {
            Self::Header(name) => headers.all(name.as_str()).map(without_scheme).collect(),
            Self::Cookie(name) => cookie_values(headers, name).collect(),
        };
        tokens.retain(|token| !token.is_empty());
        tokens
    }
}

/// The decision log stores this text.
impl fmt::Display for TokenPlace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header(name) => write!(f, "header:{name}"),
            Self::Cookie(name) => write!(f, "cookie:{name}"),
        }
    }
}
