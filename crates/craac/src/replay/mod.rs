//! Reads logs and sums up their replay, for `craac replay`.

mod log;
mod summary;

pub(crate) use log::{Entry, Log};
pub(crate) use summary::{FlipGroup, LineLocation, Summary};
