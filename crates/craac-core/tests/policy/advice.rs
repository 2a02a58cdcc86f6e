//! Advice is sound, minimal and in order. Where every raise can be tried, it is the true best five.

use craac_core::internal::AttainableLevels;
use craac_core::{Policy, Reason};
use serde_json::{Value, json};

use crate::against_model::{explain, open_groups};
use crate::harness::{HOSPITAL, OPEN_RULES, compile, hospital_context, joined, load, read};
use crate::model::{
    Ask, Attribute, Context, Dice, Input, Model, Need, Oloa, Scale, Size, Strategy, Threshold, check,
    fraction,
};

fn raises(policy: &Policy, group: &str, context: Value) -> Value {
    read(policy, group, context).advice.iter().map(|way| json!(way)["raise"].clone()).collect()
}

#[test]
fn alice_needs_a_better_channel() {
    let policy = load(HOSPITAL);
    let answer = read(&policy, "statistics", hospital_context([2, 4, 1, 3]));
    assert_eq!(json!(answer.advice), json!([{ "raise": { "channel": 2 }, "rloa": 47.0 / 300.0 }]));
}

#[test]
fn there_is_none_when_no_raise_can_permit() {
    let policy = load(HOSPITAL);
    assert_eq!(raises(&policy, "dna", hospital_context([1, 1, 1, 4])), json!([]));
    assert_eq!(raises(&policy, "statistics", hospital_context([4, 4, 4, 1])), json!([]));
}

#[test]
fn fewer_attributes_come_before_fewer_levels() {
    let policy = load(HOSPITAL.replace("default_strategy: strict", "default_strategy: authn"));
    assert_eq!(
        raises(&policy, "profiles", json!({ "etoken": 1, "location": 0 })),
        json!([{ "etoken": 3 }, { "location": 3 }, { "etoken": 2, "location": 2 }])
    );
}

#[test]
fn only_attainable_levels_are_named() {
    for (ranks, expected) in [(&[2, 4, 5][..], json!([{ "channel": 3 }])), (&[1, 2], json!([]))] {
        let mut policy = compile(HOSPITAL);
        let channel = policy.attribute("channel").unwrap();
        policy.set_attainable(channel.index, AttainableLevels::new(channel, ranks.iter().copied(), true));
        let policy = craac_core::internal::public(policy);
        assert_eq!(raises(&policy, "statistics", hospital_context([2, 4, 1, 3])), expected);
    }
}

#[test]
fn the_best_five_are_found_among_8192_combinations_of_absent_attributes() {
    // The last three rate best, so a search that gave up early would miss them.
    let attribute = |n| {
        let ratings = if n < 10 { "[0.09, 0.1]" } else { "[0.1, 0.2]" };
        format!("a{n:02}: {{ scale: {{ min: 1, max: 2, ratings: {ratings} }} }}")
    };
    let (attributes, inputs) = (joined(13, ", ", attribute), joined(13, ", ", |n| format!("a{n:02}")));
    let policy = load(format!(
        "version: 1
attributes: {{ {attributes} }}
strategies: {{ all: {{ elevating: [{inputs}] }} }}
groups: {{ g: {{ oloa: {{ value: 0.64 }}, strategy: all }} }}
{OPEN_RULES}"
    ));
    // 0.8^3 * 0.91^4 is 0.351, while three of the ten, even at 0.9, leave 0.373.
    let advice = read(&policy, "g", json!({})).advice;
    assert_eq!(advice.len(), 5);
    for way in advice {
        assert_eq!(Vec::from_iter(way.raise.iter().map(|(_, level)| *level)), [1, 1, 1, 1, 2, 2, 2]);
        assert_eq!(way.raise[4].0, "a10");
    }
}

/// One request that only assurance can deny.
struct Case {
    model: Model,
    ask: Ask,
    need: Need,
    present: Context,
}

impl Case {
    /// The OLoA is the RLoA of some context, so that ties are common.
    fn new(dice: &mut Dice, mut model: Model) -> Self {
        let rloa = model.rloa(model.default_strategy, &dice.context(&model));
        let floored = dice.chance(30).then(|| dice.below(model.attributes.len()));
        let floors = Vec::from_iter(floored.map(|index| (index, dice.level(&model.attributes[index].scale))));
        let oloa = Some(Oloa::near(&rloa, &fraction(0, 1)));
        open_groups(&mut model, [Threshold { oloa, strategy: None, floors }]);
        let mut ask = Ask { kind: "g0".into(), ..dice.ask(&model) };
        ask.stated = ask.stated.iter().zip(dice.context(&model)).map(|(a, b)| b.min(*a)).collect();
        Self { need: model.need(0, ask.action), present: model.with_defaults(&ask.stated), model, ask }
    }

