//! Watches and revocations.

use std::time::Duration;

use axum::Router;
use craac_client::{Entity, ErrorKind, Reason, Revocation};
use rustix::process::Signal;
use serde_json::json;
use tokio::time::timeout;

use super::{alice, builder, reads, wait};
use crate::harness::in_process::InProcess;
use crate::harness::tokens::SigningKey;
use crate::harness::{Site, trust};

#[test]
fn a_watch_follows_a_revocation_and_outlives_the_clients_timeout() {
    let key = SigningKey::new("one");
    let site = Site::gateway(&key).with("policy.yaml", trust::policy_with_issuers("{ from: request }"));
    let craac = site.settings("state_dir = 'state'").start();
    let client = builder(&craac.url).timeout(Duration::from_secs(3)).build().unwrap();
    let revocation = Revocation::subject(&Entity::new("user", "alice"));
    wait(async {
        let mut watch =
            client.watch(&reads("alice", "notices").with_token(key.token(json!({})))).await.unwrap();
        let first = watch.next().await.unwrap();
        assert!(first.is_permit() && first.id().is_some() && first.revision().is_some());
        assert!(timeout(Duration::from_millis(3200), watch.next()).await.is_err());

        client.revoke(&revocation).await.unwrap();
        let second = watch.next().await.unwrap();
        assert_eq!((second.is_permit(), second.reason()), (false, Reason::InvalidToken));
        assert!(second.explanation().contains("revoked") && second.id() != first.id());
        client.lift_revocation(&revocation).await.unwrap();
        assert!(watch.next().await.unwrap().is_permit());
        assert_eq!(client.lift_revocation(&revocation).await.unwrap_err().status(), Some(404));

        craac.process.signal(Signal::KILL);
        for _ in 0..2 {
            assert_eq!(watch.next().await.unwrap_err().kind(), ErrorKind::Unreachable);
        }
    });
}

#[test]
fn a_watched_decision_says_what_an_asked_one_does() {
    let craac = Site::hospital().start();
    let client = builder(&craac.url).build().unwrap();
    let asked = wait(client.decide(&alice(1))).unwrap();
    let watched = wait(async { client.watch(&alice(1)).await?.next().await }).unwrap();
    assert_eq!(
        (watched.rloa(), watched.oloa(), watched.advice()),
        (asked.rloa(), asked.oloa(), asked.advice())
    );
    assert_eq!((watched.explanation(), watched.roles()), (asked.explanation(), asked.roles()));
    assert_eq!(wait(client.watch(&alice(99))).unwrap_err().status(), Some(400));
}

#[test]
fn only_a_whole_event_that_says_permit_permits() {
    for (body, expected) in [
        (
            ": hello\r\n\r\nevent: new\r\ndata: 1\r\n\r\nevent:decision\r\ndata: {\"decision\":\r\ndata: \"permit\"}\r\n\r\n",
            Ok(true),
        ),
        ("event: decision\ndata: {\"decision\":\"permit\",\"reason\":\"no_grant\"}\n\n", Ok(false)),
        ("event: decision\ndata: {\"decision\":true}\n\n", Err(ErrorKind::BadAnswer)),
        ("event: decision\ndata: {\"decision\":\"permit\"}\n", Err(ErrorKind::Unreachable)),
        ("data: {\"decision\":\"permit\"}\n\n", Err(ErrorKind::Unreachable)),
        ("event: error\ndata: {\"status\":503}\n\n", Err(ErrorKind::Refused)),
    ] {
        let server = InProcess::serve(Router::new().fallback(async move || body));
        let first = wait(async { builder(&server.url).build()?.watch(&alice(2)).await?.next().await });
        assert_eq!(first.map(|it| it.is_permit()).map_err(|error| error.kind()), expected, "{body}");
    }
}

#[test]
fn a_watched_denial_has_its_step_up() {
    let key = SigningKey::new("one");
    let sources = "{ from: token, claim: acr, map: { bronze: 1, gold: 3 } }";
    let craac = Site::gateway(&key).with("policy.yaml", trust::policy_with_issuers(sources)).start();
    let request = reads("alice", "records").with_token(key.token(json!({ "acr": "bronze" })));
    let client = builder(&craac.url).build().unwrap();
    let watched = wait(async { client.watch(&request).await?.next().await }).unwrap();
    assert_eq!(watched.step_up().unwrap().acr_values(), ["gold"]);
}
