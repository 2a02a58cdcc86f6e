//! Writes a model as a policy file, and a model's request as a real one.

use std::collections::BTreeSet;

use craac_core::{Action, Entity, Policy, Request};
use serde_json::{Value, json};

use super::{
    Ask, Fraction, Input, Model, Oloa, Requires, Rule, Scale, Selector, Threshold, ten_to_the_minus,
};

impl Model {
    pub(crate) fn load(&self) -> Policy {
        let text = self.to_json().to_string();
        Policy::parse(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
    }

    pub(crate) fn to_json(&self) -> Value {
        let attributes = named(
            "a",
            &self.attributes,
            |attribute| json!({ "scale": scale(&attribute.scale), "default": attribute.default, "raisable": attribute.is_raisable }),
        );
        let strategies = named("s", &self.strategies, |strategy| {
            let name = |input: &Input| match input {
                Input::Attribute(index) => format!("a{index}"),
                Input::Strategy(index) => format!("s{index}"),
            };
            json!({ strategy.method: strategy.inputs.iter().map(name).collect::<Value>() })
        });
        let groups = named("g", &self.groups, |group| {
            let selectors = group.selectors.iter().map(|selector| match selector {
                Selector::Type(kind) => json!({ "type": kind }),
                Selector::Prefix(kind, prefix) => json!({ "type": kind, "id_prefix": prefix }),
                Selector::Id(kind, id) => json!({ "type": kind, "id": id }),
            });
            let mut written = threshold(&group.threshold);
            written["match"] = (!group.selectors.is_empty()).then(|| selectors.collect::<Value>()).into();
            written["actions"] =
                group.actions.iter().map(|(action, own)| (format!("act{action}"), threshold(own))).collect();
            written
        });
        let rules = self.rules.iter().map(|rule| {
            let mut written = rule.to_json("rule");
            for key in ["roles", "actions", "groups"] {
                written[key] = written.get(key).cloned().unwrap_or(json!(["*"]));
            }
            written["effect"] = json!(if rule.is_deny { "deny" } else { "permit" });
            written
        });
        let requirements = self.requirements.iter().map(|requirement| {
            let mut written = requirement.clause.to_json("req");
            written["requires"] = requirement.requires.to_json();
            written["report_only"] = requirement.is_report_only.then_some(true).into();
            written
        });
        let mut roles = named("r", &self.roles, |parents| json!({ "inherits": names("r", parents) }));
        for (role, requires) in &self.role_requires {
            roles[format!("r{role}")]["requires"] = requires.to_json();
        }
        without_nulls(json!({
            "version": 1,
            "attributes": attributes,
            "strategies": strategies,
            "default_strategy": format!("s{}", self.default_strategy),
            "oloa_scale": scale(&self.oloa_scale),
            "groups": groups,
            "roles": roles,
            "subjects": { "user": named("u", &self.users, |roles| json!({ "roles": names("r", roles) })) },
            "rules": rules.collect::<Value>(),
            "requirements": (!self.requirements.is_empty()).then(|| requirements.collect::<Value>()),
        }))
    }
}

impl Rule {
    /// Its name, what it covers and its condition. A scope of any is left out.
    pub(crate) fn to_json(&self, prefix: &str) -> Value {
        let except = |prefix, ids: &BTreeSet<usize>| (!ids.is_empty()).then(|| names(prefix, ids));
        without_nulls(json!({
            "name": format!("{prefix}{}", self.number),
            "roles": self.roles.as_ref().map(|ids| names("r", ids)),
            "actions": self.actions.as_ref().map(|ids| names("act", ids)),
            "groups": self.groups.as_ref().map(|ids| names("g", ids)),
            "except_roles": except("r", &self.except_roles),
            "except_groups": except("g", &self.except_groups),
            "when": self.fact.map(|fact| format!("context.fact{fact}")),
        }))
    }
}

impl Requires {
    pub(crate) fn to_json(&self) -> Value {
        let part = |part: &Threshold| {
            let mut written = threshold(part);
            written["floors"] = (!part.floors.is_empty()).then(|| written["floors"].take()).into();
            written
        };
        let mut written = part(&self.all);
        written["any_of"] =
            (!self.any_of.is_empty()).then(|| self.any_of.iter().map(part).collect::<Value>()).into();
        without_nulls(written)
    }
}

impl Ask {
    pub(crate) fn request(&self) -> Request {
        let subject = Entity::new("user", format!("u{}", self.user))
            .with_property("roles", names("r", &self.claimed_roles));
        let action = Action::new(format!("act{}", self.action));
        let mut request = Request::new(subject, action, Entity::new(&self.kind, self.id));
        let levels =
            self.stated.iter().enumerate().filter_map(|(i, level)| Some((format!("a{i}"), json!((*level)?))));
        let facts =
            self.facts.iter().enumerate().filter_map(|(i, fact)| Some((format!("fact{i}"), json!((*fact)?))));
        request.context.extend(levels.chain(facts));
        request
    }
}

fn named<T>(prefix: &str, things: &[T], write: impl Fn(&T) -> Value) -> Value {
    things.iter().enumerate().map(|(index, thing)| (format!("{prefix}{index}"), write(thing))).collect()
}

fn names(prefix: &str, ids: &BTreeSet<usize>) -> Value {
    ids.iter().map(|id| format!("{prefix}{id}")).collect()
}

fn scale(scale: &Scale) -> Value {
    let ratings = scale.is_own.then(|| scale.ratings.iter().map(decimal).collect::<Value>());
    json!({ "min": scale.min, "max": scale.max(), "ratings": ratings })
}

fn threshold(threshold: &Threshold) -> Value {
    json!({
        "oloa": threshold.oloa.as_ref().map(|oloa| match oloa {
            Oloa::None => json!("none"),
            Oloa::Level(level) => json!({ "level": level }),
            Oloa::Value(value) => json!({ "value": decimal(value) }),
        }),
        "strategy": threshold.strategy.map(|index| format!("s{index}")),
        "floors": threshold.floors.iter().map(|(index, level)| (format!("a{index}"), *level)).collect::<Value>(),
    })
}

fn decimal(value: &Fraction) -> String {
    let scaled = value / ten_to_the_minus(60);
    assert!(scaled.is_integer(), "{value} has more than 60 places");
    let digits = format!("{:061}", scaled.to_integer());
    let (whole, places) = digits.split_at(1);
    format!("{whole}.{:0<1}", places.trim_end_matches('0'))
}

fn without_nulls(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        Value::Object(entries) => {
            entries.into_iter().filter(|(_, v)| !v.is_null()).map(|(k, v)| (k, without_nulls(v))).collect()
        }
        scalar => scalar,
    }
}
