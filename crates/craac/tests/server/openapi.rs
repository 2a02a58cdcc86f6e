//! Checks that `/openapi.json` agrees with the server.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Craac, Reply, Site, alice, repository, shipped, unmarked};

const METHODS: [&str; 5] = ["get", "post", "put", "patch", "delete"];

/// Fields that differ from call to call, or with any edit of an example policy.
const VARYING: [&str; 3] = ["/id", "/revision", "/loaded_at"];

/// Returns the document with each reference resolved, except references to schemas, which are recursive.
fn document(craac: &Craac) -> Value {
    fn resolve(value: &Value, whole: &Value) -> Value {
        let reference = value["$ref"].as_str();
        let target = reference
            .map(|to| whole.pointer(to.trim_start_matches('#')).unwrap_or_else(|| panic!("{to} dangles")));
        match (value, target.filter(|_| !reference.unwrap().contains("/schemas/"))) {
            (_, Some(target)) => resolve(target, whole),
            (Value::Object(fields), _) => fields.iter().map(|(key, it)| (key, resolve(it, whole))).collect(),
            (Value::Array(items), _) => items.iter().map(|item| resolve(item, whole)).collect(),
            _ => value.clone(),
        }
    }
    let whole = craac.get("/openapi.json").is(200).json();
    resolve(&whole, &whole)
}

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn operations(document: &Value) -> impl Iterator<Item = (&str, Method, &Value)> {
    fields(&document["paths"]).flat_map(|(path, item)| {
        let described = METHODS.iter().filter_map(|name| Some((method(name), item.get(name)?)));
        described.map(|(method, operation)| (path.as_str(), method, operation))
    })
}

fn method(name: &str) -> Method {
    name.to_uppercase().parse().unwrap()
}

fn with_parameters_filled(path: &str) -> String {
    path.replace("{name}", "ids").replace("{file}", "icon.svg").replace("{path}", "x")
}

/// The names of the examples anywhere within a part of the document.
fn example_names(part: &Value) -> BTreeSet<&str> {
    let inner = fields(part).map(|(_, inner)| inner).chain(part.as_array().into_iter().flatten());
    fields(&part["examples"]).map(|(name, _)| name.as_str()).chain(inner.flat_map(example_names)).collect()
}

fn example<'d>(holder: &'d Value, name: &str) -> Option<&'d Value> {
    holder["examples"][name].get("value")
}

fn send_example(craac: &Craac, path: &str, method: Method, operation: &Value, name: &str) -> Reply {
    let (mut path, mut headers) = (path.to_owned(), Vec::new());
    let mut query = form_urlencoded::Serializer::new(String::new());
    for parameter in operation["parameters"].as_array().into_iter().flatten() {
        let key = parameter["name"].as_str().unwrap();
        match (parameter["in"].as_str().unwrap(), example(parameter, name).and_then(Value::as_str)) {
            ("path", Some(value)) => path = path.replace(&format!("{{{key}}}"), value),
            ("header", Some(value)) => headers.push((key, value)),
            ("query", Some(value)) => _ = query.append_pair(key, value),
            (location, Some(_)) => panic!("{name}: this test cannot send a {location} parameter"),
            (_, None) => assert!(parameter["required"] != true, "{name} lacks the parameter {key}"),
        }
    }
    let query = query.finish();
    if !query.is_empty() {
        path = format!("{path}?{query}");
    }
    let request =
        headers.into_iter().fold(craac.request(method, &path), |it, (key, text)| it.header(key, text));
    match example(&operation["requestBody"]["content"]["application/json"], name) {
        Some(body) => request.json(body).ask(),
        None => request.ask(),
    }
}

