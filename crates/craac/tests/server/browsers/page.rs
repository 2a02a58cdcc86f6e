//! The refusal page, and the template that replaces it.

use std::fs;

use serde_json::json;

use super::{open, page_text, policy, policy_with, site, start};
use crate::docs::blocks;
use crate::harness::tokens::SigningKey;
use crate::harness::{Ask, Site, free_ports, repository};

const MARKUP: &str = "<script>alert(1)</script>";
const TEMPLATE: &str = "[gateway]\ndenial_page = \"page.txt\"";

#[test]
fn it_says_what_to_do_in_the_policys_hints_and_shows_nothing_else_of_it() {
    let (craac, key) = start(&policy());
    let reply = open(&craac, "/vault/a?secret").bearer_auth(key.token(json!({ "acr": "bronze" }))).ask();
    let id = craac.decisions()[0]["id"].as_str().unwrap().to_owned();
    assert!(reply.header("content-security-policy").unwrap().contains("script-src 'none'"));
    assert!(!reply.body.contains("<script") && !reply.body.contains("://"), "{}", reply.body);
    assert_eq!(
        page_text(reply).replace("&#x2f;", "/"),
        format!(
            "Access refused You cannot open this page right now. What you can do Do both of these: Log in with a code Open this \
             in the secured room Need help? Call the service desk on 1234 Logged in as alice Page /vault/a Reference to quote {id}"
        )
    );
}

#[test]
fn a_way_is_left_out_unless_each_of_its_levels_has_a_hint() {
    let ways = "requires: { any_of: [{ floors: { location: 2 } }, { floors: { location: 1, login: key } }] }";
    let either = ("roles: [admin], requires: { floors: { login: key } }", ways);
    let text = |edits: &[_]| {
        let (craac, key) = start(&policy_with(edits));
        page_text(open(&craac, "/wiki").bearer_auth(key.token(json!({ "acr": "bronze" }))).ask())
    };
    let one = text(&[either]);
    assert!(one.contains("can do Open this in the secured room Need help"), "{one}");
    let both = text(&[either, ("{ 2: Open", "{ 1: Come to the office, 2: Open")]);
    assert!(both.contains(
        "is enough: Open this in the secured room Do both of these: Log in with your key Come to the office"
    ));
    let none = text(&[either, ("{ 2: Open this in the secured room }", "{}")]);
    assert!(!none.contains("can do") && !none.contains("key"), "{none}");
}

#[test]
fn every_other_denial_gets_the_same_words() {
    let (craac, key) = start(&policy());
    let stranger = key.token(json!({ "sub": "mallory" }));
    for (uri, reason) in [("/wiki", "no_grant"), ("/nowhere", "no_route"), ("/vault/../a", "ambiguous_path")]
    {
        let reply = open(&craac, uri).bearer_auth(&stranger).ask();
        assert_eq!(reply.header("x-craac-reason"), Some(reason));
        assert!(page_text(reply).starts_with("Access refused You cannot open this page. Need help?"));
    }
}

#[test]
fn a_token_that_cannot_be_verified_now_is_not_sent_to_log_in() {
    let key = SigningKey::new("k1");
    let craac = site(&policy(), &key).with("keys.json", "broken").start();
    let text = page_text(open(&craac, "/wiki").bearer_auth(key.token(json!({}))).ask());
    assert!(text.contains("Try again in a minute") && !text.contains("Log in"), "{text}");
}

#[test]
fn an_outage_of_the_signal_store_is_not_blamed_on_the_person() {
    let (key, [closed_port]) = (SigningKey::new("k1"), free_ports());
    let policy =
        policy_with(&[("location: [{ from", "location: [{ from: signal, name: badge, ttl: 1m }, { from")]);
    let craac = site(&policy, &key)
        .settings(&format!("[signals]\nredis_url = 'redis://127.0.0.1:{closed_port}'"))
        .start();
    let text = page_text(open(&craac, "/vault").bearer_auth(key.token(json!({}))).ask());
    assert!(text.contains("Try again in a minute") && !text.contains("secured room"), "{text}");
    open(&craac, "/payroll").bearer_auth(key.token(json!({ "acr": "bronze" }))).ask().is(302);
}

#[test]
fn an_unknown_gateway_gets_neither_a_page_nor_a_redirect() {
    let callers = "[[callers]]\nname = 'gateway'\nkey_file = 'key'\nscopes = ['decide']";
    let craac = site(&policy(), &SigningKey::new("k1")).with("key", "secret").settings(callers).start();
    let reply =
        open(&craac, "/wiki").header("Origin", "https://spa.example").ask().rules(403, "unknown_caller");
    assert_eq!(reply.header("access-control-allow-origin"), None);
}

#[test]
fn markup_stays_text_in_the_built_in_page_and_in_a_template() {
    let key = SigningKey::new("k1");
    let policy =
        policy_with(&[("Open this in the secured room", MARKUP), ("Call the service desk on 1234", MARKUP)]);
    let template = "{{ cause }} {{ help }} {{ path }} {% for way in ways %}{{ way | join(' and ') }}{% endfor %} é{{ login_url }}";
    let custom = site(&policy, &key).with("page.txt", template).settings(TEMPLATE);
    for (site, start) in [(site(&policy, &key), "<!doctype html>"), (custom, "denied &lt;")] {
        let craac = site.start();
        let page =
            open(&craac, &format!("/vault/{MARKUP}")).bearer_auth(key.token(json!({}))).ask().is(403).body;
        assert!(page.starts_with(start) && !page.contains("<script") && !page.contains("None"), "{page}");
        assert_eq!(page.matches("&lt;script&gt;alert(1)").count(), 3, "{page}");
    }
}

#[test]
fn the_manuals_template_works() {
    let manual = fs::read_to_string(repository().join("docs/reference/browsers.md")).unwrap();
    let (key, template) = (SigningKey::new("k1"), blocks(&manual, "html").next().unwrap());
    let craac = site(&policy(), &key).with("page.txt", template).settings(TEMPLATE).start();
    let page = open(&craac, "/vault").bearer_auth(key.token(json!({ "acr": "bronze" }))).ask().is(403).body;
    assert!(page.contains("<li>Log in with a code, und Open this in the secured room</li>"), "{page}");
}

#[test]
fn a_bad_template_stops_the_start() {
    Site::new(&policy()).settings(TEMPLATE).fails_to_start("page.txt: No such file");
    for (template, complaint) in [
        ("{% if help %}", "syntax error"),
        ("{% if ways and not help %}{{ hlep }}{% endif %}", "no variable `hlep`"),
        ("a{% if cause == 'unavailable' %}{{ help | nonsense }}{% endif %}", "unknown filter"),
        (" \n", "empty"),
        (&"a".repeat(50_000), "48 KiB"),
    ] {
        Site::new(&policy()).with("page.txt", template).settings(TEMPLATE).fails_to_start(complaint);
    }
}

#[test]
fn a_page_that_cannot_be_written_gives_way_to_a_plainer_one() {
    let key = SigningKey::new("k1");
    let template = "a{% if path != '/' %}{{ path | nonsense }}{% endif %}";
    let craac = site(&policy(), &key).with("page.txt", template).settings(TEMPLATE).start();
    assert!(page_text(open(&craac, "/nowhere").ask()).contains("service desk"));
    let (craac, _) = start(&policy_with(&[("1234", &"1".repeat(60_000))]));
    assert!(page_text(open(&craac, "/nowhere").ask()).starts_with("Access refusedReference"));
}
