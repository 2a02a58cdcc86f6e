//! The manifests in docs/how-to/protect-in-kubernetes.md.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::process::Command;

use axum::Router;
use axum::http::HeaderMap;
use reqwest::tls::Version;
use serde_json::json;

use super::cluster::{Cluster, TOKEN};
use super::pod::Pod;
use crate::docs::blocks;
use crate::harness::in_process::InProcess;
use crate::harness::replaying::edited;
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Ask, Process, client, eventually, free_ports, repository};

const TRAEFIK_KINDS: [&str; 10] = [
    "IngressRoute",
    "IngressRouteTCP",
    "IngressRouteUDP",
    "Middleware",
    "MiddlewareTCP",
    "ServersTransport",
    "ServersTransportTCP",
    "TLSOption",
    "TLSStore",
    "TraefikService",
];

fn block(holding: &str) -> String {
    let page = fs::read_to_string(repository().join("docs/how-to/protect-in-kubernetes.md")).unwrap();
    blocks(&page, "yaml").find(|block| block.contains(holding)).unwrap().into()
}

pub(super) fn the_manifests_work(cluster: &Cluster) {
    let (key, [port]) = (SigningKey::new("one"), free_ports());
    let policy = fs::read_to_string(repository().join("config/examples/gateway.yaml")).unwrap();
    let policy = edited(&policy, "    raisable: false", "    raisable: false\n    default: 3");
    let policy = edited(&policy, "{ from: signal, name: ids, ttl: 60s }", "{ from: request }");
    let values = edited(&block("networkPolicy:"), "10.244.0.0/16", "127.0.0.0/8");
    let files = json!({ "keys.json": jwks(&[&key]) });
    cluster.add_namespace("craac");
    let more = format!(
        "policy: {}\npolicyFiles: {files}\nsettings: {{ gateway: {{ trust_tls_headers: true }} }}",
        json!(policy)
    );
    cluster.install("craac", &format!("{values}\n{more}"));
    let craac = Pod::of(cluster, "craac", "deployment/craac").start_craac("");

    cluster.add_namespace("apps");
    cluster.apply(&block("kind: Ingress\n"));

    // With no nodes, a Service can lead only to a name outside the cluster.
    let application =
        InProcess::serve(Router::new().fallback(async |headers: HeaderMap| format!("{headers:?}")));
    let application_port = application.url.rsplit_once(':').unwrap().1;
    let (metadata, read) =
        (json!({ "name": "records", "namespace": "apps" }), |name| cluster.folder.read(name));
    let spec = json!({ "type": "ExternalName", "externalName": "localhost", "ports": [{ "port": application_port.parse::<u16>().unwrap() }] });
    cluster.apply(
        &json!({ "apiVersion": "v1", "kind": "Service", "metadata": metadata, "spec": spec }).to_string(),
    );
    cluster.add_secret(
        "apps",
        "records-tls",
        json!({ "tls.crt": read("cert.pem"), "tls.key": read("key.pem") }),
    );
    cluster.add_kinds("traefik.io", "v1alpha1", &TRAEFIK_KINDS);
    let changes = [
        ("8080", application_port),
        ("craac.craac.svc:8420", craac.address()),
        ("records.example", "localhost"),
    ];
    cluster
        .apply(&changes.iter().fold(block("kind: IngressRoute"), |text, (old, new)| edited(&text, old, new)));
    let mut traefik = Command::new("traefik");
    traefik
        .args(["--global.checkNewVersion=false", "--providers.kubernetesCRD.allowExternalNameServices=true"])
        .args([
            format!("--entryPoints.websecure.address=127.0.0.1:{port}"),
            format!("--providers.kubernetesCRD.endpoint={}", cluster.url),
            format!("--providers.kubernetesCRD.token={TOKEN}"),
            format!("--providers.kubernetesCRD.certAuthFilePath={}", cluster.folder.path("ca.pem").display()),
        ]);
    traefik.env_remove("KUBECONFIG").env_remove("KUBERNETES_SERVICE_HOST");
    let _traefik =
        Process(traefik.stdout(File::create(cluster.folder.path("traefik.log")).unwrap()).spawn().unwrap());

    let get = |version, path: &str| {
        let root = reqwest::Certificate::from_pem(read("ca.pem").as_bytes()).unwrap();
        let client =
            client().tls_certs_only([root]).resolve("localhost", SocketAddr::from(([127, 0, 0, 1], port)));
        let request =
            client.max_tls_version(version).build().unwrap().get(format!("https://localhost:{port}{path}"));
        let forged =
            ["x-craac-subject", "x_craac_subject", "x-craac-key", "x-forwarded-for", "x-forwarded-uri"];
        forged.into_iter().fold(request, |request, name| request.header(name, "forged"))
    };
    eventually("Traefik serves", || get(Version::TLS_1_3, "/public/a").send().ok()?.error_for_status().ok());
    let dna =
        |acr| get(Version::TLS_1_3, "/patients/7/dna").bearer_auth(key.token(json!({ "acr": acr }))).ask();
    let arrived = dna("gold").is(200).body;
    assert!(arrived.contains(r#""x-craac-subject": "alice""#) && !arrived.contains("forged"), "{arrived}");
    assert!(dna("bronze").is(401).header("www-authenticate").unwrap().contains(r#"acr_values="gold""#));
    assert_eq!(craac.decisions().pop().unwrap()["evidence"]["ip"], "127.0.0.1");
    assert!(get(Version::TLS_1_2, "/public/a").send().is_err());
}