fn assert_as_documented(reply: Reply, responses: &Value, name: &str) {
    let shown = fields(responses).find(|(_, response)| example_names(response).contains(name));
    let success = || fields(responses).find(|(status, _)| status.starts_with('2'));
    let (status, response) = shown.or_else(success).unwrap();
    let reply = reply.is(status.parse().unwrap());
    for (key, header) in fields(&response["headers"]) {
        assert!(header["required"] != true || reply.header(key).is_some(), "{name}: no {key}");
        if let Some(value) = example(header, name) {
            assert_eq!(reply.header(key), value.as_str(), "{name}");
        }
    }
    let Some((media_type, content)) = fields(&response["content"]).next() else {
        return assert_eq!(reply.body, "", "{name}");
    };
    assert!(reply.header("content-type").unwrap().starts_with(media_type), "{name}: {reply:?}");
    if let Some(documented) = example(content, name) {
        let mut answer = reply.json();
        for pointer in VARYING {
            if let Some((found, shown)) = answer.pointer_mut(pointer).zip(documented.pointer(pointer)) {
                assert_eq!(found.as_str().map(str::len), shown.as_str().map(str::len), "{name}: {pointer}");
                *found = shown.clone();
            }
        }
        assert_eq!(&answer, documented, "{name}");
    }
}

#[test]
fn the_version_is_that_of_the_crate() {
    let document = document(&Site::hospital().start());
    assert_eq!(document["openapi"], "3.1.0");
    assert_eq!(document["info"]["version"], env!("CARGO_PKG_VERSION"));
}

#[test]
fn each_example_gives_its_documented_answer() {
    let hospital = Site::hospital().settings("public_url = \"https://pdp.example\"").start();
    let bank = Site::new(&shipped("examples/bank.yaml")).start();
    let gateway = Site::gateway(&SigningKey::new("one")).settings("state_dir = 'state'").start();
    for (path, method, operation) in operations(&document(&hospital)) {
        let mut names = example_names(operation);
        if names.is_empty() {
            // An example cannot hold a token that the server would accept.
            if ["/v1/events", "/v1/backchannel-logout"].contains(&path) {
                continue;
            }
            let input = operation.get("requestBody").or(operation.get("parameters"));
            assert!(input.is_none(), "{path} needs an example in assets/examples.json");
            names.insert("hospital");
        }
        for name in names {
            let craac = match name.split('-').next().unwrap() {
                "hospital" => &hospital,
                "bank" => &bank,
                "gateway" => &gateway,
                _ => panic!("{name} names no policy"),
            };
            let reply = send_example(craac, path, method.clone(), operation, name);
            assert_as_documented(reply, &operation["responses"], name);
        }
    }
}

#[test]
fn each_path_takes_the_documented_methods_and_no_other() {
    let craac = Site::hospital().start();
    for (path, item) in fields(&document(&craac)["paths"]) {
        for name in METHODS {
            let reply = craac.request(method(name), &with_parameters_filled(path)).ask();
            assert!(!reply.body.contains("\"detail\":\"there is no such route"), "{path}");
            let is_documented = item.get(name).is_some() || item["x-any-method"] == true;
            assert_eq!(reply.status != 405, is_documented, "{name} {path}");
        }
    }
}

/// A router cannot list its routes, so they are read from its source.
#[test]
fn each_route_in_the_source_is_documented() {
    let (document, mut routes) = (document(&Site::hospital().start()), BTreeSet::new());
    for entry in walkdir::WalkDir::new(repository().join("crates/craac-server/src/routes")) {
        let source = fs::read_to_string(entry.unwrap().path()).unwrap_or_default();
        for opening in [".route(\"/", ": &str = \"/"] {
            let paths = source.split(opening).skip(1).map(|rest| rest.split('"').next().unwrap());
            routes.extend(paths.map(|path| format!("/{}", path.replace("{*", "{"))));
        }
    }
    assert!(routes.contains("/v1/decide") && routes.contains("/access/v1/search/action"), "{routes:?}");
    // OpenAPI cannot describe gRPC, whose paths start with a package's name.
    routes.retain(|route| !route.starts_with("/envoy.") && !route.starts_with("/grpc."));
    for route in routes {
        let with_empty_rest = format!("{}/{{path}}", route.trim_end_matches('/'));
        let paths = &document["paths"];
        assert!(paths.get(&route).or(paths.get(with_empty_rest)).is_some(), "{route} is not documented");
    }
}

#[test]
fn the_routes_documented_as_open_are_the_open_ones() {
    let callers = "[[callers]]\nname = \"app\"\nkey_file = \"key\"\nscopes = [\"decide\"]";
    let craac = Site::hospital().with("key", "a key").settings(callers).start();
    for (path, method, operation) in operations(&document(&craac)) {
        let reply = craac.request(method, &with_parameters_filled(path)).ask();
        let is_open = operation["security"].as_array().is_some_and(Vec::is_empty);
        assert_eq!(![401, 403].contains(&reply.status), is_open, "{path}");
    }
}

