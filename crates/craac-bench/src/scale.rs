//! A policy of 100,000 subjects, 10,000 rules and 1,000 groups, against a tenth of each.

use std::fmt::Write;

use anyhow::{Result, ensure};
use craac_bench::engine::Engine;
use craac_bench::workload::{CONTEXT_COUNT, Context, POLICY};
use craac_core::{Policy, Request};

use crate::figures::{print_comparison, print_heading};
use crate::in_process::time;
use crate::loading;

const GROUP_COUNTS: [usize; 2] = [100, 1000];
const ACTIONS: [&str; 5] = ["read", "write", "delete", "export", "approve"];

pub fn run() -> Result<()> {
    let texts = GROUP_COUNTS.map(policy);
    print_heading(&["Scale", "A tenth", "100,000 subjects, 10,000 rules, 1,000 groups", "Ratio"]);
    // 500 subjects stay in the processor's cache whatever the policy's size, and 10,000 do not.
    for (name, count) in
        [("ns a decision, 500 subjects in turn", 500), ("ns a decision, 10,000 subjects in turn", 10_000)]
    {
        let engines = GROUP_COUNTS.iter().zip(&texts).map(|(groups, text)| engine(text, *groups, count));
        print_comparison(name, &time(&mut engines.collect::<Result<Vec<_>>>()?));
    }
    let folder = tempfile::tempdir()?;
    let paths = GROUP_COUNTS.map(|groups| folder.path().join(format!("{groups}.yaml")));
    paths.iter().zip(&texts).try_for_each(|(path, text)| std::fs::write(path, text))?;
    let [times, peaks] = loading::measure(&paths)?;
    print_comparison("ms to load", &times);
    print_comparison("Peak MiB while loading", &peaks);
    Ok(())
}

/// Returns a policy in which each group has a role of its own and ten rules, and each role has 100 subjects.
fn policy(groups: usize) -> String {
    let mut text = POLICY.split("\ngroups:").next().unwrap_or_default().to_owned();
    let mut section = |name: &str, count: usize, entry: &dyn Fn(usize) -> String| {
        write!(text, "\n{name}\n{}", (0..count).map(|n| entry(n) + "\n").collect::<String>()).ok();
    };
    section("groups:", groups, &|n| format!("  group-{n}: {{ oloa: {{ level: 2 }} }}"));
    section("roles:\n  staff: {}", groups, &|n| format!("  role-{n}: {{ inherits: [staff] }}"));
    section("subjects:\n  user:", 100 * groups, &|n| {
        format!("    user-{n}: {{ roles: [role-{}] }}", n % groups)
    });
    section("rules:", 10 * groups, &|n| {
        let (group, action) = (n / 10, ACTIONS[n % 5]);
        let role = (group + n % 10 / 5) % groups;
        format!(
            "  - {{ name: rule-{n}, roles: [role-{role}], actions: [{action}], groups: [group-{group}] }}"
        )
    });
    text
}

/// Builds an engine with requests from `count` random subjects, each for a group that their role is granted.
fn engine(text: &str, groups: usize, count: usize) -> Result<Engine> {
    let mut subjects: Vec<usize> = (0..100 * groups).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut subjects);
    let requests = subjects.iter().take(count).enumerate().map(|(n, subject)| {
        let mut request = Context::from_index(n % CONTEXT_COUNT).request();
        request["subject"]["id"] = format!("user-{subject}").into();
        request["action"]["name"] = ACTIONS[subject / groups % 5].into();
        request["resource"]["type"] = format!("group-{}", subject % groups).into();
        Request::from_json(request.to_string().as_bytes())
    });
    let mut engine = Engine::craac(Policy::parse(text.as_bytes())?, requests.collect::<Result<_, _>>()?);
    let permits = engine.permits().filter(|is_permit| *is_permit).count();
    ensure!(
        permits * CONTEXT_COUNT == count * 171,
        "the policy of {groups} groups permits {permits} of {count}"
    );
    Ok(engine)
}
