//! Whom a gateway's token names, where no rule is asked.

use std::time::SystemTime;

use craac_context::{Evidence, Readings, Requester, SourceInput, Token};
use craac_core::internal::{Query, StepLimits, Strategy};
use craac_core::{Action, Entity};

use super::{Assumptions, Authorizer, NO_CONTEXT};
use crate::outcome::Identity;

impl Authorizer {
    /// Returns the identity if a good token came. It reads no level, so it takes every role as inactive.
    pub(crate) fn held_identity<'q>(&'q self, evidence: &'q Evidence) -> Option<Identity<'q>> {
        let token = evidence.verified_token()?;
        let roles = self.core().roles_of(token.subject(), token.roles());
        Some(Identity { subject: token.subject(), inactive_roles: roles.clone(), roles })
    }

    /// The identity on a public route. The application is told only its active roles, so their levels are read
    /// and looked up there too.
    pub(super) async fn identity<'q>(
        &'q self,
        evidence: &'q Evidence,
        now: SystemTime,
    ) -> Option<Identity<'q>> {
        let (token, identity) = (evidence.verified_token()?, self.held_identity(evidence)?);
        let attributes = self.core().role_attributes(&identity.roles);
        if attributes.is_empty() {
            return Some(Identity { inactive_roles: Vec::new(), ..identity });
        }
        let mut readings = Box::new(self.public_readings(token, evidence, now, None));
        let requester = Requester { subject: token.subject(), token: Some(token), ip: evidence.ip };
        Box::pin(self.resolver.look_up(&mut readings, requester, attributes)).await;
        Some(self.with_inactive_roles(identity, token, &readings, None))
    }

    /// Works like [`Self::identity`], under a simulation's assumptions.
    pub(super) fn simulated_identity<'q>(
        &'q self,
        evidence: &'q Evidence,
        now: SystemTime,
        assumptions: Assumptions<'_>,
    ) -> Option<Identity<'q>> {
        let token = evidence.verified_token()?;
        let readings = self.public_readings(token, evidence, now, Some(assumptions));
        Some(self.with_inactive_roles(self.held_identity(evidence)?, token, &readings, assumptions.strategy))
    }

    fn public_readings(
        &self,
        token: &Token,
        evidence: &Evidence,
        now: SystemTime,
        assumptions: Option<Assumptions<'_>>,
    ) -> Readings<'_> {
        let query = Query {
            subject: token.subject(),
            action: &Action::new(""),
            resource: &Entity::new("", ""),
            context: &NO_CONTEXT,
            token_roles: token.roles(),
            http: evidence.http(),
            step_limits: StepLimits::default(),
        };
        let input = SourceInput::new(self.core(), &query, evidence, Some(token), now).without_target();
        self.resolver.read_sources(&input, assumptions.map(|it| it.levels))
    }

    fn with_inactive_roles<'q>(
        &'q self,
        identity: Identity<'q>,
        token: &Token,
        readings: &Readings<'_>,
        strategy: Option<&Strategy>,
    ) -> Identity<'q> {
        let inactive_roles =
            self.core().inactive_roles(token.subject(), token.roles(), &readings.levels(), strategy);
        Identity { inactive_roles, ..identity }
    }
}
