//! The workload's decision, written in Cedar and in Rego.

use anyhow::Result;
use cedar_policy::{Authorizer, Context, Decision, Entities, PolicySet, Request};
use serde_json::json;

use crate::conditions::{self, Condition};
use crate::engine::Engine;
use crate::workload::{FIVE_LEVEL_RATINGS, FOUR_LEVEL_RATINGS, contexts, rego_data};

pub fn cedar(condition: Option<Condition>) -> Result<Engine> {
    let policy = include_str!("../peers/statistics.cedar").trim_end().trim_end_matches(';');
    let more = condition.map(|condition| format!(" when {{ {} }}", condition.cedar)).unwrap_or_default();
    let policies: PolicySet = format!("{policy}{more};").parse()?;
    let member = |(kind, id), attrs, (parent_kind, parent)| json!({ "uid": { "type": kind, "id": id }, "attrs": attrs, "parents": [{ "type": parent_kind, "id": parent }] });
    let members = [
        member(("User", "alice"), conditions::subject_properties(), ("Role", "doctor")),
        member(("Record", "2026"), conditions::resource_properties(), ("Group", "statistics")),
    ];
    let entities = Entities::from_json_value(json!(members), None)?;
    let mut requests = Vec::new();
    for context in contexts() {
        let mut ratings = json!({
            "etoken": FOUR_LEVEL_RATINGS[context.etoken - 1],
            "location": FIVE_LEVEL_RATINGS[context.location],
            "channel": FIVE_LEVEL_RATINGS[context.channel],
            "ir": FIVE_LEVEL_RATINGS[context.intrusion_response],
        });
        if condition.is_some_and(|condition| condition.cedar.contains("context.ip")) {
            ratings["ip"] = json!({ "__extn": { "fn": "ip", "arg": conditions::ADDRESS } });
        }
        let [subject, action, resource] =
            [r#"User::"alice""#, r#"Action::"read""#, r#"Record::"2026""#].map(str::parse);
        requests.push(Request::new(
            subject?,
            action?,
            resource?,
            Context::from_json_value(ratings, None)?,
            None,
        )?);
    }
    let authorizer = Authorizer::new();
    Ok(Engine::new(requests, move |request| {
        authorizer.is_authorized(request, &policies, &entities).decision() == Decision::Allow
    }))
}

pub fn regorus() -> Result<Engine> {
    let value = |json: serde_json::Value| regorus::Value::from_json_str(&json.to_string());
    let mut engine = regorus::Engine::new();
    engine.add_policy("statistics.rego".into(), include_str!("../peers/statistics.rego").into())?;
    engine.add_data(value(rego_data())?)?;
    let inputs = contexts().map(|context| value(context.rego_input()));
    Ok(Engine::new(inputs.collect::<Result<_, _>>()?, move |input| {
        engine.set_input(input.clone());
        engine.eval_rule("data.hospital.allow".into()).is_ok_and(|allow| allow == regorus::Value::Bool(true))
    }))
}
