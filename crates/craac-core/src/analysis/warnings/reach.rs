//! Warns of clauses that cover nobody, of a `requires` that no context or every context meets, and of groups
//! with no way in.

use crate::analysis::clauses::{ClauseIndex, Entry, GroupClauses, OTHER_ACTION};
use crate::analysis::scenarios::{Refusal, ScenarioSearch};
use crate::analysis::search::{Budget, Stop};
use crate::analysis::space::Space;
use crate::document::Report;
use crate::levels::Levels;
use crate::policy::{Clause, CompiledPolicy, Effect, Requires};
use crate::spelling::{excerpt, shorten};

pub(super) const COVERS_NOBODY: &str = "covers_nobody";
const NEVER_MET: &str = "never_met";
const NO_WAY_IN: &str = "no_way_in";
/// The codes of the warnings that an analysis repeats.
pub(in crate::analysis) const REACH_CODES: [&str; 3] = [COVERS_NOBODY, NEVER_MET, NO_WAY_IN];

/// The budget for all the searches for a way in. Once it is spent, no more groups are warned of.
const MAX_TOTAL_COST: u64 = 2_000_000;

pub(super) fn warn(policy: &CompiledPolicy, report: &mut Report<'_>) {
    let space = Space::of(policy);
    let (top, bottom) = (space.top().new, space.with_absences().bottom().new);
    let requirements = policy.requirements.all.iter();
    let requirements = requirements.map(|it| ("requirement", it.clause.name.as_str(), &it.requires));
    let roles =
        policy.roles.iter().filter_map(|(name, role)| Some(("role", name, role.requires.as_deref()?)));
    for (noun, name, requires) in requirements.chain(roles) {
        check_requires(&format!("the {noun} `{}`", excerpt(name)), requires, [&bottom, &top], report);
    }
    covers_nobody(policy, report);
    no_way_in(policy, &top, report);
}

fn check_requires(owner: &str, requires: &Requires, [bottom, top]: [&Levels; 2], report: &mut Report<'_>) {
    let needs = || shorten(&requires.describe(None), 200).into_owned();
    if !requires.is_met(top, None) {
        let help = "ask for less, or let a source give these levels, as with `otherwise`".into();
        let message = format!("{owner} needs {}, which no context has", needs());
        return report.warn(requires.all.span, NEVER_MET, None, message, help);
    }
    if requires.is_met(bottom, None) {
        let message = format!("{owner} needs {}, which every request has", needs());
        report.warn(requires.all.span, "vacuous", None, message, "ask for more, or remove it".into());
    }
    for alternative in requires.any_of.iter().filter(|it| !it.under(None).is_met(top)) {
        let help = "ask for less, add a source that gives its levels, or remove it".into();
        report.warn(
            alternative.span,
            NEVER_MET,
            None,
            format!("no context meets this alternative of {owner}"),
            help,
        );
    }
}

fn covers_nobody(policy: &CompiledPolicy, report: &mut Report<'_>) {
    let mut warn = |noun: &str, clause: &Clause, help: &str| {
        let message = format!("the {noun} `{}` covers nobody", excerpt(&clause.name));
        report.warn(clause.span, COVERS_NOBODY, None, message, help.into());
    };
    let cancelled = "its exceptions take out all that it names; an exception beats a match, and covers the roles \
                     that inherit it";
    for rule in policy.rules.all.iter().filter(|rule| rule.clause.coverage.is_cancelled(&policy.roles)) {
        warn("rule", &rule.clause, cancelled);
    }
    for clause in policy.requirements.all.iter().map(|requirement| &requirement.clause) {
        let mut permits = policy.rules.all.iter().filter(|rule| rule.effect == Effect::Permit);
        if clause.coverage.is_cancelled(&policy.roles) {
            warn("requirement", clause, cancelled);
        } else if !permits.any(|rule| rule.clause.coverage.overlaps(&clause.coverage, &policy.roles)) {
            warn(
                "requirement",
                clause,
                "no rule permits any request that it covers; check its actions and groups",
            );
        }
    }
}

fn no_way_in(policy: &CompiledPolicy, top: &Levels, report: &mut Report<'_>) {
    if !policy.depends_on_roles() && policy.rules.all.iter().all(|rule| rule.effect == Effect::Permit) {
        return;
    }
    let (index, budget) = (ClauseIndex::new(policy), Budget::new(MAX_TOTAL_COST));
    let permits_any_group = index.any_group.iter().any(Entry::is_permit);
    for group in policy.groups.iter() {
        // Other warnings cover a group that no rule permits, and one whose own requirement is out of reach.
        let is_permitted = permits_any_group || index.naming(group).iter().any(Entry::is_permit);
        if !is_permitted || !group.threshold.under(None).is_met(top) {
            continue;
        }
        if index.of_group(group, &budget).and_then(|clauses| search(&clauses, top, &budget)) == Ok(()) {
            let message = format!("no role can reach the group `{}`", excerpt(&group.name));
            let help = "each permit rule for it is cancelled by an exception, a deny rule, or a `requires` that no \
                        context meets";
            report.warn(group.threshold.span, NO_WAY_IN, Some(&group.name), message, help.into());
        }
    }
}

/// Returns `Ok` only if it has tried everything, and found no way in.
fn search(clauses: &GroupClauses<'_, '_>, top: &Levels, budget: &Budget) -> Result<(), Stop> {
    for action in [OTHER_ACTION].into_iter().chain(clauses.named_actions()) {
        let access = clauses.access(action, budget)?;
        let search = ScenarioSearch { permitting: &access, refusal: &Refusal::default(), budget };
        search.run(|_| true, &mut |scenario| match scenario.needs(&access, budget)? {
            Some(needs) if needs.is_met(top) => Err(Stop::EnoughFound),
            _ => Ok(()),
        })?;
    }
    Ok(())
}