    fn permits(&self, context: &Context) -> bool {
        self.model.meets(&self.need, context)
    }

    fn raised(&self, context: &Context) -> Vec<usize> {
        (0..context.len()).filter(|index| context[*index] != self.present[*index]).collect()
    }

    fn cost(&self, context: &Context) -> (usize, i64) {
        self.model.cost(&self.present, context)
    }

    fn is_way(&self, context: &Context) -> bool {
        let one_less = |index: usize| {
            let mut lower = context.clone();
            lower[index] =
                lower[index].map(|level| level - 1).filter(|l| *l >= self.model.attributes[index].scale.min);
            lower
        };
        self.permits(context) && self.raised(context).into_iter().all(|index| !self.permits(&one_less(index)))
    }

    /// Asserts the properties that hold at any size, and returns the cost of each piece of advice.
    fn assert_sound(&self) -> Vec<(usize, i64)> {
        let policy = self.model.load();
        let answer = explain(&policy, &self.ask);
        let mut ways: Vec<Context> = Vec::new();
        for advice in &answer.advice {
            let mut way = self.present.clone();
            for (name, level) in &advice.raise {
                let index: usize = name.trim_start_matches('a').parse().unwrap();
                assert!(self.model.attributes[index].is_raisable && Some(*level) > way[index], "{advice:?}");
                way[index] = Some(*level);
            }
            assert!(
                self.is_way(&way) && !ways.contains(&way),
                "{advice:?} {:?}\n{}",
                self.ask,
                self.model.to_json()
            );
            let request = Ask { stated: way.clone(), ..self.ask.clone() }.request();
            let retried = policy.decide(&request, &policy.levels(&request).unwrap(), std::time::UNIX_EPOCH);
            assert_eq!((retried.reason(), retried.rloa()), (Reason::Granted, advice.rloa));
            ways.push(way);
        }
        let highest = |(attribute, now): (&Attribute, &Option<i64>)| {
            if attribute.is_raisable { Some(attribute.scale.max()) } else { *now }
        };
        let top = self.model.attributes.iter().zip(&self.present).map(highest).collect();
        assert_eq!(ways.is_empty(), self.permits(&self.present) || !self.permits(&top));
        let costs = Vec::from_iter(ways.iter().map(|way| self.cost(way)));
        assert!(costs.len() <= 5 && costs.is_sorted(), "{costs:?}");
        costs
    }

    /// Returns the total number of solutions.
    fn assert_best_five(&self) -> usize {
        let raises = self.model.raises(&self.present).into_iter().skip(1);
        let mut costs = Vec::from_iter(raises.filter(|way| self.is_way(way)).map(|way| self.cost(&way)));
        costs.sort_unstable();
        assert_eq!(
            self.assert_sound(),
            costs[..costs.len().min(5)],
            "{:?}\n{}",
            self.ask,
            self.model.to_json()
        );
        costs.len()
    }
}

/// A model in which every attribute counts, so that there are many solutions.
fn all_elevating(dice: &mut Dice, size: &Size) -> Model {
    let mut model = dice.model(size);
    let inputs = (0..model.attributes.len()).map(Input::Attribute).collect();
    model.default_strategy = model.strategies.len();
    model.strategies.push(Strategy { method: "elevating", inputs });
    for attribute in &mut model.attributes {
        attribute.scale = Scale::centroids(attribute.scale.min, attribute.scale.ratings.len() as i64);
    }
    model
}

#[test]
fn small_policies_get_the_true_best_five() {
    let mut counts = Vec::new();
    check(120, |dice| {
        let model = dice.model(&Size { attributes: 2..=4, levels: 1..=4, ..Size::SMALL });
        counts.push(Case::new(dice, model).assert_best_five());
    });
    check(30, |dice| {
        let model = all_elevating(dice, &Size { attributes: 3..=4, levels: 3..=4, ..Size::SMALL });
        counts.push(Case::new(dice, model).assert_best_five());
    });
    let share = |range: std::ops::RangeInclusive<usize>| counts.iter().filter(|n| range.contains(n)).count();
    assert!(share(0..=0) >= 20 && share(1..=5) >= 20 && share(6..=999) >= 5, "{counts:?}");
}

#[test]
fn policies_of_32_attributes_of_16_levels_get_sound_advice() {
    let size = Size { attributes: 32..=32, levels: 16..=16, ..Size::SMALL };
    let mut ways = 0;
    check(4, |dice| {
        for model in [dice.model(&size), all_elevating(dice, &size)] {
            ways += Case::new(dice, model).assert_sound().len();
        }
    });
    assert!(ways >= 15, "{ways}");
}
