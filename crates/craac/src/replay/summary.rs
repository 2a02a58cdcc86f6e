//! The outcomes of any number of lines, counted and grouped in bounded memory.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use craac_core::internal::excerpt;
use craac_engine::{Flip, Replayed, UnknownCause};
use serde::{Serialize, Serializer};

/// The limit applies to gains and to losses separately, so that losses can never crowd out a gain.
const MAX_GROUPS: usize = 1000;
const MAX_EXAMPLES: usize = 3;
const MAX_ROLES: usize = 16;

/// As JSON, it is what `--json` prints.
#[derive(Default, Serialize)]
pub(crate) struct Summary<'s> {
    pub(crate) lines: u64,
    pub(crate) unchanged: u64,
    pub(crate) gained: u64,
    pub(crate) lost: u64,
    pub(crate) torn: u64,
    pub(crate) unknown_version: u64,
    pub(crate) masked: u64,
    pub(crate) unlogged: u64,
    flips: Flips<'s>,
    /// The flips that no listed group counts.
    pub(crate) flips_omitted: u64,
    /// The first line of each kind that is unknown.
    pub(crate) first: BTreeMap<&'static str, LineLocation<'s>>,
}

#[derive(Default)]
struct Flips<'s> {
    gains: BTreeMap<FlipKind, Occurrences<'s>>,
    losses: BTreeMap<FlipKind, Occurrences<'s>>,
}

/// Flips that are alike.
#[derive(Serialize)]
pub(crate) struct FlipGroup<'g> {
    change: &'static str,
    #[serde(flatten)]
    pub(crate) kind: &'g FlipKind,
    #[serde(flatten)]
    pub(crate) occurrences: &'g Occurrences<'g>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct FlipKind {
    pub(crate) group: Option<String>,
    pub(crate) action: Option<String>,
    pub(crate) roles: Vec<String>,
    pub(crate) was: String,
    pub(crate) now: &'static str,
}

#[derive(Default, Serialize)]
pub(crate) struct Occurrences<'s> {
    pub(crate) count: u64,
    pub(crate) examples: Vec<Example<'s>>,
}

#[derive(Serialize)]
pub(crate) struct Example<'s> {
    #[serde(flatten)]
    pub(crate) location: LineLocation<'s>,
    id: String,
    time: String,
    pub(crate) subject: Option<String>,
    pub(crate) resource: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct LineLocation<'s> {
    pub(crate) file: &'s str,
    pub(crate) line: u64,
}

impl<'s> Summary<'s> {
    pub(crate) fn add(&mut self, outcome: Replayed, location: LineLocation<'s>) {
        self.lines += 1;
        let (count, name) = match outcome {
            Replayed::Unchanged => return self.unchanged += 1,
            Replayed::Flipped(flip) => return self.add_flip(&flip, location),
            Replayed::Unknown(UnknownCause::Torn) => (&mut self.torn, "torn"),
            Replayed::Unknown(UnknownCause::UnknownVersion) => (&mut self.unknown_version, "unknown_version"),
            Replayed::Unknown(UnknownCause::Masked) => (&mut self.masked, "masked"),
            Replayed::Unknown(UnknownCause::Unlogged) => (&mut self.unlogged, "unlogged"),
        };
        *count += 1;
        self.first.entry(name).or_insert(location);
    }

    fn add_flip(&mut self, flip: &Flip, location: LineLocation<'s>) {
        let (count, groups) = match flip.is_gain {
            true => (&mut self.gained, &mut self.flips.gains),
            false => (&mut self.lost, &mut self.flips.losses),
        };
        *count += 1;
        let short = |text: &String| excerpt(text).into_owned();
        let kind = FlipKind {
            group: flip.group.as_ref().map(short),
            action: flip.action.as_ref().map(short),
            roles: flip.roles.iter().take(MAX_ROLES).map(short).collect(),
            was: short(&flip.was),
            now: flip.now.as_str(),
        };
        if groups.len() == MAX_GROUPS && !groups.contains_key(&kind) {
            return self.flips_omitted += 1;
        }
        let occurrences = groups.entry(kind).or_default();
        occurrences.count += 1;
        if occurrences.examples.len() < MAX_EXAMPLES {
            let (subject, resource) = (flip.subject.as_ref().map(short), flip.resource.as_ref().map(short));
            occurrences.examples.push(Example {
                location,
                id: short(&flip.id),
                time: short(&flip.time),
                subject,
                resource,
            });
        }
    }

    pub(crate) fn gains(&self) -> Vec<FlipGroup<'_>> {
        largest_first("gain", &self.flips.gains)
    }

    pub(crate) fn losses(&self) -> Vec<FlipGroup<'_>> {
        largest_first("loss", &self.flips.losses)
    }

    /// The lines that are decisions in a form that this build knows.
    pub(crate) fn readable(&self) -> u64 {
        self.lines - self.torn - self.unknown_version
    }

    /// The lines that cannot be said to flip or to stay.
    pub(crate) fn unknown(&self) -> u64 {
        self.torn + self.unknown_version + self.masked + self.unlogged
    }
}

fn largest_first<'g>(
    change: &'static str,
    groups: &'g BTreeMap<FlipKind, Occurrences<'_>>,
) -> Vec<FlipGroup<'g>> {
    let mut groups: Vec<_> =
        groups.iter().map(|(kind, occurrences)| FlipGroup { change, kind, occurrences }).collect();
    groups.sort_by_key(|group| Reverse(group.occurrences.count));
    groups
}

impl Serialize for Flips<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            largest_first("gain", &self.gains).into_iter().chain(largest_first("loss", &self.losses)),
        )
    }
}
