//! Any file gives errors that have a position, or a policy that decides soundly and is the same as itself.

#![no_main]

use std::path::Path;

use craac_context::SourcedPolicy;
use craac_core::{Action, Diagnostic, Entity, Request};
use craac_engine::Authorizer;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let policy = match SourcedPolicy::parse(bytes) {
        Ok(policy) => policy,
        Err(error) => {
            assert!(!error.errors().is_empty());
            return error.errors().iter().for_each(check_position);
        }
    };
    policy.core().warnings().iter().for_each(check_position);
    assert!(policy.diff(&SourcedPolicy::parse(bytes).expect("it loaded before")).is_same());
    // A folder that is not there keeps a policy's key files from being read.
    let authorizer = Authorizer::offline(policy, Path::new("/nonexistent"));
    let core = authorizer.core();
    for (kind, action) in
        core.resource_types().take(4).zip(core.action_names(None).take(3).collect::<Vec<_>>().iter().cycle())
    {
        let subject = Entity::new("user", core.subject_ids("user", None).next().unwrap_or("alice"));
        craac_fuzz::check_decision(
            &authorizer,
            &Request::new(subject, Action::new(*action), Entity::new(kind, "1")),
        );
    }
});

fn check_position(found: &Diagnostic) {
    let has_position =
        found.line > 0 && found.column > 0 && found.source_line.get(found.highlight.clone()).is_some();
    assert!(has_position, "{found:?}");
}
