//! A store behind TLS, or behind an ACL.

use reqwest::Method;
use serde_json::json;

use crate::harness::redis::{HOST, PASSWORD, Redis, agree, documented_config, free_port, site};
use crate::harness::tls::Authority;
use crate::harness::{Ask, Site, eventually};

#[test]
#[ignore = "needs redis-server"]
fn over_tls_craac_shows_its_certificate_and_checks_the_stores() {
    let (authority, port) = (Authority::new(), free_port());
    let (server, client) = (authority.server_certificate(), authority.client_certificate("craac", &[]));
    let files = Site::new("").with("ca", authority.pem()).with("cert", server.cert).with("key", server.key);
    let [ca, cert, key] = ["ca", "cert", "key"].map(|name| files.path(name).display().to_string());
    let _redis = Redis::start_with(&[
        "--tls-port",
        &port,
        "--tls-ca-cert-file",
        &ca,
        "--tls-cert-file",
        &cert,
        "--tls-key-file",
        &key,
    ]);
    let with_settings = |settings: &str| {
        site(&format!("rediss://:{PASSWORD}@{HOST}:{port}"))
            .with("ca.pem", format!("\u{feff}{}\u{feff}{}", Authority::new().pem(), authority.pem()))
            .with("other.pem", Authority::new().pem())
            .with("cert.pem", &client.cert)
            .with("key.pem", &client.key)
            .more_settings(settings)
    };
    let identity = "redis_cert = 'cert.pem'\nredis_key = 'key.pem'";
    let trusting = [
        with_settings(&format!("redis_ca = 'ca.pem'\n{identity}")).start(),
        with_settings(identity).start_with(|serve| {
            serve.env("SSL_CERT_FILE", "ca.pem").env_remove("SSL_CERT_DIR");
        }),
    ];
    agree(&trusting, "alice", "1 from default");
    trusting[0].signal("ids", 3);
    agree(&trusting, "alice", "3 from signal");
    for settings in ["redis_ca = 'ca.pem'".into(), format!("redis_ca = 'other.pem'\n{identity}")] {
        let craac = with_settings(&settings).start();
        eventually("it warns", || craac.site.read("stderr").find("the signal store is out of reach"));
        assert_eq!(craac.trust("alice", json!({})), "failed", "{settings}");
    }
}

#[test]
fn tls_settings_that_cannot_work_stop_the_start() {
    let issued = Authority::new().client_certificate("craac", &[]);
    for (scheme, settings, complaint) in [
        ("redis", "redis_ca = 'cert.pem'", "must start with rediss://"),
        ("rediss", "redis_cert = 'cert.pem'", "needs both"),
        ("rediss", "redis_ca = 'missing.pem'", "signals.redis_ca: missing.pem"),
        ("rediss", "redis_ca = 'key.pem'", "holds no certificate"),
        ("rediss", "redis_cert = 'cert.pem'\nredis_key = 'cert.pem'", "holds no private key"),
    ] {
        let site = site(&format!("{scheme}://{HOST}:{}", free_port()));
        site.with("cert.pem", &issued.cert)
            .with("key.pem", &issued.key)
            .more_settings(settings)
            .fails_to_start(complaint);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_documented_acl_is_enough() {
    let users = documented_config("user default off\nuser ")
        .replace("PASSWORD", "limited")
        .replace("default off", &format!("default on >{PASSWORD} ~* +@all"));
    let file = Site::new("").with("users.acl", users);
    let mut redis = Redis::start_with(&["--aclfile", file.path("users.acl").to_str().unwrap()]);
    let craac = [site(&format!("redis://craac:limited@{HOST}:{}/2", redis.port)).start()];
    craac[0].signal("ids", 3);
    redis.order(&["SAVE"]);
    craac[0].request(Method::DELETE, "/v1/signals/ids").ask().is(204);
    redis.restart();
    eventually("the store is repaired", || craac[0].site.read("stderr").find("conflicts=1"));
    // An expired signal makes the poll delete it, which uses the remaining commands in the ACL.
    redis.run(&["EVAL", "redis.call('SELECT', 2) redis.call('ZADD', '@endings', 0, 'ids')", "0"]);
    craac[0].put_signal("badge", &json!({ "value": 4, "subject": "alice" })).is(204);
    agree(&craac, "alice", "4 from signal");
    redis.run(&[
        "EVAL",
        "redis.call('SELECT', 2) redis.call('ZADD', 'craac:{signals}:records:v1:endings', 0, 'x')",
        "0",
    ]);
    craac[0].post("/v1/revocations", &json!({ "subject": "alice" })).is(204);
    craac[0].request(Method::DELETE, "/v1/revocations?subject=alice").ask().is(204);
    assert_eq!(redis.run(&["ACL", "LOG"]), "");
}
