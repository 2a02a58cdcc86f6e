//! Holds the layout that docs/architecture.md describes.

#![cfg(test)]

mod imports;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A crate may depend only on those before it.
const LAYERS: [&str; 6] =
    ["craac-cel", "craac-core", "craac-context", "craac-engine", "craac-server", "craac"];

fn source_folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(name).join("src")
}

/// Every crate that a build of this one compiles into it.
fn dependencies(name: &str) -> BTreeSet<String> {
    let mut tree = Command::new(env!("CARGO"));
    let output =
        tree.args(["tree", "--frozen", "--edges=normal", "--prefix=none", "-p", name]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let lines = String::from_utf8(output.stdout).unwrap();
    lines.lines().skip(1).filter_map(|line| line.split(' ').next()).map(Into::into).collect()
}

#[test]
fn a_crate_depends_only_on_those_below_it() {
    let siblings =
        |name| dependencies(name).into_iter().filter(|it| it.starts_with("craac")).collect::<BTreeSet<_>>();
    for (index, name) in LAYERS.into_iter().enumerate() {
        // The program calls a server for `craac revoke`.
        let client = (name == "craac").then_some(&"craac-client");
        assert_eq!(
            siblings(name),
            LAYERS[..index].iter().chain(client).map(|it| it.to_string()).collect(),
            "{name}"
        );
    }
    assert_eq!(siblings("craac-client"), BTreeSet::new());
}

#[test]
fn the_engine_has_no_http_server_and_the_core_no_runtime() {
    assert!(dependencies("craac-server").contains("axum"));
    let engine = dependencies("craac-engine");
    assert!(engine.contains("tokio") && !engine.iter().any(|name| name.starts_with("axum")), "{engine:?}");
    // hyper and http are in its tree for the client that fetches keys. The engine itself may not use them.
    let manifest = fs::read_to_string(source_folder("craac-engine").with_file_name("Cargo.toml")).unwrap();
    assert!(
        !manifest.lines().any(|line| ["http", "hyper", "tower"].iter().any(|name| line.starts_with(name)))
    );
    assert!(!dependencies("craac-core").contains("tokio"));
}

#[test]
fn no_imports_form_a_cycle() {
    for name in LAYERS.into_iter().chain(["craac-client"]) {
        assert_eq!(imports::in_cycles(&source_folder(name)), [""; 0], "{name}");
    }
}

#[test]
fn a_cycle_is_found_however_it_is_imported() {
    let cycles = |import_in_low: &str| {
        let folder = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("lib.rs", "mod high; mod low; mod middle; pub use high::{High, other::Other};"),
            ("high/mod.rs", "mod other; use crate::middle::Middle;"),
            ("high/other.rs", "use super::High;"),
            ("middle.rs", "use crate::{low::Low, Alias};"),
            ("low/mod.rs", "mod inner;"),
            ("low/inner.rs", import_in_low),
        ] {
            fs::create_dir_all(folder.path().join(file).parent().unwrap()).unwrap();
            fs::write(folder.path().join(file), text).unwrap();
        }
        imports::in_cycles(folder.path())
    };
    assert_eq!(cycles("use std::high::High; // use crate::high::High;"), [""; 0]);
    for import in [
        "use crate::high::High;",
        "use crate::{Alias, high::{self}};",
        "use crate::Other;",
        "use super::super::high;",
        "fn f() { println!(\"{}\", crate::High::name()) }",
    ] {
        assert_eq!(cycles(import), ["high -> middle", "low -> high", "middle -> low"], "{import}");
    }
}

#[test]
fn only_the_internal_module_is_hidden_from_the_docs() {
    let mut hidden = Vec::new();
    for name in ["craac-core", "craac-client"] {
        for file in walkdir::WalkDir::new(source_folder(name)) {
            let text = fs::read_to_string(file.unwrap().path()).unwrap_or_default();
            let next_lines = text.split("doc(hidden)]\n").skip(1).filter_map(|rest| rest.lines().next());
            hidden.extend(next_lines.map(String::from));
        }
    }
    assert_eq!(hidden, ["pub mod internal;"]);
}
