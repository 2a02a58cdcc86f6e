//! What a denial that a login would mend asks for. A challenge is the value of `WWW-Authenticate`.

use std::fmt::Write;

use craac_context::{ALGORITHM_NAMES, StepUp, TokenError};
use serde::Serialize;
use utoipa::ToSchema;

pub(super) const NO_TOKEN: &str = "Bearer realm=\"craac\"";

/// The login that a step-up challenge asks for, as fields of an answer.
#[derive(Serialize, ToSchema)]
pub(super) struct LoginFields {
    /// The logins that would be enough, weakest first, separated by spaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    acr_values: Option<String>,
    /// How recent that login must be, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    max_age: Option<u64>,
}

impl LoginFields {
    pub(super) fn new(step_up: Option<&StepUp<'_>>) -> Self {
        Self {
            acr_values: step_up
                .map(|step_up| step_up.acr_values.join(" "))
                .filter(|values| !values.is_empty()),
            max_age: step_up.and_then(|step_up| step_up.max_age).map(|age| age.as_secs()),
        }
    }
}

/// Returns `None` if the token may be good, since a challenge would log the user out for our fault.
pub(super) fn of_bad_token(error: TokenError, uses_dpop: bool) -> Option<String> {
    let code = match error {
        TokenError::Invalid(_) | TokenError::WrongType(_) => "invalid_token",
        TokenError::InvalidProof(_) => "invalid_dpop_proof",
        TokenError::Unavailable(_) => return None,
    };
    Some(with_scheme(uses_dpop, &format!("error=\"{code}\", error_description=\"{error}\"")))
}

/// A step-up challenge, as RFC 9470 defines it.
pub(super) fn of_step_up(step_up: &StepUp<'_>, uses_dpop: bool) -> String {
    let need = if step_up.acr_values.is_empty() { "more recent" } else { "stronger or more recent" };
    let mut parameters =
        format!("error=\"insufficient_user_authentication\", error_description=\"A {need} login is needed\"");
    if !step_up.acr_values.is_empty() {
        write!(parameters, ", acr_values=\"{}\"", step_up.acr_values.join(" ")).ok();
    }
    if let Some(max_age) = step_up.max_age {
        write!(parameters, ", max_age=\"{}\"", max_age.as_secs()).ok();
    }
    with_scheme(uses_dpop, &parameters)
}

/// The challenge is in the scheme that the client used, as section 7.1 of RFC 9449 asks.
fn with_scheme(uses_dpop: bool, parameters: &str) -> String {
    if uses_dpop {
        format!("DPoP {parameters}, algs=\"{ALGORITHM_NAMES}\"")
    } else {
        ["Bearer ", parameters].concat()
    }
}
