//! A level from how long ago the subject logged in.

use std::time::{Duration, SystemTime};

use craac_core::internal::Shape::{Named, Text};
use craac_core::internal::{Attribute, Field, Node, Rank, Reading, Report};

use super::issuer::{ISSUER, IssuerFilter};
use super::kind::{CompileInput, Definition, ReadLevel, Reader};
use super::{Requester, Source, SourceInput, mapping};
use crate::changes::Subscription;
use crate::duration;
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required(
            "map",
            Named(&Text),
            "A level for each age of `auth_time`, such as `{ 5m: just-now }`.",
        ),
        mapping::OTHERWISE,
        ISSUER,
    ],
    compile,
    can_fail: false,
    logged_evidence: None,
};

pub(crate) struct LoginAgeSource {
    /// Each longest age, with its rank.
    pub(crate) limits: Vec<(Duration, Rank)>,
    otherwise: Option<Rank>,
    pub(crate) issuer: IssuerFilter,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let issuer = IssuerFilter::compile(node, input.issuers, report);
    let otherwise = mapping::otherwise(node, input.attribute, report);
    let mut limits: Vec<(Duration, Rank)> = Vec::new();
    for (text, span, rank) in mapping::entries(node, "map", input.attribute, report) {
        let Some(limit) = duration::read_text(text, span, "each key of this `map`", report) else { continue };
        if limits.iter().any(|(earlier, _)| *earlier == limit) {
            report.error(span, "this length of time is repeated", "keep one of them");
        } else if limits
            .iter()
            .any(|(other, its_rank)| *its_rank != rank && (*other < limit) == (*its_rank < rank))
            || otherwise > Some(rank)
        {
            report.error(
                span,
                "an older login would have a higher level",
                "give the shortest time the highest level",
            );
        }
        limits.push((limit, rank));
    }
    Some(Reader::LoginAge(LoginAgeSource { limits, otherwise, issuer }))
}

impl ReadLevel for LoginAgeSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        self.limits.iter().map(|(_, rank)| *rank).chain(self.otherwise).collect()
    }

    fn read(&self, _: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        match self.issuer.accept(input.token) {
            Ok(token) => self.read_at(token.login_age(input.now)),
            Err(why) => Reading::Silent(why),
        }
    }

    fn subscribe(
        &self,
        requester: Requester<'_>,
        _: &Providers,
        now: SystemTime,
        _: &mut Subscription,
    ) -> Option<Duration> {
        self.issuer
            .accept(requester.token)
            .ok()?
            .time_until_login_age(self.limits.iter().map(|(limit, _)| *limit), now)
    }
}

impl LoginAgeSource {
    /// The reading for a login of this age. `None` is an age that is not known.
    pub(crate) fn read_at(&self, age: Option<Duration>) -> Reading {
        let Some(age) = age else { return super::NO_LOGIN_AGE };
        let best = self.limits.iter().filter(|(limit, _)| age <= *limit).map(|(_, rank)| *rank).max();
        Reading::level_or(best.or(self.otherwise), "the login is older than each time in the map")
    }
}
