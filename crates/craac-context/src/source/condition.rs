//! A level from a condition.

use craac_core::internal::Shape::Text;
use craac_core::internal::{Attribute, Field, MaskedFields, Node, Rank, Reading, Report, SourceCondition};

use super::kind::{CompileInput, Definition, LoggedEvidence, ReadLevel, Reader};
use super::{Source, SourceInput};
use crate::providers::Providers;

pub(super) const DEFINITION: Definition = Definition {
    fields: &[
        Field::required("when", Text, "A CEL condition, as in a rule."),
        Field::required("level", Text, "The level that it gives if it is true."),
    ],
    compile,
    can_fail: true,
    logged_evidence: Some(LoggedEvidence::Request),
};

pub(crate) struct ConditionSource {
    condition: SourceCondition,
    rank: Rank,
    /// Whether it may read the action or the resource, which a public route lacks.
    reads_target: bool,
}

fn compile(node: &Node, input: &CompileInput<'_>, report: &mut Report<'_>) -> Option<Reader> {
    let rank = input.attribute.read_node(node.get("level")?, report)?;
    let condition = input.policy.source_condition(node.get("when")?)?;
    let target =
        MaskedFields { paths: vec![vec!["action".into()], vec!["resource".into()]], token_roles: false };
    Some(Reader::Condition(ConditionSource {
        reads_target: condition.reads_masked(&target),
        condition,
        rank,
    }))
}

impl ReadLevel for ConditionSource {
    fn ranks(&self, _: &Attribute) -> Vec<Rank> {
        vec![self.rank]
    }

    fn read(&self, source: &Source, input: &SourceInput<'_>, _: Option<&Providers>) -> Reading {
        if self.reads_target && !input.has_target {
            return Reading::Failed(
                "its condition reads the action or the resource, and the route is public",
            );
        }
        let notes = &mut *input.conditions.borrow_mut();
        match self.condition.evaluate(input.policy, input.query, input.now, &mut notes.cost) {
            Ok(is_true) => Reading::level_or(is_true.then_some(self.rank), "its condition is false"),
            Err(error) => {
                notes.errors.push((source.index, error));
                Reading::Failed("its condition gave neither true nor false")
            }
        }
    }

    fn reads_masked(&self, masked: &MaskedFields) -> bool {
        self.condition.reads_masked(masked)
    }
}
