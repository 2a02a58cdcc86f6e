//! The examples in `deploy/applications/`, each in front of the real server.

use std::fs;
use std::net::TcpStream;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::harness::replaying::LOGGED;
use crate::harness::tokens::{SigningKey, changed, jwks};
use crate::harness::{Ask, Process, Site, client, eventually, free_ports, repository};

#[test]
#[ignore = "needs the packages in deploy/applications/fastapi/requirements.txt"]
fn fastapi_protects_its_route() {
    protects_its_route("fastapi", |port| {
        let mut uvicorn = Command::new("uvicorn");
        uvicorn.args(["main:app", "--no-proxy-headers", "--port", port]).env("PYTHONDONTWRITEBYTECODE", "1");
        uvicorn
    });
}

#[test]
#[ignore = "needs Node, and `npm ci` in deploy/applications/express"]
fn express_protects_its_route() {
    protects_its_route("express", |_| {
        let mut node = Command::new("node");
        node.arg("main.js");
        node
    });
}

#[test]
#[ignore = "needs Go"]
fn go_protects_its_route() {
    // `go run` would leave the program behind when it is killed.
    let (folder, mut build) = (Site::new(""), Command::new("go"));
    build.args(["build", "-buildvcs=false", "-o"]).arg(folder.path("example"));
    assert!(build.current_dir(repository().join("deploy/applications/go")).status().unwrap().success());
    protects_its_route("go", |_| Command::new(folder.path("example")));
}

#[test]
#[ignore = "needs bash and openssl"]
fn the_guides_script_makes_tokens_that_the_policy_takes() {
    let examples = repository().join("deploy/applications");
    let site = Site::new(&fs::read_to_string(examples.join("policy.yaml")).unwrap());
    let [weak, strong] = ["pwd", "mfa"].map(|acr| {
        let output = Command::new(examples.join("make-token"))
            .args(["alice", acr])
            .current_dir(site.path(""))
            .output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    });
    let craac = site.start();
    for (token, reason) in [(weak, "insufficient_assurance"), (strong, "granted")] {
        let context = json!({ "evidence": { "token": token.trim() } });
        let request = json!({ "action": "read", "resource": "payslips/alice", "context": context });
        assert_eq!(craac.decide(&request)["reason"], reason);
    }
}

fn protects_its_route(name: &str, command: impl Fn(&str) -> Command) {
    let (examples, key) = (repository().join("deploy/applications"), SigningKey::new("one"));
    let site =
        Site::new(&fs::read_to_string(examples.join("policy.yaml")).unwrap()).with("app.key", "the-key");
    let craac = site
        .settings(&format!("{LOGGED}[[callers]]\nname = 'app'\nkey_file = 'app.key'\nscopes = ['decide']"))
        .start();
    let port = free_ports::<1>()[0].to_string();
    let mut command = command(&port);
    command.current_dir(examples.join(name)).stdout(Stdio::null()).stderr(Stdio::null());
    command.envs([
        ("CRAAC_URL", &*craac.url),
        ("CRAAC_KEY", "the-key"),
        ("PORT", &port),
        ("no_proxy", "127.0.0.1"),
    ]);
    let _application = Process(command.spawn().unwrap());
    eventually("it listens", || TcpStream::connect(format!("127.0.0.1:{port}")).ok());

    let get = |employee: &str| {
        client().build().unwrap().get(format!("http://127.0.0.1:{port}/payslips/{employee}"))
    };
    let with_token = |employee, changes: Value| {
        let claims =
            json!({ "iss": "https://idp.example", "aud": "payroll", "roles": ["employee"], "acr": "mfa" });
        get(employee)
            .header("x-forwarded-for", "10.1.4.7")
            .bearer_auth(key.token(changed(claims, changes)))
            .ask()
    };
    // Until the issuer's keys load, the user is not to blame.
    with_token("alice", json!({})).is(503);
    craac.site.write("keys.json", jwks(&[&key]));
    eventually("craac is ready", || (craac.get("/readyz").status == 200).then_some(()));

    assert_eq!(
        with_token("%61lice", json!({})).is(200).json(),
        json!({ "employee": "alice", "reader": "alice" })
    );
    assert_eq!(craac.decisions().pop().unwrap()["evidence"]["ip"], "127.0.0.1");
    assert_eq!(with_token("bob", json!({})).is(403).header("www-authenticate"), None);
    for (reply, challenge) in [
        (with_token("alice", json!({ "acr": "pwd" })), r#"acr_values="mfa""#),
        (with_token("alice", json!({ "aud": "other" })), r#"error="invalid_token""#),
        (get("alice").ask(), "Bearer"),
    ] {
        assert!(reply.is(401).header("www-authenticate").unwrap().contains(challenge));
    }

    craac.site.write("app.key", "another-key");
    eventually("the key is refused", || (with_token("alice", json!({})).status == 503).then_some(()));
    drop(craac);
    with_token("alice", json!({})).is(503);
}
