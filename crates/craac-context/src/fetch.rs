//! Outbound HTTP. Every call that craac makes has a limit on the reply's size.

use std::error::Error;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use craac_core::internal::{Field, Node, Shape};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{
    Certificate, Client, ClientBuilder, Method, RequestBuilder, Response, StatusCode, Url, header, redirect,
};

use crate::address::is_loopback_host;
use crate::{pem, span};

pub(crate) const ALLOW_HTTP: Field<'static> =
    Field::optional("allow_http", Shape::Flag, "True to allow plain HTTP to a host other than this one.");

/// Whether an entry of the policy has [`ALLOW_HTTP`].
pub(crate) fn allows_http(entry: &Node) -> bool {
    entry.get("allow_http").and_then(Node::flag).unwrap_or(false)
}

/// What to escape in a value that goes into a URL: every byte that is not unreserved in RFC 3986.
pub(crate) const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub(crate) const JSON: &str = "application/json";
const MAX_REDIRECTS: usize = 5;

/// The client is built at first use, so that a policy with no URLs never loads the system's certificates.
static CLIENT: LazyLock<reqwest::Result<Client>> = LazyLock::new(|| build_client(Client::builder));
/// Plain HTTP to loopback is trusted because it stays on this host, so it must not go through a proxy.
static LOOPBACK_CLIENT: LazyLock<reqwest::Result<Client>> =
    LazyLock::new(|| build_client(|| Client::builder().no_proxy()));

fn build_client(new_builder: fn() -> ClientBuilder) -> reqwest::Result<Client> {
    let builder = || {
        new_builder()
            .redirect(redirect::Policy::none())
            .user_agent(concat!("craac/", env!("CARGO_PKG_VERSION")))
    };
    // The TLS library reads `SSL_CERT_FILE` too, but skips a certificate that follows a byte-order mark.
    let extra_roots = pem::ssl_cert_file().and_then(|pem| Certificate::from_pem_bundle(&pem).ok());
    let with_extra_roots = builder().tls_certs_merge(extra_roots.unwrap_or_default()).build();
    // A system with no certificates can still use plain HTTP.
    with_extra_roots.or_else(|_| builder().build()).or_else(|_| builder().tls_certs_only([]).build())
}

/// Why a fetch failed.
#[derive(Debug)]
pub(crate) struct FetchError {
    pub(crate) kind: FetchErrorKind,
    /// The full cause, for the operator's log. It never includes the URL, which may contain a secret.
    pub(crate) detail: String,
    /// The delay that the service asked for in `Retry-After`.
    pub(crate) retry_after: Option<Duration>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum FetchErrorKind {
    TimedOut,
    Unreachable,
    Redirect,
    Status,
    ReplyTooLarge,
    NotJson,
    FileUnreadable,
    FileTooLarge,
    Discovery,
    NotJwks,
    NoUsableKey,
    NoSecret,
}

impl FetchErrorKind {
    /// A short cause that is safe to show to a caller.
    pub(crate) fn message(self) -> &'static str {
        match self {
            Self::TimedOut => "it timed out",
            Self::Unreachable => "it is out of reach",
            Self::Redirect => "its redirect is not followed",
            Self::Status => "its status is not 2xx",
            Self::ReplyTooLarge => "its reply is too large",
            Self::NotJson => "its reply is not JSON",
            Self::FileUnreadable => "it cannot be read",
            Self::FileTooLarge => "it is too large",
            Self::Discovery => "its discovery document is not usable",
            Self::NotJwks => "it is not a JWKS",
            Self::NoUsableKey => "it has no usable key",
            Self::NoSecret => "its `client_secret_file` cannot be read",
        }
    }
}

impl FetchError {
    pub(crate) fn new(kind: FetchErrorKind, detail: impl ToString) -> Self {
        Self { kind, detail: detail.to_string(), retry_after: None }
    }

    pub(crate) fn timed_out() -> Self {
        Self::new(FetchErrorKind::TimedOut, "no whole reply came in time")
    }
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
        Self::new(FetchErrorKind::Unreachable, causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
    }
}

/// Returns the body of a 2xx reply. It follows no redirect, and the caller must set the timeout.
pub(crate) async fn get(url: &str, max_bytes: usize) -> Result<Vec<u8>, FetchError> {
    read_body(request(Method::GET, &parse(url)?, JSON)?.send().await?, max_bytes).await
}

