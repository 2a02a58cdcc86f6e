//! Changes to how a request's levels are read and rated.

use std::collections::{BTreeMap, BTreeSet};

use super::notes::code;
use crate::analysis::ContextLevel;
use crate::analysis::space::{Pair, Space};
use crate::policy::{AttainableLevels, Attribute, CompiledPolicy};
use crate::spelling::normalize_name;

pub(super) fn compare(policies: Pair<&CompiledPolicy>) -> Vec<String> {
    let mut notes = Vec::new();
    for axis in Space::shared(policies).axes {
        match (axis.attribute.old, axis.attribute.new) {
            (Some(old), Some(new)) => {
                let attribute = Pair { old: &**old, new: &**new };
                notes.extend(scale(attribute));
                notes.extend(value_names(attribute));
                notes.extend(settings(attribute));
                let attainable =
                    Pair::from_fn(|side| policies.on(side).attainable.get(attribute.on(side).index));
                if let Pair { old: Some(old), new: Some(new) } = attainable {
                    notes.extend(attainable_levels(attribute, Pair { old: *old, new: *new }));
                }
            }
            (None, Some(new)) => notes.push(format!("The attribute {} is added.", code(&new.name))),
            (Some(old), None) => notes.push(format!("The attribute {} is removed.", code(&old.name))),
            (None, None) => {}
        }
    }
    notes
}

fn scale(attribute: Pair<&Attribute>) -> Option<String> {
    let show = |it: &Attribute| {
        let ratings: Vec<_> =
            (1..=it.top()).map(|rank| format!("{:.4}", it.scale.rating(rank).value)).collect();
        let [min, max] = [1, it.top()].map(|rank| it.level(rank).unwrap_or_default());
        format!("levels {min} to {max} rated {}", ratings.join(", "))
    };
    let (name, old, new) = (code(&attribute.new.name), show(attribute.old), show(attribute.new));
    (attribute.old.scale != attribute.new.scale).then(|| match old == new {
        true => format!("The scale of {name} changes: its ratings differ beyond the fourth place."),
        false => format!("The scale of {name} changes from {old} to {new}."),
    })
}

fn value_names(attribute: Pair<&Attribute>) -> Option<String> {
    let names = Pair::from_fn(|side| {
        let it = *attribute.on(side);
        let entries = it.values.iter().map(|(name, rank)| (normalize_name(name), (name, it.level(*rank))));
        entries.collect::<BTreeMap<_, _>>()
    });
    let all: BTreeSet<&String> = names.old.keys().chain(names.new.keys()).collect();
    let mut changes = all.into_iter().filter_map(|key| match (names.old.get(key), names.new.get(key)) {
        (Some((_, Some(old))), Some((name, Some(new)))) if old != new => {
            Some(format!("{} moves from level {old} to {new}", code(name)))
        }
        (None, Some((name, Some(new)))) => Some(format!("{} is added as level {new}", code(name))),
        (Some((name, _)), None) => Some(format!("{} is removed", code(name))),
        _ => None,
    });
    let shown: Vec<String> = changes.by_ref().take(16).collect();
    let more = if changes.next().is_some() { "; and more" } else { "" };
    (!shown.is_empty()).then(|| {
        format!("The value names of {} change: {}{more}.", code(&attribute.new.name), shown.join("; "))
    })
}

fn settings(attribute: Pair<&Attribute>) -> Vec<String> {
    let (name, mut notes) = (code(&attribute.new.name), Vec::new());
    let default = Pair::from_fn(|side| {
        let it = *attribute.on(side);
        ContextLevel::new(it, it.default.unwrap_or_default())
    });
    if default.old.level != default.new.level {
        let [old, new] = default.both().map(|it| it.level.map_or("none".into(), |_| code(&it.to_string())));
        notes.push(format!("The default of {name} changes from {old} to {new}."));
    }
    if attribute.old.is_raisable != attribute.new.is_raisable {
        let when = if attribute.new.is_raisable { "now" } else { "no longer" };
        notes.push(format!("The attribute {name} is {when} raisable, which changes advice."));
    }
    notes
}

fn attainable_levels(attribute: Pair<&Attribute>, attainable: Pair<AttainableLevels>) -> Vec<String> {
    let (name, mut notes) = (code(&attribute.new.name), Vec::new());
    if attainable.old.takes_request != attainable.new.takes_request {
        let when = if attainable.new.takes_request { "now" } else { "no longer" };
        notes.push(format!("A request can {when} state its own level of {name}."));
    }
    let levels = Pair::from_fn(|side| {
        attainable.on(side).ranks().filter_map(|rank| attribute.on(side).level(rank)).collect::<BTreeSet<_>>()
    });
    for (when, these, others) in [("now", &levels.new, &levels.old), ("no longer", &levels.old, &levels.new)]
    {
        let only: Vec<String> = these.difference(others).map(i64::to_string).collect();
        if !only.is_empty() {
            let only = only.join(" or ");
            notes.push(format!(
                "The attribute {name} can {when} be at level {only}, which the counts leave out."
            ));
        }
    }
    notes
}
