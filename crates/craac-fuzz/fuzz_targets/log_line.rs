//! Any line can be replayed. Only one that is JSON, of version 1 and with a decision, gets a verdict.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use craac_context::SourcedPolicy;
use craac_engine::{Authorizer, Replayed, replay_line};
use craac_fuzz::AUTHORIZER;
use serde_json::Value;

/// The policy that wrote the seeds.
static WRITER: LazyLock<Authorizer> = LazyLock::new(|| {
    let policy = SourcedPolicy::parse(include_bytes!("../../craac/tests/logs/v1.yaml")).expect("it is valid");
    Authorizer::offline(policy, Path::new(""))
});

libfuzzer_sys::fuzz_target!(|line: &[u8]| {
    for authorizer in [&WRITER, &AUTHORIZER] {
        let replayed = replay_line(line, authorizer);
        if matches!(replayed, Replayed::Unknown(_)) {
            continue;
        }
        let Ok(logged) = serde_json::from_slice::<Value>(line) else { continue };
        assert_eq!(logged["v"], 1);
        assert!(logged["decision"] == "permit" || logged["decision"] == "deny");
        if let Replayed::Flipped(flip) = replayed {
            assert_eq!(flip.is_gain, logged["decision"] == "deny");
            assert_eq!(flip.is_gain, matches!(flip.now.as_str(), "granted" | "public" | "preflight"));
        }
    }
});
