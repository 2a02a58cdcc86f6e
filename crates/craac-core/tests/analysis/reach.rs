//! The warnings about what covers nobody, is never met, or cannot be reached.

use crate::brute_force::{Attainable, TINY, UNNAMED, grants, role_sets};
use crate::model::check;
use crate::warnings::assert_warns;
use crate::{OFFICE, edited, load};

fn with_requirement(keys: &str) -> String {
    format!("{OFFICE}  - {{ name: new, {keys}, requires: {{ floors: {{ device: 1 }} }} }}")
}

#[test]
fn a_requirement_that_covers_nobody() {
    assert_warns(OFFICE, &[]);
    let start = "covers_nobody at `new`: the requirement `new` covers nobody; ";
    for keys in ["roles: [admin], except_roles: [staff]", "except_groups: [mail, billing]"] {
        assert_warns(&with_requirement(keys), &[&format!("{start}its exceptions")]);
    }
    assert_warns(&with_requirement("actions: [export]"), &[&format!("{start}no rule permits")]);
    let open = edited(
        &with_requirement("actions: [pya]"),
        "[read, pay], groups: ['*']",
        "[pay, '*'], groups: ['*']",
    );
    assert_warns(
        &open,
        &["covers_nobody at `pya`: no rule or route names the action `pya`; did you mean `pay`?"],
    );
}

#[test]
fn an_analysis_repeats_these_warnings() {
    let analysis = load(&with_requirement("actions: [export]")).analyze();
    assert_eq!(Vec::from_iter(analysis.warnings.iter().map(|it| it.code)), ["covers_nobody"]);
}

#[test]
fn never_met_and_no_way_in_agree_with_brute_force() {
    let (mut never_met, mut shut) = (0, 0);
    check(300, |dice| {
        let model = dice.full_model(&TINY);
        let attainable = Attainable::random(&model, dice);
        let policy = attainable.load(&model);
        let warns = |code: &str, words: String| {
            policy.warnings().iter().any(|it| it.code == code && it.message.starts_with(&words))
        };
        let assurances =
            Vec::from_iter(attainable.contexts().into_iter().map(|it| model.assurance(it, None)));
        let requirements = model
            .requirements
            .iter()
            .map(|it| (format!("requirement `req{}`", it.clause.number), &it.requires));
        let roles = model.role_requires.iter().map(|(role, requires)| (format!("role `r{role}`"), requires));
        for (owner, requires) in requirements.chain(roles) {
            let is_never_met = !assurances.iter().any(|it| it.has(requires));
            assert_eq!(
                warns("never_met", format!("the {owner}")),
                is_never_met,
                "{owner}\n{}",
                model.to_json()
            );
            never_met += usize::from(is_never_met);
        }
        for group in 0..model.groups.len() {
            let actions = || (0..model.actions).chain([UNNAMED]);
            let sets = role_sets(&model);
            let mut grants = sets
                .iter()
                .flat_map(|given| actions().map(move |action| (given, action)))
                .flat_map(|(given, action)| grants(&model, given, action, group));
            let has_way_in = grants.any(|grant| assurances.iter().any(|it| it.permits(&grant)));
            let name = format!("`g{group}`");
            let mut about = policy.warnings().iter().filter(|it| it.message.contains(&name));
            let is_shut = warns("no_way_in", format!("no role can reach the group {name}"));
            // Two older warnings cover a group that no rule names, and one whose own OLoA is out of reach.
            let has_older_warning = about.any(|it| ["unreachable", "unused"].contains(&it.code));
            assert!(
                if has_way_in { !is_shut } else { is_shut || has_older_warning },
                "{name} {:?}\n{}",
                policy.warnings(),
                model.to_json()
            );
            shut += usize::from(is_shut);
        }
    });
    assert!(never_met >= 30 && shut >= 30, "{never_met} {shut}");
}
