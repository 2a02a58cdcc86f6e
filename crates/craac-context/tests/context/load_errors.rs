//! Each load error of `issuers`, `sources` and `routes`: what it says, and where it points.

use craac_context::SourcedPolicy;

use crate::harness::{POLICY, load};

/// Each line of `cases` has the text that replaces `@` in the template, then ` => `, then a part of the only
/// expected error. A `^` marks where the error points.
#[track_caller]
fn assert_refused(template: &str, cases: &str) {
    let mut faults = Vec::new();
    for (case, message) in cases.lines().map(|line| line.trim().split_once(" => ").unwrap()) {
        let marked = template.replace('@', case);
        let position = (POLICY.lines().count() + 1, marked.find('^').unwrap() + 1);
        let loaded = SourcedPolicy::parse(format!("{POLICY}{}", marked.replace('^', "")).as_bytes());
        let errors = loaded.err().map(|error| error.errors().to_vec()).unwrap_or_default();
        let is_right = matches!(&errors[..], [error]
            if error.message.contains(message) && error.help.is_some() && (error.line, error.column) == position);
        if !is_right {
            faults.push(format!(
                "{case} at {position:?}: {:?}",
                Vec::from_iter(errors.iter().map(ToString::to_string))
            ));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn issuers() {
    assert_refused(
        "issuers: [@]",
        "^{ issuer: 'https://a' } => `audience` is missing
         ^{ audience: r } => `issuer` is missing
         { issuer: 'https://a', audience: ^[] } => empty list
         { issuer: 'https://a', audience: r }, { issuer: ^'https://a', audience: s } => repeated
         { issuer: ^hospital, audience: r } => is not a URL
         { issuer: ^'http://idp.example', audience: r } => plain HTTP
         { issuer: a, audience: r, jwks: ^'http://idp.example/keys' } => plain HTTP
         { issuer: a, audience: r, jwks: ^'http://localhost.example/keys' } => plain HTTP
         { issuer: a, audience: r, jwks: ^'ftp://idp.example/keys', allow_http: true } => not an HTTPS URL
         { issuer: 'https://a', audience: r, roles_claim: ^/a~b } => not a JSON Pointer
         { issuer: 'https://a', audience: r, ^secret: s } => unknown key",
    );
    load("issuers: [{ issuer: 'http://idp.example', audience: r, allow_http: true }]");
    load(
        "issuers: [{ issuer: 'http://localhost', audience: r }, { issuer: 'http://[::1]:80', audience: r }]",
    );
}

#[test]
fn sources() {
    assert_refused(
        "sources: { @ }",
        "^trist: { from: request } => unknown attribute
         trust: ^[] => empty list
         ^trust: null => takes a map
         trust: ^{ claim: acr } => `from` is missing
         trust: { from: ^cookie } => unknown keyword
         trust: { from: request, max_level: ^9 } => 9
         trust: { from: request, ^max_level: null } => takes text
         trust: { from: request, ^ttl: 5s } => unknown key
         trust: ^{ from: token, claim: acr } => no token can be verified
         trust: { from: network, map: ^{} } => `map` is empty
         trust: { from: network, map: { ^10.1.4.0/16: 1 } } => host bits
         trust: { from: network, map: { ^10.1.0.0/33: 1 } } => not an address prefix
         trust: { from: network, map: { 10.1.0.0/16: 1, ^'::ffff:10.1.0.0/112': 2 } } => repeated
         trust: { from: network, map: { 10.1.0.0/16: ^high } } => high
         trust: ^{ from: tls } => gives no level
         trust: { from: tls, map: { ^1.4: 1 } } => not a TLS version
         trust: { from: tls, map: { 1.3: 1, ^TLSv1.3: 2 } } => repeated
         trust: { from: tls, client_certificate: ^9 } => 9
         trust: { from: ^signal, name: ids } => `ttl` is missing
         trust: { from: signal, name: ^a/b, ttl: 5s } => cannot name a signal
         trust: { from: signal, name: ids, ttl: ^60 } => length of time
         trust: { from: signal, name: ids, ttl: ^0s } => length of time
         trust: { from: signal, name: ids, ttl: ^99999999999999999999d } => length of time
         trust: { from: signal, name: ids, ttl: 5s, per: ^user } => unknown keyword
         trust: ^{ from: signal, name: s, ttl: 5s, per: session } => no token can be verified
         trust: { from: signal, name: s, ttl: 5s }, spare: { from: signal, name: ^s, ttl: 5s, per: subject } => both",
    );
}

#[test]
fn login_ages_headers_countries_and_conditions() {
    assert_refused(
        "sources: { trust: @ }",
        "^{ from: login_age, map: { 5m: 4 } } => no token can be verified
         { from: ^header, map: { a: 1 } } => `name` is missing
         { from: header, name: ^'X Device' } => cannot read the header
         { from: header, name: ^Authorization } => cannot read the header
         { from: header, name: ^Connection } => cannot read the header
         { from: header, name: X-A, otherwise: ^1 } => `otherwise` needs a `map`
         { from: header, name: X-A, map: { a: 1 }, otherwise: ^9 } => 9
         { from: tls, map: { 1.3: 1 }, otherwise: ^9 } => 9
         { from: ^geo, map: { DE: 1 } } => `database` is missing
         { from: ^geo, database: d.mmdb } => `map` is missing
         { from: geo, database: d.mmdb, map: { ^de: 1 } } => not a country's code
         { from: geo, database: d.mmdb, map: { ^UK: 1 } } => not a country's code
         { from: geo, database: d.mmdb, map: { ^Germany: 1 } } => not a country's code
         { from: geo, database: d.mmdb, pointer: ^/a~b, map: { DE: 1 } } => not a JSON Pointer
         { from: ^condition, level: 1 } => `when` is missing
         { from: ^condition, when: 'true' } => `level` is missing
         { from: condition, when: 'true', level: ^9 } => 9
         { from: condition, when: '^contxt.a', level: 1 } => `contxt`
         { from: condition, when: 'true', level: 1, ^otherwise: 0 } => unknown key
         ^{ from: network } => gives no level
         { from: network, files: ^{} } => `files` is empty
         { from: network, files: { a.txt: ^9 } } => 9
         { from: network, map: { ^a.txt: 1 } } => not an address prefix",
    );
}

#[test]
fn sources_that_read_a_token() {
    let policy = |source: &str| {
        format!("{POLICY}issuers: [{{ issuer: 'https://a', audience: r }}]\nsources: {{ trust: {source} }}")
    };
    for (source, message) in [
        ("{ from: login_age }", "`map` is missing"),
        ("{ from: login_age, map: { 5: 4 } }", "length of time"),
        ("{ from: login_age, map: { 60m: 4, 1h: 4 } }", "is repeated"),
        ("{ from: login_age, map: { 5m: 1, 1h: 4 } }", "an older login would have a higher level"),
        ("{ from: login_age, map: { 5m: 1 }, otherwise: 2 }", "an older login would have a higher level"),
        ("{ from: login_age, map: { 5m: 4 }, issuer: 'https://b' }", "unknown issuer"),
        ("{ from: signal, name: s, ttl: 1h, per: {} }", "`claim` is missing"),
        ("{ from: signal, name: s, ttl: 1h, per: { claim: /a~b } }", "not a JSON Pointer"),
        ("{ from: signal, name: s, ttl: 1h, issuer: 'https://a' }", "`issuer`"),
        ("{ from: http, url: 'https://a/{claim.}', pointer: /a, ttl: 1h }", "unknown placeholder"),
        ("{ from: http, url: 'https://{ip}/', pointer: /a, ttl: 1h }", "choose the host"),
        ("{ from: http, url: 'https://{claim.host}/', pointer: /a, ttl: 1h }", "choose the host"),
    ] {
        let errors = SourcedPolicy::parse(policy(source).as_bytes()).err().unwrap().errors().to_vec();
        let is_right = matches!(&errors[..], [error]
            if error.message.contains(message) && error.help.is_some() && error.line == POLICY.lines().count() + 2);
        assert!(is_right, "{source}: {errors:?}");
    }
}

#[test]
fn http_sources() {
    assert_refused(
        "sources: { trust: { from: http, pointer: /a, ttl: 5s, url: @ } }",
        "^'http://mdm.example/{subject}' => plain HTTP
         ^'/users/{subject}' => is not a URL
         ^'https://{subject}.mdm.example/' => choose the host
         ^'https://mdm.example{subject}' => choose the host
         ^'https://{subject_type}:x@mdm.example/' => choose the host
         ^'https://mdm.example/{user}' => unknown placeholder
         ^'https://mdm.example/%2{subject}' => within an escape
         ^'https://mdm.example/#{subject}' => fragment
         'https://mdm.example/', timeout: ^soon => length of time",
    );
}

#[test]
fn a_token_source_names_a_declared_issuer_and_a_length_of_time() {
    for (setting, message) in [("issuer: 'https://b'", "unknown issuer"), ("max_age: 12", "length of time")] {
        let policy = format!(
            "{POLICY}issuers: [{{ issuer: 'https://a', audience: r }}]\n\
             sources: {{ trust: {{ from: token, claim: acr, {setting} }} }}"
        );
        let error = SourcedPolicy::parse(policy.as_bytes()).err().unwrap().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn roles_and_their_map() {
    let template = "issuers: [{ issuer: 'https://a', audience: r, @ }]\nroles: { doctor: {} }";
    assert_refused(
        template,
        "roles_claim: ^[] => empty list
         roles_claim: [a, ^/b~] => not a JSON Pointer
         role_map: ^{ a: doctor } => no claim to map
         roles_claim: a, role_map: ^{} => is empty
         roles_claim: a, role_map: { a: ^[] } => empty list
         roles_claim: a, role_map: { a: [doctor, ^docter] } => unknown role",
    );
    let policy = load("issuers:\n  - issuer: https://a\n    audience: r\n    roles_claim: scope, groups");
    assert!(policy.core().warnings().iter().any(|warning| warning.code == "missing_brackets"));
}

#[test]
fn the_logins_to_ask_for() {
    assert_refused(
        "sources: { trust: { from: token, claim: amr, map: { mfa: 3, hwk: 4 }, ask: @ } }
issuers: [{ issuer: 'https://a', audience: r }]",
        "^{} => is empty
         { ^9: a } => 9
         { ^2: a } => no value of this claim gives
         { 3: ^'a b' } => cannot stand in
         { 3: a, 4: ^a } => twice",
    );
}

#[test]
fn routes() {
    assert_refused(
        "routes: [@]",
        "^{ path: /a } => names no resource
         ^{ path: /a, public: false } => names no resource
         ^{ path: /a, public: true, resource: records } => a public route has no
         { path: /a, resource: ^record } => unknown resource type
         { path: /a, public: true, methods: ^[] } => empty list
         { path: /a, public: true, methods: [^'GET POST'] } => not an HTTP method
         { path: /a, public: true, host: ^'a.*.example' } => not a host
         { path: /a, public: true, host: ^'https://a.example' } => not a host
         { path: '/{a}', public: true }, ^{ path: '/{b}/', resource: records } => ties
         { path: /a, methods: GET, public: true }, ^{ path: /a, methods: [HEAD, PUT], resource: records } => ties
         { path: /a, host: H., public: true }, ^{ path: /a, host: h, resource: records } => ties",
    );
    assert_refused(
        "routes: [{ public: true, path: ^@ }]",
        &format!(
            "a => start with a slash
             /a//b => doubled slash
             /a/../b => dot segment
             /a%20b => percent escape
             /a;b => semicolon
             '/a/*' => plain text
             '/a/:id' => plain text
             '/a?b' => plain text
             '/{{id}}.json' => plain text
             '/{{}}' => a parameter's name
             '/{{a}}/{{*a}}' => one name
             '/{{*a}}/b' => last segment
             {} => 64 segments",
            "/a".repeat(65)
        ),
    );
    load(&format!("routes: [{{ public: true, path: {} }}]", "/a".repeat(64)));
}
