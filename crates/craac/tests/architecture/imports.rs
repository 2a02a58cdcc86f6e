//! Finds import cycles among the modules of a crate.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A path such as `crate::policy::Rule`, or a module's path from the crate's root.
type Segments = Vec<String>;

/// Each module, with every path in its source.
struct Modules(BTreeMap<Segments, Vec<Segments>>);

/// The imports that lie on a cycle, each as `from -> to`.
///
/// It compares the modules at the top of the crate, and each folder below that with its siblings. The files within
/// one folder may import each other, and a folder may import from its parent.
pub(crate) fn in_cycles(source_folder: &Path) -> Vec<String> {
    let modules = Modules::read(source_folder);
    let mut edges = BTreeSet::new();
    for (from, paths) in &modules.0 {
        for to in paths.iter().filter_map(|path| modules.resolve(from, path)) {
            let shared = from.iter().zip(&to).take_while(|(left, right)| left == right).count();
            if shared < from.len().min(to.len()) {
                edges.insert((from[..=shared].to_vec(), to[..=shared].to_vec()));
            }
        }
    }
    let is_checked = |module: &Segments| module.len() == 1 || source_folder.join(module.join("/")).is_dir();
    let in_cycle = edges.iter().filter(|(from, to)| is_checked(from) && reaches(&edges, to, from));
    in_cycle.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect()
}

fn reaches(edges: &BTreeSet<(Segments, Segments)>, start: &Segments, goal: &Segments) -> bool {
    let (mut seen, mut waiting) = (BTreeSet::new(), vec![start]);
    while let Some(module) = waiting.pop() {
        waiting.extend(edges.iter().filter(|(from, to)| from == module && seen.insert(to)).map(|(_, to)| to));
    }
    seen.contains(goal)
}

impl Modules {
    fn read(source_folder: &Path) -> Self {
        let files = walkdir::WalkDir::new(source_folder).into_iter().map(|entry| entry.unwrap().into_path());
        let read = |file: &Path| {
            let name = file.strip_prefix(source_folder).unwrap().with_extension("");
            let name = name.iter().map(|part| part.to_str().unwrap().to_owned());
            let text = fs::read_to_string(file).unwrap();
            // Unit tests come last in a file, and `super` means something else within them.
            let code = text.split("#[cfg(test)]").next().unwrap();
            (
                name.filter(|part| !["mod", "lib", "main"].contains(&&**part)).collect(),
                paths(code.parse().unwrap()),
            )
        };
        Self(
            files
                .filter(|file| file.extension().is_some_and(|it| it == "rs"))
                .map(|file| read(&file))
                .collect(),
        )
    }

    /// The module that defines what a path in `from` names. Returns `None` if the path is not into this crate.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<Segments> {
        let (mut module, mut rest) = (from.to_vec(), path);
        while let Some((first, others)) = rest.split_first() {
            let child = [&module[..], std::slice::from_ref(first)].concat();
            match first.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ if rest.len() == path.len() => return None,
                item => {
                    let is_from_child = |path: &&Segments| path[0] != "crate" && path[0] != "super";
                    let mut exports = self.0[&module]
                        .iter()
                        .filter(|path| path.last().unwrap() == item)
                        .filter(is_from_child);
                    return exports.find_map(|export| self.resolve(&module, export)).or(Some(module));
                }
            }
            rest = others;
        }
        Some(module)
    }
}

/// Every path of two or more segments, with the braces of a `use` expanded. It looks into macros too.
fn paths(code: TokenStream) -> Vec<Segments> {
    let mut all = Vec::new();
    collect_paths(code, &[], &mut all);
    all.retain(|path| path.len() > 1);
    all
}

fn collect_paths(code: TokenStream, prefix: &[String], all: &mut Vec<Segments>) {
    let (mut path, mut colons) = (prefix.to_vec(), 0);
    for token in code {
        let continues_path = colons == 2;
        colons =
            if matches!(&token, TokenTree::Punct(punct) if punct.as_char() == ':') { colons + 1 } else { 0 };
        match token {
            TokenTree::Group(group) if continues_path && group.delimiter() == Delimiter::Brace => {
                collect_paths(group.stream(), &path, all);
            }
            TokenTree::Group(group) => collect_paths(group.stream(), &[], all),
            TokenTree::Ident(name) if continues_path => path.push(name.to_string()),
            TokenTree::Ident(name) => {
                all.push(std::mem::replace(&mut path, [prefix, &[name.to_string()]].concat()))
            }
            _ => {}
        }
    }
    all.push(path);
}
