//! Routes, addresses, load errors and the signal store, without a server.

#![cfg(test)]

mod addresses;
mod browser;
mod harness;
mod literal_paths;
mod load_errors;
mod paths;
mod routes;
mod signal_limit;
mod warnings;
