//! Checks on `deploy/demo/` that need no container engine. `deploy/checks/demo.sh` runs the stack itself, and
//! `real_gateways::browser` its policy, provider and application.

use std::collections::BTreeSet;
use std::fs;

use craac_context::SourcedPolicy;
use craac_core::internal::read_document;

use crate::docs::blocks;
use crate::harness::repository;

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

#[test]
fn each_service_mounts_no_secret_but_its_own_and_publishes_only_on_loopback() {
    let (compose, _) =
        read_document(read("deploy/demo/compose.yaml").as_bytes(), |root, _| root.to_json()).unwrap();
    let mut readers = BTreeSet::new();
    for (name, service) in
        compose["services"].as_object().unwrap().iter().filter(|(name, _)| *name != "secrets")
    {
        let list = |key: &str| service[key].as_array().into_iter().flatten().map(|it| it.as_str().unwrap());
        let volumes = list("volumes").filter(|mount| !mount.starts_with('.'));
        readers.extend(volumes.map(|mount| format!("{name} {}", mount.split(':').next().unwrap())));
        assert!(list("ports").all(|port| port.starts_with("127.0.0.1:")), "{name}");
    }
    assert_eq!(
        Vec::from_iter(readers).join(", "),
        "application application-key, craac-1 caller-keys, craac-2 caller-keys, gateway gateway-keys, \
         oauth2-proxy proxy-keys, provider provider-keys, risk-system risk-key"
    );
}

#[test]
fn the_tutorial_shows_the_policy_that_the_demo_serves() {
    let policy = read("deploy/demo/craac/policy.yaml");
    assert_eq!(SourcedPolicy::parse(policy.as_bytes()).unwrap().core().warnings(), []);
    let (_heading, policy) = policy.split_once('\n').unwrap();
    assert_eq!(blocks(&read("docs/tutorial.md"), "yaml").next().unwrap(), policy.trim_end());
}
