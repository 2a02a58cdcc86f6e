//! What the fuzz targets share.

pub mod issuer;

use std::path::Path;
use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use craac_context::SourcedPolicy;
use craac_core::internal::{Detail, LevelsExt};
use craac_core::{Effect, Levels, Request};
use craac_engine::{Assumptions, Authorizer, Outcome};
use futures_util::FutureExt;
use serde_json::json;

/// A policy with a little of everything.
pub static AUTHORIZER: LazyLock<Authorizer> = LazyLock::new(|| {
    Authorizer::offline(
        SourcedPolicy::parse(include_bytes!("sampler.yaml")).expect("it is valid"),
        Path::new(""),
    )
});

/// Decides with and without a trace, which must agree, and follows each piece of advice, which must permit.
pub fn check_decision(authorizer: &Authorizer, request: &Request) {
    let Request { subject, action, resource, context, .. } = request;
    let body = json!({ "subject": subject, "action": action, "resource": resource, "context": context });
    let request =
        authorizer.read_simulated(body.as_object().cloned().unwrap_or_default(), UNIX_EPOCH).now_or_never();
    let Ok(request) = request.expect("nothing is fetched offline") else { return };
    let Outcome::Evaluated(traced) = authorizer.simulate(&request, Assumptions::default()) else {
        panic!("only a gateway's request can be settled without the rules");
    };
    let evaluation = authorizer.evaluate(traced.question().clone(), Detail::Decision).now_or_never();
    let (verdict, answer) = (*evaluation.expect("nothing is looked up offline").decision(), traced.answer());
    assert_eq!((answer.reason, answer.decision == Effect::Permit), (verdict.reason(), verdict.is_permit()));
    assert!(!verdict.is_permit() || answer.rloa >= answer.oloa, "{answer:?}");
    serde_json::to_string(&answer).expect("an answer is JSON");
    for way in &answer.advice {
        let levels = way.raise.iter().fold(Levels::default(), |levels, (name, level)| {
            let attribute = authorizer.core().attribute(name).expect("advice names attributes");
            levels.with(attribute.index, attribute.read_json(&(*level).into()).expect("advice names levels"))
        });
        let outcome = authorizer.simulate(&request, Assumptions { levels, strategy: None });
        assert!(outcome.reason().is_permit(), "{answer:?}");
    }
}
