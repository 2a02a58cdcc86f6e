//! Gives a condition the parts of a request that it names, and nothing else.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use cel::objects::{Key, Map};
use cel::{Context, Value};
use serde_json::Value as Json;

use super::meter;
use crate::policy::Directory;
use crate::request::{Object, Query};
use crate::{Entity, Policy};

/// All that a condition can see.
pub(crate) struct Facts<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) query: &'a Query<'a>,
    pub(crate) now: SystemTime,
}

/// The variables that a condition names, each with the keys that it reads from the variable's open map.
#[derive(Default)]
pub(super) struct Needs {
    pub(super) subject: Option<Keys>,
    pub(super) action: Option<Keys>,
    pub(super) resource: Option<Keys>,
    pub(super) context: Option<Keys>,
    pub(super) now: bool,
    /// Each variable that is read, with the literal keys that follow it.
    pub(super) paths: BTreeSet<Vec<String>>,
}

#[derive(Default)]
pub(super) struct Keys {
    /// The map is used as a whole.
    pub(super) all: bool,
    pub(super) named: BTreeSet<String>,
}

impl Needs {
    pub(super) fn bind(&self, facts: &Facts<'_>, scope: &mut Context<'_, '_>) {
        let Facts { policy, query, now } = facts;
        if let Some(keys) = &self.subject {
            scope.add_variable_from_value("subject", entity(query.subject, &policy.subjects, keys));
        }
        if let Some(keys) = &self.resource {
            scope.add_variable_from_value("resource", entity(query.resource, &policy.resources, keys));
        }
        if let Some(keys) = &self.action {
            let properties = map(keys.pick(&query.action.properties).map(convert_entry));
            let name = query.action.name.as_str().into();
            scope.add_variable_from_value("action", map([("name", name), ("properties", properties)]));
        }
        if let Some(keys) = &self.context {
            let is_visible = |(key, _): &(&String, _)| *key != "evidence" && policy.attribute(key).is_none();
            scope.add_variable_from_value(
                "context",
                map(keys.pick(query.context).filter(is_visible).map(convert_entry)),
            );
        }
        // A time that CEL cannot hold leaves `now` unbound, and the condition in error.
        if let Some(now) = self.now.then(|| timestamp(*now)).flatten() {
            scope.add_variable_from_value("now", now);
        }
    }
}

impl Keys {
    fn pick<'o>(&self, object: &'o Object) -> impl Iterator<Item = (&'o String, &'o Json)> {
        let named = self.named.iter().filter(|_| !self.all).filter_map(|key| object.get_key_value(key));
        self.all.then_some(object).into_iter().flatten().chain(named)
    }
}

fn entity(entity: &Entity, directory: &Directory, keys: &Keys) -> Value {
    let stored = directory.get(entity).and_then(|stored| stored.properties.as_deref());
    // The request's come last, and so overlay the stored ones.
    let properties = stored.into_iter().chain([&entity.properties]).flat_map(|object| keys.pick(object));
    let (kind, id) = (entity.kind.as_str().into(), entity.id.as_str().into());
    map([("type", kind), ("id", id), ("properties", map(properties.map(convert_entry)))])
}

fn timestamp(time: SystemTime) -> Option<Value> {
    let since = time.duration_since(UNIX_EPOCH).ok()?;
    let time = chrono::DateTime::from_timestamp(since.as_secs().try_into().ok()?, since.subsec_nanos())?;
    Some(Value::Timestamp(time.fixed_offset()))
}

fn map<'k>(entries: impl IntoIterator<Item = (&'k str, Value)>) -> Value {
    let entries: HashMap<Key, Value> = entries.into_iter().map(|(key, value)| (key.into(), value)).collect();
    Value::Map(Map { map: Arc::new(entries) })
}

fn convert_entry<'k>((key, value): (&'k String, &Json)) -> (&'k str, Value) {
    (key, convert(value))
}

fn convert(json: &Json) -> Value {
    match json {
        _ if !meter::may_spend(1 + json.as_str().map_or(0, str::len) / meter::BYTES_PER_STEP) => Value::Null,
        Json::Null => Value::Null,
        Json::Bool(flag) => Value::Bool(*flag),
        Json::Number(number) => {
            let whole = number.as_i64().map(Value::Int).or(number.as_u64().map(Value::UInt));
            whole.or(number.as_f64().map(Value::Float)).unwrap_or(Value::Null)
        }
        Json::String(text) => text.as_str().into(),
        Json::Array(items) => Value::List(Arc::new(items.iter().map(convert).collect())),
        Json::Object(object) => map(object.iter().map(convert_entry)),
    }
}
