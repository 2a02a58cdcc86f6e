//! What the endpoints that authenticate their caller are handed.

use std::sync::Arc;

use craac_engine::Engine;
use hyper::http::request::Parts;

use crate::callers::{CallerName, Callers, Permission};
use crate::denial_page::DenialPage;
use crate::problem::Problem;
use crate::request::HeadOf;
use crate::settings::GatewaySettings;

pub(super) struct ApiState {
    pub(super) engine: Arc<Engine>,
    pub(super) callers: Arc<Callers>,
}

pub(super) struct GatewayState {
    pub(super) api: Arc<ApiState>,
    pub(super) settings: GatewaySettings,
    pub(super) denial_page: DenialPage,
}

impl ApiState {
    /// Checks that the caller has the permission, and returns its name. A handler calls this first.
    pub(super) fn admit(&self, head: &Parts, permission: Permission<'_>) -> Result<CallerName, Problem> {
        self.callers.admit(&HeadOf::new(head).get(), permission)
    }
}
