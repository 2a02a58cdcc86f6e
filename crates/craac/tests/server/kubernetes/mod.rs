//! The Helm chart and the guide's manifests, against a real API server.

mod cluster;
mod guide;
mod pod;

use std::process::Command;

use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::redis::{self, documented_config};
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Ask, Craac, Reply, Site, eventually, shipped};
use cluster::{Cluster, chart};
use pod::{Pod, entries};

fn helm(args: &[&str], values: &Value) -> Result<(), String> {
    let folder = Site::new("").with("values.json", values.to_string());
    let mut helm = Command::new("helm");
    helm.args(args).arg(chart()).arg("--values").arg(folder.path("values.json"));
    let output = helm.output().unwrap();
    output
        .status
        .success()
        .then_some(())
        .ok_or_else(|| String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn every_option(key: &SigningKey, program: &str) -> Value {
    let on = json!({ "enabled": true, "labels": { "release": "prometheus" } });
    json!({
        "policy": shipped("examples/gateway.yaml"),
        "policyFiles": { "keys.json": jwks(&[key]) },
        "callers": [
            { "name": "gateway", "networks": ["127.0.0.0/8"], "scopes": ["decide"] },
            { "name": "ids", "key_file": "ids.key", "signals": ["ids"], "scopes": ["revoke"] },
            { "name": "operator", "certificate_name": "operator.example", "scopes": ["admin"] },
        ],
        "settings": { "gateway": { "trust_tls_headers": true }, "decision_log": { "mask": ["/subject/id"] } },
        "redis": { "deploy": true, "program": program, "storageClassName": "fast" },
        "tls": { "existingSecret": "tls", "verifyClients": true },
        "networkPolicy": { "enabled": true, "from": [{ "podSelector": {} }] },
        "serviceMonitor": on, "prometheusRule": on, "grafanaDashboard": on,
        "image": { "digest": format!("sha256:{}", "0".repeat(64)) },
        "imagePullSecrets": [{ "name": "registry" }],
        "service": { "annotations": { "a": "b" } },
        "env": [{ "name": "OTEL_SDK_DISABLED", "value": "true" }],
        "volumes": [{ "name": "more", "emptyDir": {} }],
        "volumeMounts": [{ "name": "more", "mountPath": "/var/more" }],
        "podLabels": { "a": "b" }, "podAnnotations": { "a": "b" }, "nodeSelector": { "a": "b" },
        "envFrom": [{ "configMapRef": { "name": "more", "optional": true } }], "serviceAccountName": "default", "replicas": null,
        "tolerations": [{ "operator": "Exists" }],
    })
}

fn ask(craac: &Craac, key: &str) -> Reply {
    let request =
        json!({ "subject": "a", "action": "read", "resource": "example", "context": { "login": "otp" } });
    craac.request(Method::POST, "/v1/decide").bearer_auth(key).json(&request).ask()
}

#[test]
#[ignore = "needs helm"]
fn the_chart_passes_its_lint_and_refuses_values_that_cannot_work() {
    for values in [json!({}), every_option(&SigningKey::new("one"), "valkey")] {
        helm(&["lint", "--strict"], &values).unwrap();
    }
    let caller = |credential: (&str, Value), scope| json!({ "callers": [{ "name": "a", credential.0: credential.1, "scopes": [scope] }] });
    for (values, complaint) in [
        (json!({ "replica": 3 }), "replica"),
        (json!({ "settings": { "gateway": { "trust_tls_header": true } } }), "trust_tls_header"),
        (json!({ "callers": [{ "name": "a", "scopes": ["decide"] }] }), "key_file"),
        (json!({ "callers": [] }), "list some callers"),
        (caller(("key_file", json!("a")), "revoke"), "only one pod"),
        (caller(("networks", json!(["10.0.0.0/8"])), "admin"), "only the scope decide"),
        (caller(("certificate_name", json!("a")), "decide"), "set tls.verifyClients"),
        (json!({ "settings": { "state_dir": "/state" } }), "for one replica"),
        (json!({ "policy": "" }), "policy"),
        (json!({ "policy": "policy.yaml" }), "--set-file"),
        (json!({ "settings": { "decision_log": { "path": "log" } } }), "need volumeMounts"),
        (
            json!({ "networkPolicy": { "from": [{ "namespaceSelector": { "matchLabel": {} } }] } }),
            "matchLabel",
        ),
        (caller(("networks", json!(["10.0.0.0/166"])), "decide"), "networks"),
        (json!({ "policy": "a", "existingPolicyConfigMap": "b" }), "leave those empty"),
        (json!({ "redis": { "deploy": true, "existingUrlSecret": "a" } }), "only one of"),
    ] {
        let error = helm(&["template"], &values).unwrap_err();
        assert!(error.contains(complaint), "{error}");
    }
}

/// The checks share one API server, since it takes seconds to start.
#[test]
#[ignore = "needs helm, kubectl, kube-apiserver, etcd, Redis, Valkey and Traefik"]
fn a_real_api_server_takes_the_chart_and_the_guides_manifests() {
    let cluster = Cluster::start();
    cluster.add_kinds("monitoring.coreos.com", "v1", &["ServiceMonitor", "PrometheusRule"]);
    the_defaults_decide_reload_and_stop(&cluster);
    ["valkey", "redis"].into_iter().for_each(|program| every_option_works(&cluster, program));
    the_users_own_objects_are_used(&cluster);
    guide::the_manifests_work(&cluster);
}

fn the_defaults_decide_reload_and_stop(cluster: &Cluster) {
    cluster.add_namespace("plain");
    cluster.install("plain", "");
    let deployment = cluster.get("plain", "deployment/craac");
    let selector = &deployment["spec"]["selector"];
    assert_eq!(deployment["spec"]["replicas"], 2);
    assert_eq!(&cluster.get("plain", "pdb/craac")["spec"]["selector"], selector);
    assert_eq!(cluster.get("plain", "service/craac")["spec"]["selector"], selector["matchLabels"]);

    let mut pod = Pod::of(cluster, "plain", "deployment/craac");
    let (mut craac, key) =
        (pod.start_craac(""), entries(cluster, "plain", "secret/craac-keys").remove("gateway.key").unwrap());
    assert_eq!(ask(&craac, &key).is(200).json()["decision"], "permit");
    ask(&craac, "wrong").is(401);
    assert_eq!(craac.decisions()[0]["caller"], "gateway");

    // A new policy and a new caller reach the running process, and the first key stays.
    let policy = shipped("policy.yaml");
    let caller = |name| json!({ "name": name, "key_file": format!("{name}.key"), "scopes": ["decide"] });
    cluster.install(
        "plain",
        &json!({ "policy": policy, "callers": [caller("gateway"), caller("new")] }).to_string(),
    );
    assert_eq!(cluster.get("plain", "deployment/craac")["spec"], deployment["spec"]);
    pod.mount(&craac.site);
    let (new_key, revision) =
        (&entries(cluster, "plain", "secret/craac-keys")["new.key"], craac_server::key_sha256(&policy));
    eventually("both reload", || {
        (ask(&craac, new_key).header("x-craac-revision") == Some(&revision)).then_some(())
    });
    ask(&craac, &key).is(200);

    craac.process.signal(Signal::TERM);
    eventually("readiness fails", || (craac.get("/readyz").status == 503).then_some(()));
    ask(&craac, &key).is(200);
    assert_eq!(
        (craac.process.exit_code(), &pod.spec["terminationGracePeriodSeconds"]),
        (Some(0), &json!(40))
    );

    // Neither a rollback nor naming the chart's own Secret undoes the replacement of a key.
    let helm = |line: &str| cluster.run("helm", &Vec::from_iter(line.split(' ')), "");
    cluster.add_secret("plain", "craac-keys", json!({ "gateway.key": "replaced" }));
    assert!(helm("rollback craac 1 -n plain").status.success());
    let values =
        json!({ "policy": policy, "existingKeySecret": "craac-keys", "settings": { "log_level": "warn" } });
    cluster.install("plain", &values.to_string());
    assert_eq!(entries(cluster, "plain", "secret/craac-keys")["gateway.key"], "replaced");
    let forgetful = helm(&format!("upgrade craac {} -n plain --reset-values", chart().display()));
    assert!(
        String::from_utf8_lossy(&forgetful.stderr).contains("would replace your policy"),
        "{forgetful:?}"
    );
    assert_ne!(cluster.get("plain", "deployment/craac")["spec"], deployment["spec"]);
    pod.spec["containers"][0]["securityContext"]["capabilities"].take();
    assert!(pod.admit().unwrap_err().contains("violates PodSecurity"));
}

fn every_option_works(cluster: &Cluster, program: &str) {
    let (key, read) = (SigningKey::new("one"), |name| cluster.folder.read(name));
    cluster.add_namespace(program);
    cluster.add_secret(
        program,
        "tls",
        json!({ "tls.crt": read("cert.pem"), "tls.key": read("key.pem"), "ca.crt": read("ca.pem") }),
    );
    cluster.install(program, &every_option(&key, program).to_string());
    for what in
        ["networkpolicy/craac", "networkpolicy/craac-redis", "servicemonitor/craac", "prometheusrule/craac"]
    {
        assert!(cluster.get(program, what)["spec"].is_object());
    }
    let dashboard = &entries(cluster, program, "configmap/craac-dashboard")["craac.json"];
    assert_eq!(serde_json::from_str::<Value>(dashboard).unwrap()["title"], "craac");

    let (store, volume, port) =
        (Pod::of(cluster, program, "statefulset/craac-redis"), Site::new(""), redis::free_port());
    let args =
        Vec::from_iter(store.container()["args"].as_array().unwrap().iter().map(|arg| arg.as_str().unwrap()));
    let documented = documented_config("~craac:");
    assert!(args.join(" ").ends_with(documented.trim()), "{args:?}");
    let _store = store.start_other(&volume, &["--bind", redis::HOST, "--port", &port]);

    let pod = Pod::of(cluster, program, "deployment/craac");
    let [first, second] = [(); 2].map(|()| pod.start_craac(&format!("{}:{port}", redis::HOST)));
    let (ids_key, token) = (&entries(cluster, program, "secret/craac-keys")["ids.key"], key.token(json!({})));
    let becomes = |status| {
        eventually("the other replica hears", || {
            (second.check("/patients/7/dna", &token).status == status).then_some(())
        })
    };
    becomes(403);
    first
        .request(Method::PUT, "/v1/signals/ids")
        .bearer_auth(ids_key)
        .json(&json!({ "value": 3 }))
        .ask()
        .is(204);
    becomes(200);
    first
        .request(Method::POST, "/v1/revocations")
        .bearer_auth(ids_key)
        .json(&json!({ "subject": "alice" }))
        .ask()
        .is(204);
    becomes(401);
    assert_eq!(second.decisions()[0]["subject"]["id"], "[masked]");
    let operator =
        cluster.authority.client_showing(&cluster.authority.client_certificate("a", &["operator.example"]));
    operator.get(format!("{}/v1/policy", first.url)).ask().is(200);
}

fn the_users_own_objects_are_used(cluster: &Cluster) {
    let store = redis::Redis::start();
    cluster.add_namespace("own");
    cluster.add_secret("own", "keys", json!({ "gateway.key": "own-key" }));
    cluster.add_secret("own", "store", json!({ "url": store.url() }));
    let (metadata, data) =
        (json!({ "name": "policy", "namespace": "own" }), json!({ "policy.yaml": shipped("policy.yaml") }));
    cluster.apply(
        &json!({ "apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": data }).to_string(),
    );
    let values = json!({
        "existingPolicyConfigMap": "policy", "existingKeySecret": "keys", "redis": { "existingUrlSecret": "store" },
        "callers": [{ "name": "a", "key_file": "gateway.key", "scopes": ["decide", "revoke"] }],
        "networkPolicy": { "enabled": true },
    });
    cluster.install("own", &values.to_string());
    assert_eq!(cluster.get("own", "networkpolicy/craac")["spec"].get("ingress"), None);
    // With a caller that may revoke, it becomes ready only once Redis has answered.
    let craac = Pod::of(cluster, "own", "deployment/craac").start_craac("");
    assert_eq!(ask(&craac, "own-key").is(200).json()["reason"], "unknown_resource");
    craac.request(Method::GET, "/v1/revocations").bearer_auth("own-key").ask().is(200);
}
