//! The one way in which craac calls out: a GET with a size cap.

use std::error::Error;
use std::net::IpAddr;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use reqwest::{Certificate, Client, ClientBuilder, Response, StatusCode, Url, header, redirect};

use crate::pem;

pub(crate) const JSON: &str = "application/json";
const MAX_REDIRECTS: usize = 5;

/// Made at first use, so that a policy with no URLs never loads the system's certificates.
static CLIENT: LazyLock<reqwest::Result<Client>> = LazyLock::new(|| client(Client::builder));
/// Plain HTTP to loopback is believed because it stays on this host, so it must not go to a proxy.
static LOOPBACK_CLIENT: LazyLock<reqwest::Result<Client>> =
    LazyLock::new(|| client(|| Client::builder().no_proxy()));

fn client(begin: fn() -> ClientBuilder) -> reqwest::Result<Client> {
    let builder = || {
        begin().redirect(redirect::Policy::none()).user_agent(concat!("craac/", env!("CARGO_PKG_VERSION")))
    };
    // The TLS library reads this file too, but passes over a certificate that follows a byte-order mark.
    let named = pem::ssl_cert_file().and_then(|pem| Certificate::from_pem_bundle(&pem).ok());
    let with_named = builder().tls_certs_merge(named.unwrap_or_default()).build();
    // A system with no certificates can still use plain HTTP.
    with_named.or_else(|_| builder().build()).or_else(|_| builder().tls_certs_only([]).build())
}

/// Why a call gave nothing.
#[derive(Debug)]
pub(crate) struct FetchError {
    /// Fit to show to a caller.
    pub(crate) summary: &'static str,
    /// For the operator's log. It never holds the URL, which may hold a secret.
    pub(crate) detail: String,
    /// How long the service asked to be left alone.
    pub(crate) retry_after: Option<Duration>,
}

impl FetchError {
    pub(crate) fn new(summary: &'static str, detail: impl ToString) -> Self {
        Self { summary, detail: detail.to_string(), retry_after: None }
    }

    pub(crate) fn timed_out() -> Self {
        Self::new("it timed out", "no whole reply came in time")
    }
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
        Self::new("it is out of reach", causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
    }
}

/// The body of a successful reply. The caller sets the time limit.
pub(crate) async fn get(url: &str, max_bytes: usize) -> Result<Vec<u8>, FetchError> {
    read_body(send(&parse(url)?, JSON).await?, max_bytes).await
}

/// The same, through redirects that are as safe to believe as the URL that gave them.
pub(crate) async fn get_following_redirects(
    url: &str,
    accept: &str,
    max_bytes: usize,
) -> Result<Vec<u8>, FetchError> {
    const NOT_FOLLOWED: &str = "its redirect is not followed";
    let mut url = parse(url)?;
    for _ in 0..=MAX_REDIRECTS {
        let reply = send(&url, accept).await?;
        let location = header_text(&reply, header::LOCATION).filter(|_| reply.status().is_redirection());
        let Some(location) = location else { return read_body(reply, max_bytes).await };
        let next = url.join(location).map_err(|error| FetchError::new(NOT_FOLLOWED, error))?;
        let stays_on_plain_host =
            url.scheme() == "http" && next.scheme() == "http" && next.host() == url.host();
        if next.scheme() != "https" && !stays_on_plain_host {
            return Err(FetchError::new(NOT_FOLLOWED, "it leads to a URL that is not HTTPS"));
        }
        url = next;
    }
    Err(FetchError::new(NOT_FOLLOWED, format!("the limit is {MAX_REDIRECTS} redirects")))
}

fn parse(url: &str) -> Result<Url, FetchError> {
    Url::parse(url).map_err(|error| FetchError::new("it is out of reach", error))
}

async fn send(url: &Url, accept: &str) -> Result<Response, FetchError> {
    let client = if is_loopback(url) { &LOOPBACK_CLIENT } else { &CLIENT };
    let client = client.as_ref().map_err(|error| FetchError::new("it is out of reach", error))?;
    Ok(client.get(url.clone()).header(header::ACCEPT, accept).send().await?)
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
        let error = FetchError::new("its status is not 2xx", reply.status());
        return Err(FetchError { retry_after: retry_after(&reply), ..error });
    }
    let mut body = Vec::new();
    while let Some(chunk) = reply.chunk().await? {
        if body.len() + chunk.len() > max_bytes {
            return Err(FetchError::new("its reply is too large", format!("the limit is {max_bytes} bytes")));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

/// Parses a URL that is safe to believe: HTTPS, or HTTP to this host unless any is allowed.
pub(crate) fn trusted_url(text: &str, allow_http: bool) -> Result<Url, &'static str> {
    let url = Url::parse(text).map_err(|_| "is not a URL")?;
    match url.scheme() {
        "https" => Ok(url),
        "http" if is_loopback(&url) || allow_http => Ok(url),
        "http" => Err("is plain HTTP, which anyone on the way could forge"),
        _ => Err("is not an HTTPS URL"),
    }
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host == "localhost" || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

pub(crate) const URL_HELP: &str = "use `https://`; `http://` is for loopback, or with `allow_http: true`";