/// Works like [`get`], but posts a form as an OAuth client with this id and secret.
pub(crate) async fn post_form(
    url: &str,
    (client_id, secret): (&str, &str),
    form: &[(&str, &str)],
    max_bytes: usize,
) -> Result<Vec<u8>, FetchError> {
    // RFC 6749 has both encoded before they are joined.
    let encode = |text| utf8_percent_encode(text, RESERVED);
    let request = request(Method::POST, &parse(url)?, JSON)?
        .basic_auth(encode(client_id), Some(encode(secret)))
        .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
        .body(form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish());
    read_body(request.send().await?, max_bytes).await
}

/// Works like [`get`], but follows a redirect to HTTPS, or from plain HTTP to plain HTTP on the same host.
/// Such a target is as trustworthy as the URL that redirected to it.
pub(crate) async fn get_following_redirects(
    url: &str,
    accept: &str,
    max_bytes: usize,
) -> Result<Vec<u8>, FetchError> {
    let mut url = parse(url)?;
    for _ in 0..=MAX_REDIRECTS {
        let reply = request(Method::GET, &url, accept)?.send().await?;
        let location = header_text(&reply, header::LOCATION).filter(|_| reply.status().is_redirection());
        let Some(location) = location else { return read_body(reply, max_bytes).await };
        let next = url.join(location).map_err(|error| FetchError::new(FetchErrorKind::Redirect, error))?;
        let stays_on_plain_host =
            url.scheme() == "http" && next.scheme() == "http" && next.host() == url.host();
        if next.scheme() != "https" && !stays_on_plain_host {
            return Err(FetchError::new(FetchErrorKind::Redirect, "it leads to a URL that is not HTTPS"));
        }
        url = next;
    }
    Err(FetchError::new(FetchErrorKind::Redirect, format!("the limit is {MAX_REDIRECTS} redirects")))
}

fn parse(url: &str) -> Result<Url, FetchError> {
    Url::parse(url).map_err(|error| FetchError::new(FetchErrorKind::Unreachable, error))
}

fn request(method: Method, url: &Url, accept: &str) -> Result<RequestBuilder, FetchError> {
    let client = if is_loopback(url) { &LOOPBACK_CLIENT } else { &CLIENT };
    let client = client.as_ref().map_err(|error| FetchError::new(FetchErrorKind::Unreachable, error))?;
    Ok(client.request(method, url.clone()).header(header::ACCEPT, accept).headers(span::headers()))
}

fn header_text(reply: &Response, name: header::HeaderName) -> Option<&str> {
    reply.headers().get(name)?.to_str().ok()
}

/// `Retry-After` holds a number of seconds, or a date.
fn retry_after(reply: &Response) -> Option<Duration> {
    let is_busy = matches!(reply.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE);
    let text = header_text(reply, header::RETRY_AFTER).filter(|_| is_busy)?;
    let until_date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(until_date)
}

async fn read_body(mut reply: Response, max_bytes: usize) -> Result<Vec<u8>, FetchError> {
    if !reply.status().is_success() {
        let error = FetchError::new(FetchErrorKind::Status, reply.status());
        return Err(FetchError { retry_after: retry_after(&reply), ..error });
    }
    let mut body = Vec::new();
    while let Some(chunk) = reply.chunk().await? {
        if body.len() + chunk.len() > max_bytes {
            return Err(FetchError::new(
                FetchErrorKind::ReplyTooLarge,
                format!("the limit is {max_bytes} bytes"),
            ));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

/// Why a URL's replies could not be trusted. Each text follows the URL's name in a message.
#[derive(Debug, thiserror::Error)]
pub(crate) enum UrlError {
    #[error("is not a URL")]
    Malformed,
    #[error("is plain HTTP, which anyone on the way could forge")]
    PlainHttp,
    #[error("is not an HTTPS URL")]
    OtherScheme,
}

/// Parses a URL whose replies can be trusted: HTTPS, or HTTP to this host. `allow_http` allows any host.
pub(crate) fn trusted_url(text: &str, allow_http: bool) -> Result<Url, UrlError> {
    let url = Url::parse(text).map_err(|_| UrlError::Malformed)?;
    match url.scheme() {
        "https" => Ok(url),
        "http" if is_loopback(&url) || allow_http => Ok(url),
        "http" => Err(UrlError::PlainHttp),
        _ => Err(UrlError::OtherScheme),
    }
}

fn is_loopback(url: &Url) -> bool {
    url.host_str().is_some_and(is_loopback_host)
}

pub(crate) const URL_HELP: &str = "use `https://`; `http://` is for loopback, or with `allow_http: true`";
