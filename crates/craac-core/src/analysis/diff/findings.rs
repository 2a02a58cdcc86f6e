//! Collects the findings from comparing rules and requirements. It merges repeats and limits how many are
//! listed.

use std::rc::Rc;

use super::assurance::ChangedContexts;
use super::notes::{MAX_NOTES, code, list, long_code};
use super::resources::GroupPair;
use super::{Change, Diff};
use crate::IndexMap;
use crate::analysis::Context;
use crate::analysis::clauses::{Entry, Kind};
use crate::analysis::scenarios::Scenario;
use crate::analysis::space::{Pair, Side};

/// The most changes that are listed. The limit applies separately to changes with a gain and to those
/// without.
const MAX_CHANGES: usize = 10_000;

#[derive(Default)]
pub(super) struct Findings<'p> {
    gains: Vec<Change>,
    losses: Vec<Change>,
    changes_omitted: u64,
    notes: IndexMap<Topic<'p>, Note<'p>>,
    has_more_notes: bool,
}

/// The role, action and groups that a finding is about.
#[derive(Clone, Copy)]
pub(super) struct AccessKey<'p> {
    pub(super) role: &'p str,
    pub(super) action: &'p str,
    pub(super) groups: GroupPair<'p>,
}

/// What a note is about. Findings on the same topic share one sentence.
#[derive(PartialEq, Eq, Hash)]
enum Topic<'p> {
    Condition { rule: &'p str },
    Scenario { roles: Vec<&'p str>, is_gain: bool },
    WithAbsences { group: &'p str, is_gain: bool },
    Inconclusive { group: &'p str, is_gain: bool },
}

struct Note<'p> {
    first_key: AccessKey<'p>,
    has_other_keys: bool,
    /// The clauses whose conditions are true in a scenario, if any clause there has a condition.
    true_clauses: Option<Vec<&'p str>>,
    example: Option<Context>,
    /// The old and the new clause. Each is `Some` only if its condition affects the outcome in that policy alone.
    rule: Pair<Option<Entry<'p>>>,
}

impl<'p> Findings<'p> {
    /// `changed` has the contexts that only the old policy permits, and those that only the new one does.
    pub(super) fn add_change(
        &mut self,
        key: AccessKey<'p>,
        changed: &Pair<Rc<ChangedContexts>>,
        conditional: bool,
    ) {
        let (gain, loss) = (changed.new.example(), changed.old.example());
        let Some(example) = gain.or(loss) else { return };
        let changes = if gain.is_some() { &mut self.gains } else { &mut self.losses };
        if changes.len() == MAX_CHANGES {
            self.changes_omitted += 1;
            return;
        }
        changes.push(Change {
            role: key.role.into(),
            action: key.action.into(),
            group: key.group().into(),
            moved_from: key.groups.old.map(|old| &old.name).filter(|old| *old != key.group()).cloned(),
            gained: changed.new.count,
            lost: changed.old.count,
            example: example.clone(),
            gained_example: gain.cloned(),
            lost_example: loss.cloned(),
            conditional,
        });
    }

    pub(super) fn note_condition(&mut self, key: AccessKey<'p>, side: Side, entry: Entry<'p>) {
        if let Some(note) = self.note(Topic::Condition { rule: &entry.clause.name }, key) {
            *note.rule.on_mut(side) = Some(entry);
        }
    }

    /// In this method and the next two, `side` is the policy that permits.
    pub(super) fn note_scenario(
        &mut self,
        key: AccessKey<'p>,
        side: Side,
        scenario: &Scenario<'p>,
        has_conditions: bool,
        example: Option<&Context>,
    ) {
        let note =
            self.note(Topic::Scenario { roles: scenario.roles.clone(), is_gain: side == Side::New }, key);
        if let Some(note) = note.filter(|note| note.example.is_none()) {
            note.example = example.cloned();
            note.true_clauses = has_conditions
                .then(|| scenario.true_clauses.iter().map(|clause| clause.name.as_str()).collect());
        }
    }

    pub(super) fn note_absences(&mut self, key: AccessKey<'p>, side: Side, example: &Context) {
        if let Some(note) =
            self.note(Topic::WithAbsences { group: key.group(), is_gain: side == Side::New }, key)
        {
            note.example.get_or_insert_with(|| example.clone());
        }
    }

    pub(super) fn note_inconclusive(&mut self, key: AccessKey<'p>, side: Side) {
        self.note(Topic::Inconclusive { group: key.group(), is_gain: side == Side::New }, key);
    }

    fn note(&mut self, topic: Topic<'p>, key: AccessKey<'p>) -> Option<&mut Note<'p>> {
        if self.notes.len() == MAX_NOTES && !self.notes.contains_key(&topic) {
            self.has_more_notes = true;
            return None;
        }
        let new_note = Note {
            first_key: key,
            has_other_keys: false,
            true_clauses: None,
            example: None,
            rule: Pair::default(),
        };
        let note = self.notes.entry(topic).or_insert(new_note);
        let names = |key: &AccessKey<'p>| (key.role, key.action, key.group());
        note.has_other_keys |= names(&note.first_key) != names(&key);
        Some(note)
    }

    pub(super) fn finish(mut self, contexts: Option<u64>, is_complete: bool) -> Diff {
        let mut other = Vec::new();
        if !is_complete {
            other.push("So many rules differ that the comparison stopped early; more may change.".into());
        }
        self.notes.sort_by_cached_key(|topic, _| topic.is_loss());
        other.extend(self.notes.iter().map(|(topic, note)| note.describe(topic)));
        if self.has_more_notes {
            other.push(
                "Further changes to rules and requirements cannot be counted, and are not listed.".into(),
            );
        }
        self.gains.append(&mut self.losses);
        Diff { changes: self.gains, changes_omitted: self.changes_omitted, contexts, other }
    }
}

impl<'p> AccessKey<'p> {
    fn group(&self) -> &'p str {
        self.groups.new.or(self.groups.old).map_or("", |group| &group.name)
    }

    fn describe_subject(&self) -> String {
        if self.role == "*" {
            "a subject with no role".into()
        } else {
            format!("the role {}", code(self.role))
        }
    }

    fn describe_access(&self) -> String {
        let action =
            if self.action == "*" { "an action that no rule names".into() } else { code(self.action) };
        format!("{action} on {}", code(self.group()))
    }
}

