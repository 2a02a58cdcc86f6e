//! AuthZEN's requests.

use utoipa::{IntoParams, ToSchema};

use super::{Action, Context, Name, Resource, Subject};

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::routes) struct Explain {
    /// Adds the reason, explanation and trace to every answer.
    #[param(required = false, default = false)]
    explain: bool,
}

#[derive(ToSchema)]
pub(in crate::routes) struct EvaluationRequest {
    subject: Subject,
    action: Action,
    resource: Resource,
    #[schema(required = false)]
    context: Context,
}

/// A batch. Without items, the top level must be a whole request.
#[derive(ToSchema)]
pub(in crate::routes) struct EvaluationsRequest {
    #[serde(flatten)]
    defaults: EvaluationItem,
    #[schema(inline, required = false)]
    options: Options,
    /// An item takes each part that it lacks from the top level, whole.
    #[schema(required = false, max_items = 1000)]
    evaluations: Vec<EvaluationItem>,
}

#[derive(ToSchema)]
struct EvaluationItem {
    #[schema(required = false)]
    subject: Subject,
    #[schema(required = false)]
    action: Action,
    #[schema(required = false)]
    resource: Resource,
    #[schema(required = false)]
    context: Context,
}

#[derive(ToSchema)]
struct Options {
    #[schema(inline, required = false)]
    evaluations_semantic: Semantic,
}

/// When the batch stops.
#[derive(ToSchema)]
#[schema(rename_all = "snake_case", default = "execute_all")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(ToSchema)]
pub(in crate::routes) struct SubjectSearch {
    #[schema(inline)]
    subject: SearchedType,
    action: Action,
    resource: Resource,
    #[schema(required = false)]
    context: Context,
    #[schema(required = false)]
    page: PageRequest,
}

#[derive(ToSchema)]
pub(in crate::routes) struct ResourceSearch {
    subject: Subject,
    action: Action,
    #[schema(inline)]
    resource: SearchedType,
    #[schema(required = false)]
    context: Context,
    #[schema(required = false)]
    page: PageRequest,
}

#[derive(ToSchema)]
pub(in crate::routes) struct ActionSearch {
    subject: Subject,
    resource: Resource,
    #[schema(required = false)]
    context: Context,
    #[schema(required = false)]
    page: PageRequest,
}

/// Only the type counts. An `id` or `properties` is ignored.
#[derive(ToSchema)]
struct SearchedType {
    #[schema(inline)]
    r#type: Name,
}

#[derive(ToSchema)]
struct PageRequest {
    /// The `next_token` of the page before. The rest of the request must be the same.
    #[schema(required = false)]
    token: String,
    /// A page holds at most 1,000 results, whatever the limit.
    #[schema(required = false, default = 100)]
    limit: usize,
}
