//! The shape of the policy file, version 1.

use crate::document::Shape::{
    self, Any, Flag, Keyword, List, Named, Number, OneOrMore, OptionalText, Record, ScalarOr, Text,
};
use crate::document::{Field, Node, Report, check_version};

/// Returns the top-level keys that this crate reads, followed by `sections`.
pub fn policy_fields<'f>(sections: &[Field<'f>]) -> Vec<Field<'f>> {
    [POLICY, sections].concat()
}

pub(super) fn check(root: &Node, sections: &[Field<'_>], report: &mut Report<'_>) {
    Record(&policy_fields(sections)).check(root, report);
    check_version(root, report);
}

/// The `description` that every named thing may have.
pub const DESCRIPTION: Field<'static> = Field::optional("description", OptionalText, "A note for people.");

const NAMES: Shape<'static> = OneOrMore(&Text);

const POLICY: &[Field<'static>] = &[
    Field::required("version", Number, "The format's version: 1."),
    Field::optional("$schema", Text, "Where an editor finds the JSON Schema."),
    DESCRIPTION,
    Field::optional(
        "attributes",
        Named(&Record(ATTRIBUTE)),
        "The context attributes, each with a scale of levels.",
    ),
    Field::optional("strategies", Named(&Record(STRATEGY)), "Ways to combine ratings into an RLoA."),
    Field::optional("default_strategy", Text, "The strategy of the groups that name none."),
    Field::optional("oloa_scale", Record(SCALE), "The scale of OLoA levels; 1 to 4 unless set."),
    Field::required(
        "groups",
        Named(&Record(GROUP)),
        "Groups of resources, each with the assurance that it needs.",
    ),
    Field::optional("roles", Named(&Record(ROLE)), "The roles that rules may name."),
    Field::optional("subjects", Named(&Named(&Record(SUBJECT))), "Stored subjects, by type and then id."),
    Field::optional("resources", Named(&Named(&Record(RESOURCE))), "Stored resources, by type and then id."),
    Field::optional("types", Record(TYPES), "The types of properties and of the context, for conditions."),
    Field::optional(
        "variables",
        Named(&Text),
        "Named CEL expressions, which conditions use as `variables.NAME`.",
    ),
    Field::required("rules", List(&Record(RULE)), "Who may do what to which group."),
    Field::optional(
        "requirements",
        List(&Record(REQUIREMENT)),
        "The assurance that some roles, actions and groups need, beside each group's own.",
    ),
];

const ATTRIBUTE: &[Field<'static>] = &[
    DESCRIPTION,
    Field::required("scale", Record(SCALE), "The lowest and highest level, such as `{ min: 1, max: 4 }`."),
    Field::optional("values", Named(&Text), "Names for levels."),
    Field::optional("hints", Named(&Text), "For each level, what the refusal page tells a person to do."),
    Field::optional("default", Text, "The level when nothing gives one."),
    Field::optional(
        "raisable",
        Flag,
        "False if the requester cannot change it, so that advice leaves it alone.",
    ),
];

const SCALE: &[Field<'static>] = &[
    Field::required("min", Number, "The lowest level."),
    Field::required("max", Number, "The highest level."),
    Field::optional("ratings", List(&Number), "A rating from 0 to 1 for each level, lowest first."),
];

const STRATEGY: &[Field<'static>] = &[
    DESCRIPTION,
    Field::keyword("elevating", NAMES, "Inputs that reinforce each other: 1 - (1-a)(1-b)..."),
    Field::keyword("weakest_link", NAMES, "The least of these inputs."),
    Field::keyword("strongest", NAMES, "The greatest of these inputs."),
];

const OLOA_HELP: &str = "The least RLoA: `{ level: 2 }`, `{ value: 0.3 }`, `{ impact: ... }` or `none`.";
const OLOA: Shape<'static> = ScalarOr(
    &Text,
    &Record(&[
        Field::optional("level", Text, "A level of `oloa_scale`."),
        Field::optional("value", Number, "A number from 0 to 1."),
        Field::optional("impact", Record(IMPACT), "The risk assessment of OMB M-04-04."),
    ]),
);

const SEVERITY: Shape<'static> = Keyword(&["none", "low", "moderate", "high"]);
const IMPACT: &[Field<'static>] = &[
    Field::keyword("reputation", SEVERITY, "Inconvenience, distress or damage to standing."),
    Field::keyword("financial_loss", SEVERITY, "Financial loss or liability."),
    Field::keyword("mission", SEVERITY, "Harm to programmes or the public interest."),
    Field::keyword("sensitive_information", SEVERITY, "Release of sensitive information."),
    Field::keyword("legal", SEVERITY, "Civil or criminal violations."),
    Field::keyword("personal_safety", SEVERITY, "Harm to people."),
];

const STRATEGY_NAME: Field<'static> =
    Field::optional("strategy", Text, "The strategy that gives the RLoA here.");
