//! Checks on `deploy/cluster/` that need no container engine. `deploy/checks/` runs the cluster itself.

use std::fs;

use craac_core::internal::read_document;

use crate::harness::repository;

#[test]
fn intrusion_detection_mounts_no_secret_but_its_own() {
    let file = fs::read(repository().join("deploy/cluster/compose.yaml")).unwrap();
    let (compose, _) = read_document(&file, |root, _| root.to_json()).unwrap();
    let mounts = compose["services"]["intrusion-detection"]["volumes"].as_array().unwrap();
    assert_eq!(mounts, &["./bin:/usr/local/bin:ro", "ids-key:/etc/ids:ro"]);
}