#[test]
fn each_route_takes_the_scope_that_its_description_names_and_no_other() {
    let caller =
        |scope| format!("[[callers]]\nname = '{scope}'\nkey_file = '{scope}'\nscopes = ['{scope}']\n");
    let site = Site::hospital().with("admin", "admin").with("decide", "decide").with("revoke", "revoke");
    let craac = site.settings(&(caller("admin") + &caller("decide") + &caller("revoke"))).start();
    for (path, method, operation) in operations(&document(&craac)) {
        if operation["security"].as_array().is_some_and(Vec::is_empty) {
            continue;
        }
        for scope in ["admin", "decide", "revoke"] {
            let request = craac.request(method.clone(), &with_parameters_filled(path));
            let reply = request.header("X-Craac-Key", scope).ask();
            let is_admitted = match reply.header("x-craac-reason") {
                Some(reason) => reason != "unknown_caller",
                None => reply.status != 403,
            };
            let description = operation["description"].as_str().unwrap_or_default();
            let needs = description.split_once("Needs the").and_then(|(_, rest)| rest.split_once(" scope"));
            assert_eq!(is_admitted, needs.is_some_and(|(names, _)| names.contains(scope)), "{path}, {scope}");
        }
    }
}

/// Requests are read by hand, and not through the types that describe them. An unknown field's error lists the
/// fields that the reader knows.
#[test]
fn the_documented_fields_of_a_request_are_those_that_are_read() {
    let craac = Site::hospital().start();
    let schemas = &document(&craac)["components"]["schemas"];
    let mut whole = alice(2);
    whole["context"]["evidence"] =
        json!({ "token": "t", "dpop": { "proof": "p", "method": "GET", "url": "u" } });
    for (pointer, schema) in [
        ("", &schemas["DecideRequest"]),
        ("/subject", &schemas["Subject"]),
        ("/action", &schemas["Action"]),
        ("/resource", &schemas["Resource"]),
        ("/context/evidence", &schemas["Evidence"]),
        ("/context/evidence/dpop", &schemas["Evidence"]["properties"]["dpop"]),
    ] {
        let mut request = whole.clone();
        request.pointer_mut(pointer).unwrap()["zzzzzz"] = 1.into();
        let problem = craac.post("/v1/decide", &request).is(400).json();
        let known: BTreeSet<_> = problem["detail"].as_str().unwrap().split('`').skip(1).step_by(2).collect();
        assert_eq!(
            known,
            fields(&schema["properties"]).map(|(name, _)| name.as_str()).collect(),
            "{pointer}"
        );
    }
}

#[test]
#[ignore = "needs schemathesis"]
fn schemathesis_finds_no_server_error_and_no_answer_outside_the_schema() {
    let signal = "sources:\n  fraud_screen: [{ from: request }, { from: signal, name: ids, ttl: 60s }]\n";
    let craac = Site::new(&(unmarked("examples/bank.yaml") + signal)).settings("state_dir = 'state'").start();
    let checks = "not_a_server_error,status_code_conformance,content_type_conformance,\
                  response_headers_conformance,response_schema_conformance";
    let output = Command::new("schemathesis")
        .args(["run", &format!("{}/openapi.json", craac.url), "--checks", checks])
        // It would wait for the end of a stream.
        .args(["--exclude-path", "/v1/watch"])
        .args(["--phases", "examples,coverage,fuzzing", "--max-examples", "15", "--seed", "1"])
        .args([
            "--generation-database",
            "none",
            "--suppress-health-check",
            "all",
            "--no-shrink",
            "--no-color",
        ])
        .current_dir(craac.site.path(""))
        .env("NO_PROXY", "127.0.0.1")
        .env("SCHEMATHESIS_HOOKS", repository().join("crates/craac/tests/server/schemathesis_hooks.py"))
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .output()
        .expect("schemathesis is on PATH");
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{report}");
    assert!(output.status.success());
    assert!(craac.metric("craac_http_errors_total{status=\"400\"}") > 100.0, "it sent next to nothing");
}