const FLOORS: Field<'static> =
    Field::optional("floors", Named(&Text), "The least level of single attributes.");

const GROUP: &[Field<'static>] = &[
    DESCRIPTION,
    Field::optional(
        "match",
        OneOrMore(&Record(SELECTOR)),
        "The resources held; by default, the type of this name.",
    ),
    Field::required("oloa", OLOA, OLOA_HELP),
    STRATEGY_NAME,
    FLOORS,
    Field::optional("actions", Named(&Record(ACTION)), "What single actions need instead."),
];

const ACTION: &[Field<'static>] =
    &[DESCRIPTION, Field::optional("oloa", OLOA, OLOA_HELP), STRATEGY_NAME, FLOORS];

const SELECTOR: &[Field<'static>] = &[
    Field::required("type", Text, "The resource's type."),
    Field::optional("id", Text, "Only the resource with this id."),
    Field::optional("id_prefix", Text, "Only resources whose id starts so."),
];

/// The nearest key, `any_of`, would mean the opposite.
const ALL_OF: Field<'static> =
    Field::mistake("all_of", "name all the attributes in one `floors`; each must hold");
const MAX_AGE: Field<'static> =
    Field::mistake("max_age", "give an attribute a `login_age` source, and name that attribute in `floors`");

const THRESHOLD: &[Field<'static>] =
    &[Field::optional("oloa", OLOA, OLOA_HELP), STRATEGY_NAME, FLOORS, ALL_OF, MAX_AGE];

/// The shape of `requires`.
pub(crate) const REQUIRES: Shape<'static> = Record(&[
    Field::optional("oloa", OLOA, OLOA_HELP),
    STRATEGY_NAME,
    FLOORS,
    Field::optional("any_of", List(&Record(THRESHOLD)), "Alternatives, of which one must hold too."),
    ALL_OF,
    MAX_AGE,
]);

const ROLE: &[Field<'static>] = &[
    DESCRIPTION,
    Field::optional("inherits", List(&Text), "The roles that this one includes."),
    Field::optional("requires", REQUIRES, "The assurance without which the role is inactive."),
];

const PROPERTIES: Field<'static> =
    Field::optional("properties", Named(&Any), "Facts for conditions to read.");
const SUBJECT: &[Field<'static>] =
    &[DESCRIPTION, Field::optional("roles", List(&Text), "Its roles."), PROPERTIES];
const RESOURCE: &[Field<'static>] = &[DESCRIPTION, PROPERTIES];

const TYPES: &[Field<'static>] = &[
    Field::optional("subjects", Named(&Named(&Text)), "The type of each property, by the subject's type."),
    Field::optional("resources", Named(&Named(&Text)), "The type of each property, by the resource's type."),
    Field::optional("context", Named(&Text), "The type of each key of the context."),
];

const RULE: &[Field<'static>] = &[
    Field::required("name", Text, "What traces call the rule."),
    DESCRIPTION,
    Field::optional("effect", Keyword(&["permit", "deny"]), "`permit` unless set. A deny beats any permit."),
    Field::required("roles", NAMES, "The roles that it applies to; \"*\" means anyone."),
    Field::required("actions", NAMES, "The actions that it applies to; \"*\" means any."),
    Field::required("groups", NAMES, "The groups that it applies to; \"*\" means any."),
    EXCEPT_ROLES,
    EXCEPT_GROUPS,
    Field::optional(
        "when",
        Text,
        "A CEL condition over subject, action, resource, context, request and now.",
    ),
];

const EXCEPT_ROLES: Field<'static> =
    Field::optional("except_roles", List(&Text), "It leaves alone whoever holds one of these roles.");
const EXCEPT_GROUPS: Field<'static> =
    Field::optional("except_groups", List(&Text), "It leaves these groups alone.");

/// The keys that say what a requirement or an assertion covers.
pub(crate) const COVERAGE: [Field<'static>; 5] = [
    Field::optional("roles", NAMES, "The roles that it covers; by default, anyone."),
    Field::optional("actions", NAMES, "The actions that it covers; by default, any."),
    Field::optional("groups", NAMES, "The groups that it covers; by default, any."),
    EXCEPT_ROLES,
    EXCEPT_GROUPS,
];

const REQUIREMENT: &[Field<'static>] = &[
    Field::required("name", Text, "What traces, logs and metrics call the requirement."),
    DESCRIPTION,
    COVERAGE[0],
    COVERAGE[1],
    COVERAGE[2],
    EXCEPT_ROLES,
    EXCEPT_GROUPS,
    Field::optional("when", Text, "A CEL condition. The requirement applies unless it is false."),
    Field::required("requires", REQUIRES, "The assurance that is needed: `oloa`, `floors` or `any_of`."),
    Field::optional("report_only", Flag, "True to trace, log and count it, but change no decision."),
    Field::mistake("floors", "put it under `requires`"),
    Field::mistake("any_of", "put it under `requires`"),
];
