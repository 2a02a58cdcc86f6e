//! A line of the log, read back into the request that it records.

use std::borrow::Cow;
use std::time::SystemTime;

use craac_context::{Evidence, InvalidToken, Provenance, SourceKind, TlsVersion};
use craac_core::internal::{HttpField, MaskedFields, Object, parse_object};
use craac_core::{Action, Entity};
use serde::Deserialize;
use serde_json::Value;

use super::UnknownCause;
use crate::authorizer::Authorizer;
use crate::log::{ActionLine, EntityLine, Line, MASK, Maskable, RouteLine, VERSION, pointer_keys};
use crate::outcome::OutcomeReason;

/// The only record of these errors in lines without `token_error_code`. This is stored data, and stays as it is
/// when the errors are reworded.
const UNCODED_TOKEN_ERRORS: [(&str, InvalidToken); 6] = [
    ("it has expired", InvalidToken::Expired),
    ("it is not valid yet", InvalidToken::NotYetValid),
    ("it is not a signed JWT", InvalidToken::Malformed),
    ("its algorithm is not asymmetric", InvalidToken::SymmetricAlgorithm),
    ("it is over the limit of 64 KiB", InvalidToken::TooLarge),
    ("it is a logout token, an event or a proof", InvalidToken::NotAnAccessToken),
];

/// A masked value is empty here, or is the mask's text.
pub(super) struct Record {
    /// The rest of the line. The fields below have been taken out of it.
    pub(super) line: Line<'static>,
    pub(super) now: SystemTime,
    /// It is `None` if a later release gave a reason that this one does not know.
    pub(super) reason: Option<OutcomeReason>,
    pub(super) route: Option<RouteLine<'static>>,
    pub(super) subject: Option<Entity>,
    pub(super) action: Option<Action>,
    pub(super) resource: Option<Entity>,
    pub(super) context: Object,
    /// It holds no token and no stated levels.
    pub(super) evidence: Evidence,
    /// Its paths lead into the line.
    masked: MaskedFields,
}

impl Record {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, UnknownCause> {
        let fields = parse_object(bytes).map_err(|_| UnknownCause::Torn)?;
        if fields.get("v").ok_or(UnknownCause::Torn)?.as_u64() != Some(VERSION.into()) {
            return Err(UnknownCause::UnknownVersion);
        }
        Line::deserialize(Value::Object(fields)).ok().and_then(Self::new).ok_or(UnknownCause::Torn)
    }

    fn new(mut line: Line<'static>) -> Option<Self> {
        let mask = || Cow::Borrowed(MASK);
        let masked_entity = || EntityLine { kind: mask(), id: mask(), properties: Maskable::Masked };
        let masked_action = || ActionLine { name: mask(), properties: Maskable::Masked };
        let paths = line.masked.visible().into_iter().flatten().map(|pointer| masked_path(pointer)).collect();
        Some(Self {
            now: chrono::DateTime::parse_from_rfc3339(&line.time).ok()?.into(),
            reason: OutcomeReason::parse(&line.reason),
            route: take(&mut line.route, || RouteLine {
                method: mask(),
                host: mask(),
                path: mask(),
                preflight: Maskable::Masked,
            }),
            subject: take(&mut line.subject, masked_entity).map(entity),
            action: take(&mut line.action, masked_action).map(action),
            resource: take(&mut line.resource, masked_entity).map(entity),
            context: take_object(&mut line.context),
            evidence: evidence(&line)?,
            masked: MaskedFields { paths, token_roles: false },
            line,
        })
    }

    /// Whether all or some of the value at this path is masked.
    pub(super) fn masks(&self, path: &[&str]) -> bool {
        self.masked.overlaps(path)
    }

    /// What is masked of the token's roles, and of these variables that conditions read.
    pub(super) fn masked_fields(&self, variables: &[&str]) -> MaskedFields {
        let is_named = |path: &&Vec<String>| path.first().is_some_and(|first| variables.contains(&&**first));
        let paths = self.masked.paths.iter().filter(is_named).cloned().collect();
        MaskedFields { paths, token_roles: self.masks(&["token_roles"]) }
    }

