//! A tower layer that lets through only what craac permits.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::header::{HOST, HeaderValue, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{Response, StatusCode};
use tower::{Layer, Service};

use crate::credentials::{self, BEARER, DPOP, single_value};
use crate::{Client, Decision, Reason, Request};

type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// Guards routes: asks craac about each HTTP request, and passes it on only if it is permitted.
///
/// | Case | Response |
/// |---|---|
/// | Permitted | The handler's response. The [`Decision`] and [`Request`] are in the request's extensions |
/// | `question` returned `None` | 401, with a Bearer challenge |
/// | The token is invalid | 401, with `error="invalid_token"` |
/// | A new login would be permitted | 401, with the challenge of RFC 9470 |
/// | The token cannot be verified now | 503 |
/// | Any other denial | 403 |
/// | The call to craac failed | 503. The cause is logged through `tracing` |
///
/// If the [`Request`] holds a token that came as `Authorization: DPoP`, the layer adds the token's proof, and
/// its challenges use the DPoP scheme.
///
/// A refusal has an empty body. Its extensions hold the [`Decision`] or the [`Error`](crate::Error), so that
/// an outer layer can add a body.
#[derive(Clone)]
pub struct GuardLayer {
    client: Client,
    base_url: Option<Arc<str>>,
    question: Arc<dyn Fn(Parts) -> BoxFuture<Option<Request>> + Send + Sync>,
}

/// The service that a [`GuardLayer`] makes.
#[derive(Debug, Clone)]
pub struct Guard<S> {
    layer: GuardLayer,
    inner: S,
}

impl GuardLayer {
    /// Creates the layer. `question` builds the [`Request`] from a copy of the HTTP request's head. It
    /// returns `None` if nobody is logged in.
    ///
    /// Read the resource's id with the extractor that the handler uses, so that both decode it alike.
    pub fn new<F, Q>(client: Client, question: F) -> Self
    where
        F: Fn(Parts) -> Q + Send + Sync + 'static,
        Q: Future<Output = Option<Request>> + Send + 'static,
    {
        Self { client, base_url: None, question: Arc::new(move |head| Box::pin(question(head))) }
    }

    /// Sets the part of the public URL that precedes the path which this layer sees, such as
    /// `https://records.example`. A DPoP proof must name the resulting URL. The default is `https://` and the
    /// request's host.
    ///
    /// Within a nested router, include the prefix that the router strips.
    #[must_use]
    pub fn with_base_url(self, url: impl AsRef<str>) -> Self {
        Self { base_url: Some(url.as_ref().trim_end_matches('/').into()), ..self }
    }

    fn public_url(&self, head: &Parts) -> String {
        let host = || head.uri.authority().map(|host| host.as_str()).or(single_value(&head.headers, HOST));
        match &self.base_url {
            Some(base) => format!("{base}{}", head.uri.path()),
            None => host().map(|host| format!("https://{host}{}", head.uri.path())).unwrap_or_default(),
        }
    }

    async fn authorize(&self, head: &mut Parts) -> Result<(), Response<()>> {
        let Some(mut request) = (self.question)(head.clone()).await else { return Err(challenge(BEARER)) };
        let dpop_token = credentials::token(&head.headers, DPOP);
        let scheme = if dpop_token.is_some() { DPOP } else { BEARER };
        if dpop_token.is_some_and(|token| request.lacks_proof_for(token)) {
            let proof = single_value(&head.headers, DPOP).unwrap_or_default();
            request = request.with_dpop(proof, head.method.as_str(), self.public_url(head));
        }
        match self.client.decide(&request).await {
            Ok(decision) if decision.is_permit() => {
                head.extensions.insert(decision);
                head.extensions.insert(request);
                Ok(())
            }
            Ok(decision) => Err(with_extension(denial(&decision, scheme), decision)),
            Err(error) => {
                tracing::error!(%error, "refused a request for want of a decision");
                Err(with_extension(refusal(StatusCode::SERVICE_UNAVAILABLE), error))
            }
        }
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guard<S>;

    fn layer(&self, inner: S) -> Guard<S> {
        Guard { layer: self.clone(), inner }
    }
}

impl<S, In, Out> Service<http::Request<In>> for Guard<S>
where
    S: Service<http::Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Send + 'static,
    Out: Default,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<S::Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: http::Request<In>) -> Self::Future {
        // `poll_ready` was called on `self`, so that instance must handle this request. The clone takes its
        // place for the next one.
        let clone = self.clone();
        let Self { layer, mut inner } = std::mem::replace(self, clone);
        Box::pin(async move {
            let (mut head, body) = request.into_parts();
            if let Err(refusal) = layer.authorize(&mut head).await {
                return Ok(refusal.map(|()| Out::default()));
            }
            inner.call(http::Request::from_parts(head, body)).await
        })
    }
}

fn denial(decision: &Decision, scheme: &str) -> Response<()> {
    match (decision.reason(), decision.step_up()) {
        (Reason::InvalidToken, _) => challenge(&format!("{scheme} error=\"invalid_token\"")),
        // A 401 would log the user out for a fault that is not theirs.
        (Reason::Unavailable, _) => {
            tracing::error!(
                cause = decision.explanation(),
                "refused a request whose token could not be verified"
            );
            refusal(StatusCode::SERVICE_UNAVAILABLE)
        }
        (_, Some(step_up)) => challenge(&step_up.challenge_with_scheme(scheme)),
        (_, None) => refusal(StatusCode::FORBIDDEN),
    }
}

fn challenge(text: &str) -> Response<()> {
    let mut response = refusal(StatusCode::UNAUTHORIZED);
    response.headers_mut().extend(HeaderValue::from_str(text).map(|value| (WWW_AUTHENTICATE, value)));
    response
}

fn refusal(status: StatusCode) -> Response<()> {
    let mut response = Response::new(());
    *response.status_mut() = status;
    response
}

fn with_extension(mut response: Response<()>, cause: impl Clone + Send + Sync + 'static) -> Response<()> {
    response.extensions_mut().insert(cause);
    response
}

impl fmt::Debug for GuardLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GuardLayer").field("client", &self.client).finish_non_exhaustive()
    }
}
