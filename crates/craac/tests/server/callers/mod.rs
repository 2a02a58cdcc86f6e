//! Keys, scopes, and the rule for a server with no callers.

mod networks;
mod reload;

use std::net::TcpListener;

use craac_server::key_sha256;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::lifetime::complaint_of;
use crate::harness::{Ask, Craac, Reply, Site, alice, unmarked};

const DECIDING: [&str; 6] = [
    "/v1/decide",
    "/access/v1/evaluation",
    "/access/v1/evaluations",
    "/access/v1/search/subject",
    "/access/v1/search/resource",
    "/access/v1/search/action",
];
const ADMIN: [(Method, &str); 3] =
    [(Method::GET, "/v1/policy"), (Method::GET, "/v1/policy/analysis"), (Method::POST, "/v1/simulate")];

fn site() -> Site {
    let sources = "sources:\n  location:\n    - { from: request }\n    - { from: signal, name: badge, ttl: 60s }\n    \
                   - { from: signal, name: door, ttl: 60s }\nroutes:\n  - { path: /open, public: true }\n";
    Site::new(&(unmarked("policy.yaml") + sources))
}

fn guarded() -> Site {
    site().with("admin.key", "\u{feff}admin-key\r\n").settings(&format!(
        "decision_log.path = 'decisions.jsonl'\nlog_level = 'trace'\n\
         [[callers]]\nname = 'app'\nkey_sha256 = '{}'\nscopes = ['decide']\n\
         [[callers]]\nname = 'operator'\nkey_file = 'admin.key'\nscopes = ['admin']\n\
         [[callers]]\nname = 'reader'\nkey_sha256 = '{}'\nsignals = ['badge']\n",
        key_sha256("app-key"),
        key_sha256("reader-key").to_uppercase(),
    ))
}

fn ask(craac: &Craac, method: Method, path: &str, headers: &[(&str, &str)]) -> Reply {
    let body = if path.starts_with("/v1/signals") { json!({ "value": 3 }) } else { alice(2) };
    let request = craac.request(method, path).json(&body);
    headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)).ask()
}

#[test]
fn each_route_needs_a_known_key_with_its_scope() {
    let craac = guarded().start();
    let deciding = DECIDING.map(|path| (Method::POST, path, "app-key")).into_iter();
    let admin = ADMIN.map(|(method, path)| (method, path, "admin-key"));
    let signals = [Method::PUT, Method::DELETE].map(|method| (method, "/v1/signals/badge", "reader-key"));
    for (method, path, right) in deciding.chain(admin).chain(signals) {
        let bare = ask(&craac, method.clone(), path, &[]);
        bare.is_problem(401, "show a key");
        assert_eq!(bare.header("www-authenticate"), Some("Bearer realm=\"craac\""));
        for key in ["app-key", "admin-key", "reader-key", "app-ke", "APP-KEY", &key_sha256(right)] {
            for header in [("x-craac-key", key), ("authorization", &format!("bearer {key}"))] {
                let reply = ask(&craac, method.clone(), path, &[header]);
                match key {
                    _ if key == right => assert!(reply.status < 300, "{path}: {reply:?}"),
                    "app-key" | "admin-key" | "reader-key" => reply.is_problem(403, "caller"),
                    _ => reply.is_problem(401, "not known"),
                }
            }
        }
    }
    ask(&craac, Method::PUT, "/v1/signals/door", &[("x-craac-key", "reader-key")])
        .is_problem(403, "`signals`");
    let lines = craac.decisions();
    assert!(!lines.is_empty() && lines.iter().all(|line| line["caller"] == "app"), "{lines:?}");
    for open in ["/healthz", "/readyz", "/metrics"] {
        craac.get(open).is(200);
    }
}

#[test]
fn a_doubtful_key_is_no_key() {
    let craac = guarded().start();
    for headers in [
        &[("x-craac-key", "")][..],
        &[("authorization", "Bearer ")],
        &[("authorization", "Basic app-key")],
        &[("authorization", "app-key")],
        &[("x-craac-key", "app-key"), ("x-craac-key", "app-key")],
        &[("authorization", "Bearer app-key"), ("authorization", "Bearer other")],
        &[("x-craac-key", "other"), ("authorization", "Bearer app-key")],
    ] {
        ask(&craac, Method::POST, "/v1/decide", headers).is(401);
    }
}

