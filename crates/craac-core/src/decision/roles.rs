//! The roles of a request's subject: those that it holds, and those among them that are inactive.

use serde_json::Value;

use crate::levels::{AttributeSet, Levels};
use crate::policy::{CompiledPolicy, Id, RoleSet, Strategy};
use crate::request::Entity;

impl CompiledPolicy {
    /// The subject's declared roles and all that they inherit, sorted. They come from the stored subject, the
    /// request's `roles` property and the token.
    pub fn roles_of(&self, subject: &Entity, token_roles: &[String]) -> Vec<&str> {
        self.with_roles(subject, token_roles, |_, held| {
            held.iter().map(|role| self.roles.name(*role)).collect()
        })
    }

    /// The roles among [`Self::roles_of`] that are not active at these levels, sorted.
    pub fn inactive_roles(
        &self,
        subject: &Entity,
        token_roles: &[String],
        levels: &Levels,
        assumed: Option<&Strategy>,
    ) -> Vec<&str> {
        if !self.roles.has_requires {
            return Vec::new();
        }
        self.with_roles(subject, token_roles, |given, held| {
            let active = self.roles.active(given, |requires| requires.is_met(levels, assumed));
            let inactive = held.iter().filter(|role| active.binary_search(role).is_err());
            inactive.map(|role| self.roles.name(*role)).collect()
        })
    }

    /// The attributes whose levels decide which of these roles are active.
    pub fn role_attributes(&self, roles: &[&str]) -> AttributeSet {
        let roles = roles.iter().filter(|_| self.roles.has_requires).filter_map(|name| self.roles.find(name));
        roles.filter_map(|role| self.roles.requires(role)).map(|requires| requires.attributes(None)).collect()
    }

    /// Says what a role's own `requires` asks for, if it has one that these levels miss.
    pub fn unmet_requires(&self, role: &str, levels: &Levels, assumed: Option<&Strategy>) -> Option<String> {
        let requires = self.roles.requires(self.roles.find(role)?)?;
        (!requires.is_met(levels, assumed)).then(|| requires.describe(assumed))
    }

    /// Calls `read` with the ids of the roles that the subject was given, and of those that it holds. For a
    /// subject with one stored role and no others, nothing is copied.
    #[inline(always)]
    pub(super) fn with_roles<T>(
        &self,
        subject: &Entity,
        token_roles: &[String],
        read: impl FnOnce(&[Id], &[Id]) -> T,
    ) -> T {
        let stored = self.subjects.roles(subject);
        let claimed = subject.claimed_roles();
        let mut merged;
        let (given, held) = if let ([role], [], []) = (stored, claimed, token_roles) {
            (stored, self.roles.includes(*role))
        } else {
            merged = Default::default();
            self.merge_roles(stored, claimed, token_roles, &mut merged)
        };
        read(given, held)
    }

    /// Returns the given roles and the held ones, which it keeps in `storage`.
    fn merge_roles<'r>(
        &'r self,
        stored: &[Id],
        claimed: &[Value],
        token_roles: &[String],
        storage: &'r mut (RoleSet, RoleSet),
    ) -> (&'r [Id], &'r [Id]) {
        let (given, held) = storage;
        let names = claimed.iter().filter_map(Value::as_str).chain(token_roles.iter().map(String::as_str));
        stored
            .iter()
            .copied()
            .chain(names.filter_map(|name| self.roles.find(name)))
            .for_each(|role| given.push(role));
        if let [role] = **given {
            return (given, self.roles.includes(role));
        }
        given.sort_unstable();
        given.dedup();
        *held = self.roles.held(given);
        (given, held)
    }
}
