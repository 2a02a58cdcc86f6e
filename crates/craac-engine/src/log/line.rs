//! One line of the decision log, version 1. The server writes this type, and replay reads it back.
//!
//! Users store these lines. Add fields, but change none. A reader ignores the fields that it does not know,
//! and those marked `skip_deserializing`, which replay has no use for.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::IpAddr;

use craac_context::InvalidToken;
use craac_core::internal::{Object, decision_name};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::http::HttpLine;

/// The value of `v`.
pub(crate) const VERSION: u8 = 1;
/// What a masked value is replaced by.
pub(crate) const MASK: &str = "[masked]";

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Line<'l> {
    pub(crate) v: u8,
    pub(crate) id: Cow<'l, str>,
    pub(crate) time: Cow<'l, str>,
    pub(crate) revision: Cow<'l, str>,
    #[serde(skip_deserializing)]
    pub(crate) api: &'static str,
    /// The index of a batch's item, or of a search's result.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub(crate) item: Option<usize>,
    #[serde(skip_deserializing)]
    pub(crate) caller: Option<&'l str>,
    #[serde(skip_deserializing)]
    pub(crate) request_id: Option<Cow<'l, str>>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub(crate) trace_id: Option<String>,
    #[serde(default, skip_serializing_if = "Maskable::is_absent")]
    pub(crate) route: Maskable<RouteLine<'l>>,
    #[serde(default)]
    pub(crate) subject: Maskable<EntityLine<'l>>,
    #[serde(skip_deserializing)]
    pub(crate) roles: Vec<&'l str>,
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    pub(crate) inactive_roles: Vec<&'l str>,
    #[serde(default, skip_serializing_if = "Maskable::is_absent")]
    pub(crate) token_roles: Maskable<Cow<'l, [String]>>,
    /// A digest of the `role_map`s that gave `token_roles`, if the policy has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) role_map_digest: Option<Cow<'l, str>>,
    /// A digest of the claims behind each property that tokens give, if the policy has any. It is empty if no good
    /// token came.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) claim_digests: Option<Cow<'l, BTreeMap<String, String>>>,
    #[serde(default)]
    pub(crate) action: Maskable<ActionLine<'l>>,
    #[serde(default)]
    pub(crate) resource: Maskable<EntityLine<'l>>,
    pub(crate) group: Option<Cow<'l, str>>,
    #[serde(default, serialize_with = "without_evidence")]
    pub(crate) context: Maskable<Cow<'l, Object>>,
    #[serde(default, skip_serializing_if = "Maskable::is_absent")]
    pub(crate) evidence: Maskable<EvidenceLine<'l>>,
    #[serde(default)]
    pub(crate) levels: Maskable<ByAttribute<'l, Maskable<i64>>>,
    /// The provenance of each attribute that lists sources.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sources: Option<ByAttribute<'l, Cow<'l, str>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) source_digests: Option<ByAttribute<'l, Cow<'l, str>>>,
    /// The header or cookie in which a good token came, if not in `Authorization`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) token_from: Option<TokenFromLine<'l>>,
    /// Why a token was not accepted, where that is not the reason for the answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) token_error: Option<Cow<'l, str>>,
    /// What was wrong with an invalid token. Unlike the text in `detail` or `token_error`, it is never reworded.
    #[serde(default, deserialize_with = "if_known", skip_serializing_if = "Option::is_none")]
    pub(crate) token_error_code: Option<InvalidToken>,
    #[serde(rename = "decision", serialize_with = "write_decision", deserialize_with = "read_decision")]
    pub(crate) is_permit: bool,
    pub(crate) reason: Cow<'l, str>,
    /// The cause of a denial that came before the rules. For an item of a batch, it is the field at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) detail: Option<Cow<'l, str>>,
    /// The rule behind a `condition_error`.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub(crate) failed_rule: Option<&'l str>,
    /// The rules that applied.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    pub(crate) rules: Vec<&'l str>,
    /// The enforced requirements that were not met.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    pub(crate) unmet: Vec<&'l str>,
    /// The report-only requirements that were not met.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    pub(crate) would_deny: Vec<&'l str>,
    /// The limit that the budget of a batch set for each condition, if one failed on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) step_limit: Option<usize>,
    #[serde(skip_deserializing)]
    pub(crate) rloa: Option<f64>,
    #[serde(skip_deserializing)]
    pub(crate) oloa: Option<f64>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub(crate) shadow: Option<ShadowLine<'l>>,
    /// The JSON Pointers of the masked values. Masking adds this field after the rest is written.
    #[serde(default, skip_serializing)]
    pub(crate) masked: Maskable<Vec<String>>,
}

