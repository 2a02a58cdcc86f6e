//! Reads the original request, and the evidence, from what a gateway sends.

use craac_context::{
    Credentials, Evidence, ForwardedRequest, Proof, Repeated, RouteError, Target, TlsVersion, client_address,
};

use super::{EXT_AUTHZ, FORWARD_AUTH};
use crate::headers::{authorization, check_size};
use crate::peer::Fragment;
use crate::request::Head;
use crate::settings::GatewaySettings;

const METHOD: &str = "x-forwarded-method";
const FORWARDED_HOST: &str = "x-forwarded-host";
const URI: &str = "x-forwarded-uri";
const FORWARDED_FOR: &str = "x-forwarded-for";
const ORIGINAL_METHOD: &str = "x-original-method";
const ORIGINAL_URL: &str = "x-original-url";
const DPOP: &str = "dpop";
const TLS_VERSION: &str = "x-craac-tls-version";
const CLIENT_VERIFIED: &str = "x-craac-client-verified";

pub(super) const HEADERS_TOO_LARGE: RouteError =
    RouteError::BadRequest("the headers are over the limit of 64 KiB or 256 lines");

/// What a check says about the request that the gateway holds.
pub(super) struct Original<'h> {
    pub(super) forwarded: ForwardedRequest<'h>,
    /// The token in its `Authorization`.
    pub(super) credentials: Option<Credentials<'h>>,
    /// The evidence other than the token, which the engine verifies and adds.
    pub(super) evidence: Evidence,
    /// The query in which a gateway says how it wants a browser's answer.
    pub(super) relay_options: &'h str,
}

impl<'h> Original<'h> {
    /// `source` is the gateway's own peer, if it names that apart from `X-Forwarded-For`.
    pub(super) fn new(
        forwarded: ForwardedRequest<'h>,
        source: Option<&'h [u8]>,
        settings: &GatewaySettings,
    ) -> Result<Self, RouteError> {
        let headers = forwarded.headers;
        let forwarded_for = headers.all(FORWARDED_FOR);
        let trusted = |name| settings.trust_tls_headers.then(|| headers.text(name)).flatten();
        let evidence = Evidence {
            ip: client_address(forwarded_for.chain(source), &settings.trusted_proxies),
            tls_version: trusted(TLS_VERSION).and_then(TlsVersion::parse),
            client_certificate: matches!(trusted(CLIENT_VERIFIED), Some("SUCCESS" | "true")),
            ..Evidence::default()
        };
        let credentials =
            credentials(&forwarded).map_err(|_| RouteError::BadRequest("Authorization is repeated"))?;
        Ok(Self { forwarded, credentials, evidence, relay_options: "" })
    }
}

/// Reads a check that came over HTTP.
pub(super) fn read<'h>(head: &Head<'h>, settings: &GatewaySettings) -> Result<Original<'h>, RouteError> {
    check_size(head).map_err(|_| HEADERS_TOO_LARGE)?;
    // The query of Envoy's check is the client's.
    let (target, relay_options) = match head.path {
        FORWARD_AUTH => (forwarded_target(head)?, head.query().unwrap_or_default()),
        _ => (ext_authz_target(head)?, ""),
    };
    let forwarded = ForwardedRequest { target, headers: head.headers };
    Ok(Original { relay_options, ..Original::new(forwarded, None, settings)? })
}

fn credentials<'h>(request: &ForwardedRequest<'h>) -> Result<Option<Credentials<'h>>, Repeated> {
    let (token, proof) = match authorization(request.headers, "Bearer")? {
        Some(token) => (token, None),
        None => {
            let Some(token) = authorization(request.headers, "DPoP")? else { return Ok(None) };
            let target = request.target;
            let url = (request.origin() + &String::from_utf8_lossy(target.path())).into();
            (
                token,
                Some(Proof {
                    jwt: request.headers.text(DPOP).unwrap_or_default(),
                    method: target.method,
                    url,
                }),
            )
        }
    };
    Ok(Some(Credentials { token: str::from_utf8(token).unwrap_or_default(), proof }))
}

fn forwarded_target<'h>(head: &Head<'h>) -> Result<Target<'h>, RouteError> {
    let uri = head.headers.only(URI).ok().flatten().filter(|uri| !uri.is_empty());
    let target = Target {
        method: head
            .headers
            .text(METHOD)
            .ok_or(RouteError::BadRequest("X-Forwarded-Method must come once"))?,
        host: head
            .headers
            .text(FORWARDED_HOST)
            .ok_or(RouteError::BadRequest("X-Forwarded-Host must come once"))?,
        uri: uri.ok_or(RouteError::BadRequest("X-Forwarded-Uri must come once"))?,
    };
    // ingress-nginx sets these two, and passes on the client's own `X-Forwarded-` headers.
    if !head.headers.all(ORIGINAL_METHOD).all(|method| method == target.method.as_bytes()) {
        Err(RouteError::BadRequest("X-Original-Method disagrees with X-Forwarded-Method"))
    } else if !head.headers.all(ORIGINAL_URL).all(|url| target.matches_url(url)) {
        Err(RouteError::BadRequest("X-Original-URL disagrees with X-Forwarded-Host or X-Forwarded-Uri"))
    } else {
        Ok(target)
    }
}

/// Envoy sends the original request itself, with a prefix before its path.
fn ext_authz_target<'h>(head: &Head<'h>) -> Result<Target<'h>, RouteError> {
    match head.peer.fragment {
        Fragment::None => {}
        Fragment::Sent => return Err(RouteError::AmbiguousPath("the target has a `#`")),
        Fragment::Unknown => {
            return Err(RouteError::AmbiguousPath(
                "HTTP/2 would hide a `#` in the target; use HTTP/1.1 or the gRPC check",
            ));
        }
    }
    let path = head.target.strip_prefix(EXT_AUTHZ).filter(|path| path.starts_with('/'));
    Ok(Target {
        method: head.method,
        host: head.headers.text("host").ok_or(RouteError::BadRequest("Host must come once"))?,
        uri: path.ok_or(RouteError::BadRequest("no path follows the prefix"))?.as_bytes(),
    })
}
