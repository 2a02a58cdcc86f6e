//! The outcomes of any number of lines, counted and grouped in bounded memory.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use craac_core::internal::excerpt;
use craac_server::{Doubt, Flip, Replayed};
use serde::{Serialize, Serializer};

/// Of gains, and again of losses, so that losses can never crowd out a gain.
const MOST_GROUPS: usize = 1000;
const MOST_EXAMPLES: usize = 3;
const MOST_ROLES: usize = 16;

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
    pub(crate) first: BTreeMap<&'static str, Place<'s>>,
}

#[derive(Default)]
struct Flips<'s> {
    gains: BTreeMap<Kind, Cases<'s>>,
    losses: BTreeMap<Kind, Cases<'s>>,
}

/// Flips that are alike.
#[derive(Serialize)]
pub(crate) struct FlipGroup<'g> {
    change: &'static str,
    #[serde(flatten)]
    pub(crate) kind: &'g Kind,
    #[serde(flatten)]
    pub(crate) cases: &'g Cases<'g>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Kind {
    pub(crate) group: Option<String>,
    pub(crate) action: Option<String>,
    pub(crate) roles: Vec<String>,
    pub(crate) was: String,
    pub(crate) now: &'static str,
}

#[derive(Default, Serialize)]
pub(crate) struct Cases<'s> {
    pub(crate) count: u64,
    pub(crate) examples: Vec<Example<'s>>,
}

#[derive(Serialize)]
pub(crate) struct Example<'s> {
    #[serde(flatten)]
    pub(crate) place: Place<'s>,
    id: String,
    time: String,
    pub(crate) subject: Option<String>,
    pub(crate) resource: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Place<'s> {
    pub(crate) file: &'s str,
    pub(crate) line: u64,
}

impl<'s> Summary<'s> {
    pub(crate) fn add(&mut self, outcome: Replayed, place: Place<'s>) {
        self.lines += 1;
        let (count, name) = match outcome {
            Replayed::Unchanged => return self.unchanged += 1,
            Replayed::Flipped(flip) => return self.add_flip(&flip, place),
            Replayed::Unknown(Doubt::Torn) => (&mut self.torn, "torn"),
            Replayed::Unknown(Doubt::UnknownVersion) => (&mut self.unknown_version, "unknown_version"),
            Replayed::Unknown(Doubt::Masked) => (&mut self.masked, "masked"),
            Replayed::Unknown(Doubt::Unlogged) => (&mut self.unlogged, "unlogged"),
        };
        *count += 1;
        self.first.entry(name).or_insert(place);
    }

    fn add_flip(&mut self, flip: &Flip, place: Place<'s>) {
        let (count, groups) = match flip.is_gain {
            true => (&mut self.gained, &mut self.flips.gains),
            false => (&mut self.lost, &mut self.flips.losses),
        };
        *count += 1;
        let short = |text: &String| excerpt(text).into_owned();
        let kind = Kind {
            group: flip.group.as_ref().map(short),
            action: flip.action.as_ref().map(short),
            roles: flip.roles.iter().take(MOST_ROLES).map(short).collect(),
            was: short(&flip.was),
            now: flip.now,
        };
        if groups.len() == MOST_GROUPS && !groups.contains_key(&kind) {
            return self.flips_omitted += 1;
        }
        let cases = groups.entry(kind).or_default();
        cases.count += 1;
        if cases.examples.len() < MOST_EXAMPLES {
            let (subject, resource) = (flip.subject.as_ref().map(short), flip.resource.as_ref().map(short));
            cases.examples.push(Example {
                place,
                id: short(&flip.id),
                time: short(&flip.time),
                subject,
                resource,
            });
        }
    }

    /// The largest group first.
    pub(crate) fn gains(&self) -> Vec<FlipGroup<'_>> {
        ranked("gain", &self.flips.gains)
    }

    pub(crate) fn losses(&self) -> Vec<FlipGroup<'_>> {
        ranked("loss", &self.flips.losses)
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

fn ranked<'g>(change: &'static str, groups: &'g BTreeMap<Kind, Cases<'_>>) -> Vec<FlipGroup<'g>> {
    let mut groups: Vec<_> = groups.iter().map(|(kind, cases)| FlipGroup { change, kind, cases }).collect();
    groups.sort_by_key(|group| Reverse(group.cases.count));
    groups
}

impl Serialize for Flips<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(ranked("gain", &self.gains).into_iter().chain(ranked("loss", &self.losses)))
    }
}
