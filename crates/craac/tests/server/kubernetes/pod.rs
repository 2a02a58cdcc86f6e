//! Does a kubelet's part: it starts a workload's container as a plain process, from what the API server holds.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::cluster::Cluster;
use crate::harness::{Ask, Craac, Process, Site, eventually};

pub(super) struct Pod<'c> {
    cluster: &'c Cluster,
    namespace: &'c str,
    pub(super) spec: Value,
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no text"))
}

impl<'c> Pod<'c> {
    /// Only a pod is held to the security level, so this has the API server admit one of the workload's.
    #[track_caller]
    pub(super) fn of(cluster: &'c Cluster, namespace: &'c str, workload: &str) -> Self {
        let workload = cluster.get(namespace, workload)["spec"].take();
        let mut spec = workload["template"]["spec"].clone();
        for claim in items(&workload["volumeClaimTemplates"]).map(|claim| &claim["metadata"]["name"]) {
            spec["volumes"] = json!([{ "name": claim, "persistentVolumeClaim": { "claimName": claim } }]);
        }
        let pod = Self { cluster, namespace, spec };
        pod.admit().unwrap();
        pod
    }

    pub(super) fn admit(&self) -> Result<(), String> {
        let pod =
            json!({ "apiVersion": "v1", "kind": "Pod", "metadata": { "name": "a" }, "spec": self.spec });
        let args = ["create", "--dry-run=server", "-n", self.namespace, "--filename", "-"];
        let output = self.cluster.run("kubectl", &args, &pod.to_string());
        output.status.success().then_some(()).ok_or_else(|| String::from_utf8_lossy(&output.stderr).into())
    }

    pub(super) fn container(&self) -> &Value {
        &self.spec["containers"][0]
    }

    /// Starts craac, and waits until its probes pass. `redis` is the address that stands for the chart's Service.
    pub(super) fn start_craac(&self, redis: &str) -> Craac {
        let root = Site::new("");
        self.mount(&root);
        let mut command = Command::new(env!("CARGO_BIN_EXE_craac"));
        self.configure(&mut command, &root, &[("0.0.0.0:8420", "127.0.0.1:0"), ("craac-redis:6379", redis)]);
        command.stdout(fs::File::create(root.path("decisions.jsonl")).unwrap());
        let craac = Craac { client: self.cluster.authority.client(), ..root.spawn(command) };
        for probe in ["startupProbe", "readinessProbe", "livenessProbe"] {
            let get = &self.container()[probe]["httpGet"];
            assert_eq!(get["port"], self.container()["ports"][0]["name"]);
            let url = format!("{}://{}{}", text(&get["scheme"]), craac.address(), text(&get["path"]));
            eventually(probe, || (craac.client.get(&url).ask().status == 200).then_some(()));
        }
        craac
    }

    /// Starts the container's own command, with more arguments.
    pub(super) fn start_other(&self, root: &Site, more: &[&str]) -> Process {
        self.mount(root);
        let mut command = Command::new(text(&self.container()["command"][0]));
        self.configure(&mut command, root, &[]);
        Process(command.args(more).stdout(Stdio::null()).spawn().unwrap())
    }

    /// Writes each volume under `root` in the way that a kubelet does, by swapping a link to a folder.
    pub(super) fn mount(&self, root: &Site) {
        for mount in items(&self.container()["volumeMounts"]) {
            let folder = root.path(text(&mount["mountPath"]).trim_start_matches('/'));
            let volume = items(&self.spec["volumes"]).find(|it| it["name"] == mount["name"]).unwrap();
            fs::create_dir_all(&folder).unwrap();
            let version = tempfile::tempdir_in(&folder).unwrap().keep();
            let files = self.files(volume);
            for (name, content) in &files {
                fs::write(version.join(name), self.under(root, content)).unwrap();
            }
            symlink(version, folder.join("..next")).unwrap();
            fs::rename(folder.join("..next"), folder.join("..data")).unwrap();
            for name in files.keys() {
                symlink(Path::new("..data").join(name), folder.join(name)).ok();
            }
        }
    }

    fn files(&self, volume: &Value) -> BTreeMap<String, String> {
        let mut files =
            BTreeMap::from_iter(items(&volume["projected"]["sources"]).flat_map(|it| self.files(it)));
        if let Some(name) = volume["configMap"]["name"].as_str() {
            files.extend(entries(self.cluster, self.namespace, &format!("configmap/{name}")));
        }
        if let Some(name) = volume["secret"]["name"].as_str().or(volume["secret"]["secretName"].as_str()) {
            files.extend(entries(self.cluster, self.namespace, &format!("secret/{name}")));
        }
        files
    }

    /// The process gets the container's variables and no others.
    fn configure(&self, command: &mut Command, root: &Site, addresses: &[(&str, &str)]) {
        let mut changes =
            Vec::from_iter(addresses.iter().map(|(old, new)| (old.to_string(), new.to_string())));
        let expand = |text: &str, changes: &[(String, String)]| {
            changes.iter().fold(self.under(root, text), |text, (old, new)| text.replace(old, new))
        };
        command.env_clear().env("PATH", std::env::var("PATH").unwrap()).current_dir(root.path(""));
        for variable in items(&self.container()["env"]) {
            let value = variable["value"].as_str().map(String::from).unwrap_or_else(|| {
                let from = &variable["valueFrom"]["secretKeyRef"];
                entries(self.cluster, self.namespace, &format!("secret/{}", text(&from["name"])))
                    [text(&from["key"])]
                .clone()
            });
            let (name, value) = (text(&variable["name"]), expand(&value, &changes));
            command.env(name, &value);
            changes.push((format!("$({name})"), value));
        }
        command.args(items(&self.container()["args"]).map(|arg| expand(text(arg), &changes)));
    }

    /// Moves each mount's path in a text under `root`.
    fn under(&self, root: &Site, content: &str) -> String {
        let paths = items(&self.container()["volumeMounts"]).map(|mount| text(&mount["mountPath"]));
        paths.fold(content.into(), |content: String, path| {
            content.replace(path, root.path(path.trim_start_matches('/')).to_str().unwrap())
        })
    }
}

/// The entries of a ConfigMap or a Secret, such as `secret/craac-keys`.
pub(super) fn entries(cluster: &Cluster, namespace: &str, what: &str) -> BTreeMap<String, String> {
    let decode = |value: &Value| match what.starts_with("secret/") {
        true => String::from_utf8(BASE64_STANDARD.decode(text(value)).unwrap()).unwrap(),
        false => text(value).into(),
    };
    let object = cluster.get(namespace, what);
    object["data"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| (name.clone(), decode(value)))
        .collect()
}
