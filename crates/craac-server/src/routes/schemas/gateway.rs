//! The headers and the query that a gateway sends.

use utoipa::IntoParams;

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(in crate::routes) struct ForwardedHeaders {
    /// The original request's method.
    #[param(rename = "X-Forwarded-Method")]
    forwarded_method: String,
    /// The original request's host.
    #[param(rename = "X-Forwarded-Host")]
    forwarded_host: String,
    /// The original request's path and query.
    #[param(rename = "X-Forwarded-Uri")]
    forwarded_uri: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(in crate::routes) struct EvidenceHeaders {
    /// The client's address is the last entry that is not in `gateway.trusted_proxies`.
    #[param(rename = "X-Forwarded-For", required = false)]
    forwarded_for: String,
    /// The scheme of a DPoP proof and of `{return_to}`: `https`, unless this is `http`.
    #[param(rename = "X-Forwarded-Proto", required = false)]
    forwarded_proto: String,
    /// The proof of a token that comes as `Authorization: DPoP`.
    #[param(rename = "DPoP", required = false)]
    dpop: String,
    /// It is read only under `gateway.trust_tls_headers`.
    #[param(rename = "X-Craac-Tls-Version", required = false)]
    tls_version: String,
    /// `SUCCESS` or `true`. It is read only under `gateway.trust_tls_headers`.
    #[param(rename = "X-Craac-Client-Verified", required = false)]
    client_verified: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::routes) struct RelayOptions {
    /// With `header`, a browser's redirect is a 401 with the URL in `X-Craac-Login`.
    #[param(required = false)]
    redirect: String,
    /// With `header`, the refusal page is in `X-Craac-Page` in place of the body.
    #[param(required = false)]
    page: String,
}
