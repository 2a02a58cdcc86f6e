//! The `per` of a signal or an event.

use craac_core::internal::Shape::{Keyword, Record, ScalarOr, Text};
use craac_core::internal::{Field, Node, Report};

use crate::json_field::JsonField;

pub(super) const PER: Field<'static> = Field::optional(
    "per",
    ScalarOr(
        &Keyword(&["subject", "global", "session", "address"]),
        &Record(&[Field::required("claim", Text, "The claim that names a device, or the like.")]),
    ),
    "What each value is about: `subject`, `session`, `address` or `{ claim: NAME }`.",
);

/// What each value is about.
pub(crate) enum Per {
    Global,
    Subject,
    Address,
    /// The tokens in which this claim has one value. The text is the claim as the policy writes it.
    Claim(String, JsonField),
}

impl Per {
    pub(super) fn compile(node: &Node, default: Self, report: &mut Report<'_>) -> Option<Self> {
        let Some(per) = node.get("per") else { return Some(default) };
        Some(match per.keyword().as_deref() {
            Some("global") => Self::Global,
            Some("subject") => Self::Subject,
            Some("address") => Self::Address,
            Some("session") => Self::Claim("sid".into(), JsonField::named("sid")),
            _ => Self::Claim(per.text_of("claim")?.into(), JsonField::compile(per, "claim", report)?),
        })
    }

    /// Such as `per subject`, for messages. Two values are the same exactly if this is.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Global => "global".into(),
            Self::Subject => "per subject".into(),
            Self::Address => "per address".into(),
            Self::Claim(claim, _) if claim == "sid" => "per session".into(),
            Self::Claim(claim, _) => format!("per value of the claim `{claim}`"),
        }
    }
}
