//! Warnings, analysis and diff, against known answers and against brute force.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "a test fails by panicking"
)]

#[path = "../model/mod.rs"]
mod model;

mod analyze;
mod assertions;
mod brute_force;
mod diff;
mod diff_random;
mod diff_requirements;
mod edits;
mod large;
mod reach;
mod warnings;
mod ways_in;

use craac_core::Policy;

const PAPER: &str = include_str!("../../../../config/examples/paper.yaml");
const HOSPITAL: &str = include_str!("../../../../config/policy.yaml");
const BANK: &str = include_str!("../../../../config/examples/bank.yaml");

/// A small policy with requirements and a role that needs assurance.
const OFFICE: &str = "version: 1
attributes:
  etoken: { scale: { min: 1, max: 3 }, values: { password: 1, otp: 2, hard-token: 3 } }
  device: { scale: { min: 0, max: 1 }, values: { compliant: 1 } }
groups:
  mail: { oloa: none }
  billing: { oloa: none }
roles:
  staff: {}
  break-glass: {}
  admin: { inherits: [staff], requires: { floors: { etoken: hard-token } } }
rules:
  - { name: staff-read, roles: [staff], actions: [read], groups: [mail] }
  - { name: admins-do-all, roles: [admin, break-glass], actions: [read, pay], groups: ['*'] }
requirements:
  - name: second-factor-or-device
    except_roles: [break-glass]
    requires: { any_of: [{ floors: { etoken: otp } }, { floors: { device: compliant } }] }
";

fn load(text: &str) -> Policy {
    Policy::parse(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// The text with its first `from` replaced.
fn edited(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replacen(from, to, 1)
}
