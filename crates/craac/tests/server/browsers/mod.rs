//! What a gateway is told about a person in a browser. `real_gateways::browser` has the real one.

mod first_login;
mod origins;
mod page;
mod redirects;
mod token_from;

use reqwest::blocking::RequestBuilder;
use reqwest::{Method, Url};

use crate::harness::replaying::{LOGGED, edited};
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Craac, Reply, Site};

const HOST: &str = "app.example";
const SECTION: &str = r#"browser:
  login_url: "https://login.example/oauth2/start?rd={return_to}"
  help: Call the service desk on 1234
  origins: [https://spa.example]
"#;
const WITHOUT_SECTION: &str = r#"version: 1
attributes:
  login:
    scale: { min: 1, max: 3 }
    values: { password: 1, otp: 2, key: 3 }
    hints: { otp: Log in with a code, key: Log in with your key }
  location:
    scale: { min: 0, max: 2 }
    hints: { 2: Open this in the secured room }
roles: { staff: {}, admin: {} }
groups:
  wiki: { oloa: none, floors: { login: password } }
  payroll: { oloa: none, floors: { login: otp } }
  vault: { oloa: none, floors: { login: otp, location: 2 } }
rules:
  - { name: staff-read, roles: [staff, admin], actions: [read, write], groups: ["*"] }
requirements:
  - { name: admins-use-keys, roles: [admin], requires: { floors: { login: key } } }
subjects: { user: { alice: { roles: [staff] }, root: { roles: [admin] } } }
issuers:
  - issuer: https://idp.example/realms/hospital
    audience: records
    jwks: keys.json
    token_from: { header: X-Forwarded-Access-Token }
sources:
  login: [{ from: token, claim: acr, map: { bronze: password, silver: otp, gold: key } }]
  location: [{ from: network, map: { 0.0.0.0/0: 0, 10.1.0.0/16: 1, 10.1.4.0/24: 2 } }]
routes:
  - { host: app.example, path: "/public/{*rest}", public: true }
  - { host: app.example, path: "/wiki/{*rest}", resource: wiki, literal_path: true }
  - { host: app.example, path: "/payroll/{*rest}", methods: [GET, PUT], resource: payroll }
  - { host: app.example, path: "/vault/{*rest}", resource: vault }
"#;

fn policy() -> String {
    [WITHOUT_SECTION, SECTION].concat()
}

/// The policy with each of these replacements.
fn policy_with(edits: &[(&str, &str)]) -> String {
    edits.iter().fold(policy(), |policy, (old, new)| edited(&policy, old, new))
}

fn site(policy: &str, key: &SigningKey) -> Site {
    Site::new(policy).with("keys.json", jwks(&[key])).settings(LOGGED)
}

fn start(policy: &str) -> (Craac, SigningKey) {
    let key = SigningKey::new("k1");
    (site(policy, &key).start(), key)
}

/// A check at `/v1/forward-auth`, with `options` as its query.
fn check_with(craac: &Craac, options: &str, [method, host, uri]: [&str; 3]) -> RequestBuilder {
    craac
        .request(Method::GET, &format!("/v1/forward-auth{options}"))
        .header("X-Forwarded-Method", method)
        .header("X-Forwarded-Host", host)
        .header("X-Forwarded-Uri", uri.as_bytes())
}

fn check(craac: &Craac, method: &str, uri: &str) -> RequestBuilder {
    check_with(craac, "", [method, HOST, uri])
}

fn open(craac: &Craac, uri: &str) -> RequestBuilder {
    check(craac, "GET", uri).header("Sec-Fetch-Mode", "navigate")
}

/// The query of a redirect, decoded.
#[track_caller]
fn login_query(reply: Reply) -> String {
    let reply = reply.is(302);
    assert_eq!((reply.header("cache-control"), reply.body.as_str()), (Some("no-store"), ""));
    let url = Url::parse(reply.header("location").unwrap()).unwrap();
    assert_eq!((url.host_str(), url.path()), (Some("login.example"), "/oauth2/start"));
    url.query_pairs().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" & ")
}

/// The text of the refusal page's body, without its markup.
#[track_caller]
fn page_text(reply: Reply) -> String {
    let reply = reply.is(403);
    assert_eq!(reply.header("content-type"), Some("text/html; charset=utf-8"));
    assert_eq!((reply.header("cache-control"), reply.header("www-authenticate")), (Some("no-store"), None));
    assert!(reply.body.contains(reply.header("x-craac-decision-id").unwrap()));
    let pieces = reply.body.split_once("<main>").unwrap().1.split('<');
    let text: String = pieces.filter_map(|piece| Some(piece.split_once('>')?.1)).collect();
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
