//! Assertions against brute force, and the mistakes in their file.

use std::collections::BTreeMap;

use craac_core::Reason;
use craac_core::internal::{Counterexample, Verdict, compiled};
use serde_json::json;

use crate::brute_force::{Attainable, TINY, UNNAMED, grants, levels, position, role_sets};
use crate::model::{Ask, Assurance, Model, Requires, Rule, Size, check};
use crate::{OFFICE, load};

/// Without `requires`, it claims that nothing it covers is permitted.
struct Claim {
    covers: Rule,
    requires: Option<Requires>,
}

impl Claim {
    fn is_broken_by(&self, permitted: &Assurance<'_>) -> bool {
        self.requires.as_ref().is_none_or(|requires| !permitted.has(requires))
    }

    /// Tries every set of roles, action, group, outcome of conditions and context.
    fn verdict(&self, model: &Model, assurances: &[Assurance<'_>]) -> &'static str {
        let is_broken = Vec::from_iter(assurances.iter().map(|it| self.is_broken_by(it)));
        let mut verdict = if self.requires.is_some() { "vacuous" } else { "holds" };
        for (given, group) in
            role_sets(model).iter().flat_map(|it| (0..model.groups.len()).map(move |group| (it, group)))
        {
            let held = model.with_inherited(given.iter().copied());
            let actions =
                (0..model.actions).chain([UNNAMED]).filter(|it| self.covers.covers(&held, *it, group));
            for grant in actions.flat_map(|action| grants(model, given, action, group)) {
                for (_, is_broken) in assurances.iter().zip(&is_broken).filter(|(it, _)| it.permits(&grant)) {
                    if *is_broken {
                        return "broken";
                    }
                    verdict = "holds";
                }
            }
        }
        verdict
    }

    fn assert_broken_by(&self, model: &Model, found: &Counterexample) {
        let mut facts = [Some(false); 3];
        let clauses = model
            .rules
            .iter()
            .map(|it| ("rule", it))
            .chain(model.requirements.iter().map(|it| ("req", &it.clause)));
        for (prefix, clause) in clauses {
            if found.conditions.contains(&(format!("{prefix}{}", clause.number), true)) {
                facts[clause.fact.unwrap()] = Some(true);
            }
        }
        let request = &found.request;
        let ask = Ask {
            user: UNNAMED,
            claimed_roles: found.roles.iter().map(|role| position(role)).collect(),
            action: request.action.name.strip_prefix("act").map_or(UNNAMED, |it| it.parse().unwrap()),
            kind: request.resource.kind.clone(),
            id: request.resource.id.clone().leak(),
            stated: levels(&found.levels),
            facts,
        };
        let shown = format!("{ask:?}\n{}", model.to_json());
        assert_eq!(model.reason(&ask), Reason::Granted, "{shown}");
        assert!(
            self.covers.covers(&model.roles_of(&ask), ask.action, model.group_of(&ask).unwrap()),
            "{shown}"
        );
        assert!(self.is_broken_by(&model.assurance(ask.stated, None)), "{shown}");
    }
}

#[test]
fn verdicts_agree_with_brute_force_and_each_counterexample_is_real() {
    let mut seen = BTreeMap::<&str, usize>::new();
    check(250, |dice| {
        let mut model = dice.full_model(&Size { attributes: 1..=2, levels: 2..=3, names: 2..=4, ..TINY });
        model.groups.iter_mut().for_each(|group| group.selectors.clear());
        let attainable = Attainable::random(&model, dice);
        let contexts = attainable.with_absences(&model).contexts();
        let assurances = Vec::from_iter(contexts.into_iter().map(|it| model.assurance(it, None)));
        let policy = attainable.load(&model);
        for number in 0..5 {
            // A claim that is close to one of the requirements is often true, or only just false.
            let mut claim = match model.requirements.get(number) {
                Some(it) => Claim { covers: it.clause.clone(), requires: Some(it.requires.clone()) },
                None => Claim {
                    covers: dice.clause(&model, 0),
                    requires: dice.chance(60).then(|| dice.requires(&model)),
                },
            };
            claim.covers.fact = None;
            claim.covers.except_roles.retain(|_| dice.chance(70));
            let mut written = claim.covers.to_json("claim");
            match &claim.requires {
                Some(requires) => written["requires"] = requires.to_json(),
                None => written["decision"] = json!("deny"),
            }
            let file = json!({ "version": 1, "assertions": [written] }).to_string();
            let assertions = match compiled(&policy).read_assertions(file.as_bytes()) {
                Ok(assertions) => assertions,
                Err(error) => {
                    let error = error.to_string();
                    assert!(error.contains("covers nobody") || error.contains("names no action"), "{error}");
                    continue;
                }
            };
            let verdict = match compiled(&policy).check_assertions(&assertions).remove(0) {
                Verdict::Holds => "holds",
                Verdict::HoldsVacuously => "vacuous",
                Verdict::Unsettled => "unsettled",
                Verdict::Broken(found) => {
                    claim.assert_broken_by(&model, &found);
                    *seen.entry("several roles").or_default() += usize::from(found.roles.len() > 1);
                    "broken"
                }
            };
            assert_eq!(verdict, claim.verdict(&model, &assurances), "{file}\n{}", model.to_json());
            *seen.entry(verdict).or_default() += 1;
        }
    });
    assert!(seen.len() == 4 && seen.values().all(|count| *count >= 20), "{seen:?}");
}

#[test]
fn mistakes_in_the_file_have_a_line_and_help() {
    let policy = load(OFFICE);
    for (entry, message, help) in [
        ("{ name: a }", "exactly one of `requires` and `decision`", "`decision: deny`"),
        (
            "{ name: a, decision: deny, requires: { floors: { etoken: otp } } }",
            "exactly one of",
            "`requires` says",
        ),
        ("{ name: a, decision: permit }", "`permit`", "`deny`"),
        ("{ name: a, decision: deny, groups: [biling] }", "`biling`", "did you mean `billing`?"),
        ("{ name: a, decision: deny, actions: [pya] }", "names no action `pya`", "did you mean `pay`?"),
        ("{ name: a, decision: deny, roles: [admin], except_roles: [staff] }", "covers nobody", "exceptions"),
        ("{ name: a, requires: { floors: { etoken: opt } } }", "`opt`", "`otp`"),
        ("{ name: a, decision: deny, when: 'true' }", "unknown key `when`", ""),
        ("{ name: first, decision: deny }", "an earlier assertion has this name", "by name"),
    ] {
        let file = format!("version: 1\nassertions:\n  - {{ name: first, decision: deny }}\n  - {entry}");
        let errors = compiled(&policy).read_assertions(file.as_bytes()).err().unwrap().errors().to_vec();
        let is_expected = matches!(errors.as_slice(), [error]
            if error.line == 4 && error.message.contains(message) && error.help.as_ref().unwrap().contains(help));
        assert!(is_expected, "{entry}: {errors:#?}");
    }
    for file in [
        "",
        "version: 1",
        "version: 1\nassertions: []",
        "version: 2\nassertions: [{ name: a, decision: deny }]",
    ] {
        assert!(compiled(&policy).read_assertions(file.as_bytes()).is_err(), "{file}");
    }
}
