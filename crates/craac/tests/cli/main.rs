//! Tests of the commands, which run the real binary.

#![cfg(test)]

mod analyze;
mod assertions;
mod check;
mod diff;
mod eval;
mod eval_gateway;
mod eval_input;
mod eval_sources;
mod program;
mod starting;
mod test_cases;
