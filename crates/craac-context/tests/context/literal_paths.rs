//! Routes with `literal_path`.

use std::cell::Cell;

use craac_context::{Destination, SourcedPolicy, Target};
use proptest::collection::vec;
use proptest::sample::select;

use crate::harness::{for_all, load, route};
use crate::paths::{PIECES, first_segment};

fn site() -> SourcedPolicy {
    load(
        "routes:
  - { path: '/projects/{id}', resource: records, literal_path: true }
  - { path: '/projects/{id}/{*rest}', resource: records, action: browse, literal_path: true }
  - { path: '/projects/{id}/settings', resource: records, action: administer }
  - { path: '/files/{id}', resource: records, literal_path: true }
  - { path: '/proxy/{id}/{*rest}', resource: records, literal_path: true }
  - { path: '/{page}', public: true, literal_path: true }
  - { path: /admin, resource: records }
  - { path: '/strict/{id}', resource: records }",
    )
}

fn resolve(policy: &SourcedPolicy, uri: &str) -> Result<Destination, &'static str> {
    policy.route(&Target { method: "GET", host: "h", uri: uri.as_bytes() }).map_err(|error| error.message())
}

#[test]
fn a_path_is_decoded_once_and_taken_as_it_stands() {
    let policy = site();
    for (uri, expected) in [
        ("/projects/team%2Frepo", "read team/repo"),
        ("/projects/team%2frepo/issues/?a=%zz", "browse team/repo"),
        ("/projects/%2F", "read /"),
        ("/files/Invoice%20%2312.pdf", "read Invoice #12.pdf"),
        ("/files/a%3Bb.txt", "read a;b.txt"),
        ("/files/100%25fee.txt", "read 100%fee.txt"),
        ("/files/WARD%5Cnina", "read WARD\\nina"),
        ("/files/plain.txt", "read plain.txt"),
        ("/proxy/2//search", "read 2"),
        ("/a;jsessionid=1", "public"),
    ] {
        assert_eq!(route(&policy, "GET", "h", uri), expected, "{uri}");
    }
    let Ok(Destination::Protected(_, resource)) = resolve(&policy, "/proxy/2//a%2Fb") else { panic!() };
    assert_eq!(resource.properties["params"]["rest"], "/a/b");
}

#[test]
fn what_stays_refused_says_why() {
    let policy = site();
    let crowded = format!("/files/{}", "%2525252525253B%252525252F%2525255C%2525253F%2523".repeat(500));
    for (cause, uris) in [
        (
            "dot segment",
            "/files/.. /files/%2e /files/..%2Fadmin /files/%252e%252e /files/..;x /files/a%5C..%5Cb",
        ),
        ("dot segment", "/files/%25u002e%25u002e /files/..%23 /files/..%3Fa /files/.%2500 /proxy/2//../x"),
        ("without `literal_path`", "/admin;x /admin%3Bx /admin%2F /%2561dmin /admin%23 /admin%3F /ADMIN;x"),
        (
            "without `literal_path`",
            "/projects/a%2Fsettings /projects/a//settings /projects/a/settings;x /strict%5C1",
        ),
        (
            "give its route `literal_path: true`",
            "/strict/a%2Fb /strict/a;b /strict/%2541 /projects/a%2Fb/settings",
        ),
        ("matches no route", "/proxy//search /files/a;b/c"),
        ("control character", "/files/a%00 /files/a%1Fb /files/a%2F%0A"),
        ("bad escape", "/files/100% /files/a%2F%zz"),
        ("not UTF-8", "/files/a%2F%ff"),
        ("not encoded", "/files/a#b"),
        ("too many ways", &crowded),
    ] {
        for uri in uris.split(' ') {
            let why = resolve(&policy, uri).unwrap_err();
            assert!(why.contains(cause), "{uri}: {why}");
            assert_eq!(route(&policy, "GET", "h", uri), "ambiguous_path");
        }
    }
}

#[test]
fn what_a_url_parser_takes_for_a_host_hides_no_strict_route() {
    let policy = load(
        "routes: [{ path: '/{*rest}', public: true, literal_path: true }, { path: /keys, resource: records }]",
    );
    for uri in ["//x/keys", "///x/keys", "////x/keys", "/\\/x/keys", "/%2F/x/keys"] {
        assert_eq!(route(&policy, "GET", "h", uri), "ambiguous_path", "{uri}");
    }
    assert_eq!(route(&policy, "GET", "h", "///x/other"), "public");
}

#[test]
fn no_application_finds_a_strict_route_behind_a_literal_one() {
    let policy = load(
        "routes: [{ path: '/{*rest}', public: true, literal_path: true }, { path: '/keys/{*rest}', resource: records }]",
    );
    let (strict, only_literal) = (load("routes: [{ path: '/{*rest}', public: true }]"), Cell::new(0));
    for_all(20_000, vec(select(PIECES.split(' ').collect::<Vec<_>>()), 1..7), |pieces| {
        let uri = format!("/{}", pieces.concat());
        if route(&policy, "GET", "h", &uri) == "public" {
            only_literal.set(only_literal.get() + usize::from(resolve(&strict, &uri).is_err()));
            (0..32).for_each(|habits| assert_ne!(first_segment(&uri, habits), "keys", "{uri}"));
        }
    });
    assert!(only_literal.get() > 2_000, "{only_literal:?}");
}
