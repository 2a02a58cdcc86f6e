//! The policy file and the decision, through the crate's public API.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    clippy::string_slice,
    reason = "a test fails by panicking"
)]

#[path = "../model/mod.rs"]
mod model;

mod advice;
mod against_model;
mod assurance;
mod case_study;
mod condition_loops;
mod condition_mistakes;
mod condition_request;
mod condition_types;
mod condition_variables;
mod conditions;
mod explanation;
mod harness;
mod levels;
mod limits;
mod load_errors;
mod reasons;
mod requirement_errors;
mod requirements;
mod requirements_against_model;
mod roles;
mod saving;
mod selectors;
