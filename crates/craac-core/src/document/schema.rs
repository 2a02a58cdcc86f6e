//! A [`Shape`] as a JSON Schema, for editors.

use serde_json::{Value, json};

use super::{Field, Shape};

/// Returns the JSON Schema of documents with this shape. It uses draft 7, which editors support best.
pub fn json_schema(title: &str, shape: &Shape<'_>) -> Value {
    let head = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": title });
    merge(head, schema(shape))
}

fn schema(shape: &Shape<'_>) -> Value {
    match shape {
        Shape::Text => json!({ "type": ["string", "number", "boolean"], "minLength": 1 }),
        Shape::OptionalText => json!({ "type": ["string", "number", "boolean", "null"] }),
        Shape::Number => json!({ "type": ["number", "string"] }),
        Shape::Flag => json!({ "type": "boolean" }),
        Shape::Keyword(words) => keywords(words),
        Shape::Any => json!({}),
        Shape::List(item @ Shape::Text) => {
            json!({ "anyOf": [{ "type": "array", "items": schema(item) }, schema(item)] })
        }
        Shape::List(item) => json!({ "type": "array", "items": schema(item) }),
        Shape::OneOrMore(item) => {
            json!({ "anyOf": [{ "type": "array", "items": schema(item), "minItems": 1 }, schema(item)] })
        }
        Shape::Named(Shape::Record(fields)) if fields.iter().all(|field| !field.is_required) => {
            let nullable = merge(record(fields), json!({ "type": ["object", "null"] }));
            json!({ "type": "object", "additionalProperties": nullable })
        }
        Shape::Named(value) => json!({ "type": "object", "additionalProperties": schema(value) }),
        Shape::Record(fields) => record(fields),
        Shape::Tagged(tag, kinds) => {
            let variant = |(name, fields): &(&str, &[Field<'_>])| {
                let tag = Field::required(tag, Shape::Keyword(std::slice::from_ref(name)), "The kind.");
                record(&[&[tag], *fields].concat())
            };
            json!({ "anyOf": kinds.iter().map(variant).collect::<Value>() })
        }
        Shape::ScalarOr(scalar, other) => json!({ "anyOf": [schema(scalar), schema(other)] }),
    }
}

fn record(fields: &[Field<'_>]) -> Value {
    let described =
        |field: &Field<'_>| merge(json!({ "description": field.description }), schema(&field.shape));
    let properties: Value = Field::allowed(fields).map(|field| (field.name, described(field))).collect();
    let spellings = fields.iter().filter(|field| field.is_keyword);
    let spellings: Value =
        spellings.map(|field| (any_spelling(&[field.name]), schema(&field.shape))).collect();
    let required: Value = fields.iter().filter(|field| field.is_required).map(|field| field.name).collect();
    json!({
        "type": "object",
        "properties": properties,
        "patternProperties": spellings,
        "required": required,
        "additionalProperties": false,
    })
}

/// The `enum` lets editors complete a keyword, and the pattern accepts its other spellings.
fn keywords(words: &[&str]) -> Value {
    json!({ "anyOf": [{ "enum": words }, { "type": "string", "pattern": any_spelling(words) }] })
}

fn any_spelling(words: &[&str]) -> String {
    let class = |c: char| {
        if matches!(c, '_' | '-') { "[-_ ]".into() } else { format!("[{c}{}]", c.to_ascii_uppercase()) }
    };
    let words: Vec<String> = words.iter().map(|word| word.chars().map(class).collect()).collect();
    format!("^({})$", words.join("|"))
}

fn merge(mut base: Value, more: Value) -> Value {
    if let (Some(base), Value::Object(more)) = (base.as_object_mut(), more) {
        base.extend(more);
    }
    base
}
