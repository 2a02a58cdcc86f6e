//! Reads the original request, and the evidence, from what a gateway sends.

use craac_context::{
    Credentials, Evidence, ForwardedRequest, Proof, Repeated, RouteError, Target, TlsVersion, client_address,
    header_text, only_value,
};
use hyper::Version;
use hyper::header::{HOST, HeaderName};
use hyper::http::request::Parts;

use super::{EXT_AUTHZ, FORWARD_AUTH};
use crate::headers::{authorization, check_size};
use crate::peer::Peer;
use crate::settings::GatewaySettings;

const METHOD: HeaderName = HeaderName::from_static("x-forwarded-method");
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const URI: HeaderName = HeaderName::from_static("x-forwarded-uri");
const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const ORIGINAL_METHOD: HeaderName = HeaderName::from_static("x-original-method");
const ORIGINAL_URL: HeaderName = HeaderName::from_static("x-original-url");
const DPOP: HeaderName = HeaderName::from_static("dpop");
const TLS_VERSION: HeaderName = HeaderName::from_static("x-craac-tls-version");
const CLIENT_VERIFIED: HeaderName = HeaderName::from_static("x-craac-client-verified");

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
        let forwarded_for = headers.get_all(FORWARDED_FOR).into_iter().map(|line| line.as_bytes());
        let trusted = |name| header_text(headers, name).filter(|_| settings.trust_tls_headers);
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
pub(super) fn read<'h>(
    peer: &Peer,
    head: &'h Parts,
    settings: &GatewaySettings,
) -> Result<Original<'h>, RouteError> {
    check_size(&head.uri, &head.headers).map_err(|_| HEADERS_TOO_LARGE)?;
    // The query of Envoy's check is the client's.
    let (target, relay_options) = match head.uri.path() {
        FORWARD_AUTH => (forwarded_target(head)?, head.uri.query().unwrap_or_default()),
        _ => (ext_authz_target(peer, head)?, ""),
    };
    let forwarded = ForwardedRequest { target, headers: &head.headers };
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
                    jwt: header_text(request.headers, DPOP).unwrap_or_default(),
                    method: target.method,
                    url,
                }),
            )
        }
    };
    Ok(Some(Credentials { token: str::from_utf8(token).unwrap_or_default(), proof }))
}

fn forwarded_target(head: &Parts) -> Result<Target<'_>, RouteError> {
    let uri = only_value(&head.headers, URI).ok().flatten().filter(|uri| !uri.is_empty());
    let target = Target {
        method: text(head, METHOD).ok_or(RouteError::BadRequest("X-Forwarded-Method must come once"))?,
        host: text(head, FORWARDED_HOST).ok_or(RouteError::BadRequest("X-Forwarded-Host must come once"))?,
        uri: uri.ok_or(RouteError::BadRequest("X-Forwarded-Uri must come once"))?,
    };
    // ingress-nginx sets these two, and passes on the client's own `X-Forwarded-` headers.
    let lines = |name| head.headers.get_all(name).into_iter().map(|line| line.as_bytes());
    if !lines(ORIGINAL_METHOD).all(|method| method == target.method.as_bytes()) {
        Err(RouteError::BadRequest("X-Original-Method disagrees with X-Forwarded-Method"))
    } else if !lines(ORIGINAL_URL).all(|url| target.matches_url(url)) {
        Err(RouteError::BadRequest("X-Original-URL disagrees with X-Forwarded-Host or X-Forwarded-Uri"))
    } else {
        Ok(target)
    }
}

/// Envoy sends the original request itself, with a prefix before its path.
fn ext_authz_target<'h>(peer: &Peer, head: &'h Parts) -> Result<Target<'h>, RouteError> {
    if peer.sent_fragment {
        return Err(RouteError::AmbiguousPath(match head.version {
            Version::HTTP_2 => "HTTP/2 would hide a `#` in the target; use HTTP/1.1 or the gRPC check",
            _ => "the target has a `#`, or is pipelined and might",
        }));
    }
    let path = head.uri.path_and_query().and_then(|target| target.as_str().strip_prefix(EXT_AUTHZ));
    let path = path.filter(|path| path.starts_with('/'));
    Ok(Target {
        method: head.method.as_str(),
        host: text(head, HOST).ok_or(RouteError::BadRequest("Host must come once"))?,
        uri: path.ok_or(RouteError::BadRequest("no path follows the prefix"))?.as_bytes(),
    })
}

fn text(head: &Parts, name: HeaderName) -> Option<&str> {
    header_text(&head.headers, name)
}
