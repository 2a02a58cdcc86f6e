//! Mistakes in `browser`, `token_from` and `hints`, and what a diff says of them.

use craac_context::SourcedPolicy;

use crate::harness::{POLICY, load};

const ISSUER: &str = "issuers: [{ issuer: 'https://idp.example', audience: a, jwks: keys.json }]\n";

/// The one error of a policy, with its help.
#[track_caller]
fn error(policy: &str) -> String {
    let error =
        SourcedPolicy::parse(policy.as_bytes()).err().unwrap_or_else(|| panic!("it loaded: {policy}"));
    let [only] = error.errors() else { panic!("{error}") };
    format!("{}: {}", only.message, only.help.as_deref().unwrap_or_default())
}

fn with_hints(hints: &str) -> String {
    POLICY.replacen("max: 4 } }", &format!("max: 4 }}, hints: {hints} }}"), 1)
}

#[test]
fn a_login_url_cannot_let_a_request_choose_its_host() {
    for (url, expected) in [
        ("{return_to}", "outside its query"),
        ("https://{return_to}/start", "outside its query"),
        ("https://a.example/{return_to}", "outside its query"),
        ("https://a.example/start?rd={returnTo}", "a placeholder other than"),
        ("//a.example/start", "not a web address"),
        ("a.example/start", "not a web address"),
        ("javascript:alert(1)", "not a web address"),
        ("/\\a.example/start", "backslash"),
        ("https://a.example/log in", "space"),
        ("https://user:secret@a.example/", "user name"),
        ("https://a.example/?rd={return_to}#top", "`#`"),
    ] {
        let error = error(&format!("{POLICY}{ISSUER}browser: {{ login_url: '{url}' }}"));
        assert!(error.contains(expected), "{url}: {error}");
    }
    assert!(
        error(&format!("{POLICY}browser: {{ login_url: /start }}")).contains("add an entry to `issuers`")
    );
}

#[test]
fn an_origin_is_a_scheme_a_host_and_a_port() {
    for origin in [
        "*",
        "null",
        "a.example",
        "https://*.example",
        "https://a.example/app",
        "https://u@a.example",
        "https://a?b",
    ] {
        assert!(error(&format!("{POLICY}browser: {{ origins: ['{origin}'] }}")).contains("is not an origin"));
    }
}

#[test]
fn token_from_names_one_place_that_nothing_else_reads() {
    let policy =
        |place: &str| POLICY.to_owned() + &ISSUER.replace("jwks", &format!("token_from: {place}, jwks"));
    for (place, expected) in [
        ("{}", "one header or one cookie"),
        ("{ header: a, cookie: b }", "one header or one cookie"),
        ("{ heder: a }", "did you mean `header`"),
        ("X-Token", "takes a map"),
        ("{ header: 'X-Token:' }", "only its name"),
        ("{ cookie: 'a=b' }", "only its name"),
        ("{ cookie: _oauth2_proxy }", "encrypts it"),
        ("{ header: Authorization }", "always reads that"),
        ("{ header: X-Request-ID }", "for something else"),
        ("{ header: X-Craac-Key }", "for something else"),
    ] {
        let error = error(&policy(place));
        assert!(error.contains(expected), "{place}: {error}");
    }
    for reader in [
        "{ from: header, name: x-jwt }",
        "{ from: condition, level: 1, when: \"'x-jwt' in request.headers\" }",
    ] {
        let error = error(&format!("{}sources: {{ trust: {reader} }}", policy("{ header: X-JWT }")));
        assert!(error.contains("the token would be logged"), "{error}");
    }
}

#[test]
fn a_hint_is_for_one_level_of_the_scale() {
    assert!(error(&with_hints("{ 5: Go }")).contains("`5` is not a level of `trust`"));
    assert!(error(&with_hints("{ 1: Go, one: Stay }, values: { one: 1 }")).contains("has a hint already"));
    assert!(error(&with_hints("{ 1: '' }")).contains("takes text"));
    let split = SourcedPolicy::parse(with_hints("{ 1: Go, and stay }").as_bytes()).err().unwrap();
    assert!(
        split.errors().iter().any(|it| it.help.as_ref().is_some_and(|help| help.contains("has a comma")))
    );
}

#[test]
fn a_return_to_any_host_and_a_hint_that_is_never_shown_are_warned_of() {
    let warns =
        |policy: &SourcedPolicy, text| policy.core().warnings().iter().any(|it| it.message.contains(text));
    for (route, expected) in
        [("resource: records", true), ("resource: records, host: a.example", false), ("public: true", false)]
    {
        let policy = load(&format!(
            "{ISSUER}routes: [{{ path: /a, {route} }}]\nbrowser: {{ login_url: '/s?{{return_to}}' }}"
        ));
        assert_eq!(warns(&policy, "any host"), expected, "{route}");
    }
    let any_host = format!("{ISSUER}routes: [{{ path: /a, resource: records }}]\nbrowser: ");
    assert!(warns(&load(&format!("{any_host}{{ login_url: /start }}")), "any host"));
    assert!(!warns(&load(&format!("{any_host}{{ login_url: 'https://a.example/start' }}")), "any host"));
    for (raisable, expected) in [(true, false), (false, true)] {
        let policy =
            SourcedPolicy::parse(with_hints(&format!("{{ 1: Go }}, raisable: {raisable}")).as_bytes())
                .unwrap();
        assert_eq!(warns(&policy, "never shown"), expected);
    }
}

#[test]
fn a_diff_names_what_changes_for_browsers() {
    let with_origin = |origin| load(&format!("browser: {{ help: Ask, origins: ['https://{origin}'] }}"));
    assert_eq!(load("").diff(&load("browser: {}")).other, ["The `browser` section is added."]);
    assert_eq!(with_origin("a").diff(&with_origin("b")).other, ["The setting `browser.origins` changes."]);
    let hinted = SourcedPolicy::parse(with_hints("{ 1: Go }").as_bytes()).unwrap();
    assert_eq!(load("").diff(&hinted).other, ["The list of hints for `trust` is added."]);
}
