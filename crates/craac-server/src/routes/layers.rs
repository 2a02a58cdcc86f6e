//! The tower layers around the router's endpoints.

use axum::Router;
use axum::extract::Request;
use axum::middleware::map_request;
use axum::response::Response;
use hyper::header::HeaderName;
use tower::ServiceBuilder;
use tower_http::propagate_header::PropagateHeaderLayer;

use super::gateway;
use crate::headers::{self, REQUEST_ID};
use crate::metrics::ErrorCounter;
use crate::problem::Problem;
use crate::reply::IsProblem;
use crate::request::HeadOf;

pub(super) fn around(router: Router, errors: ErrorCounter) -> Router {
    let layers = ServiceBuilder::new()
        .layer(PropagateHeaderLayer::new(HeaderName::from_static(REQUEST_ID)))
        .map_response(move |response: Response| {
            if response.extensions().get::<IsProblem>().is_some() {
                errors.count(response.status());
            }
            response
        })
        .layer(map_request(limit_headers));
    router.layer(layers)
}

/// Answers 431 to a request whose headers are over the limits.
async fn limit_headers(request: Request) -> Result<Request, Problem> {
    // nginx turns a 431 into a 500, so the gateway endpoints apply the same limits themselves.
    let (head, body) = request.into_parts();
    if !gateway::serves(head.uri.path()) {
        headers::check_size(&HeadOf::new(&head).get())?;
    }
    Ok(Request::from_parts(head, body))
}
