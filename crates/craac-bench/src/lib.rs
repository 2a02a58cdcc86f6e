//! The workload and the in-process engines, which the program and the allocation benchmark share.

pub mod company;
pub mod conditions;
pub mod engine;
#[cfg(feature = "peers")]
mod peers;
pub mod workload;
