//! A real API server with its etcd, on loopback. It has no nodes and no controllers.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

use crate::harness::tls::Authority;
use crate::harness::{Process, Site, eventually, free_ports, repository};

pub(super) const TOKEN: &str = "the-token-of-the-test";

pub(super) fn chart() -> PathBuf {
    repository().join("deploy/helm/craac")
}

pub(super) struct Cluster {
    _processes: [Process; 2],
    /// It holds `ca.pem`, `cert.pem` and `key.pem`.
    pub(super) folder: Site,
    pub(super) url: String,
    pub(super) authority: Authority,
}

impl Cluster {
    pub(super) fn start() -> Self {
        let (authority, [port, etcd_port, peer_port]) = (Authority::new(), free_ports());
        let folder =
            Site::new("").with_tls(&authority).with("tokens.csv", format!("{TOKEN},test,1,system:masters"));
        let [etcd_url, peer_url] = [etcd_port, peer_port].map(|port| format!("http://127.0.0.1:{port}"));
        let url = format!("https://127.0.0.1:{port}");
        let spawn = |line: String| {
            let (mut words, log) =
                (line.split_whitespace(), File::options().create(true).append(true).open(folder.path("log")));
            let mut command = Command::new(words.next().unwrap());
            Process(command.args(words).current_dir(folder.path("")).stderr(log.unwrap()).spawn().unwrap())
        };
        let etcd = spawn(format!(
            "etcd --data-dir etcd --listen-client-urls {etcd_url} --advertise-client-urls {etcd_url} \
             --listen-peer-urls {peer_url} --initial-advertise-peer-urls {peer_url} --initial-cluster default={peer_url}"
        ));
        let server = spawn(format!(
            "kube-apiserver --etcd-servers {etcd_url} --bind-address 127.0.0.1 --secure-port {port} \
             --advertise-address 127.0.0.1 --endpoint-reconciler-type none --service-cluster-ip-range 10.96.0.0/16 \
             --tls-cert-file cert.pem --tls-private-key-file key.pem --token-auth-file tokens.csv --authorization-mode RBAC \
             --service-account-issuer {url} --service-account-key-file cert.pem --service-account-signing-key-file key.pem"
        ));
        let config = json!({
            "clusters": [{ "name": "test", "cluster": { "server": url, "certificate-authority": "ca.pem" } }],
            "users": [{ "name": "test", "user": { "token": TOKEN } }],
            "contexts": [{ "name": "test", "context": { "cluster": "test", "user": "test" } }],
            "current-context": "test",
        });
        folder.write("kubeconfig", config.to_string());
        let cluster = Self { _processes: [server, etcd], folder, url, authority };
        let client = cluster.authority.client();
        // On a busy machine, each of the two steps can take most of one wait.
        for path in ["livez/ping", "readyz"] {
            let probe = || client.get(format!("{}/{path}", cluster.url)).bearer_auth(TOKEN).send();
            eventually("the API server is ready", || probe().ok()?.error_for_status().ok());
        }
        cluster
    }

    pub(super) fn run(&self, program: &str, args: &[&str], input: &str) -> Output {
        let mut command = Command::new(program);
        command
            .args(args)
            .env("KUBECONFIG", self.folder.path("kubeconfig"))
            .env("HOME", self.folder.path(""));
        command
            .env("NO_PROXY", "127.0.0.1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap()
    }

    /// Runs a command that must succeed with no warning, and returns its output.
    #[track_caller]
    fn succeed(&self, program: &str, args: &[&str], input: &str) -> String {
        let output = self.run(program, args, input);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && !errors.contains("Warning"), "{program} {args:?}: {errors}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub(super) fn apply(&self, manifests: &str) {
        self.succeed(
            "kubectl",
            &["apply", "--server-side", "--force-conflicts", "--validate=strict", "--filename", "-"],
            manifests,
        );
    }

    #[track_caller]
    pub(super) fn get(&self, namespace: &str, what: &str) -> Value {
        serde_json::from_str(&self.succeed("kubectl", &["get", "-n", namespace, what, "-o", "json"], ""))
            .unwrap()
    }

    /// Installs or upgrades the release `craac`.
    #[track_caller]
    pub(super) fn install(&self, namespace: &str, values: &str) {
        let chart = chart();
        let args =
            ["upgrade", "--install", "craac", chart.to_str().unwrap(), "-n", namespace, "--values", "-"];
        self.succeed("helm", &args, values);
    }

    /// Makes a namespace that enforces the "restricted" level, with the account that a controller would add.
    pub(super) fn add_namespace(&self, name: &str) {
        let level = |mode| (format!("pod-security.kubernetes.io/{mode}"), json!("restricted"));
        let metadata = json!({ "name": name, "labels": Value::from_iter(["enforce", "warn"].map(level)) });
        self.apply(&json!({ "apiVersion": "v1", "kind": "Namespace", "metadata": metadata }).to_string());
        let metadata = json!({ "name": "default", "namespace": name });
        self.apply(
            &json!({ "apiVersion": "v1", "kind": "ServiceAccount", "metadata": metadata }).to_string(),
        );
    }

    pub(super) fn add_secret(&self, namespace: &str, name: &str, entries: Value) {
        let metadata = json!({ "name": name, "namespace": namespace });
        self.apply(
            &json!({ "apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": entries })
                .to_string(),
        );
    }

    /// Declares another project's kinds, with a schema that takes any fields.
    pub(super) fn add_kinds(&self, group: &str, version: &str, kinds: &[&str]) {
        let schema =
            json!({ "openAPIV3Schema": { "type": "object", "x-kubernetes-preserve-unknown-fields": true } });
        let definition = |kind: &&str| {
            let plural = format!("{}s", kind.to_lowercase());
            json!({
                "apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition",
                "metadata": { "name": format!("{plural}.{group}") },
                "spec": {
                    "group": group, "scope": "Namespaced", "names": { "kind": kind, "plural": plural },
                    "versions": [{ "name": version, "served": true, "storage": true, "schema": schema }],
                },
            })
        };
        self.apply(&String::from_iter(kinds.iter().map(|kind| definition(kind).to_string())));
        self.succeed("kubectl", &["wait", "crd", "--all", "--for", "condition=Established"], "");
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.folder.read("log");
            eprintln!("the API server last said: {:#?}", Vec::from_iter(log.lines().rev().take(5)));
        }
    }
}
