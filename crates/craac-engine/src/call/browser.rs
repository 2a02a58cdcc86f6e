//! What a gateway's outcome means for a person in a browser.

use craac_context::{LoginOffer, Navigation, SourcedPolicy, TokenError};
use craac_core::Advice;
use serde::Serialize;

use super::Call;
use crate::outcome::{Outcome, Refusal};
use crate::question::GatewayRequest;

/// The answer to a navigation.
pub struct BrowserAnswer<'p> {
    /// What the person sees next.
    pub next: Next<'p>,
    /// The value of `Set-Cookie`.
    pub cookie: Option<String>,
}

/// What a person sees next.
pub enum Next<'p> {
    /// The request is permitted.
    Application,
    /// They are redirected to this URL.
    Login(String),
    /// They get the refusal page.
    Page(PageContent<'p>),
}

/// What the refusal page says. Of the policy, it holds only what its author wrote for the page.
#[derive(Serialize)]
pub struct PageContent<'p> {
    /// Why the person sees the page.
    pub cause: PageCause,
    /// The ways to get in. Each is a list of hints, all of which must be followed.
    pub ways: Vec<Vec<&'p str>>,
    /// Where to try the login again, if one would help.
    pub login_url: Option<String>,
    /// The policy's `browser.help`.
    pub help: Option<&'p str>,
    /// The id of whoever is logged in.
    pub subject: Option<&'p str>,
}

/// Why a person sees the refusal page. Users' templates compare these names, so none may change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum PageCause {
    /// They have no good token.
    NoLogin,
    /// They need a stronger or newer login, and did not get one or cannot be sent for one.
    WeakLogin,
    /// craac cannot decide now.
    Unavailable,
    /// Any other denial.
    Denied,
}

impl Call<'_> {
    /// The policy that decides.
    pub fn policy(&self) -> &SourcedPolicy {
        self.authorizer().policy()
    }

    /// Returns `None` unless the request is a navigation and the policy has a `browser` section. `outcome` is
    /// `None` if the check failed.
    #[inline]
    pub fn answer_browser<'q>(
        &'q self,
        request: &'q GatewayRequest<'_>,
        outcome: Option<&Outcome<'q>>,
    ) -> Option<BrowserAnswer<'q>> {
        let navigation = self.authorizer().resolver().navigation(&request.forwarded, &request.evidence)?;
        if outcome.is_some_and(|outcome| outcome.reason().is_permit()) {
            return Some(BrowserAnswer { next: Next::Application, cookie: navigation.end_login() });
        }
        let (cause, offer) = self.cause_and_login(&navigation, outcome);
        let (login_url, cookie) = match offer {
            Some(LoginOffer { url, cookie: cookie @ Some(_) }) => {
                return Some(BrowserAnswer { next: Next::Login(url), cookie });
            }
            Some(LoginOffer { url, .. }) => (Some(url), None),
            None => (None, navigation.end_login()),
        };
        // During an outage, a hint would blame the person for a level that could not be read.
        let advice = match outcome {
            Some(Outcome::Evaluated(evaluation)) if cause != PageCause::Unavailable => evaluation.advice(),
            _ => Vec::new(),
        };
        let subject = request.evidence.verified_token().map(|token| token.subject().id.as_str());
        let (ways, help) = (ways(self.policy(), &advice), self.policy().browser_help());
        Some(BrowserAnswer {
            next: Next::Page(PageContent { cause, ways, login_url, help, subject }),
            cookie,
        })
    }

    fn cause_and_login(
        &self,
        navigation: &Navigation<'_>,
        outcome: Option<&Outcome<'_>>,
    ) -> (PageCause, Option<LoginOffer>) {
        match outcome {
            None | Some(Outcome::Refused(Refusal::BadToken(TokenError::Unavailable(_)))) => {
                (PageCause::Unavailable, None)
            }
            Some(Outcome::Refused(Refusal::NoToken | Refusal::BadToken(_))) => {
                (PageCause::NoLogin, navigation.first_login(self.now))
            }
            Some(Outcome::Evaluated(evaluation)) if let Some(login) = evaluation.step_up() => {
                (PageCause::WeakLogin, navigation.step_up(&login))
            }
            Some(Outcome::Evaluated(evaluation)) if evaluation.has_store_fault() => {
                (PageCause::Unavailable, None)
            }
            Some(_) => (PageCause::Denied, None),
        }
    }
}

/// The advice in the words of its hints. A way is left out unless each of its levels has one.
fn ways<'p>(policy: &'p SourcedPolicy, advice: &[Advice<'_>]) -> Vec<Vec<&'p str>> {
    let hint = |(attribute, level): &(&str, i64)| policy.core().attribute(attribute)?.hint(*level);
    let mut ways = Vec::new();
    for way in advice.iter().filter_map(|way| way.raise.iter().map(hint).collect::<Option<Vec<_>>>()) {
        // Several levels can have the same hint.
        if !ways.contains(&way) {
            ways.push(way);
        }
    }
    ways
}
