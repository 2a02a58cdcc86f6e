//! Shows a decision and its trace on a terminal.

mod tree;

use std::fmt::{self, Display, Formatter};
use std::io::{self, IsTerminal};

use craac_core::internal::format_distinct;
use craac_core::{Answer, Effect, Entity, Origin, RuleOutcome};
use craac_engine::{Evaluation, Outcome, Question, SimulatedRequest};

use crate::offline;
use crate::terminal::{BAD, FAINT, GOOD, NOTABLE, STRONG, printable};

const LABEL_WIDTH: usize = 10;
const PROSE_WIDTH: usize = 74;

/// The styled text of a decision and its trace. Write it through `anstream`.
pub(crate) struct OutcomeView<'d> {
    pub(crate) request: &'d SimulatedRequest,
    pub(crate) outcome: &'d Outcome<'d>,
}

/// What the rules and the levels said.
struct TraceView<'d> {
    evaluation: &'d Evaluation<'d>,
    answer: Answer<'d>,
}

impl Display for OutcomeView<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let trace = match self.outcome {
            Outcome::Evaluated(evaluation) => Some(TraceView { evaluation, answer: evaluation.answer() }),
            Outcome::Public(_) | Outcome::Preflight | Outcome::Refused(_) => None,
        };
        let (reason, request_line) = (self.outcome.reason(), self.request.request_line());
        let (style, verdict) = if reason.is_permit() { (GOOD, "PERMIT") } else { (BAD, "DENY") };
        let asked = trace.as_ref().map(TraceView::question).or(request_line.clone()).unwrap_or_default();
        let (asked, reason) = (printable(&asked), reason.as_str());
        writeln!(f, "{style}{verdict}{style:#}  {STRONG}{asked}{STRONG:#}  {FAINT}({reason}){FAINT:#}")?;
        // Asking the outcome would search for the advice a second time.
        let explanation =
            trace.as_ref().map_or_else(|| self.outcome.explanation(), |it| it.answer.explanation.clone());
        wrap(&explanation, PROSE_WIDTH).iter().try_for_each(|line| writeln!(f, "  {line}"))?;
        trace.iter().try_for_each(|trace| trace.sections(f, request_line.as_deref()))?;

        let (advice, notes) =
            (Vec::from_iter(trace.iter().flat_map(TraceView::advice)), offline::notes(self.outcome));
        if !(advice.is_empty() && notes.is_empty()) {
            writeln!(f)?;
        }
        section(f, "Advice", advice)?;
        section(f, "Note", notes.iter().flat_map(|note| wrap(note, PROSE_WIDTH - LABEL_WIDTH - 1)))
    }
}

