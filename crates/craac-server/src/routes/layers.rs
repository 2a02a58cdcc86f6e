//! The tower layers around the router's endpoints.

use axum::Router;
use axum::extract::Request;
use axum::middleware::map_request;
use axum::response::Response;
use tower::ServiceBuilder;
use tower_http::propagate_header::PropagateHeaderLayer;

use super::gateway;
use crate::headers::{self, REQUEST_ID};
use crate::metrics::ErrorCounter;
use crate::problem::{IsProblem, Problem};

pub(super) fn around(router: Router, errors: ErrorCounter) -> Router {
    let layers = ServiceBuilder::new()
        .layer(PropagateHeaderLayer::new(REQUEST_ID))
        .map_response(move |response| {
            count_error(&errors, &response);
            response
        })
        .layer(map_request(limit_headers));
    router.layer(layers)
}

pub(super) fn count_error(errors: &ErrorCounter, response: &Response) {
    if response.extensions().get::<IsProblem>().is_some() {
        errors.count(response.status());
    }
}

/// Answers 431 to a request whose headers are over the limits.
async fn limit_headers(request: Request) -> Result<Request, Problem> {
    // nginx turns a 431 into a 500, so the gateway endpoints apply the same limits themselves.
    if !gateway::serves(request.uri().path()) {
        headers::check_size(request.uri(), request.headers())?;
    }
    Ok(request)
}
