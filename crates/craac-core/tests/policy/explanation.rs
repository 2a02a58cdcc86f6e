//! The explanation names the cause.

use serde_json::{Value, json};

use crate::harness::{HOSPITAL, hospital_context, load, read, with_condition};

#[track_caller]
fn assert_says(policy: &str, resource: &str, context: Value, words: &[&str]) {
    let explanation = read(&load(policy), resource, context).explanation;
    assert!(words.iter().all(|words| explanation.contains(words)), "{explanation}");
}

#[test]
fn low_assurance_has_its_figures_its_weakest_link_and_a_way_out() {
    assert_eq!(
        read(&load(HOSPITAL), "statistics", hospital_context([2, 4, 1, 3])).explanation,
        "RLoA 0.0900 is below the 0.1458 that statistics needs; the weakest link is channel. Raise channel to level 2."
    );
    assert_says(
        HOSPITAL,
        "profiles",
        hospital_context([1, 0, 0, 4]),
        &["Raise etoken to otp and channel to level 4."],
    );
    assert_says(HOSPITAL, "dna", hospital_context([4, 4, 4, 4]), &["Nothing that the requester can raise"]);
}

#[test]
fn close_figures_are_told_apart() {
    let asking = |value| HOSPITAL.replace("{ level: 2 }", &format!("{{ value: {value} }}"));
    let context = || hospital_context([4, 1, 3, 3]);
    assert_says(&asking("0.25667"), "statistics", context(), &["RLoA 0.256667 is below the 0.256670"]);
    assert_says(
        &asking("0.25666666666666666666667"),
        "statistics",
        context(),
        &["RLoA 0.2567 is just below"],
    );
}

#[test]
fn an_unmet_floor_is_named_and_a_sufficient_rloa_is_not_blamed() {
    let policy = load(HOSPITAL.replace("{ level: 2 }", "{ level: 2 }, floors: { etoken: 4 }"));
    assert_eq!(
        read(&policy, "statistics", hospital_context([2, 4, 4, 4])).explanation,
        "The floor for etoken is hard-token, but it is at password. Raise etoken to hard-token."
    );
}

#[test]
fn a_key_spelt_nearly_like_an_absent_attribute_is_pointed_out() {
    for slip in ["chanel", "Channel", "channel "] {
        let context = json!({ "etoken": 4, "location": 4, slip: 4, "intrusion_response": 4 });
        assert_says(HOSPITAL, "statistics", context, &["channel is absent", &format!("\"{slip}\"")]);
    }
    assert_says(HOSPITAL, "statistics", json!({ "intrusionResponse": 4 }), &["\"intrusionResponse\""]);
}

#[test]
fn each_other_reason_names_its_cause() {
    assert_says(
        HOSPITAL,
        "statistics",
        hospital_context([4, 1, 3, 3]),
        &["rule open permits read", "0.2567"],
    );
    assert_says(HOSPITAL, "statistic/7", json!({}), &["statistic/7", "Did you mean statistics?"]);
    let denying = HOSPITAL.replace("name: open", "name: shut, effect: deny");
    assert_says(&denying, "dna", json!({}), &["rule shut denies read on dna"]);
    let conditional = with_condition("context.drill");
    assert_says(
        &conditional,
        "open",
        json!({ "drill": false }),
        &["alice, who has no role", "rule open is false"],
    );
    assert_says(&conditional, "open", json!({}), &["rule open failed", "drill"]);
}

#[test]
fn text_from_a_request_is_short_and_on_one_line() {
    let explanation = read(&load(HOSPITAL), &"a\n\u{1b}".repeat(10_000), json!({})).explanation;
    assert!(explanation.len() < 400 && !explanation.contains(char::is_control), "{explanation}");
}
