//! The console's files. They hold nothing of the policy, so they are open. The data that they load needs `admin`.

use axum::Router;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use hyper::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};

/// Only these files run, they talk only to this server, and no string can become markup.
const SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// A path, its media type and its text.
type File = (&'static str, &'static str, &'static str);

macro_rules! files {
    ($($media_type:literal: [$($name:literal),+],)+) => {
        [$($((concat!("/console/", $name), $media_type, include_str!(concat!("../../console/src/", $name))),)+)+]
    };
}

const FILES: &[File] = &files! {
    "image/svg+xml": ["icon.svg"],
    "text/css; charset=utf-8": ["page.css", "simulator.css", "analysis.css"],
    "text/javascript; charset=utf-8": [
        "main.js", "api.js", "dom.js", "wording.js", "simulator.js", "controls.js", "verdict.js", "gauge.js",
        "tree.js", "evidence.js", "heat-map.js", "curl.js", "analysis.js", "ways-in.js", "opening.js"
    ],
};

pub(super) fn routes() -> Router {
    let add = |router: Router, &(path, media_type, text): &File| {
        router.route(path, get(move || file(media_type, text)))
    };
    FILES.iter().fold(Router::new().route("/", get(page)), add)
}

/// The console's page
#[utoipa::path(
    get, path = "/", operation_id = "console", tag = "Administration", security(),
    responses((status = 200, description = "The console's page.", body = String, content_type = "text/html")),
)]
async fn page() -> Response {
    file("text/html; charset=utf-8", include_str!("../../console/src/index.html")).await
}

/// A file that the console's page loads
///
/// The names may change in any release.
#[utoipa::path(
    get, path = "/console/{file}", operation_id = "consoleFile", tag = "Administration", security(),
    params(("file" = String, Path, description = "The file's name.", min_length = 1)),
    responses(
        (
            status = 200, description = "The file.",
            content((String = "image/svg+xml"), (String = "text/css"), (String = "text/javascript")),
        ),
        (status = 404),
    ),
)]
async fn file(media_type: &'static str, text: &'static str) -> Response {
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, SECURITY_POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "no-referrer"),
        // After an upgrade, old modules must not be mixed with new ones.
        (CACHE_CONTROL, "no-cache"),
    ];
    (headers, text).into_response()
}