#[test]
fn a_gateway_shows_its_key_in_its_own_header() {
    let craac = guarded().start();
    for (header, status, reason) in [
        (("x-craac-key", "app-key"), 200, "public"),
        (("authorization", "Bearer app-key"), 403, "unknown_caller"),
        (("x-craac-key", "admin-key"), 403, "unknown_caller"),
    ] {
        let reply = ask(&craac, Method::GET, "/v1/ext-authz/open", &[header]).is(status);
        assert_eq!(reply.header("x-craac-reason"), Some(reason));
    }
}

#[test]
fn no_secret_shows_in_a_log_a_metric_or_an_error() {
    let (craac, mut seen) = (guarded().start(), String::new());
    let mut request = alice(2);
    request["context"]["evidence"] = json!({ "token": "MARKER.MARKER.MARKER" });
    let others = ["/v1/forward-auth", "/v1/ext-authz/open", "/v1/simulate", "/v1/signals/badge", "/nowhere"];
    for path in DECIDING.into_iter().chain(others) {
        for key in ["app-key", "admin-key", "MARKER"] {
            let reply = craac
                .request(Method::POST, &format!("{path}?token=MARKER"))
                .header("x-craac-key", key)
                .bearer_auth("MARKER")
                .header("cookie", "session=MARKER")
                .header("x-forwarded-method", "GET")
                .header("x-forwarded-host", "records.example")
                .header("x-forwarded-uri", "/open;id=MARKER?token=MARKER")
                .header("x-forwarded-for", "MARKER")
                .json(&request);
            seen += &format!("{:?}", reply.ask());
        }
    }
    seen += &format!("{:?}", craac.send_raw("GET / HTTP/1.1\r\nAuthorization MARKER\r\n\r\n").is(400));
    let (messages, log) = (craac.site.read("stderr"), craac.site.read("decisions.jsonl"));
    assert!(messages.contains("DEBUG") && log.contains("invalid_token"), "{messages}{log}");
    for text in [seen, messages, log, craac.get("/metrics").body] {
        assert!(["MARKER", "app-key", "admin-key"].iter().all(|secret| !text.contains(secret)), "{text}");
    }
}

#[test]
fn with_no_callers_admin_and_signals_need_a_loopback_host() {
    let craac = site().settings("allow_anonymous = true").start();
    for (method, path) in ADMIN.into_iter().chain([(Method::PUT, "/v1/signals/badge")]) {
        for host in ["localhost", "LOCALHOST:80", "127.0.0.1:8420", "[::1]:8420"] {
            assert!(ask(&craac, method.clone(), path, &[("host", host)]).status < 300, "{path} {host}");
        }
        for host in ["pdp.example", "localhost.example", "127.0.0.1.example", "localhost@pdp.example", ""] {
            ask(&craac, method.clone(), path, &[("host", host)]).is_problem(403, "loopback Host");
        }
    }
    craac.send_raw("GET /v1/policy HTTP/1.0\r\n\r\n").is(403);
    craac.send_raw("GET /v1/policy HTTP/1.0\r\nHost: localhost\r\nHost: pdp.example\r\n\r\n").is(403);
    ask(&craac, Method::POST, "/v1/decide", &[("host", "pdp.example")]).is(200);
}

#[test]
fn off_loopback_needs_callers_or_allow_anonymous() {
    // The port is taken, so a server that passes this check fails when it tries to listen.
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let everywhere = format!("0.0.0.0:{}", taken.local_addr().unwrap().port());
    let anonymous = || site().settings("allow_anonymous = true");
    for (site, flags, expected) in [
        (site(), &[][..], "with no callers"),
        (anonymous(), &[], "cannot listen"),
        (guarded(), &[], "cannot listen"),
        (anonymous(), &["--demo"], "loopback only"),
    ] {
        let mut serve = site.command(&["serve", "--config", "craac.toml", "--listen", &everywhere]);
        let complaint = complaint_of(serve.args(flags));
        assert!(complaint.contains(expected), "{complaint}");
    }
}

