//! Answers that this server never gives, but a later version or some other service might.

use axum::Router;
use axum::response::Redirect;
use axum::routing::post;
use craac_client::{Decision, Error, ErrorKind, Reason};
use serde_json::json;

use super::{alice, builder, wait};
use crate::harness::Site;
use crate::harness::in_process::InProcess;

fn answering(body: impl ToString) -> InProcess {
    let body = body.to_string();
    InProcess::serve(Router::new().fallback(move || std::future::ready(body.clone())))
}

fn decide(server: &InProcess) -> Result<Decision, Error> {
    wait(builder(&server.url).build()?.decide(&alice(2)))
}

#[test]
fn what_a_later_server_adds_is_passed_over() {
    for verdict in [true, false] {
        let context =
            json!({ "reason": "break_glass", "rloa": 0.5, "advice": [{ "call": "security" }], "new": 1 });
        let decision =
            decide(&answering(json!({ "decision": verdict, "context": context, "new": [] }))).unwrap();
        assert_eq!(
            (decision.is_permit(), decision.reason(), decision.rloa()),
            (verdict, Reason::Other, Some(0.5))
        );
        assert_eq!(decision.advice(), []);
    }
}

#[test]
fn only_a_plain_true_permits() {
    for verdict in [json!("permit"), json!("true"), json!(1), json!(null), json!({ "permit": true })] {
        assert_eq!(
            decide(&answering(json!({ "decision": verdict }))).unwrap_err().kind(),
            ErrorKind::BadAnswer
        );
    }
    for body in ["", "true", "[true]", "{}", "<html>Welcome</html>", "{\"decision\": true"] {
        assert_eq!(decide(&answering(body)).unwrap_err().kind(), ErrorKind::BadAnswer, "{body}");
    }
    for answer in [
        json!({ "decision": true, "context": { "reason": "no_grant" } }),
        json!({ "decision": true, "context": { "error": { "status": 500 } } }),
        json!({ "decision": false, "context": { "reason": "granted" } }),
    ] {
        assert!(!decide(&answering(&answer)).unwrap().is_permit(), "{answer}");
    }
}

#[test]
fn a_batch_needs_one_answer_for_each_request() {
    let permit = json!({ "decision": true });
    for answer in
        [json!({ "evaluations": [permit] }), json!({ "evaluations": [permit, permit, permit] }), permit]
    {
        let server = answering(answer);
        let decisions = wait(builder(&server.url).build().unwrap().decide_batch(&[alice(1), alice(2)]));
        assert_eq!(decisions.unwrap_err().kind(), ErrorKind::BadAnswer);
    }
}

#[test]
fn a_redirect_is_not_followed() {
    let craac = Site::hospital().start();
    let target = format!("{}/access/v1/evaluation", craac.url);
    let server =
        InProcess::serve(Router::new().fallback(move || std::future::ready(Redirect::temporary(&target))));
    assert_eq!(decide(&server).unwrap_err().status(), Some(307));
}

#[test]
fn the_url_may_have_a_path() {
    let permit = post(async || "{\"decision\": true}");
    let server = InProcess::serve(Router::new().route("/pdp/access/v1/evaluation", permit));
    for path in ["/pdp", "/pdp/"] {
        let client = builder(&format!("{}{path}", server.url)).build().unwrap();
        assert!(wait(client.decide(&alice(2))).unwrap().is_permit());
    }
}

/// The client has its own list, because it depends on no other craac crate.
#[test]
fn the_client_knows_every_reason_of_the_evaluator() {
    for reason in craac_core::internal::REASONS {
        let decision =
            decide(&answering(json!({ "decision": false, "context": { "reason": reason } }))).unwrap();
        assert_eq!(format!("{:?}", decision.reason()), format!("{reason:?}"));
    }
}
