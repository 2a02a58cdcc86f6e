//! Checks files of assertions for `craac check`, and shows the results.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use craac_core::internal::{CompiledPolicy, Counterexample, Verdict};
use craac_core::{Context, ContextLevel};
use serde::Serialize;
use serde_json::{Value, json};

use crate::policy_file;
use crate::terminal::{BAD, GOOD, NOTABLE, STRONG, counted, printable};

/// The result of one assertion.
pub(crate) struct Checked {
    file: String,
    name: String,
    verdict: Verdict,
}

/// Fails if a file cannot be read, or has errors.
pub(crate) fn check(policy: &CompiledPolicy, files: &[PathBuf]) -> Result<Vec<Checked>> {
    let mut all = Vec::new();
    for path in files {
        let assertions = policy.read_assertions(&policy_file::read_whole(path)?);
        let assertions = assertions.map_err(|error| policy_file::report_errors(path, &error))?;
        let verdicts = policy.check_assertions(&assertions);
        let file = || path.display().to_string();
        all.extend(assertions.into_iter().zip(verdicts).map(|(it, verdict)| Checked {
            file: file(),
            name: it.name,
            verdict,
        }));
    }
    Ok(all)
}

impl Checked {
    pub(crate) fn holds(&self) -> bool {
        matches!(self.verdict, Verdict::Holds | Verdict::HoldsVacuously)
    }
}

impl Serialize for Checked {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (result, found) = match &self.verdict {
            Verdict::Holds => ("holds", None),
            Verdict::HoldsVacuously => ("vacuous", None),
            Verdict::Broken(found) => ("broken", Some(&**found)),
            Verdict::Unsettled => ("unsettled", None),
        };
        let request = found.map(|Counterexample { request, levels, .. }| {
            json!({ "subject": request.subject, "action": request.action, "resource": request.resource, "context": levels })
        });
        let conditions = found.map(|found| Value::from_iter(found.conditions.iter().cloned()));
        json!({ "file": self.file, "name": self.name, "result": result, "request": request, "conditions": conditions })
            .serialize(serializer)
    }
}

/// `path` is that of the policy.
pub(crate) fn show(
    out: &mut impl Write,
    all: &[Checked],
    policy: &CompiledPolicy,
    path: &Path,
) -> io::Result<()> {
    for of_file in all.chunk_by(|a, b| a.file == b.file) {
        of_file
            .first()
            .iter()
            .try_for_each(|it| writeln!(out, "\n{STRONG}{}{STRONG:#}", printable(&it.file)))?;
        for checked in of_file {
            let mark =
                if checked.holds() { format!("{GOOD}ok{GOOD:#}  ") } else { format!("{BAD}FAIL{BAD:#}") };
            writeln!(out, "  {mark}  {}", printable(&checked.name))?;
            let lines = match &checked.verdict {
                Verdict::Holds => Vec::new(),
                Verdict::HoldsVacuously => {
                    vec![format!("{NOTABLE}note{NOTABLE:#}: no request that it covers is ever permitted")]
                }
                Verdict::Broken(found) => {
                    describe(found, policy, path).iter().map(|it| printable(it).into()).collect()
                }
                Verdict::Unsettled => {
                    vec!["There are too many roles or contexts to settle it; cover less.".into()]
                }
            };
            lines.iter().try_for_each(|line| writeln!(out, "        {line}"))?;
        }
    }
    match all.iter().filter(|checked| !checked.holds()).count() {
        _ if all.is_empty() => Ok(()),
        0 => writeln!(out, "\n{GOOD}{} held{GOOD:#}", counted(all.len(), "assertion")),
        failed => writeln!(out, "\n{BAD}{failed} of {} failed{BAD:#}", counted(all.len(), "assertion")),
    }
}

fn describe(found: &Counterexample, policy: &CompiledPolicy, path: &Path) -> Vec<String> {
    let Counterexample { request, roles, group, levels, conditions } = found;
    let roles = match roles.split_last() {
        None => "no role".into(),
        Some((role, [])) => format!("the role {role}"),
        Some((last, others)) => format!("the roles {} and {last}", others.join(", ")),
    };
    let mut lines = vec![format!("A subject with {roles} is permitted {} on {group}.", request.action.name)];
    lines.extend(
        conditions.iter().map(|(name, outcome)| format!("The condition of {name} is taken as {outcome}.")),
    );
    for level in levels.levels().filter(|level| level.level.is_none()) {
        let has_default = policy.attribute(level.attribute).is_some_and(|it| it.default.is_some());
        lines.push(format!(
            "{} is absent{}.",
            level.attribute,
            if has_default { ", as when a source fails" } else { "" }
        ));
    }
    let flag = |name: &str, value: &str| format!("--{name} {}", shell_word(value));
    let action = if request.action.name.starts_with(['{', '-']) {
        json!(request.action).to_string()
    } else {
        request.action.name.clone()
    };
    lines.push(String::new());
    lines.push(format!("craac eval {} \\", flag("policy", &path.to_string_lossy())));
    lines.push(format!("  {} \\", flag("subject", &json!(request.subject).to_string())));
    lines.push(format!(
        "  {} {}",
        flag("action", &action),
        flag("resource", &json!(request.resource).to_string())
    ));
    for assumed in assumptions(levels).chunks(3) {
        lines.last_mut().into_iter().for_each(|line| line.push_str(" \\"));
        lines.push(format!("  {}", Vec::from_iter(assumed.iter().map(|it| flag("assume", it))).join(" ")));
    }
    lines.push(String::new());
    lines
}

fn assumptions(levels: &Context) -> Vec<String> {
    let assume = |it: ContextLevel<'_>| {
        Some(format!("{}={}", it.attribute, it.name.map_or(it.level?.to_string(), Into::into)))
    };
    levels.levels().filter_map(assume).collect()
}

/// Quotes a word for a POSIX shell, if it needs that.
fn shell_word(word: &str) -> Cow<'_, str> {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./=".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")).into() }
}
