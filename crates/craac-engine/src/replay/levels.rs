//! The levels that a logged request could have under another policy.

use craac_context::{Evidence, LoggedSourceResult, MaskedEvidence, Provenance, SourceInput};
use craac_core::Levels;
use craac_core::internal::{Attribute, FieldError, LevelsExt, MaskedFields, Needs, Object, Query, Rank};

use super::record::Record;
use crate::authorizer::Authorizer;
use crate::log::Maskable;

/// For each attribute, the lowest and the highest level that agree with the line.
#[derive(Default)]
pub(super) struct LevelBounds {
    pub(super) lowest: Levels,
    pub(super) highest: Levels,
    /// The attributes whose bounds differ because of a mask.
    masked: Vec<usize>,
    /// The attributes whose bounds differ because a source reads something of the request that is not known.
    unknown: Vec<usize>,
}

impl LevelBounds {
    /// Fails if the server would refuse a level in the context.
    pub(super) fn new(
        record: &Record,
        query: &Query<'_>,
        unknown: &MaskedFields,
        authorizer: &Authorizer,
    ) -> Result<Self, FieldError> {
        let attributes = authorizer.core().attributes();
        let is_stated_masked = |attribute: &Attribute| record.masks(&["context", &attribute.name]);
        let visible = attributes.iter().filter(|attribute| !is_stated_masked(attribute));
        let visible = visible.filter_map(|attribute| record.context.get_key_value(&attribute.name));
        let visible: Object = visible.map(|(name, level)| (name.clone(), level.clone())).collect();
        let evidence =
            Evidence { stated: authorizer.core().stated_levels(&visible)?, ..record.evidence.clone() };
        let input = SourceInput::new(authorizer.core(), query, &evidence, None, record.now);
        let ip = record.masks(&["evidence", "ip"]);
        let tls = ["tls_version", "client_certificate"].iter().any(|key| record.masks(&["evidence", key]));

        let mut bounds = Self::default();
        for attribute in attributes {
            let logged = logged_result(record, attribute, authorizer);
            let bounds_with =
                |masked| authorizer.resolver().replay_level_bounds(attribute, &input, masked, logged);
            let masked =
                MaskedEvidence { stated: is_stated_masked(attribute), ip, tls, request: Some(unknown) };
            let [mut lowest, mut highest] = bounds_with(masked);
            if lowest != highest {
                // A revision does not cover data files, which may have changed since.
                let is_same = record.was_decided_by(authorizer)
                    && authorizer.policy().data_files(attribute.index).next().is_none();
                if let Some(rank) = logged_rank(record, attribute).filter(|_| is_same) {
                    (lowest, highest) = (rank, rank);
                } else if bounds_with(MaskedEvidence { request: None, ..masked }) != [lowest, highest] {
                    bounds.unknown.push(attribute.index);
                } else if record.masks(&["levels", &attribute.name])
                    || bounds_with(MaskedEvidence::default()) != [lowest, highest]
                {
                    bounds.masked.push(attribute.index);
                }
            }
            bounds.lowest.set(attribute.index, lowest);
            bounds.highest.set(attribute.index, highest);
        }
        Ok(bounds)
    }

    /// Whether the decision reads an attribute whose bounds differ because of a mask. `has_unlogged` says whether
    /// some of what is unknown of the request was never logged.
    pub(super) fn is_masked_for(&self, needs: &Needs<'_>, has_unlogged: bool) -> bool {
        let mut masked = self.masked.iter().chain(self.unknown.iter().filter(|_| !has_unlogged));
        masked.any(|attribute| needs.deciding_attributes().contains(*attribute))
    }
}

fn logged_level<'r>(record: &'r Record, attribute: &Attribute) -> Option<&'r Maskable<i64>> {
    record.line.levels.visible()?.get(&attribute.name)
}

fn logged_result(record: &Record, attribute: &Attribute, authorizer: &Authorizer) -> LoggedSourceResult {
    let logged_digest = record.line.source_digests.as_ref().and_then(|digests| digests.get(&attribute.name));
    if logged_digest.is_some_and(|digest| digest != authorizer.policy().source_digest(attribute.index)) {
        return LoggedSourceResult::Unknown;
    }
    match (record.provenance(&attribute.name), logged_level(record, attribute)) {
        (Some(Provenance::Absent | Provenance::Default), _) => LoggedSourceResult::Silent,
        (Some(Provenance::Failed), _) => LoggedSourceResult::Failed,
        (Some(Provenance::Source(kind)), Some(Maskable::Visible(level))) => {
            LoggedSourceResult::Level(kind, *level)
        }
        (Some(Provenance::Source(_) | Provenance::Skipped | Provenance::Assumed) | None, _) => {
            LoggedSourceResult::Unknown
        }
    }
}

/// The logged level, which the policy that logged it would give again.
fn logged_rank(record: &Record, attribute: &Attribute) -> Option<Rank> {
    match logged_level(record, attribute)? {
        _ if record.provenance(&attribute.name) == Some(Provenance::Skipped) => None,
        Maskable::Absent => Some(0),
        Maskable::Masked => None,
        Maskable::Visible(level) => attribute.read_json(&(*level).into()).ok(),
    }
}
