//! Binds a condition's variables. Only the parts of the request that it names are converted.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use cel::objects::{Key, Map};
use cel::{Context, Value};
use serde_json::Value as Json;

use super::cost;
use crate::request::{Entity, Object, Query};

/// What a condition needs to know about the policy that it belongs to.
pub(crate) trait PolicyData {
    /// The properties that the policy stores for a subject.
    fn subject_properties(&self, subject: &Entity) -> Option<&Object>;
    /// The properties that the policy stores for a resource.
    fn resource_properties(&self, resource: &Entity) -> Option<&Object>;
    /// Whether a key of the context holds an attribute's level, which conditions may not read.
    fn is_attribute(&self, name: &str) -> bool;
}

/// All that a condition can see.
pub(crate) struct Environment<'a> {
    pub(crate) policy: &'a dyn PolicyData,
    pub(crate) query: &'a Query<'a>,
    pub(crate) now: SystemTime,
}

/// The variables that a condition names, each with the keys that it reads from the context or from
/// `properties`.
#[derive(Default)]
pub(super) struct VariableUsage {
    pub(super) subject: Option<KeyUsage>,
    pub(super) action: Option<KeyUsage>,
    pub(super) resource: Option<KeyUsage>,
    pub(super) context: Option<KeyUsage>,
    pub(super) now: bool,
    /// Each variable that is read, with the literal keys that follow it.
    pub(super) paths: BTreeSet<Vec<String>>,
}

#[derive(Default)]
pub(super) struct KeyUsage {
    /// Whether the map is used as a whole, so that every key is needed.
    pub(super) all: bool,
    pub(super) named: BTreeSet<String>,
}

impl VariableUsage {
    pub(super) fn bind(&self, environment: &Environment<'_>, scope: &mut Context<'_, '_>) {
        let Environment { policy, query, now } = environment;
        if let Some(keys) = &self.subject {
            scope.add_variable_from_value(
                "subject",
                entity(query.subject, policy.subject_properties(query.subject), keys),
            );
        }
        if let Some(keys) = &self.resource {
            scope.add_variable_from_value(
                "resource",
                entity(query.resource, policy.resource_properties(query.resource), keys),
            );
        }
        if let Some(keys) = &self.action {
            let properties = map(keys.select(&query.action.properties).map(convert_entry));
            let name = query.action.name.as_str().into();
            scope.add_variable_from_value("action", map([("name", name), ("properties", properties)]));
        }
        if let Some(keys) = &self.context {
            let is_visible = |(key, _): &(&String, _)| *key != "evidence" && !policy.is_attribute(key);
            scope.add_variable_from_value(
                "context",
                map(keys.select(query.context).filter(is_visible).map(convert_entry)),
            );
        }
        // If CEL cannot represent the time, `now` stays unbound and the condition fails.
        if let Some(now) = self.now.then(|| timestamp(*now)).flatten() {
            scope.add_variable_from_value("now", now);
        }
    }
}

impl KeyUsage {
    fn select<'o>(&self, object: &'o Object) -> impl Iterator<Item = (&'o String, &'o Json)> {
        let named = self.named.iter().filter(|_| !self.all).filter_map(|key| object.get_key_value(key));
        self.all.then_some(object).into_iter().flatten().chain(named)
    }
}

fn entity(entity: &Entity, stored: Option<&Object>, keys: &KeyUsage) -> Value {
    // The request's properties come last, so they override the stored ones.
    let properties = stored.into_iter().chain([&entity.properties]).flat_map(|object| keys.select(object));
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
        _ if !cost::may_spend(1 + json.as_str().map_or(0, str::len) / cost::BYTES_PER_STEP) => Value::Null,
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
