//! The load errors of requirements, `requires` and exceptions.

use crate::harness::{joined, load, refused};
use crate::load_errors::assert_edits_refused;
use crate::requirements::POLICY;

const FRESH: &str = "    requires: { floors: { login: just-now } }";
const ALTERNATIVES: &str = "[{ floors: { etoken: otp } }, { floors: { device: compliant } }]";

#[test]
fn a_requires_that_asks_for_nothing() {
    assert_edits_refused(
        POLICY,
        &[
            [FRESH, "    requires: ^{}", "`requires` asks for nothing", "give it `floors`"],
            [FRESH, "    requires: ^{ oloa: none }", "`requires` asks for nothing", "or an `oloa`"],
            [FRESH, "    requires: { floors: ^{} }", "`floors` is empty", "`attribute: level`"],
            [ALTERNATIVES, "^[]", "`any_of` is empty", "list the alternatives"],
            [
                ALTERNATIVES,
                "[{ floors: { etoken: otp } }, ^{}]",
                "an entry of `any_of` asks for nothing",
                "`floors`",
            ],
            ["{ floors: { etoken: hard-token } }", "^{}", "`requires` asks for nothing", "give it `floors`"],
        ],
    );
    for missing in ["", "    requires:"] {
        refused(POLICY.replace(FRESH, missing), "`requires`", "");
    }
    refused(POLICY.replace("{ floors: { etoken: hard-token } }", "null"), "`requires`", "");
}

#[test]
fn names_that_are_unknown() {
    assert_edits_refused(
        POLICY,
        &[
            ["{ login: just-now }", "{ ^logn: just-now }", "`logn`", "did you mean `login`?"],
            ["{ etoken: otp }", "{ etoken: ^opt }", "`opt`", "`otp`"],
            ["except_roles: [break-glass]", "except_roles: [^breakglass]", "`breakglass`", "`break-glass`"],
            ["except_groups: [status]", "except_groups: [^statu]", "`statu`", "did you mean `status`?"],
            ["groups: [billing]", "groups: [^biling]", "`biling`", "did you mean `billing`?"],
            ["    actions: [pay]", "    roles: [^staf]", "`staf`", "did you mean `staff`?"],
            ["report_only:", "^reportonly:", "unknown key `reportonly`", "did you mean `report_only`?"],
            ["except_roles:", "^except_role:", "unknown key `except_role`", "did you mean `except_roles`?"],
            ["      any_of:", "      ^anyof:", "unknown key `anyof`", "did you mean `any_of`?"],
            [FRESH, "    requires: { oloa: { value: 0.5 }, strategy: ^strict }", "`strict`", ""],
        ],
    );
}

#[test]
fn keys_that_are_misused() {
    let nested = "[{ ^any_of: [{ floors: { etoken: otp } }] }]";
    let repeated = "name: ^staff-read\n    actions";
    assert_edits_refused(
        POLICY,
        &[
            [ALTERNATIVES, nested, "unknown key `any_of`", "`floors`"],
            [
                "name: large-payments-need-a-fresh-login\n    actions",
                repeated,
                "`staff-read` is repeated",
                "own name",
            ],
            ["except_roles: [break-glass]", "except_roles: [^'*']", "cannot hold `*`", "name each exception"],
            ["except_groups: [status]", "except_groups: [^'*']", "cannot hold `*`", "name each exception"],
            ["groups: [billing]", "groups: ^[]", "empty", ""],
            ["report_only: true", "report_only: ^maybe", "true", ""],
            ["    report_only: true", "    ^effect: deny", "unknown key `effect`", ""],
            ["context.amount > 10000", "^contxt.amount > 10000", "`contxt`", "`context`"],
        ],
    );
}

#[test]
fn an_oloa_needs_a_strategy_and_a_strategy_an_oloa() {
    refused(
        POLICY.replace(FRESH, "    requires: { oloa: { value: 0.5 } }"),
        "strategy",
        "`default_strategy`",
    );
    let with_strategy = format!("{POLICY}strategies: {{ s: {{ strongest: [login] }} }}");
    let idle = "    requires: { strategy: ^s, floors: { login: 1 } }";
    assert_edits_refused(&with_strategy, &[[FRESH, idle, "no `oloa` to reach", "add `oloa`"]]);
}

#[test]
fn a_role_with_requires_cannot_be_an_exception() {
    let (message, help) = ("`admin` has `requires`", "a requirement with `roles: [admin]`");
    assert_edits_refused(
        POLICY,
        &[
            ["except_roles: [break-glass]", "except_roles: [^admin]", message, help],
            ["roles: [staff], actions", "roles: [staff], except_roles: [^admin], actions", message, help],
        ],
    );
}

#[test]
fn the_number_of_requirements_has_a_limit() {
    let with = |count| {
        let one = |n| format!("  - {{ name: n{n}, requires: {{ floors: {{ login: 1 }} }} }}");
        format!("{POLICY}{}", joined(count, "\n", one))
    };
    load(with(4_094));
    refused(with(4_095), "the limit of 4096", "merge");
}

#[test]
fn a_key_from_another_product_gets_help_that_keeps_its_meaning() {
    assert_edits_refused(
        POLICY,
        &[
            ["      any_of:", "      ^all_of:", "unknown key `all_of`", "in one `floors`"],
            [FRESH, "    requires: { ^max_age: 5m }", "unknown key `max_age`", "`login_age`"],
            ["report_only: true", "^floors: { etoken: otp }", "unknown key `floors`", "under `requires`"],
        ],
    );
}
