//! The calls: decisions, batches, watches, signals and revocations.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::header::{CONTENT_TYPE, HeaderMap};
use http::{Method, StatusCode};
use reqwest::{RequestBuilder, Response, Url};
use serde_json::{Value, json};

use crate::{Decision, Entity, Error, ErrorKind, Request, Revocation, Watch};

/// A connection pool to one craac server. Clones share it.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    base: Arc<Url>,
    timeout: Duration,
}

impl Client {
    pub(crate) fn new(http: reqwest::Client, base: Url, timeout: Duration) -> Self {
        Self { http, base: base.into(), timeout }
    }

    /// Asks for a decision. A denial is `Ok` too, so check [`Decision::is_permit`].
    pub async fn decide(&self, request: &Request) -> Result<Decision, Error> {
        let (headers, answer) = self.evaluate("evaluation", &request.to_json().into()).await?;
        Decision::read(&answer, &headers)
    }

    /// Asks for up to 1,000 decisions, all from one revision of the policy. They are returned in order.
    ///
    /// A request that the server cannot read is denied with
    /// [`Reason::BadRequest`](crate::Reason::BadRequest).
    pub async fn decide_batch(&self, requests: &[Request]) -> Result<Vec<Decision>, Error> {
        let Some(first) = requests.first() else { return Ok(Vec::new()) };
        // The first request supplies the batch's defaults, and each item holds only the parts that differ. So
        // a shared part is sent once, and a shared token is verified once.
        let mut body = first.to_json();
        let differences = |request: &Request| {
            request.to_json().into_iter().filter(|(part, own)| body.get(part) != Some(own)).collect::<Value>()
        };
        let items = requests.iter().map(differences).collect();
        body.insert("evaluations".into(), items);
        let (headers, answer) = self.evaluate("evaluations", &body.into()).await?;
        match answer.get("evaluations") {
            Some(Value::Array(answers)) if answers.len() == requests.len() => {
                answers.iter().map(|answer| Decision::read(answer, &headers)).collect()
            }
            _ => Err(Error::new(ErrorKind::BadAnswer, "the answer lacks one decision for each request")),
        }
    }

    /// Asks for a decision, and to be told whenever it changes. Each watch has a connection of its own.
    pub async fn watch(&self, request: &Request) -> Result<Watch, Error> {
        let call = self.with_json(Method::POST, self.url(["v1", "watch"]), &request.to_json().into());
        // The client's timeout would end the stream, so it is applied only until the first decision.
        let open = async { Watch::open(send(call.timeout(Duration::MAX), StatusCode::OK).await?).await };
        tokio::time::timeout(self.timeout, open).await.map_err(|_| Error::timed_out())?
    }

    /// Revokes as of now. Once this returns `Ok`, the revocation is stored and in force.
    pub async fn revoke(&self, revocation: &Revocation) -> Result<(), Error> {
        let call = self.with_json(Method::POST, self.url(["v1", "revocations"]), &revocation.to_json());
        send(call, StatusCode::NO_CONTENT).await.map(drop)
    }

    /// Lifts a revocation that [`Client::revoke`] made. If there is none, the error has the status 404.
    pub async fn lift_revocation(&self, revocation: &Revocation) -> Result<(), Error> {
        let mut url = self.url(["v1", "revocations"]);
        url.query_pairs_mut().extend_pairs(revocation.fields());
        send(self.http.delete(url), StatusCode::NO_CONTENT).await.map(drop)
    }

    /// Sets a signal until its `ttl` ends. Pass a subject for a per-subject signal, and `None` for a global
    /// one.
    pub async fn set_signal(
        &self,
        name: &str,
        subject: Option<&Entity>,
        value: impl Into<Value>,
    ) -> Result<(), Error> {
        let subject = subject.map(|subject| json!({ "type": subject.kind(), "id": subject.id() }));
        let body = json!({ "value": value.into(), "subject": subject });
        let call = self.with_json(Method::PUT, self.url(["v1", "signals", name]), &body);
        send(call, StatusCode::NO_CONTENT).await.map(drop)
    }

    /// Withdraws a signal, whether or not it is set.
    pub async fn withdraw_signal(&self, name: &str, subject: Option<&Entity>) -> Result<(), Error> {
        let mut url = self.url(["v1", "signals", name]);
        if let Some(subject) = subject {
            url.query_pairs_mut()
                .append_pair("subject_type", subject.kind())
                .append_pair("subject", subject.id());
        }
        send(self.http.delete(url), StatusCode::NO_CONTENT).await.map(drop)
    }

    /// Calls an AuthZEN endpoint. The client uses these because only they return step-up requirements.
    async fn evaluate(&self, route: &str, body: &Value) -> Result<(HeaderMap, Value), Error> {
        let mut url = self.url(["access", "v1", route]);
        url.set_query(Some("explain=true"));
        let mut response = send(self.with_json(Method::POST, url, body), StatusCode::OK).await?;
        Ok((std::mem::take(response.headers_mut()), read_json(response).await?))
    }

    fn url<const N: usize>(&self, segments: [&str; N]) -> Url {
        let mut url = Url::clone(&self.base);
        // Every http and https URL has a path.
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }

    fn with_json(&self, method: Method, url: Url, body: &Value) -> RequestBuilder {
        self.http.request(method, url).header(CONTENT_TYPE, "application/json").body(body.to_string())
    }
}

async fn send(call: RequestBuilder, expected: StatusCode) -> Result<Response, Error> {
    let response = call.send().await.map_err(Error::transport)?;
    let status = response.status();
    if status == expected {
        return Ok(response);
    }
    Err(Error::refused(status, &read_json(response).await.unwrap_or_default()))
}

async fn read_json(response: Response) -> Result<Value, Error> {
    let bytes = response.bytes().await.map_err(Error::transport)?;
    serde_json::from_slice(&bytes).map_err(|_| Error::new(ErrorKind::BadAnswer, "the answer is not JSON"))
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("url", &self.base.as_str()).finish_non_exhaustive()
    }
}
