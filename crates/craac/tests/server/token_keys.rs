//! Issuers' keys: discovery, rotation, withdrawal and outages.

use std::collections::HashMap;
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use reqwest::{Url, redirect};
use serde_json::json;

use crate::harness::mock::{Mock, respond};
use crate::harness::tokens::{GATEWAY_SETTINGS, ISSUER, SigningKey, jwks};
use crate::harness::{Ask, Craac, Process, Site, client, eventually, free_ports, shipped};
use crate::tokens::believes;

const DISCOVERY: &str = "/.well-known/openid-configuration";

/// An identity provider that serves the published pages, and a 503 for any other.
struct Provider {
    mock: Mock,
    pages: Arc<Mutex<HashMap<String, String>>>,
}

impl Provider {
    fn start() -> Self {
        let pages = Arc::<Mutex<HashMap<String, String>>>::default();
        let served = pages.clone();
        let mock = Mock::start(move |target, stream| match served.lock().unwrap().get(target) {
            Some(page) => respond(stream, "200 OK", page),
            None => respond(stream, "503 Down", ""),
        });
        Self { mock, pages }
    }

    fn publish(&self, path: &str, keys: &[&SigningKey]) {
        let (url, mut pages) = (&self.mock.url, self.pages.lock().unwrap());
        pages.insert(path.into(), jwks(keys));
        pages.insert(
            DISCOVERY.into(),
            json!({ "issuer": url, "jwks_uri": format!("{url}{path}") }).to_string(),
        );
    }

    fn token(&self, key: &SigningKey) -> String {
        key.token(json!({ "iss": self.mock.url }))
    }
}

fn policy_discovering(issuer: &str) -> String {
    shipped("examples/gateway.yaml").replace(ISSUER, issuer).replace("jwks: keys.json", "")
}

fn start_ready(policy: &str) -> Craac {
    let craac = Site::new(policy).settings(GATEWAY_SETTINGS).start();
    eventually("the server is ready", || (craac.get("/readyz").status == 200).then_some(()));
    craac
}

#[test]
fn a_rotated_key_works_after_one_fetch_and_a_withdrawn_one_stops() {
    let (provider, old, new) = (Provider::start(), SigningKey::new("old"), SigningKey::new("new"));
    provider.publish("/keys", &[&old]);
    let craac = start_ready(
        &shipped("examples/gateway.yaml").replace("keys.json", &format!("{}/keys", provider.mock.url)),
    );
    let remembered = old.token(json!({}));
    assert!(believes(&craac, &remembered));
    provider.publish("/keys", &[&new]);
    assert!(believes(&craac, &new.token(json!({}))));
    assert!(!believes(&craac, &remembered));
    assert_eq!(provider.mock.calls(), ["/keys"; 2]);
}

#[test]
fn keys_are_followed_to_a_new_url() {
    let (provider, old, new) = (Provider::start(), SigningKey::new("old"), SigningKey::new("new"));
    provider.publish("/old", &[&old]);
    let craac = start_ready(&policy_discovering(&provider.mock.url));
    assert!(believes(&craac, &provider.token(&old)));
    provider.publish("/new", &[&new]);
    assert!(believes(&craac, &provider.token(&new)));
    assert!(!believes(&craac, &provider.token(&old)));
}

#[test]
fn a_key_withdrawn_from_a_file_stops_unasked_and_a_broken_file_changes_nothing() {
    let key = SigningKey::new("one");
    let (craac, token) = (Site::gateway(&key).start(), key.token(json!({})));
    for (content, complaint) in [("{".into(), "not a JWKS"), (jwks(&[]) + &" ".repeat(1 << 20), "too large")]
    {
        craac.site.write("keys.json", content);
        eventually(complaint, || craac.site.read("stderr").find(complaint));
        assert!(believes(&craac, &token));
    }
    craac.site.write("keys.json", jwks(&[]));
    eventually("the key stops working", || (!believes(&craac, &token)).then_some(()));
}

#[test]
fn a_thousand_unknown_key_ids_cause_few_fetches() {
    let (provider, key) = (Provider::start(), SigningKey::new("one"));
    provider.publish("/keys", &[&key]);
    let craac = start_ready(&policy_discovering(&provider.mock.url));
    let start = std::time::Instant::now();
    for number in 0..1_000 {
        assert!(!believes(&craac, &provider.token(&SigningKey::new(&format!("k{number}")))));
    }
    let fetches = provider.mock.calls_to("/keys") as u64;
    assert!((2..=2 + start.elapsed().as_secs() / 5).contains(&fetches), "{fetches}");
}

