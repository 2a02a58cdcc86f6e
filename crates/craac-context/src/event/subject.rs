//! Reads whom an event is about, in the forms of RFC 9493, of Shared Signals, and of their drafts.

use craac_core::internal::{excerpt, parse_address};
use serde_json::Value;

use super::users::Name;
use super::{EventError, Transmitter, read_id};
use crate::record::Identifier;

/// A subject identifier from one transmitter.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'e> {
    value: &'e Value,
    transmitter: &'e Transmitter,
}

impl<'e> Subject<'e> {
    pub(super) fn new(value: &'e Value, transmitter: &'e Transmitter) -> Self {
        Self { value, transmitter }
    }

    /// The names of the user. A simple subject is taken to be one.
    pub(crate) fn user(self) -> Result<Vec<Name>, EventError> {
        let users = &self.transmitter.users;
        self.part("user")?.each_alias(|it| match it.format().as_str() {
            "iss_sub" | "id_token_claims" => {
                let has_own_ids = self.transmitter.has_own_ids;
                it.check_issuer(has_own_ids)?;
                // Under the issuer's name, the id could be the issuer's or the transmitter's.
                let is_either = has_own_ids && it.check_issuer(false).is_ok();
                let sub = it.field("sub")?;
                Ok(if is_either { users.with_opaque_id(&sub) } else { users.with_sub(&sub) })
            }
            "opaque" => Ok(users.with_opaque_id(&it.field("id")?)),
            "email" => users.with_email(&it.field("email")?).map(|name| vec![name]).ok_or_else(|| {
                EventError::invalid(
                    "its subject is an e-mail address, and the issuer's `properties` name no `email`",
                )
            }),
            _ => Err(it.unmatched("user")),
        })
    }

    /// The ids of a part such as `session` or `device`. A simple subject is taken to be that part.
    pub(super) fn ids_of(self, part: &str) -> Result<Vec<String>, EventError> {
        self.part(part)?.each_alias(|it| match it.format().as_str() {
            "iss_sub" => it.check_issuer(true).and_then(|()| Ok(vec![it.field("sub")?])),
            "opaque" => Ok(vec![it.field("id")?]),
            _ => Err(it.unmatched(part)),
        })
    }

    /// The addresses in the subject, or in any of its parts.
    pub(crate) fn addresses(self) -> Result<Vec<String>, EventError> {
        let parts =
            [self.value].into_iter().chain(self.value.as_object().into_iter().flat_map(|it| it.values()));
        let listed = parts
            .filter_map(|part| part.get("ip-addresses").or(part.get("ip_addresses"))?.as_array())
            .flatten();
        let addresses: Option<Vec<_>> =
            listed.map(|text| Some(parse_address(text.as_str()?)?.to_string())).collect();
        addresses
            .filter(|all| !all.is_empty())
            .ok_or_else(|| EventError::invalid("its subject has no `ip-addresses` that can be read"))
    }

    /// The keys that revoke what the subject names. Parts that no token shows, such as a device, do not narrow that.
    pub(super) fn revocation_keys(self, is_about_session: bool) -> Result<Vec<String>, EventError> {
        let users = &self.transmitter.users;
        if self.format() == "jwt_id" {
            self.check_issuer(false)?;
            return Ok(vec![users.selector(Identifier::TokenId).key(&self.field("jti")?)]);
        }
        let sessions = self.ids_of("session").ok();
        Ok(match (self.user(), sessions) {
            // The standard's own example has a session in this form, and others have a user in it.
            (Ok(names), Some(ids)) if is_about_session && matches!(&*self.format(), "opaque" | "aliases") => {
                [users.revocation_keys(names, Vec::new()), users.revocation_keys(Vec::new(), ids)].concat()
            }
            (Ok(names), Some(ids)) if is_about_session && self.is_complex() => {
                users.revocation_keys(names, ids)
            }
            (Ok(names), _) => users.revocation_keys(names, Vec::new()),
            (Err(error), Some(ids))
                if !error.is_denial()
                    && self.is_complex()
                    && (is_about_session || self.value.get("user").is_none()) =>
            {
                users.revocation_keys(Vec::new(), ids)
            }
            (Err(error), _) => return Err(error),
        })
    }

    pub(super) fn is_complex(self) -> bool {
        matches!(self.format().as_str(), "complex" | "user_device_session" | "")
    }

    /// Drafts called it `subject_type`, and wrote hyphens. A complex subject had none.
    pub(super) fn format(self) -> String {
        let format = self.value.get("format").or(self.value.get("subject_type"));
        format.and_then(Value::as_str).unwrap_or_default().replace('-', "_")
    }

    fn part(self, name: &str) -> Result<Self, EventError> {
        if !self.is_complex() {
            return Ok(self);
        }
        let value = self.value.get(name).filter(|part| part.is_object());
        Ok(Self {
            value: value.ok_or_else(|| EventError::invalid(format_args!("its subject names no {name}")))?,
            ..self
        })
    }

    /// Reads the subject, or each of its aliases. It is enough that one of those can be read.
    fn each_alias<T>(self, read: impl Fn(Self) -> Result<Vec<T>, EventError>) -> Result<Vec<T>, EventError> {
        let aliases =
            self.value.get("identifiers").and_then(Value::as_array).filter(|_| self.format() == "aliases");
        let Some(aliases) = aliases else { return read(self) };
        let (mut found, mut error) = (Vec::new(), None);
        for alias in aliases {
            match read(Self { value: alias, ..self }) {
                Ok(items) => found.extend(items),
                Err(cause) => error = error.or(Some(cause)),
            }
        }
        if found.is_empty() {
            Err(error.unwrap_or(EventError::invalid("its subject has no aliases")))
        } else {
            Ok(found)
        }
    }

    /// Google writes its issuer with a final slash in events, and without one in tokens.
    fn check_issuer(self, may_be_transmitter: bool) -> Result<(), EventError> {
        let (Transmitter { name, users, .. }, named) = (self.transmitter, self.field("iss")?);
        let is_named = |issuer: &str| issuer.trim_end_matches('/') == named.trim_end_matches('/');
        if is_named(&users.issuer) || (may_be_transmitter && is_named(name)) {
            return Ok(());
        }
        let (named, own) = (excerpt(&named), &users.issuer);
        Err(EventError::denied(format_args!(
            "its subject is of the issuer `{named}`, and this transmitter speaks for `{own}`"
        )))
    }

    fn field(self, name: &str) -> Result<String, EventError> {
        read_id(self.value, name)?
            .ok_or_else(|| EventError::invalid(format_args!("its subject has no `{name}`")))
    }

    fn unmatched(self, part: &str) -> EventError {
        let format = self.format();
        EventError::invalid(format_args!(
            "no token can be matched to a {part} in the format `{}`",
            excerpt(&format)
        ))
    }
}
