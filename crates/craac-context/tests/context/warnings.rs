//! The warnings about sources and routes that let in more than they seem to.

use craac_context::SourcedPolicy;

const POLICY: &str = "version: 1
attributes: { place: { scale: { min: 0, max: 1 }, values: { blocked: 0, fine: 1 } } }
groups: { wiki: { oloa: none }, billing: { oloa: none } }
rules: [{ name: all, roles: '*', actions: '*', groups: '*' }]
";

fn warnings(sections: &str, code: &str) -> Vec<String> {
    let policy = SourcedPolicy::parse(format!("{POLICY}{sections}").as_bytes()).unwrap();
    policy.core().warnings().iter().filter(|it| it.code == code).map(|it| it.message.clone()).collect()
}

#[test]
fn a_list_that_another_source_undoes() {
    let of = |sources: &[&str]| {
        warnings(&format!("sources: {{ place: [{}] }}", sources.join(", ")), "overridden_source")
    };
    let (list, countries) = (
        "{ from: network, files: { tor.txt: blocked } }",
        "{ from: geo, database: a.mmdb, map: { AQ: blocked }, otherwise: fine }",
    );
    let undone =
        |name| [format!("the level for `{name}` does not count, as another source gives any address `fine`")];
    assert_eq!(of(&[list, "{ from: network, map: { 0.0.0.0/0: fine } }"]), undone("tor.txt"));
    assert_eq!(of(&[countries, list]), undone("tor.txt"));
    assert_eq!(
        of(&[countries, "{ from: network, map: { 10.0.0.0/8: fine }, otherwise: fine }"]),
        undone("AQ")
    );
    for sound in [
        &["{ from: network, files: { tor.txt: blocked }, otherwise: fine }"][..],
        &[countries, "{ from: network, map: { 10.0.0.0/8: fine } }"],
        &[list, "{ from: network, map: { 0.0.0.0/0: fine }, max_level: blocked }"],
    ] {
        assert_eq!(of(sound), [""; 0]);
    }
}

#[test]
fn a_requirement_on_an_action_that_no_route_gives() {
    let of = |action: &str, routes: &str| {
        let requirement = format!(
            "{{ name: r, groups: billing, actions: {action}, requires: {{ floors: {{ place: fine }} }} }}"
        );
        warnings(&format!("requirements: [{requirement}]\nroutes: [{routes}]"), "behind_gateway")
    };
    let (billing, payments) =
        ("{ path: /b, resource: billing }", "{ path: /p, resource: billing, action: pay }");
    let elsewhere = "{ path: /w, resource: wiki, action: pay }";
    for (action, routes) in [
        ("pay", billing),
        ("POST", billing),
        ("write", payments),
        ("pay", &format!("{billing}, {elsewhere}")),
    ] {
        assert_eq!(
            of(action, routes),
            [format!("behind a gateway, this requirement never sees the action `{action}`")]
        );
    }
    for (action, routes) in
        [("pay", payments), ("write", billing), ("'*'", billing), ("refund", elsewhere), ("pay", "")]
    {
        assert_eq!(of(action, routes), [""; 0]);
    }
}

#[test]
fn a_claim_that_is_written_as_a_keyword_is_shown_its_form() {
    let sources = "sources: { place: { from: signal, name: s, ttl: 1h, per: device_id } }";
    let error = SourcedPolicy::parse(format!("{POLICY}{sources}").as_bytes()).err().unwrap();
    assert!(error.errors()[0].help.as_ref().unwrap().ends_with("or write `{ claim: device_id }`"), "{error}");
}

#[test]
fn a_requirement_on_a_pattern_or_on_two_actions_in_one() {
    for (action, count) in [("'pay*'", 1), ("read write", 1), ("pay", 0)] {
        let requirement =
            format!("{{ name: r, actions: {action}, requires: {{ floors: {{ place: fine }} }} }}");
        assert_eq!(
            warnings(&format!("requirements: [{requirement}]"), "covers_nobody").len(),
            count,
            "{action}"
        );
    }
}

#[test]
fn an_event_source_may_default_to_good_news_but_must_say_that_a_device_stands_for_its_user() {
    let codes = |fields: &str| {
        let policy = format!(
            "version: 1
attributes: {{ risk: {{ scale: {{ min: 0, max: 2 }}, default: 2, raisable: false }} }}
groups: {{ wiki: {{ oloa: none, floors: {{ risk: 1 }} }} }}
rules: [{{ name: all, roles: '*', actions: '*', groups: '*' }}]
issuers: [{{ issuer: 'https://idp.example', audience: wiki }}]
transmitters: [{{ issuer: 'https://idp.example', audience: craac }}]
sources: {{ risk: [{{ from: event, map: {{ good: 2, bad: 0 }}, ttl: 1h, {fields} }}] }}"
        );
        let policy = SourcedPolicy::parse(policy.as_bytes()).unwrap();
        Vec::from_iter(policy.core().warnings().iter().map(|it| it.code.to_string()))
    };
    assert_eq!(codes("type: risk-level-change"), [""; 0]);
    for kind in ["device-compliance-change", "assurance-level-change"] {
        assert_eq!(codes(&format!("type: {kind}")), ["event_per_subject"]);
        assert_eq!(codes(&format!("type: {kind}, per: subject")), [""; 0]);
    }
}