#[test]
fn the_server_is_ready_once_keys_load_and_they_outlast_an_outage_and_a_reload() {
    let (provider, key) = (Provider::start(), SigningKey::new("one"));
    let policy = policy_discovering(&provider.mock.url);
    let craac = Site::new(&policy).start();
    craac.get("/readyz").is_problem(503, "keys");
    craac.get("/healthz").is(200);
    craac.check("/statistics/2026", &provider.token(&key)).rules(403, "unavailable");
    provider.publish("/keys", &[&key]);
    eventually("the server is ready", || (craac.get("/readyz").status == 200).then_some(()));

    let failures = || craac.site.read("stderr").matches("cannot load token keys").count();
    let (before, unknown) = (failures(), provider.token(&SigningKey::new("unknown")));
    provider.pages.lock().unwrap().clear();
    let reason = || craac.check("/statistics/2026", &unknown).header("x-craac-reason").map(String::from);
    eventually("a fetch fails", || (reason().is_some() && failures() > before).then_some(()));
    // The unknown key may be new, so the user is not logged out. A known key's bad
    // signature is still refused.
    craac.check("/statistics/2026", &unknown).rules(403, "unavailable");
    assert!(!believes(&craac, &provider.token(&SigningKey::new("one"))));
    assert!(believes(&craac, &provider.token(&key)));
    craac.switch_policy(&format!("{policy}\n# Changed.\n"));
    assert!(believes(&craac, &provider.token(&key)));
    craac.get("/readyz").is(200);
    provider.publish("/keys", &[&key]);
    eventually("the key is known to be wrong", || reason().filter(|reason| reason == "invalid_token"));
}

#[test]
fn a_discovery_document_of_another_issuer_is_not_used() {
    let (provider, key) = (Provider::start(), SigningKey::new("one"));
    provider.publish("/keys", &[&key]);
    let craac = Site::new(&policy_discovering(&format!("{}/", provider.mock.url))).start();
    eventually("the server complains", || craac.site.read("stderr").find("it is for the issuer"));
    craac.get("/readyz").is(503);
    assert_eq!(provider.mock.calls_to("/keys"), 0);
}

#[test]
#[ignore = "needs oidc-provider-mock"]
fn a_token_of_an_independent_provider_verifies_through_discovery() {
    let address = SocketAddr::from(([127, 0, 0, 1], free_ports::<1>()[0]));
    let mut command = Command::new("oidc-provider-mock");
    command.args(["--port", &address.port().to_string(), "--user-claims"]);
    command.arg(json!({ "sub": "dana", "realm_access": { "roles": ["doctor"] }, "acr": "gold" }).to_string());
    let _provider = Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    eventually("the provider listens", || TcpStream::connect(address).ok());

    let (issuer, browser) =
        (format!("http://{address}"), client().redirect(redirect::Policy::none()).build().unwrap());
    let submit = |path: &str, form: String| {
        let request = browser.post(format!("{issuer}{path}")).basic_auth("records", Some("secret"));
        request.header("Content-Type", "application/x-www-form-urlencoded").body(form).ask()
    };
    let back = format!("redirect_uri={issuer}/back");
    let login = format!("/oauth2/authorize?client_id=records&response_type=code&scope=openid&{back}");
    let location = Url::parse(submit(&login, "sub=dana".into()).is(302).header("location").unwrap()).unwrap();
    let (_, code) = location.query_pairs().find(|(name, _)| name == "code").unwrap();
    let tokens =
        submit("/oauth2/token", format!("grant_type=authorization_code&code={code}&{back}")).is(200).json();

    let craac = start_ready(&policy_discovering(&issuer).replace(", max_age: 12h", ""));
    craac.signal("ids", 3);
    let permit = craac.check("/patients/7/dna", tokens["id_token"].as_str().unwrap()).rules(200, "granted");
    assert_eq!(permit.header("x-craac-subject"), Some("dana"));
    assert!(!believes(&craac, tokens["access_token"].as_str().unwrap()));
}
