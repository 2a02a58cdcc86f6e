//! A small policy to add sections to, and seeded property tests.

use craac_context::{Destination, RouteError, SourcedPolicy, Target};
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

pub(crate) const POLICY: &str = "version: 1
attributes:
  trust: { scale: { min: 0, max: 4 } }
  spare: { scale: { min: 0, max: 4 } }
strategies:
  either: { strongest: [trust, spare] }
default_strategy: either
groups:
  records: { oloa: none, floors: { trust: 3 } }
resources:
  records:
    sealed: { properties: { params: stored } }
rules:
  - { name: anyone-reads, roles: ['*'], actions: [read], groups: [records] }
";

#[track_caller]
pub(crate) fn load(sections: &str) -> SourcedPolicy {
    SourcedPolicy::parse(format!("{POLICY}{sections}").as_bytes()).unwrap()
}

/// Routes a request. Returns `public`, or the action and the resource's id, or the reason for a refusal.
pub(crate) fn route(policy: &SourcedPolicy, method: &str, host: &str, uri: impl AsRef<[u8]>) -> String {
    match policy.route(&Target { method, host, uri: uri.as_ref() }) {
        Ok(Destination::Public) => "public".into(),
        Ok(Destination::Protected(action, resource)) => format!("{} {}", action.name, resource.id),
        Err(RouteError::BadRequest(_)) => "bad_request".into(),
        Err(RouteError::AmbiguousPath(_)) => "ambiguous_path".into(),
        Err(RouteError::NoRoute) => "no_route".into(),
    }
}

/// Runs a property test with a fixed seed, so that every run tries the same cases.
#[track_caller]
pub(crate) fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&strategy, |value| {
        test(value);
        Ok(())
    });
    outcome.unwrap();
}
