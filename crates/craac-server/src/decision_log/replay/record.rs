//! A line of the log, read back. Fields that it does not know are passed over, as later releases add some.

use std::time::SystemTime;

use craac_context::{Decider, Evidence, TlsVersion};
use craac_core::internal::{Hidden, Object, parse_object};
use craac_core::{Action, Entity};
use serde_json::Value;

use super::Doubt;
use crate::decision_log::mask::MASK;

/// What a mask hides is empty here, or is the mask's own text.
pub(super) struct Record {
    pub(super) id: String,
    pub(super) time: String,
    pub(super) now: SystemTime,
    revision: String,
    /// The method, host and path that a gateway asked about.
    pub(super) route: Option<[String; 3]>,
    pub(super) subject: Option<Entity>,
    pub(super) token_roles: Vec<String>,
    role_map_digest: Option<String>,
    pub(super) action: Option<Action>,
    pub(super) resource: Option<Entity>,
    pub(super) group: Option<String>,
    pub(super) context: Object,
    /// With no token and no stated levels.
    pub(super) evidence: Evidence,
    pub(super) levels: Object,
    pub(super) sources: Object,
    pub(super) source_digests: Object,
    /// Why a token was not believed, on a line that has another reason.
    pub(super) token_error: Option<String>,
    pub(super) is_permit: bool,
    pub(super) reason: String,
    pub(super) detail: String,
    /// Paths into the line.
    masked: Hidden,
}

/// An object being taken apart. Each method gives nothing if the field has the wrong shape.
struct Fields(Object);

impl Record {
    pub(super) fn read(line: &[u8]) -> Result<Self, Doubt> {
        let fields = parse_object(line).map_err(|_| Doubt::Torn)?;
        match fields.get("v").map(Value::as_u64) {
            Some(Some(1)) => Self::of(Fields(fields)).ok_or(Doubt::Torn),
            Some(_) => Err(Doubt::UnknownVersion),
            None => Err(Doubt::Torn),
        }
    }

    fn of(mut line: Fields) -> Option<Self> {
        let time = line.text("time")?;
        let paths = line.texts("masked")?.iter().map(|pointer| path(pointer)).collect();
        Some(Self {
            id: line.text("id")?,
            now: chrono::DateTime::parse_from_rfc3339(&time).ok()?.into(),
            revision: line.text("revision")?,
            route: line.part("route", |route| {
                Some([route.text("method")?, route.text("host")?, route.text("path")?])
            })?,
            subject: line.part("subject", Fields::entity)?,
            token_roles: line.texts("token_roles")?,
            role_map_digest: line.text("role_map_digest"),
            action: line.part("action", Fields::action)?,
            resource: line.part("resource", Fields::entity)?,
            group: line.text("group"),
            context: line.object("context")?,
            evidence: Fields(line.object("evidence")?).evidence()?,
            levels: line.object("levels")?,
            sources: line.object("sources")?,
            source_digests: line.object("source_digests")?,
            token_error: line.text("token_error"),
            is_permit: match line.text("decision")?.as_str() {
                "permit" => true,
                "deny" => false,
                _ => return None,
            },
            reason: line.text("reason")?,
            detail: line.text("detail").unwrap_or_default(),
            masked: Hidden { paths, token_roles: false },
            time,
        })
    }

    /// Whether all or some of the value at this path is masked.
    pub(super) fn masks(&self, path: &[&str]) -> bool {
        self.masked.touches(path)
    }

    /// What is masked of these variables of conditions, and of the token's roles.
    pub(super) fn hidden(&self, variables: &[&str]) -> Hidden {
        let is_named = |path: &&Vec<String>| path.first().is_some_and(|first| variables.contains(&&**first));
        let paths = self.masked.paths.iter().filter(is_named).cloned().collect();
        Hidden { paths, token_roles: self.masks(&["token_roles"]) }
    }

    /// Whether this very policy made the decision.
    pub(super) fn is_by(&self, decider: &Decider) -> bool {
        self.revision == decider.core().revision()
    }

    /// Whether the line shows that a good token came.
    pub(super) fn had_token(&self) -> bool {
        (self.route.is_some() && self.subject.is_some())
            || self.role_map_digest.is_some()
            || !self.token_roles.is_empty()
            || self.masks(&["token_roles"])
            || self.sources.values().any(|source| source == "token")
    }

    /// Whether the policy would map the token's claims to roles in another way. The claims are not logged.
    pub(super) fn maps_roles_differently(&self, decider: &Decider) -> bool {
        let may_have_roles = self.role_map_digest.is_some() || !self.token_roles.is_empty();
        may_have_roles && self.role_map_digest.as_deref() != decider.policy().role_map_digest()
    }

    /// Whether the field that made the request bad is an attribute's level.
    pub(super) fn blames_level(&self) -> bool {
        self.detail.strip_prefix("context.").is_some_and(|key| key.split('.').next() != Some("evidence"))
    }
}

/// The keys of a JSON Pointer. A list with one masked item counts as masked, since `in` reads every item.
fn path(pointer: &str) -> Vec<String> {
    let keys = pointer.split('/').skip(1).take_while(|key| key.parse::<usize>().is_err());
    keys.map(|key| key.replace("~1", "/").replace("~0", "~")).collect()
}

impl Fields {
    fn take(&mut self, key: &str) -> Value {
        self.0.remove(key).unwrap_or_default()
    }

    fn text(&mut self, key: &str) -> Option<String> {
        if let Value::String(text) = self.take(key) { Some(text) } else { None }
    }

    fn texts(&mut self, key: &str) -> Option<Vec<String>> {
        match self.take(key) {
            Value::Array(items) => items.iter().map(|item| item.as_str().map(Into::into)).collect(),
            other => is_blank(&other).then(Vec::new),
        }
    }

    fn object(&mut self, key: &str) -> Option<Object> {
        match self.take(key) {
            Value::Object(object) => Some(object),
            other => is_blank(&other).then(Object::new),
        }
    }

    /// A part that may be missing. One that is masked whole reads as if each of its fields were.
    fn part<T>(&mut self, key: &str, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<Option<T>> {
        let fields = match self.take(key) {
            Value::Null => return Some(None),
            Value::Object(fields) => fields,
            masked if masked == MASK => {
                let keys = ["type", "id", "name", "method", "host", "path"];
                keys.into_iter().map(|key| (key.into(), masked.clone())).collect()
            }
            _ => return None,
        };
        read(&mut Self(fields)).map(Some)
    }

    fn entity(&mut self) -> Option<Entity> {
        let mut entity = Entity::new(self.text("type")?, self.text("id")?);
        entity.properties = self.object("properties")?;
        Some(entity)
    }

    fn action(&mut self) -> Option<Action> {
        let mut action = Action::new(self.text("name")?);
        action.properties = self.object("properties")?;
        Some(action)
    }

    fn evidence(mut self) -> Option<Evidence> {
        self.0.retain(|_, value| !is_blank(value));
        let mut evidence = Evidence::default();
        for (key, value) in &self.0 {
            match key.as_str() {
                "ip" => evidence.ip = Some(value.as_str()?.parse().ok()?),
                "tls_version" => evidence.tls_version = Some(TlsVersion::parse(value.as_str()?)?),
                "client_certificate" => evidence.client_certificate = value.as_bool()?,
                _ => {}
            }
        }
        Some(evidence)
    }
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || value == MASK
}