impl Topic<'_> {
    fn is_loss(&self) -> bool {
        match self {
            Self::Condition { .. } => false,
            Self::Scenario { is_gain, .. }
            | Self::WithAbsences { is_gain, .. }
            | Self::Inconclusive { is_gain, .. } => !is_gain,
        }
    }
}

impl Note<'_> {
    fn describe(&self, topic: &Topic<'_>) -> String {
        let (subject, access) = (self.first_key.describe_subject(), self.first_key.describe_access());
        let others = if self.has_other_keys { ", among others" } else { "" };
        let verb = if topic.is_loss() { "loses" } else { "gains" };
        match topic {
            Topic::Condition { rule } => {
                format!("{} It affects {access} for {subject}{others}.", self.describe_condition(rule))
            }
            Topic::Scenario { roles, .. } => {
                let subject = match roles.as_slice() {
                    [] => "no role".into(),
                    [role] => format!("the role {}", code(role)),
                    roles => format!("the roles {}", list(roles.iter().copied())),
                };
                let conditions = match self.true_clauses.as_deref() {
                    None => String::new(),
                    Some([]) => " while no condition is true".into(),
                    Some(names) => {
                        format!(" while only the condition of {} is true", list(names.iter().copied()))
                    }
                };
                let example = self.example.iter().filter(|example| example.levels().len() > 0);
                let example = String::from_iter(
                    example.map(|it| format!("; for example at {}", long_code(&it.to_string()))),
                );
                format!("A subject with {subject} {verb} {access}{conditions}{others}{example}.")
            }
            Topic::WithAbsences { .. } => {
                let levels = self.example.iter().flat_map(Context::levels);
                let absent = list(levels.filter(|it| it.level.is_none()).map(|it| it.attribute));
                let example = self.example.as_ref().map(Context::to_string).unwrap_or_default();
                format!(
                    "With {absent} absent, {subject} {verb} {access}{others}; for example at {}.",
                    long_code(&example)
                )
            }
            Topic::Inconclusive { .. } => {
                format!("There are too many contexts to settle whether {subject} {verb} {access}{others}.")
            }
        }
    }

    fn describe_condition(&self, name: &str) -> String {
        let show = |entry: Option<Entry<'_>>, [permits, denies, needs]: [&str; 3]| {
            let effect = match entry?.kind {
                Kind::Permit => permits.into(),
                Kind::Deny => denies.into(),
                Kind::Require(requires) => format!("{needs} {}", long_code(&requires.describe(None))),
            };
            Some(format!("{effect} when {}", long_code(entry?.clause.condition.as_ref()?.text())))
        };
        let is_requirement =
            self.rule.new.or(self.rule.old).is_some_and(|it| matches!(it.kind, Kind::Require(_)));
        let name = format!("{} {}", if is_requirement { "requirement" } else { "rule" }, code(name));
        let present = ["permits", "denies", "needs"];
        match (show(self.rule.old, ["permitted", "denied", "needed"]), show(self.rule.new, present)) {
            (Some(old), Some(new)) if show(self.rule.old, present).as_ref() != Some(&new) => {
                format!("The {name} now {new}; before, it {old}.")
            }
            (Some(_), Some(new)) => format!("The {name}, which {new}, has changed."),
            (None, Some(new)) => format!("A condition now has a say: the {name} {new}."),
            (old, None) => {
                format!("A condition no longer has a say: the {name} {}.", old.unwrap_or_default())
            }
        }
    }
}
