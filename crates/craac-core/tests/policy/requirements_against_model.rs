//! Policies with requirements, roles that need assurance and exceptions, against the naive model.

use std::collections::{BTreeMap, BTreeSet};
use std::time::UNIX_EPOCH;

use craac_core::internal::{MaskedFields, Query, compiled};
use craac_core::{Answer, Policy, Reason};

use crate::against_model::{assert_agrees, explain};
use crate::model::{Applying, Ask, Assurance, Context, Model, Size, check};

/// How often each kind of case came up.
type Seen = BTreeMap<&'static str, usize>;

/// A model and its policy, with every context.
struct Case<'m> {
    model: &'m Model,
    policy: Policy,
    contexts: BTreeMap<Context, Assurance<'m>>,
}

impl<'m> Case<'m> {
    fn new(model: &'m Model) -> Self {
        let contexts = model.contexts().into_iter().map(|it| (it.clone(), model.assurance(it, None)));
        Self { model, policy: model.load(), contexts: contexts.collect() }
    }

    fn assert_agrees(&self, ask: &Ask, seen: &mut Seen) {
        let (model, request) = (self.model, ask.request());
        let levels = self.policy.levels(&request).unwrap();
        let answer = self.policy.explain(&request, &levels, UNIX_EPOCH);
        let assurance = &self.contexts[&model.with_defaults(&ask.stated)];
        let shown = || format!("{ask:?}\n{answer:?}\n{}", model.to_json());

        let expected = model.reason_at(ask, assurance);
        let decided = self.policy.decide(&request, &levels, UNIX_EPOCH).reason();
        assert_eq!((decided, answer.reason), (expected, expected), "{}", shown());

        let active = assurance.active_roles(&model.given_roles(ask));
        let inactive =
            BTreeSet::from_iter(model.roles_of(ask).difference(&active).map(|it| format!("r{it}")));
        assert_eq!(answer.trace.inactive_roles, Vec::from_iter(&inactive), "{}", shown());

        let applying = model.applying(ask);
        let requirements = applying.iter().flat_map(|it| &it.requirements).map(|(position, it)| {
            let (is_met, has_failed) =
                (assurance.meets_requirement(*position), it.clause.outcome(&ask.facts).is_none());
            (format!("req{}", it.clause.number), is_met, it.is_report_only, has_failed)
        });
        let traced = answer.trace.requirements.iter();
        let traced =
            Vec::from_iter(traced.map(|it| (it.name.into(), it.met, it.report_only, it.error.is_some())));
        assert_eq!(traced, Vec::from_iter(BTreeSet::from_iter(requirements)), "{}", shown());

        let is_short = expected == Reason::InsufficientAssurance;
        let ways =
            applying.filter(|_| is_short).map(|it| self.assert_advice(&answer, &it, &assurance.context));
        assert!(is_short || answer.advice.is_empty(), "{}", shown());

        let is_unmet = |report_only| traced.iter().any(|it| !it.1 && it.2 == report_only);
        let kinds = [
            ("decisions", true),
            ("permits", expected == Reason::Granted),
            ("permits beside an inactive role", expected == Reason::Granted && !inactive.is_empty()),
            (
                "permits that a report-only requirement would deny",
                expected == Reason::Granted && is_unmet(true),
            ),
            ("denials with an unmet requirement", is_short && is_unmet(false)),
            ("denials that name an inactive role", is_short && answer.explanation.contains("is inactive")),
            ("requirements whose condition failed", is_short && traced.iter().any(|it| it.3)),
            ("denials with no advice", ways == Some(0)),
            ("denials with several ways", ways > Some(1)),
        ];
        kinds.into_iter().for_each(|(kind, is_so)| *seen.entry(kind).or_default() += usize::from(is_so));
    }

    /// Asserts that the advice is the five cheapest of the minimal raises, and returns how many those are.
    fn assert_advice(&self, answer: &Answer<'_>, applying: &Applying<'_>, present: &Context) -> usize {
        let mut ways = self.model.minimal_raises(present, |context| self.contexts[context].permits(applying));
        let mut costs = Vec::from_iter(ways.iter().map(|way| self.model.cost(present, way)));
        costs.sort_unstable();
        let advised = answer.advice.iter().map(|advice| {
            let mut way = present.clone();
            for (name, level) in &advice.raise {
                assert!(way[name[1..].parse::<usize>().unwrap()].replace(*level) < Some(*level));
            }
            let position = ways.iter().position(|it| *it == way);
            ways.remove(position.unwrap_or_else(|| panic!("{answer:?}\n{}", self.model.to_json())));
            self.model.cost(present, &way)
        });
        assert_eq!(
            Vec::from_iter(advised),
            costs[..costs.len().min(5)],
            "{answer:?}\n{}",
            self.model.to_json()
        );
        costs.len()
    }
}