impl TraceView<'_> {
    fn question(&self) -> String {
        let Question { subject, action, resource, .. } = self.evaluation.question();
        let subject = if subject.kind == "user" { subject.id.clone() } else { entity(subject) };
        format!("{subject} {} {}", action.name, entity(resource))
    }

    fn sections(&self, f: &mut Formatter<'_>, request_line: Option<&str>) -> fmt::Result {
        let trace = &self.answer.trace;
        if let Some(group) = trace.group {
            let roles = if trace.roles.is_empty() { "none".into() } else { trace.roles.join(", ") };
            writeln!(f)?;
            section(f, "Request", request_line.map(printable))?;
            section(f, "Group", [printable(group)])?;
            section(f, "Roles", [printable(&roles).into()].into_iter().chain(self.inactive_roles()))?;
            let no_rule = trace.rules.is_empty().then(|| format!("{} none covers this request", mark(false)));
            section(f, "Rules", self.rules().chain(no_rule))?;
        }
        section(f, "Required", self.requirements())?;
        section(f, "Levels", self.levels())?;
        section(f, "Floors", self.floors())?;
        section(f, "Assurance", self.comparison())?;
        self.tree(f)
    }

    fn rules(&self) -> impl Iterator<Item = String> {
        self.answer.trace.rules.iter().flat_map(|rule| {
            let name = printable(rule.name);
            let warning = rule
                .warning
                .as_ref()
                .map(|warning| format!("  {NOTABLE}!{NOTABLE:#} {}", printable(warning)));
            let line = match (rule.outcome, rule.effect) {
                (RuleOutcome::Applies, Effect::Permit) => format!("{} {name} permits", mark(true)),
                (RuleOutcome::Applies, _) => format!("{} {name} denies", mark(false)),
                (RuleOutcome::ConditionFalse, _) => {
                    format!("{FAINT}- {name}: its condition is false{FAINT:#}")
                }
                _ => {
                    let error = printable(rule.error.as_deref().unwrap_or_default());
                    format!("{NOTABLE}!{NOTABLE:#} {name}: its condition failed: {error}")
                }
            };
            [line].into_iter().chain(warning)
        })
    }

    fn inactive_roles(&self) -> impl Iterator<Item = String> {
        let (policy, assumed) = (self.evaluation.policy().core(), self.evaluation.rules().assumed_strategy());
        self.answer.trace.inactive_roles.iter().map(move |role| {
            let needs = policy.unmet_requires(role, self.evaluation.levels(), assumed);
            let why =
                needs.map_or("only an inactive role inherits it".into(), |needs| format!("it needs {needs}"));
            format!("{} {} is inactive: {}", mark(false), printable(role), printable(&why))
        })
    }

    fn requirements(&self) -> impl Iterator<Item = String> {
        let needs = self.evaluation.rules().needs().into_iter();
        let applied = needs.flat_map(|needs| needs.requirements(self.evaluation.levels()));
        applied.zip(&self.answer.trace.requirements).flat_map(|(requirement, traced)| {
            let (name, needs) = (printable(traced.name), requirement.describe());
            let line = match (traced.met, traced.report_only) {
                (true, _) => format!("{} {name}", mark(true)),
                (false, false) => format!("{} {name} needs {}", mark(false), printable(&needs)),
                (false, true) => {
                    format!("{NOTABLE}!{NOTABLE:#} {name} is report-only, and needs {}", printable(&needs))
                }
            };
            let error = traced
                .error
                .iter()
                .map(|it| format!("  {NOTABLE}!{NOTABLE:#} its condition failed: {}", printable(it)));
            [line].into_iter().chain(error)
        })
    }

    fn levels(&self) -> impl Iterator<Item = String> {
        self.answer.trace.levels.iter().flat_map(|it| {
            with_origin(format!("{} is {}", printable(it.name), self.level(it.name, it.level)), &it.origin)
        })
    }

    /// A level by its name, if it has one.
    fn level(&self, attribute: &str, level: Option<i64>) -> String {
        let attribute = self.evaluation.policy().core().attribute(attribute);
        attribute.map(|attribute| printable(&attribute.describe_level(level)).into()).unwrap_or_default()
    }

    fn floors(&self) -> impl Iterator<Item = String> {
        self.answer.trace.floors.iter().flat_map(|floor| {
            let [required, found] =
                [Some(floor.required), floor.level].map(|it| self.level(floor.attribute, it));
            let line = format!(
                "{} {} needs {required}, and is {found}",
                mark(floor.met),
                printable(floor.attribute)
            );
            with_origin(line, &floor.origin)
        })
    }

    fn comparison(&self) -> Option<String> {
        self.answer.trace.group?;
        let Some((rloa, oloa)) = self.answer.rloa.zip(self.answer.oloa) else {
            return Some("no RLoA is needed".into());
        };
        let (rloa, oloa) = format_distinct(rloa, oloa);
        // The evaluator compares exactly, which these rounded figures could not.
        let levels = self.evaluation.levels();
        Some(
            match self.evaluation.rules().pending_needs().map(|needs| needs.threshold().reaches_oloa(levels))
            {
                Some(true) => format!("{} RLoA {rloa} ≥ OLoA {oloa}", mark(true)),
                Some(false) => format!("{} RLoA {rloa} < OLoA {oloa}", mark(false)),
                None => {
                    format!("{FAINT}- RLoA {rloa}, OLoA {oloa}; the rules deny whatever they are{FAINT:#}")
                }
            },
        )
    }

    fn advice(&self) -> impl Iterator<Item = String> {
        self.answer.advice.iter().enumerate().map(|(index, way)| {
            let raise = |(name, level): &(&str, i64)| {
                format!("{STRONG}{}{STRONG:#} to {}", printable(name), self.level(name, Some(*level)))
            };
            let raises: Vec<_> = way.raise.iter().map(raise).collect();
            let rloa = way.rloa.map(|rloa| format!("  {FAINT}RLoA {rloa:.4}{FAINT:#}")).unwrap_or_default();
            format!("{} {}{rloa}", if index == 0 { "raise" } else { "   or" }, raises.join(", "))
        })
    }
}

/// Writes lines beside a label. With no lines, the label is left out too.
fn section(f: &mut Formatter<'_>, label: &str, lines: impl IntoIterator<Item: Display>) -> fmt::Result {
    lines.into_iter().enumerate().try_for_each(|(index, line)| {
        writeln!(f, "  {STRONG}{:LABEL_WIDTH$}{STRONG:#} {line}", if index == 0 { label } else { "" })
    })
}

/// A line about a level, followed by its source and by why each other source gave none.
fn with_origin(line: String, origin: &Origin) -> impl Iterator<Item = String> {
    let source = origin.source.map(|source| format!("  {FAINT}{source}{FAINT:#}")).unwrap_or_default();
    [line + &source].into_iter().chain(other_sources(origin).map(|why| format!("    {why}")))
}

fn other_sources(origin: &Origin) -> impl Iterator<Item = String> {
    origin
        .other_sources
        .iter()
        .map(|other| format!("{FAINT}{}: {}{FAINT:#}", other.source, printable(&other.why)))
}

fn mark(is_good: bool) -> String {
    if is_good { format!("{GOOD}✓{GOOD:#}") } else { format!("{BAD}✗{BAD:#}") }
}

fn entity(entity: &Entity) -> String {
    if entity.id.is_empty() { entity.kind.clone() } else { format!("{}/{}", entity.kind, entity.id) }
}

/// Wraps text, but only on a terminal. A pipe gets whole sentences, so that they can be searched.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let width = if io::stdout().is_terminal() { width } else { usize::MAX };
    let mut lines: Vec<String> = Vec::new();
    for word in printable(text).split(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() < width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}
