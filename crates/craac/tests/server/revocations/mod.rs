//! Bad news that ends access: revocations, security events, logouts, their stores, and watched decisions.

mod api;
mod callers;
mod disk;
mod event_levels;
mod event_subjects;
mod events;
mod formats;
mod introspection;
mod logout;
mod redis_replicas;
mod redis_sentinel;
mod redis_upgrade;
mod watch;
mod watch_limits;

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, channel};
use std::time::{SystemTime, UNIX_EPOCH};

use reqwest::Method;
use reqwest::blocking::Response;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::mock::{Mock, respond};
use crate::harness::tokens::{ISSUER, SigningKey, changed, jwks};
use crate::harness::{Ask, Craac, Reply, Site, eventually, trust};

const OTHER_ISSUER: &str = "https://other.example";
const TRANSMITTER: &str = "https://events.example";
const CAEP: &str = "https://schemas.openid.net/secevent/caep/event-type/";
const STATE_DIR: &str = "state_dir = 'state'\n";
/// A source that gives the `trust` which `records` needs only while the risk is low.
const RISK: &str = "{ from: event, type: risk-level-change, map: { LOW: 3, MEDIUM: 2, HIGH: 0 }, ttl: 1h }";
const BADGE: &str = "{ from: signal, name: badge, per: subject, ttl: 1h }";

static IDP: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::new("idp"));
static OTHER_IDP: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::new("other"));
static EVENT_KEY: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::new("events"));

/// [`trust::policy`] with two issuers. The first takes logouts, and a transmitter speaks for it.
fn policy(sources: &str) -> String {
    format!(
        "{}issuers:
  - issuer: {ISSUER}
    audience: records
    jwks: keys.json
    logout_audience: portal
    client_subject_type: client
    properties: {{ email: mail }}
  - {{ issuer: '{OTHER_ISSUER}', audience: records, jwks: other.json }}
transmitters:
  - issuer: {TRANSMITTER}
    audience: https://craac.example
    jwks: events.json
    speaks_for: {ISSUER}
routes:
  - {{ path: /notices, resource: notices }}
  - {{ path: /records, resource: records }}
",
        trust::policy(sources)
    )
}

fn site_with(policy: &str) -> Site {
    let keys = [("keys.json", &IDP), ("other.json", &OTHER_IDP), ("events.json", &EVENT_KEY)];
    keys.into_iter()
        .fold(Site::new(policy), |site, (name, key)| site.with(name, jwks(&[key])))
        .settings(STATE_DIR)
}

fn site() -> Site {
    site_with(&policy(RISK))
}

/// A replica's files, once the lines of `[signals]` are added.
fn replica_site(signals: &str) -> Site {
    site_with(&policy(&format!("{RISK}, {BADGE}"))).settings(&format!("[signals]\n{signals}"))
}

/// Starts a replica, and waits until it is ready.
fn start_replica(signals: &str) -> Craac {
    let craac = replica_site(signals).start();
    eventually("it is ready", || (craac.get("/readyz").status == 200).then_some(()));
    craac
}

/// Alice's token from a login a minute ago, with changes.
fn token(changes: Value) -> String {
    IDP.token(changes)
}

fn other_token(changes: Value) -> String {
    OTHER_IDP.token(changed_plainly(json!({ "iss": OTHER_ISSUER }), changes))
}

/// Unlike [`changed`], it leaves times and nulls as they are.
fn changed_plainly(mut object: Value, changes: Value) -> Value {
    object.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    object
}

/// The time this many seconds from now, in seconds since 1970.
fn at(offset: i64) -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs().cast_signed() + offset
}

fn user(id: &str) -> Value {
    json!({ "format": "iss_sub", "iss": ISSUER, "sub": id })
}

fn opaque(id: &str) -> Value {
    json!({ "format": "opaque", "id": id })
}

/// The claims of a CAEP event. A `kind` that is a URI stands as it is.
fn event_claims(kind: &str, subject: Value, body: Value) -> Value {
    let uri = if kind.contains(':') { kind.into() } else { format!("{CAEP}{kind}") };
    let claims = json!({ "iss": TRANSMITTER, "aud": "https://craac.example", "iat": 0, "jti": "1" });
    changed(claims, json!({ "sub_id": subject, "events": { uri: body } }))
}

fn sign_event(claims: &Value) -> String {
    EVENT_KEY.sign(&json!({ "alg": "ES256", "typ": "secevent+jwt", "kid": "events" }), claims)
}

fn event(kind: &str, subject: Value, body: Value) -> String {
    sign_event(&event_claims(kind, subject, body))
}

fn risk(subject: &str, level: &str, offset: i64) -> String {
    let body = json!({ "principal": "USER", "current_level": level, "event_timestamp": at(offset) });
    event("risk-level-change", user(subject), body)
}