/// A value that may be left out or masked. A masked string needs no such type, as the mask is a string too.
#[derive(Default)]
pub(crate) enum Maskable<T> {
    #[default]
    Absent,
    Masked,
    Visible(T),
}

/// A JSON object with attributes as keys, which is written in the policy's order.
pub(crate) struct ByAttribute<'l, T>(pub(crate) Vec<(Cow<'l, str>, T)>);

/// The original request that a gateway asked about.
#[derive(Serialize, Deserialize)]
pub(crate) struct RouteLine<'l> {
    pub(crate) method: Cow<'l, str>,
    pub(crate) host: Cow<'l, str>,
    pub(crate) path: Cow<'l, str>,
    /// It is there only under a policy with a `browser` section.
    #[serde(default, skip_serializing_if = "Maskable::is_absent")]
    pub(crate) preflight: Maskable<PreflightLine<'l>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TokenFromLine<'l> {
    pub(crate) issuer: Cow<'l, str>,
    pub(crate) place: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PreflightLine<'l> {
    pub(crate) origin: Cow<'l, str>,
    pub(crate) method: Cow<'l, str>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EntityLine<'l> {
    #[serde(rename = "type")]
    pub(crate) kind: Cow<'l, str>,
    pub(crate) id: Cow<'l, str>,
    #[serde(default, skip_serializing_if = "Maskable::is_absent")]
    pub(crate) properties: Maskable<Cow<'l, Object>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ActionLine<'l> {
    pub(crate) name: Cow<'l, str>,
    #[serde(default, skip_serializing_if = "Maskable::is_absent")]
    pub(crate) properties: Maskable<Cow<'l, Object>>,
}

/// The evidence that is not secret.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct EvidenceLine<'l> {
    #[serde(skip_serializing_if = "Maskable::is_absent")]
    pub(crate) ip: Maskable<IpAddr>,
    #[serde(skip_serializing_if = "Maskable::is_absent")]
    pub(crate) tls_version: Maskable<Cow<'l, str>>,
    pub(crate) client_certificate: Maskable<bool>,
    #[serde(flatten)]
    pub(crate) http: HttpLine,
}

/// A decision of the shadow policy that differs from the live one.
#[derive(Serialize)]
pub(crate) struct ShadowLine<'l> {
    pub(crate) revision: &'l str,
    pub(crate) decision: &'static str,
    pub(crate) reason: &'static str,
    pub(crate) rloa: Option<f64>,
    pub(crate) oloa: Option<f64>,
}

impl<T> Maskable<T> {
    pub(crate) fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    pub(crate) fn visible(&self) -> Option<&T> {
        if let Self::Visible(value) = self { Some(value) } else { None }
    }
}

impl<T> From<Option<T>> for Maskable<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Absent, Self::Visible)
    }
}

impl<T: Serialize> Serialize for Maskable<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Absent => serializer.serialize_none(),
            Self::Masked => serializer.serialize_str(MASK),
            Self::Visible(value) => value.serialize(serializer),
        }
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Maskable<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Null => Ok(Self::Absent),
            value if value == MASK => Ok(Self::Masked),
            value => T::deserialize(value).map(Self::Visible).map_err(D::Error::custom),
        }
    }
}

impl<T> ByAttribute<'_, T> {
    pub(crate) fn get(&self, attribute: &str) -> Option<&T> {
        self.0.iter().find(|(name, _)| name == attribute).map(|(_, value)| value)
    }
}

impl<T: Serialize> Serialize for ByAttribute<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByAttribute<'_, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(BTreeMap::deserialize(deserializer)?.into_iter().collect()))
    }
}

/// Leaves out `evidence`, which can hold a token. A line with no context gets an empty one.
fn without_evidence<S: Serializer>(
    context: &Maskable<Cow<'_, Object>>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let entries = context.visible().into_iter().flat_map(|context| context.iter());
    serializer.collect_map(entries.filter(|(key, _)| *key != "evidence"))
}

/// A later release may write a code that this one does not know.
fn if_known<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<InvalidToken>, D::Error> {
    Ok(InvalidToken::deserialize(Value::deserialize(deserializer)?).ok())
}

fn write_decision<S: Serializer>(is_permit: &bool, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(decision_name(*is_permit))
}

fn read_decision<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    let name = String::deserialize(deserializer)?;
    let is_permit = [true, false].into_iter().find(|is_permit| decision_name(*is_permit) == name);
    is_permit.ok_or_else(|| D::Error::custom("the decision is neither permit nor deny"))
}
