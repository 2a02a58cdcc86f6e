//! How keys are fetched: media types, redirects, HTTPS, and an issuer that is busy or down.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::json;

use crate::harness::mock::{Mock, respond};
use crate::harness::tls::Authority;
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Craac, Site, eventually, shipped};
use crate::tokens::believes;

fn site(keys_url: &str) -> Site {
    Site::new(&shipped("examples/gateway.yaml").replace("keys.json", keys_url))
}

fn wait_until_ready(craac: &Craac) {
    eventually("the server is ready", || (craac.get("/readyz").status == 200).then_some(()));
}

/// Serves HTTPS on loopback, and returns its URL. `answer` turns a request's head into a status and a body.
fn serve_https(authority: &Authority, answer: impl Fn(&str) -> (String, String) + Send + 'static) -> String {
    let issued = authority.server_certificate();
    let chain = vec![CertificateDer::from_pem_slice(issued.cert.as_bytes()).unwrap()];
    let key = PrivateKeyDer::from_pem_slice(issued.key.as_bytes()).unwrap();
    let config =
        ServerConfig::builder_with_provider(default_provider().into()).with_safe_default_protocol_versions();
    let config = Arc::new(config.unwrap().with_no_client_auth().with_single_cert(chain, key).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let mut stream = StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), socket);
            let lines = BufReader::new(Read::by_ref(&mut stream)).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let (status, body) = answer(&head.join("\n"));
            respond(&mut stream, &status, &body);
            stream.flush().ok();
        }
    });
    url
}

/// Starts a server that trusts the authority through `SSL_CERT_FILE`. Each certificate in that file starts
/// with a byte-order mark, as when files are joined on Windows.
fn start_trusting(authority: &Authority, keys_url: &str) -> Craac {
    let bundle = format!("\u{feff}{}\u{feff}{}", Authority::new().pem(), authority.pem());
    site(keys_url).with("ca.pem", bundle).start_with(|serve| {
        serve.env("SSL_CERT_FILE", "ca.pem");
    })
}

#[test]
fn keys_come_over_https_from_an_endpoint_that_asks_for_their_media_type() {
    let (authority, key) = (Authority::new(), SigningKey::new("one"));
    let keys = jwks(&[&key]);
    let url = serve_https(&authority, move |head| {
        let accepts =
            head.lines().any(|line| line.starts_with("accept:") && line.contains("application/jwk-set+json"));
        if accepts { ("200 OK".into(), keys.clone()) } else { ("406 Not Acceptable".into(), String::new()) }
    });
    let craac = start_trusting(&authority, &url);
    wait_until_ready(&craac);
    assert!(believes(&craac, &key.token(json!({}))));

    let wary = start_trusting(&Authority::new(), &url);
    eventually("it warns", || wary.site.read("stderr").find("invalid peer certificate"));
    wary.get("/readyz").is(503);
}

#[test]
fn a_redirect_is_followed_only_while_it_stays_on_https() {
    let (authority, key) = (Authority::new(), SigningKey::new("one"));
    let [keys, same_keys] = [(); 2].map(|()| jwks(&[&key]));
    let plain = Mock::start(move |_, stream| respond(stream, "200 OK", &same_keys));
    let (moved, plain_url) =
        (serve_https(&authority, move |_| ("200 OK".into(), keys.clone())), plain.url.clone());
    let url = serve_https(&authority, move |head| {
        let location = match head.split(' ').nth(1) {
            Some("/first") => "/second",
            Some("/second") => &moved,
            Some("/plain") => &plain_url,
            _ => "/loop",
        };
        (format!("302 Found\r\nLocation: {location}"), String::new())
    });
    let craac = start_trusting(&authority, &format!("{url}/first"));
    wait_until_ready(&craac);
    assert!(believes(&craac, &key.token(json!({}))));
    for (path, cause) in [("plain", "not HTTPS"), ("loop", "5 redirects")] {
        let craac = start_trusting(&authority, &format!("{url}/{path}"));
        eventually(cause, || craac.site.read("stderr").find(cause));
        craac.get("/readyz").is(503);
    }
    assert_eq!(plain.calls(), [""; 0]);
}

#[test]
fn retry_after_is_heeded_even_when_tokens_ask_for_keys() {
    let as_date = || {
        let then = chrono::DateTime::<chrono::Utc>::from(SystemTime::now() + Duration::from_secs(4));
        then.format("%a, %d %b %Y %H:%M:%S GMT").to_string()
    };
    for (status, wait) in
        [("429 Too Many Requests", (|| "3".to_owned()) as fn() -> String), ("503 Busy", as_date)]
    {
        let (key, calls) = (SigningKey::new("one"), Arc::new(Mutex::new(Vec::new())));
        let (keys, times) = (jwks(&[&key]), calls.clone());
        let issuer = Mock::start(move |_, stream| {
            let mut times = times.lock().unwrap();
            times.push(Instant::now());
            match times.len() {
                1 => respond(stream, &format!("{status}\r\nRetry-After: {}", wait()), ""),
                _ => respond(stream, "200 OK", &keys),
            }
        });
        let (craac, token) = (site(&issuer.url).start(), key.token(json!({})));
        eventually("the token is verified", || {
            (craac.check("/statistics/1", &token).header("x-craac-reason") != Some("unavailable"))
                .then_some(())
        });
        assert!(believes(&craac, &token));
        let calls = calls.lock().unwrap();
        assert!(calls[1] - calls[0] >= Duration::from_millis(2_900), "{calls:?}");
    }
}