#[test]
fn craac_key_makes_a_key_that_a_server_takes() {
    let site = site();
    let run = |args: &[&str]| String::from_utf8(site.command(args).output().unwrap().stdout).unwrap();
    let (text, json) = (run(&["key"]), serde_json::from_str::<Value>(&run(&["key", "--json"])).unwrap());
    let (key, setting) = (text.split('"').nth(1).unwrap(), text.lines().nth(1).unwrap());
    assert_eq!(json["key_sha256"], key_sha256(json["key"].as_str().unwrap()));
    assert_eq!(key.len(), "craac_".len() + 43);
    let craac = site.settings(&format!("[[callers]]\nname = 'new'\nscopes = ['decide']\n{setting}")).start();
    ask(&craac, Method::POST, "/v1/decide", &[("x-craac-key", key)]).is(200);
    ask(&craac, Method::POST, "/v1/decide", &[("x-craac-key", json["key"].as_str().unwrap())]).is(401);
}

#[test]
fn a_key_file_is_read_for_the_key_that_it_means() {
    let with_file = |text: &str| {
        site().with("key", text).settings("[[callers]]\nname = 'a'\nkey_file = 'key'\nscopes = ['admin']")
    };
    let printed = |flags: &[&str]| String::from_utf8(site().command(flags).output().unwrap().stdout).unwrap();
    let (plain, as_json) = (printed(&["key"]), printed(&["key", "--json"]));
    let key_in = |text: &str| text.split('"').find(|word| word.starts_with("craac_")).unwrap().to_owned();
    for (file, key) in [
        ("\"abc\"\n", "abc".into()),
        ("'abc'", "abc".into()),
        ("“abc”", "abc".into()),
        // A gateway that reads the same file sends the quotes.
        ("\"abc\"", "\"abc\"".into()),
        ("YWJj==", "YWJj==".into()),
        (&plain, key_in(&plain)),
        (plain.lines().next().unwrap(), key_in(&plain)),
        (&as_json, key_in(&as_json)),
        (&plain.replace('\n', " "), key_in(&plain)),
        (&format!("export CRAAC_KEY='{}' # gateway", key_in(&plain)), key_in(&plain)),
        ("\u{feff}\u{feff}abc\u{200b}", "abc".into()),
    ] {
        let craac = with_file(file).start();
        ask(&craac, Method::GET, "/v1/policy", &[("X-Craac-Key", &key)]).is(200);
        ask(&craac, Method::GET, "/v1/policy", &[("X-Craac-Key", &key_sha256(&key))]).is(401);
    }
    with_file(plain.lines().nth(1).unwrap()).fails_to_start("holds a hash, not a key");
    with_file(&format!("# Was: {}\nabc", key_in(&plain))).fails_to_start("must hold a key on one line");
    with_file("\"\"").fails_to_start("must hold a key on one line");
    with_file("abc\ndef").fails_to_start("must hold a key on one line");
    with_file(&format!("{plain}{plain}abc")).fails_to_start("must hold a key on one line");

    with_file(&format!("{}{plain}", key_in(&as_json))).fails_to_start("on a line each");
    let craac = with_file(&format!("# {}\n{}", key_in(&plain), key_in(&as_json))).start();
    for (key, status) in [(key_in(&plain), 401), (key_in(&as_json), 200)] {
        ask(&craac, Method::GET, "/v1/policy", &[("X-Craac-Key", &key)]).is(status);
    }
    let craac = with_file(&format!("{plain}\n# The next key.\n{as_json}")).start();
    for key in [key_in(&plain), key_in(&as_json)] {
        ask(&craac, Method::GET, "/v1/policy", &[("X-Craac-Key", &key)]).is(200);
        ask(&craac, Method::GET, "/v1/policy", &[("X-Craac-Key", &key_sha256(&key))]).is(401);
    }
}
