//! The entries of `requirements`: the assurance that some roles, actions and groups need.

use super::clause::ClauseReader;
use super::requirement_index::RequirementIndex;
use super::{Clause, Id, RequirementSet, Requires, ThresholdReader};
use crate::condition::Owner;
use crate::document::{Node, Report};

const MAX_REQUIREMENTS: usize = 4_096;

pub(crate) struct Requirements {
    /// The requirements, sorted by name.
    pub(crate) all: Vec<Requirement>,
    pub(crate) index: RequirementIndex,
}

pub(crate) struct Requirement {
    pub(crate) clause: Clause,
    pub(crate) description: Option<String>,
    pub(crate) requires: Requires,
    pub(crate) is_report_only: bool,
}

impl Requirements {
    pub(super) fn compile<'n>(
        root: &'n Node,
        clauses: &mut ClauseReader<'n>,
        thresholds: &ThresholdReader<'_>,
        report: &mut Report<'_>,
    ) -> Self {
        let nodes = root.items_of("requirements");
        if let Some(node) = nodes.get(MAX_REQUIREMENTS) {
            let message = format!("there are more requirements than the limit of {MAX_REQUIREMENTS}");
            report.error(node.span, message, "merge those that ask for the same");
        }
        let read = |node: &'n Node| {
            let clause = clauses.read(node, Owner::Requirement, report);
            Some(Requirement {
                clause,
                description: super::description(node),
                // The shape check has reported a `requires` that is missing.
                requires: Requires::compile(node.get("requires")?, thresholds, report),
                is_report_only: node.get("report_only").and_then(Node::flag).unwrap_or(false),
            })
        };
        let mut all: Vec<Requirement> = nodes.iter().take(MAX_REQUIREMENTS).filter_map(read).collect();
        all.sort_by(|a, b| a.clause.name.cmp(&b.clause.name));
        Self { index: RequirementIndex::new(all.iter().map(|it| &it.clause)), all }
    }

    /// The requirements of a set with their ids, sorted by name.
    #[inline]
    pub(crate) fn of<'r>(
        &'r self,
        set: &RequirementSet,
    ) -> impl Iterator<Item = (Id, &'r Requirement)> + Clone {
        set.ids().filter_map(|id| Some((id, self.all.get(id as usize)?)))
    }
}
