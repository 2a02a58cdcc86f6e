//! The OpenAPI schemas of the types whose JSON form is not derived.

use std::borrow::Cow;

use utoipa::openapi::schema::{AdditionalProperties, SchemaType};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::analysis::Context;
use crate::decision::{REASONS, Reason};

impl PartialSchema for Reason {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::String)
            .description(Some("`granted` is the only reason for a permit. Later versions may add reasons."))
            .enum_values(Some(REASONS.iter().map(|reason| reason.as_str())))
            .into()
    }
}

impl ToSchema for Reason {}

impl PartialSchema for Context {
    fn schema() -> RefOr<Schema> {
        let level = ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::Integer, Type::Null]));
        ObjectBuilder::new()
            .description(Some("Levels by attribute. Null means that the attribute is absent."))
            .additional_properties(Some(AdditionalProperties::RefOr(level.into())))
            .into()
    }
}

impl ToSchema for Context {
    fn name() -> Cow<'static, str> {
        "Levels".into()
    }
}