/// Checks `policies * requests` decisions. Each kind of case must be at least one in two hundred of them.
fn assert_decisions_agree(size: &Size, policies: u32, requests: usize) {
    let mut seen = Seen::new();
    check(policies, |dice| {
        let model = dice.full_model(size);
        let case = Case::new(&model);
        for _ in 0..requests {
            // Most random requests have no grant, so a second try is kept if the first has none.
            let is_granted = |ask: &Ask| model.applying(ask).is_some_and(|it| it.reason == Reason::Granted);
            let ask = Some(dice.ask(&model)).filter(is_granted).unwrap_or_else(|| dice.ask(&model));
            case.assert_agrees(&ask, &mut seen);
        }
    });
    assert_eq!(seen["decisions"], policies as usize * requests);
    assert!(seen.values().all(|count| *count * 200 >= seen["decisions"]), "{seen:#?}");
}

const SEVERAL_ATTRIBUTES: Size = Size { attributes: 2..=4, levels: 1..=4, names: 1..=4, rules: 1..=6 };
const SEVERAL_ROLES: Size = Size { attributes: 2..=3, levels: 2..=4, names: 3..=7, rules: 3..=10 };

#[test]
fn decisions_and_advice_agree_with_the_model() {
    assert_decisions_agree(&SEVERAL_ATTRIBUTES, 100, 50);
    assert_decisions_agree(&SEVERAL_ROLES, 100, 50);
}

#[test]
#[ignore = "takes a minute or two"]
fn half_a_million_decisions_over_several_attributes_agree_with_the_model() {
    assert_decisions_agree(&SEVERAL_ATTRIBUTES, 2_000, 250);
}

#[test]
#[ignore = "takes a minute or two"]
fn half_a_million_decisions_over_several_roles_agree_with_the_model() {
    assert_decisions_agree(&SEVERAL_ROLES, 2_000, 250);
}

/// With more than 64 requirements, a set of them takes more than one word.
#[test]
fn wide_policies_agree_with_the_model_and_keep_the_rloa_of_the_group() {
    let mut many = 0;
    check(25, |dice| {
        let mut model = dice.full_model(&Size { rules: 20..=150, ..Size::WIDE });
        model.rules.retain(|rule| !rule.is_deny || rule.number % 8 == 0);
        model.requirements.iter_mut().for_each(|it| it.is_report_only = dice.chance(90));
        many += usize::from(model.requirements.len() > 64);
        let case = Case::new(&model);
        for ask in (0..30).map(|_| dice.ask(&model)) {
            assert_agrees(&model, &case.policy, &ask);
            case.assert_agrees(&ask, &mut Seen::new());
        }
    });
    assert!(many >= 10, "{many}");
}

#[test]
fn a_report_only_requirement_changes_no_decision_and_no_advice() {
    let mut unmet = 0;
    check(80, |dice| {
        let model = dice.full_model(&SEVERAL_ATTRIBUTES);
        let mut without = model.clone();
        without.requirements.retain(|it| !it.is_report_only);
        let policies = [&model, &without].map(Model::load);
        for ask in (0..30).map(|_| dice.ask(&model)) {
            let [with, without] = policies.each_ref().map(|policy| explain(policy, &ask));
            assert_eq!((with.reason, &with.advice), (without.reason, &without.advice));
            unmet += usize::from(with.trace.requirements.iter().any(|it| it.report_only && !it.met));
        }
    });
    assert!(unmet >= 100, "{unmet}");
}

/// Replay has such requests. Whatever the masked roles and fact were, the decision lies between the bounds.
#[test]
fn a_partly_known_request_has_bounds_that_hold() {
    let (mut sure_permits, mut sure_denials, mut open) = (0, 0, 0);
    check(150, |dice| {
        let model = dice.full_model(&Size { attributes: 1..=2, ..Size::SMALL });
        let policy = model.load();
        for ask in Vec::from_iter((0..12).map(|_| dice.ask(&model))) {
            let (masks_roles, fact) = (dice.chance(50), dice.below(3));
            let paths = vec![vec!["context".into(), format!("fact{fact}")]];
            let request = ask.request();
            let masked = MaskedFields { paths, token_roles: masks_roles };
            let bounds = compiled(&policy).rule_bounds(&Query::from(&request), UNIX_EPOCH, &masked).unwrap();
            let [worst, best] = bounds.map(|it| it.decide(&policy.levels(&request).unwrap()).is_permit());

            let assurance = model.assurance(model.with_defaults(&ask.stated), None);
            for extra in 0..if masks_roles { 1 << model.roles.len() } else { 1 } {
                for outcome in [None, Some(false), Some(true)] {
                    let mut real = ask.clone();
                    real.claimed_roles.extend((0..8).filter(|role| extra >> role & 1 == 1));
                    real.facts[fact] = outcome;
                    let is_permit = model.reason_at(&real, &assurance) == Reason::Granted;
                    assert!(
                        worst <= is_permit && is_permit <= best,
                        "{real:?} {masked:?}\n{}",
                        model.to_json()
                    );
                }
            }
            *(if worst {
                &mut sure_permits
            } else if best {
                &mut open
            } else {
                &mut sure_denials
            }) += 1;
        }
    });
    assert!(
        sure_permits >= 100 && sure_denials >= 100 && open >= 100,
        "{sure_permits} {sure_denials} {open}"
    );
}
