//! Turns a gateway's answer into one for a browser: a redirect, the refusal page, or a refusal that a script on
//! another origin may read.

use craac_context::{Headers, SourcedPolicy};
use craac_engine::{BrowserAnswer, Next, PageContent};
use hyper::StatusCode;

use super::response::CHALLENGE;
use crate::reply::Reply;

const LOGIN: &str = "x-craac-login";
const PAGE: &str = "x-craac-page";

/// The page is on the application's origin, so no script may run in it, even from a template.
const SECURITY_POLICY: &str = "script-src 'none'; object-src 'none'; base-uri 'none'";
const EXPOSED: &str = "WWW-Authenticate, X-Craac-Reason, X-Craac-Advice, X-Craac-Detail, X-Craac-Decision-Id, \
    X-Craac-Revision, X-Craac-Login";

/// nginx relays neither a 302 nor a body, so its `options` ask for headers.
pub(super) fn navigate<'p>(
    reply: &mut Reply,
    BrowserAnswer { next, cookie }: BrowserAnswer<'p>,
    options: &str,
    render: impl FnOnce(&PageContent<'p>) -> String,
) {
    let has_option = |option| options.split('&').any(|pair| pair == option);
    if let Some(cookie) = cookie {
        reply.add("set-cookie", cookie);
    }
    match next {
        Next::Application => return,
        Next::Login(url) if has_option("redirect=header") => reply.add(LOGIN, url),
        Next::Login(url) => {
            replace_status(reply, StatusCode::FOUND);
            reply.add("location", url);
        }
        Next::Page(content) => {
            replace_status(reply, StatusCode::FORBIDDEN);
            let page = render(&content);
            reply.add("content-security-policy", SECURITY_POLICY);
            if has_option("page=header") {
                reply.add(PAGE, page.replace(|c: char| c.is_ascii_control(), " ").trim());
            } else {
                reply.add("content-type", "text/html; charset=utf-8");
                reply.body = page.into();
            }
        }
    }
    reply.add("cache-control", "no-store");
}

/// Lets a script on a listed origin read a refusal. After a permit, the application answers for itself.
#[inline]
pub(super) fn allow_origin(reply: &mut Reply, policy: &SourcedPolicy, request: Headers<'_>) {
    if reply.status == StatusCode::OK {
        return;
    }
    let Some(origin) = request.text("origin").and_then(|origin| policy.listed_origin(origin)) else {
        return;
    };
    reply.add("access-control-allow-origin", origin);
    // A script that sends the login proxy's cookie can read nothing without this.
    reply.add("access-control-allow-credentials", "true");
    reply.add("access-control-expose-headers", EXPOSED);
    reply.add("vary", "Origin");
}

/// Only a 401 has a challenge.
fn replace_status(reply: &mut Reply, status: StatusCode) {
    reply.status = status;
    reply.remove(CHALLENGE);
}
