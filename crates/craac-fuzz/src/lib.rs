//! What the fuzz targets share.

use std::path::Path;
use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use craac_context::{Case, Decider, SourcedPolicy, Supposition};
use craac_core::internal::{Detail, Dialect};
use craac_core::{Effect, Levels, Request};
use futures_util::FutureExt;

/// A policy with a little of everything.
pub static DECIDER: LazyLock<Decider> = LazyLock::new(|| {
    Decider::offline(
        SourcedPolicy::parse(include_bytes!("sampler.yaml")).expect("it is valid"),
        Path::new(""),
    )
});

/// Decides with and without a trace, which must agree, and follows each piece of advice, which must permit.
pub fn check_decision(decider: &Decider, request: &Request) {
    let Request { subject, action, resource, context, .. } = request;
    let evidence = decider.evidence(context, Dialect::Craac, UNIX_EPOCH, None).now_or_never();
    let Ok(evidence) = evidence.expect("nothing is fetched offline") else { return };
    let case = Case { subject, action, resource, context, evidence: &evidence, now: UNIX_EPOCH };
    let verdict =
        decider.judge_at_once(case, Detail::Verdict).expect("nothing is looked up offline").decision;
    let answer = decider.suppose(case, Supposition::default()).answer();
    assert_eq!((answer.reason, answer.decision == Effect::Permit), (verdict.reason(), verdict.is_permit()));
    assert!(!verdict.is_permit() || answer.rloa >= answer.oloa, "{answer:?}");
    serde_json::to_string(&answer).expect("an answer is JSON");
    for way in &answer.advice {
        let levels = way.raise.iter().fold(Levels::default(), |levels, (name, level)| {
            let attribute = decider.core().attribute(name).expect("advice names attributes");
            levels.with(attribute.index, attribute.read_json(&(*level).into()).expect("advice names levels"))
        });
        assert!(
            decider.suppose(case, Supposition { levels, strategy: None }).decision.is_permit(),
            "{answer:?}"
        );
    }
}
