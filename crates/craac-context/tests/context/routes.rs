//! Which route wins, and the action and resource that it gives.

use std::cell::Cell;

use craac_context::{Destination, SourcedPolicy, Target};
use proptest::collection::vec;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::harness::{POLICY, for_all, load, route};

#[test]
fn the_method_gives_the_action_and_get_covers_head() {
    let policy = load(
        "routes:
  - { path: '/any/{id}', resource: records }
  - { path: /listed, methods: [get], resource: records, action: export }",
    );
    for (methods, action) in
        [("GET HEAD OPTIONS", "read"), ("DELETE", "delete"), ("POST PUT PATCH PURGE", "write")]
    {
        for method in methods.split(' ') {
            assert_eq!(route(&policy, method, "h", "/any/7"), format!("{action} 7"));
        }
    }
    assert_eq!(route(&policy, "HEAD", "h", "/listed/?a=b"), "export /listed");
    assert_eq!(route(&policy, "POST", "h", "/listed"), "no_route");
    for method in ["", "delete", "GET, DELETE"] {
        assert_eq!(route(&policy, method, "h", "/any/7"), "bad_request");
    }
}

#[test]
fn hosts_ignore_case_port_and_a_final_dot() {
    let policy = load(
        "routes:
  - { path: /, host: Records.Example, resource: records, action: exact }
  - { path: /, host: '*.example', resource: records, action: domain }
  - { path: /, host: '[::1]', resource: records, action: address }",
    );
    for (hosts, expected) in [
        ("records.example RECORDS.example:8443 records.example. records.example.:80", "exact /"),
        ("a.example a.b.example a.records.example", "domain /"),
        ("[::1] [0:0::1]:80", "address /"),
        ("example notexample records.example.org", "no_route"),
        (
            "a.example,records.example a@records.example records.example.. .example a.example:x a/b.example ",
            "bad_request",
        ),
    ] {
        hosts.split(' ').for_each(|host| assert_eq!(route(&policy, "GET", host, "/"), expected, "{host}"));
    }
}

#[test]
fn parameters_go_under_params_and_never_overlay_what_is_stored() {
    let policy = load("routes: [{ path: '/{ward}/{id}/{*rest}', resource: records }]");
    let properties = |uri: &str| match policy.route(&Target { method: "GET", host: "h", uri: uri.as_bytes() })
    {
        Ok(Destination::Protected(_, resource)) => Value::Object(resource.properties),
        other => panic!("{other:?}"),
    };
    assert_eq!(properties("/icu/7/a/b%20c"), json!({ "params": { "ward": "icu", "rest": "a/b c" } }));
    assert_eq!(properties("/icu/7"), json!({ "params": { "ward": "icu", "rest": "" } }));
    assert_eq!(properties("/icu/sealed"), json!({}));
}

/// A route's host, its segments, whether it ends in `{*rest}`, and its method. An empty string means any.
type Route = (&'static str, Vec<&'static str>, bool, &'static str);

fn write((number, (host, segments, has_rest, method)): (usize, &Route)) -> Value {
    let segment = |(place, text): (usize, &&str)| {
        if text.is_empty() { format!("{{p{place}}}") } else { (*text).into() }
    };
    let segments = segments.iter().enumerate().map(segment).chain(has_rest.then(|| "{*rest}".into()));
    let path = format!("/{}", segments.collect::<Vec<_>>().join("/"));
    let mut route = json!({
        "path": path, "host": host, "methods": method, "resource": "records", "action": format!("r{number}"),
    });
    route.as_object_mut().unwrap().retain(|_, value| *value != "");
    route
}

/// How specific a route is, if it matches. Higher wins.
fn rank(route: &Route, host: &str, path: &[&str], method: &str) -> Option<(usize, Vec<u8>, bool)> {
    let (own_host, segments, has_rest, own_method) = route;
    let host_rank = match own_host.strip_prefix('*') {
        Some(domain) => host.ends_with(domain).then_some(domain.len())?,
        None if own_host.is_empty() => 0,
        None => (*own_host == host).then_some(usize::MAX)?,
    };
    let matches = (segments.len() == path.len() || (*has_rest && segments.len() < path.len()))
        && segments.iter().zip(path).all(|(own, asked)| own.is_empty() || own == asked)
        && ["", method].contains(own_method);
    let path_rank = segments.iter().map(|own| 1 + u8::from(!own.is_empty())).chain([u8::from(!has_rest)]);
    matches.then(|| (host_rank, path_rank.collect(), !own_method.is_empty()))
}

#[test]
fn the_most_specific_route_wins_whatever_the_order() {
    let one_route = (
        select(vec!["", "", "a.b.example", "*.b.example", "*.example"]),
        vec(select(vec!["a", "b", ""]), 0..3),
        select(vec![true, false]),
        select(vec!["", "GET", "POST"]),
    );
    let request = (
        select(vec!["a.b.example", "c.b.example", "c.example", "other"]),
        vec(select(vec!["a", "b", "c"]), 0..4),
        select(vec!["GET", "POST", "PUT"]),
    );
    let (contests, ties) = (Cell::new(0), Cell::new(0));
    for_all(200, (vec(one_route, 1..12), vec(request, 30)), |(routes, requests): (Vec<Route>, _)| {
        let mut written: Vec<_> = routes.iter().enumerate().map(write).collect();
        let has_tie = routes.iter().enumerate().any(|(place, route)| routes[..place].contains(route));
        ties.set(ties.get() + u32::from(has_tie));
        for _ in 0..2 {
            written.reverse();
            let loaded = SourcedPolicy::parse(format!("{POLICY}routes: {}", json!(written)).as_bytes());
            assert_eq!(loaded.is_err(), has_tie);
            let Ok(policy) = loaded else { return };
            for (host, path, method) in &requests {
                let ranked = |(number, route)| Some((rank(route, host, path, method)?, number));
                let matching: Vec<_> = routes.iter().enumerate().filter_map(ranked).collect();
                let uri = format!("/{}", path.join("/"));
                let expected = matching.iter().max().map(|(_, number)| format!("r{number} {uri}"));
                assert_eq!(route(&policy, method, host, &uri), expected.unwrap_or("no_route".into()));
                contests.set(contests.get() + u32::from(matching.len() > 1));
            }
        }
    });
    assert!(contests.get() > 200 && ties.get() > 5, "{contests:?} {ties:?}");
}
