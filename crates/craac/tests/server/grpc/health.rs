//! `grpc.health.v1`.

use rustix::process::Signal;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus::{NotServing, ServiceUnknown, Serving};
use tonic_health::pb::health_client::HealthClient;

use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Site, shipped};

fn of(service: &str) -> HealthCheckRequest {
    HealthCheckRequest { service: service.into() }
}

#[test]
fn health_is_readiness_from_the_start_to_the_stop() {
    let site = Site::new(&shipped("examples/gateway.yaml")).settings("shutdown_delay_seconds = 60");
    let mut craac = site.start();
    let grpc = craac.grpc();
    grpc.runtime.block_on(async {
        let mut client = HealthClient::new(grpc.channel.clone());
        assert_eq!(client.check(of("other")).await.unwrap_err().code(), Code::NotFound);
        let mut unknown = client.watch(of("other")).await.unwrap().into_inner();
        assert_eq!(unknown.message().await.unwrap().unwrap().status(), ServiceUnknown);

        let mut watch = client.watch(of("")).await.unwrap().into_inner();
        let mut becomes = async |status| {
            assert_eq!(watch.message().await.unwrap().unwrap().status(), status);
            for service in ["", "envoy.service.auth.v3.Authorization"] {
                assert_eq!(client.check(of(service)).await.unwrap().into_inner().status(), status);
            }
        };
        becomes(NotServing).await;
        craac.site.write("keys.json", jwks(&[&SigningKey::new("one")]));
        becomes(Serving).await;
        craac.process.signal(Signal::TERM);
        becomes(NotServing).await;
        assert_eq!(watch.message().await.unwrap_err().code(), Code::Unavailable);
    });
    assert!(craac.process.0.try_wait().unwrap().is_none());
}

#[test]
fn an_open_watch_does_not_hold_up_a_stop() {
    let mut craac = Site::hospital().settings("shutdown_delay_seconds = 0").start();
    let grpc = craac.grpc();
    let _watch = grpc.runtime.block_on(HealthClient::new(grpc.channel.clone()).watch(of(""))).unwrap();
    craac.process.signal(Signal::TERM);
    assert_eq!(craac.process.exit_code(), Some(0));
    assert!(!craac.site.read("stderr").contains("still open"));
}

#[test]
fn watches_are_limited() {
    let craac = Site::hospital().start();
    let grpc = craac.grpc();
    grpc.runtime.block_on(async {
        let (mut client, mut watches) = (HealthClient::new(grpc.channel.clone()), Vec::new());
        for _ in 0..1000 {
            watches.push(client.watch(of("")).await.unwrap());
        }
        assert_eq!(client.watch(of("")).await.unwrap_err().code(), Code::ResourceExhausted);
        assert_eq!(client.check(of("")).await.unwrap().into_inner().status(), Serving);
    });
}
