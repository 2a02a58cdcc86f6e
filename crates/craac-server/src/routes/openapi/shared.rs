//! The parts of the document that many operations share: errors, headers and ways to authenticate.

use serde_json::{Value, json};

use super::merge;
use crate::problem::MEDIA_TYPE;

/// Each error status, with the description that it has unless its operation gives another.
const ERRORS: [(&str, &str); 8] = [
    ("400", "The request cannot be read."),
    ("401", "No known key or certificate came."),
    ("403", "The caller may not use this endpoint."),
    ("404", "There is nothing of this name."),
    ("408", "The request was not sent within 10 s."),
    ("413", "The body is over 1 MiB, or what a batch or search repeats is over 16 MiB."),
    ("431", "The headers are over 64 KiB or 256 lines."),
    ("503", "The server cannot do this now. Treat it as a denial."),
];

pub(super) fn top_level() -> Value {
    let certificate = "A certificate under `tls.client_ca` that holds a caller's `certificate_name`.";
    json!({
        "info": { "summary": "A policy decision point for Context-Risk-Aware Access Control" },
        // utoipa cannot derive a choice between required fields.
        "components": { "schemas": { "EvaluationsRequest": { "anyOf": [
            { "required": ["evaluations"], "properties": { "evaluations": { "minItems": 1 } } },
            { "required": ["subject", "action", "resource"] },
        ]}},
        "securitySchemes": {
            "bearerKey": { "type": "http", "scheme": "bearer", "description": "A caller's key, from `craac key`." },
            "keyHeader": { "type": "apiKey", "in": "header", "name": "X-Craac-Key" },
            "clientCertificate": { "type": "mutualTLS", "description": certificate },
        }},
    })
}

pub(super) fn is_for_gateways(operation: &Value) -> bool {
    has_tag(operation, "Gateways")
}

/// Adds the errors and headers that follow from what kind of operation it is.
pub(super) fn complete(operation: &mut Value) {
    if is_for_gateways(operation) {
        merge(operation, json!({ "parameters": [request_id()], "responses": gateway_responses() }));
        return;
    }
    let (has_body, is_open) = (operation.get("requestBody").is_some(), operation.get("security").is_some());
    for (status, description) in ERRORS {
        let applies = match status {
            "400" | "408" | "413" => has_body,
            "401" | "403" | "503" => !is_open,
            _ => status == "431",
        };
        // An endpoint that follows a standard may have a body of its own for an error.
        let has_own_body = operation.pointer(&format!("/responses/{status}/content")).is_some();
        if !has_own_body && (applies || operation.pointer(&format!("/responses/{status}")).is_some()) {
            let content = json!({ MEDIA_TYPE: { "schema": { "$ref": "#/components/schemas/Problem" } } });
            merge(
                operation,
                json!({ "responses": { status: { "description": description, "content": content } } }),
            );
        }
    }
    if !is_open {
        let headers = json!({ "WWW-Authenticate": required("A Bearer challenge.") });
        merge(operation, json!({ "responses": { "401": { "headers": headers } } }));
    }
    if has_body && (has_tag(operation, "Decisions") || has_tag(operation, "AuthZEN")) {
        merge(operation, json!({ "responses": { "200": { "headers": call_headers() } } }));
    }
    if has_body {
        merge(operation, json!({ "parameters": [request_id()] }));
    }
}

fn has_tag(operation: &Value, tag: &str) -> bool {
    operation.pointer("/tags/0").is_some_and(|first| first == tag)
}

fn gateway_responses() -> Value {
    let advice = optional("It is sent under `gateway.show_advice`.");
    let response = |description: &str, mut headers: Value| {
        merge(&mut headers, call_headers());
        merge(&mut headers, json!({ "Set-Cookie": optional("It counts a browser's trips to the login.") }));
        json!({ "description": description, "headers": headers })
    };
    let permit = json!({
        "X-Craac-Reason": required("`granted`, `public` or `preflight`."),
        "X-Craac-Subject": required("The subject's id."),
        "X-Craac-Subject-Type": required("The subject's type."),
        "X-Craac-Roles": required("The roles, separated by commas."),
        "X-Craac-Rloa": required("The requester's level of assurance."),
    });
    let challenge = json!({
        "X-Craac-Reason": required("`no_token`, `invalid_token` or `insufficient_assurance`."),
        "WWW-Authenticate": required("The challenge of RFC 6750, RFC 9449 or RFC 9470."),
        "X-Craac-Advice": advice,
        "X-Craac-Login": optional("Where to redirect a browser. It is sent under `?redirect=header`."),
    });
    let redirect = json!({
        "X-Craac-Reason": required("`no_token`, `invalid_token` or `insufficient_assurance`."),
        "Location": required("The policy's `browser.login_url`, with what the login must be."),
    });
    let reasons = "A decision's reason, `no_route`, `ambiguous_path`, `bad_request`, `unknown_caller` or `unavailable`.";
    let denial = json!({
        "X-Craac-Reason": required(reasons),
        "X-Craac-Detail": optional("The cause of `no_route`, `ambiguous_path` or `bad_request`, for people."),
        "X-Craac-Advice": advice,
        "X-Craac-Page": optional("The refusal page, on one line. It is sent under `?page=header`."),
    });
    json!({
        "200": response("Let the request through. Names are percent-encoded where needed, and `-` means none.", permit),
        "302": response("A person in a browser must log in.", redirect),
        "401": response("A login, or a stronger one, is needed.", challenge),
        "403": response("Any other denial or failure. For a person in a browser, its body is an HTML page.", denial),
    })
}

fn call_headers() -> Value {
    json!({
        "X-Craac-Decision-Id": required("The id of this call's lines in the decision log."),
        "X-Craac-Revision": { "required": true, "schema": { "$ref": "#/components/schemas/Revision" } },
        "X-Request-ID": optional("The request's own, if it had one."),
    })
}

fn request_id() -> Value {
    let mut parameter = json!({ "name": "X-Request-ID", "in": "header" });
    merge(&mut parameter, optional("It is echoed, and logged."));
    parameter
}

fn optional(description: &str) -> Value {
    json!({ "description": description, "schema": { "type": "string" } })
}

fn required(description: &str) -> Value {
    json!({ "description": description, "required": true, "schema": { "type": "string" } })
}