fn logout_claims(changes: Value) -> Value {
    let events = json!({ "http://schemas.openid.net/event/backchannel-logout": {} });
    changed(
        json!({ "iss": ISSUER, "aud": "portal", "iat": 0, "exp": 120, "jti": "1", "events": events }),
        changes,
    )
}

fn logout_token(changes: Value) -> String {
    IDP.sign(&json!({ "alg": "ES256", "typ": "logout+jwt", "kid": "idp" }), &logout_claims(changes))
}

/// A request for `/v1/decide` or `/v1/watch`, in which a subject shows a token.
fn request(subject: &str, resource: &str, token: &str) -> Value {
    json!({ "subject": subject, "action": "read", "resource": resource, "context": { "evidence": { "token": token } } })
}

/// A service that answers only its first call, and the connections of the later ones.
fn answers_once(body: String) -> (Mock, Receiver<TcpStream>) {
    let ((sender, later), is_first) = (channel(), AtomicBool::new(true));
    let mock = Mock::start(move |_, stream| match is_first.swap(false, Relaxed) {
        true => respond(stream, "200 OK", &body),
        false => drop(sender.send(stream.try_clone().unwrap())),
    });
    (mock, later)
}

/// An open watch.
struct Watcher(BufReader<Response>);

impl Craac {
    /// The reason that a gateway gets for a resource that needs only a valid token.
    #[track_caller]
    fn reason(&self, token: &str) -> String {
        self.check("/notices", token).header("x-craac-reason").unwrap().into()
    }

    #[track_caller]
    fn accepts(&self, token: &str) {
        assert_eq!(self.reason(token), "granted");
    }

    #[track_caller]
    fn refuses_as_revoked(&self, token: &str) {
        let reply = self.check("/notices", token).rules(401, "invalid_token");
        assert!(reply.header("www-authenticate").unwrap().contains("it has been revoked"), "{reply:?}");
    }

    /// Waits while the server is out of touch with its store, and returns the reason that it then gives.
    #[track_caller]
    fn settled_reason(&self, token: &str) -> String {
        eventually("it is in touch", || Some(self.reason(token)).filter(|reason| reason != "unavailable"))
    }

    #[track_caller]
    fn revoke(&self, body: Value) {
        self.post("/v1/revocations", &body).is(204);
    }

    fn lift(&self, query: &str) -> Reply {
        self.request(Method::DELETE, &format!("/v1/revocations?{query}")).ask()
    }

    #[track_caller]
    fn revocations(&self) -> Vec<Value> {
        self.get("/v1/revocations?limit=1000").is(200).json()["revocations"].as_array().unwrap().clone()
    }

    fn push(&self, event: &str) -> Reply {
        let request = self.request(Method::POST, "/v1/events").body(event.to_owned());
        request.header("content-type", "application/secevent+jwt").ask()
    }

    fn log_out(&self, token: &str) -> Reply {
        let request =
            self.request(Method::POST, "/v1/backchannel-logout").body(format!("logout_token={token}"));
        request.header("content-type", "application/x-www-form-urlencoded").ask()
    }

    #[track_caller]
    fn watch(&self, request: &Value) -> Watcher {
        let response = self.request(Method::POST, "/v1/watch").json(request).send().unwrap();
        assert_eq!(response.status(), 200);
        Watcher(BufReader::new(response))
    }

    /// Kills the server with SIGKILL, and returns its folder.
    fn kill(mut self) -> Site {
        self.process.signal(Signal::KILL);
        self.process.0.wait().unwrap();
        self.site
    }
}

impl Reply {
    /// Asserts that an event was refused with this `err`, and a description that holds the text.
    #[track_caller]
    fn is_refusal(&self, err: &str, text: &str) {
        assert_eq!(self.status, 400, "{self:?}");
        let body = self.json();
        assert!(body["err"] == err && body["description"].as_str().unwrap().contains(text), "{body}");
    }
}

impl Watcher {
    /// The lines of the next event or comment. There are none at the end of the stream.
    fn next_lines(&mut self) -> Vec<String> {
        (&mut self.0).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect()
    }

    /// The next decision. Two keep-alives in a row mean that none will come.
    #[track_caller]
    fn next(&mut self) -> Value {
        let lines = [(); 2].into_iter().map(|()| self.next_lines()).find(|lines| lines != &[": keep-alive"]);
        let lines = lines.expect("a decision comes");
        assert_eq!(
            (lines.len(), lines.first().map(String::as_str)),
            (2, Some("event: decision")),
            "{lines:?}"
        );
        serde_json::from_str(lines[1].strip_prefix("data: ").unwrap()).unwrap()
    }

    #[track_caller]
    fn gets(&mut self, reason: &str) -> &mut Self {
        let answer = self.next();
        assert_eq!(answer["reason"], reason, "{answer}");
        self
    }
}
