//! A real OpenID provider and client, with nginx between the client and the application.

use std::fs::File;

use serde_json::{Value, json};

use super::gateway::Gateway;
use super::stack::Stack;
use crate::harness::replaying::edited;
use crate::harness::tokens::ISSUER;
use crate::harness::{Process, Site, eventually, node, shipped};

#[test]
#[ignore = "needs nginx, Node, and `npm ci` in crates/craac/tests/oidc"]
fn a_bound_token_of_a_real_provider_passes_nginx_only_with_its_own_fresh_proof() {
    let scratch = Site::new("");
    let _provider =
        Process(node("provider.js").stdout(File::create(scratch.path("out")).unwrap()).spawn().unwrap());
    let issuer = eventually("the provider listens", || {
        scratch.read("out").lines().find_map(|line| Some(line.strip_prefix("issuer ")?.to_owned()))
    });
    let policy = edited(&edited(&shipped("examples/gateway.yaml"), ISSUER, &issuer), "jwks: keys.json", "");
    let stack = Stack::start_with_policy(Gateway::Nginx, &policy);

    let mut client = node("client.js");
    client.env("ISSUER", issuer).env("GATEWAY", format!("https://127.0.0.1:{}", stack.port));
    let output = client.env("NODE_EXTRA_CA_CERTS", stack.craac.site.path("ca.pem")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let expected = json!({
        "withProof": "200 granted",
        "replayed": r#"401 DPoP error="invalid_dpop_proof", error_description="its DPoP proof has been used before""#,
        "withNextProof": "200 granted",
        "asBearer": "401 bearer invalid_token: it is bound to a key, and needs a DPoP proof",
        "withOtherKey": "401 dpop invalid_token: it is bound to another key than that of its DPoP proof",
        "ES512": "200 granted",
        "Ed25519": "200 granted",
        "PS256": "200 granted",
        "clientCalledAlice": "403 no_grant",
    });
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap(), expected);
    let arrivals = stack.application.arrivals();
    assert_eq!(
        arrivals.iter().map(|arrival| arrival.header("x-craac-subject")).collect::<Vec<_>>(),
        ["alice"; 5]
    );
}