    /// Whether the same revision of the policy made the decision.
    pub(super) fn was_decided_by(&self, authorizer: &Authorizer) -> bool {
        self.line.revision == authorizer.core().revision()
    }

    pub(super) fn token_roles(&self) -> &[String] {
        self.line.token_roles.visible().map_or(&[], |roles| roles)
    }

    pub(super) fn provenance(&self, attribute: &str) -> Option<Provenance> {
        Provenance::parse(self.line.sources.as_ref()?.get(attribute)?)
    }

    /// Whether the line shows that a good token came.
    pub(super) fn had_token(&self) -> bool {
        let mut sources = self.line.sources.iter().flat_map(|sources| &sources.0);
        (self.route.is_some() && self.subject.is_some())
            || self.line.role_map_digest.is_some()
            || self.line.claim_digests.as_ref().is_some_and(|digests| !digests.is_empty())
            || !self.token_roles().is_empty()
            || self.masks(&["token_roles"])
            || sources.any(|(_, word)| {
                matches!(
                    Provenance::parse(word),
                    Some(Provenance::Source(SourceKind::Token | SourceKind::LoginAge))
                )
            })
    }

    /// What was wrong with the token, if the line says.
    pub(super) fn token_error(&self) -> Option<InvalidToken> {
        let text = self.line.token_error.as_deref().or(self.line.detail.as_deref());
        let uncoded =
            || UNCODED_TOKEN_ERRORS.iter().find(|(stored, _)| Some(*stored) == text).map(|(_, code)| *code);
        self.line.token_error_code.or_else(uncoded)
    }

    /// Whether the policy would map the token's claims to roles in another way. The claims are not logged.
    pub(super) fn maps_roles_differently(&self, authorizer: &Authorizer) -> bool {
        let digest = self.line.role_map_digest.as_deref();
        (digest.is_some() || !self.token_roles().is_empty())
            && digest != authorizer.policy().role_map_digest()
    }

    /// Whether another policy might accept the field that made an item of a batch unreadable: a level, a value
    /// with a declared type, or evidence that a condition reads.
    pub(super) fn was_refused_by_policy(&self) -> bool {
        let field = self.line.detail.as_deref().unwrap_or_default();
        match *Vec::from_iter(field.split('.')) {
            ["context", "evidence", key, ..] => HttpField::KEYS.contains(&key),
            ["context", "evidence"] | ["subject", "properties", "roles"] => false,
            ["context", _, ..] | ["subject" | "resource", "properties", _, ..] => true,
            _ => false,
        }
    }
}

/// A list with one masked item counts as masked whole, because `in` reads every item.
fn masked_path(pointer: &str) -> Vec<String> {
    pointer_keys(pointer).take_while(|key| key.parse::<usize>().is_err()).collect()
}

/// Takes a part out of the line. One that is masked whole reads as `masked()`.
fn take<T>(part: &mut Maskable<T>, masked: impl FnOnce() -> T) -> Option<T> {
    match std::mem::take(part) {
        Maskable::Absent => None,
        Maskable::Masked => Some(masked()),
        Maskable::Visible(value) => Some(value),
    }
}

fn take_object(object: &mut Maskable<Cow<'_, Object>>) -> Object {
    take(object, Cow::default).unwrap_or_default().into_owned()
}

fn entity(mut line: EntityLine<'_>) -> Entity {
    let mut entity = Entity::new(line.kind, line.id);
    entity.properties = take_object(&mut line.properties);
    entity
}

fn action(mut line: ActionLine<'_>) -> Action {
    let mut action = Action::new(line.name);
    action.properties = take_object(&mut line.properties);
    action
}

/// Returns `None` if the TLS version is not one.
fn evidence(line: &Line<'_>) -> Option<Evidence> {
    let Some(logged) = line.evidence.visible() else { return Some(Evidence::default()) };
    let tls_version = match logged.tls_version.visible() {
        Some(text) => Some(TlsVersion::parse(text)?),
        None => None,
    };
    let client_certificate = logged.client_certificate.visible() == Some(&true);
    Some(Evidence {
        ip: logged.ip.visible().copied(),
        tls_version,
        client_certificate,
        ..Evidence::default()
    })
}
