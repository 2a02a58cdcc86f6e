//! A call in which a gateway asks about a request that it holds.

use craac_context::{Credentials, Evidence, ForwardedRequest};
use craac_core::internal::Detail;

use super::{Call, CallError};
use crate::log::Lines;
use crate::outcome::{Outcome, Refusal};
use crate::question::GatewayRequest;
use crate::shadow::LiveRequest;

impl Call<'_> {
    /// Verifies the request's token, and adds it to the `evidence` that the connection gave. `credentials` are those
    /// in `Authorization`.
    pub async fn read_gateway<'g>(
        &self,
        forwarded: ForwardedRequest<'g>,
        credentials: Option<&Credentials<'_>>,
        mut evidence: Evidence,
    ) -> GatewayRequest<'g> {
        self.authorizer().gather(&forwarded, credentials, &mut evidence, self.now, Some(self.id.call)).await;
        GatewayRequest { forwarded, evidence, now: self.now }
    }

    /// Decides a gateway's request.
    pub async fn check<'q>(&'q self, request: &'q GatewayRequest<'q>) -> Result<Outcome<'q>, CallError> {
        let outcome = self.authorizer().check(request, self.detail(Detail::Decision)).await;
        match &outcome {
            Outcome::Evaluated(evaluation) => {
                self.engine.metrics.count_evaluation(&self.live.counters, evaluation)
            }
            other => self.engine.metrics.count_unevaluated(other.reason()),
        }
        let shadow =
            self.ask_shadow(LiveRequest::Gateway(request, self.authorizer()), outcome.reason().is_permit());
        let mut lines = Lines::default();
        self.add_line(&mut lines, |line| {
            line.shadow = shadow;
            line.set_gateway(self.authorizer(), request, &outcome);
        });
        self.flush(lines).await?;
        Ok(outcome)
    }

    /// Counts and logs a request that the transport refused itself, because of its caller or its form.
    pub async fn refuse(&self, refusal: Refusal) -> Result<Outcome<'static>, CallError> {
        self.engine.metrics.count_unevaluated(refusal.reason());
        let mut lines = Lines::default();
        if refusal != Refusal::UnknownCaller
            || self.engine.log.as_ref().is_some_and(|log| log.allows_unknown_caller())
        {
            self.add_line(&mut lines, |line| line.set_refusal(refusal));
        }
        self.flush(lines).await?;
        Ok(Outcome::Refused(refusal))
    }
}
