//! Turns a gateway's answer into one for a browser: a redirect, the refusal page, or a refusal that a script on
//! another origin may read.

use axum::response::Response;
use craac_context::{SourcedPolicy, header_text};
use craac_engine::{BrowserAnswer, Next, PageContent};
use hyper::StatusCode;
use hyper::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS,
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, LOCATION,
    ORIGIN, SET_COOKIE, VARY, WWW_AUTHENTICATE,
};

use super::response::set;

const LOGIN: HeaderName = HeaderName::from_static("x-craac-login");
const PAGE: HeaderName = HeaderName::from_static("x-craac-page");
const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");

/// The page is on the application's origin, so no script may run in it, even from a template.
const SECURITY_POLICY: &str = "script-src 'none'; object-src 'none'; base-uri 'none'";
const EXPOSED: &str = "WWW-Authenticate, X-Craac-Reason, X-Craac-Advice, X-Craac-Detail, X-Craac-Decision-Id, \
    X-Craac-Revision, X-Craac-Login";

/// nginx relays neither a 302 nor a body, so its `options` ask for headers.
pub(super) fn navigate<'p>(
    response: &mut Response,
    BrowserAnswer { next, cookie }: BrowserAnswer<'p>,
    options: &str,
    render: impl FnOnce(&PageContent<'p>) -> String,
) {
    let has_option = |option| options.split('&').any(|pair| pair == option);
    if let Some(cookie) = cookie {
        set(response.headers_mut(), SET_COOKIE, cookie);
    }
    match next {
        Next::Application => return,
        Next::Login(url) if has_option("redirect=header") => set(response.headers_mut(), LOGIN, url),
        Next::Login(url) => {
            replace_status(response, StatusCode::FOUND);
            set(response.headers_mut(), LOCATION, url);
        }
        Next::Page(content) => {
            replace_status(response, StatusCode::FORBIDDEN);
            let (page, headers) = (render(&content), response.headers_mut());
            headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(SECURITY_POLICY));
            if has_option("page=header") {
                set(headers, PAGE, page.replace(|c: char| c.is_ascii_control(), " ").trim().into());
            } else {
                headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
                *response.body_mut() = page.into();
            }
        }
    }
    response.headers_mut().insert(CACHE_CONTROL, NO_STORE);
}

/// Lets a script on a listed origin read a refusal. After a permit, the application answers for itself.
#[inline]
pub(super) fn allow_origin(response: &mut Response, policy: &SourcedPolicy, request: &HeaderMap) {
    if response.status() == StatusCode::OK {
        return;
    }
    let Some(origin) = header_text(request, ORIGIN).and_then(|origin| policy.listed_origin(origin)) else {
        return;
    };
    let headers = response.headers_mut();
    set(headers, ACCESS_CONTROL_ALLOW_ORIGIN, origin.into());
    // A script that sends the login proxy's cookie can read nothing without this.
    headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
    headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
    headers.insert(VARY, HeaderValue::from_static("Origin"));
}

/// Only a 401 has a challenge.
fn replace_status(response: &mut Response, status: StatusCode) {
    *response.status_mut() = status;
    response.headers_mut().remove(WWW_AUTHENTICATE);
}
