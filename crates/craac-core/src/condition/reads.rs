//! Checks what a condition reads against what the policy and a request can give it.

use craac_cel::{Comparison, Compiled, Extent, Problem, Read, Record, Type};

use super::RuleScope;
use crate::document::Node;
use crate::request::{HttpField, is_header_name, is_method, normalize_host, parse_address};
use crate::spelling::{did_you_mean, excerpt, is_one_edit_from};

const FOR_A_RANGE: &str =
    "it is one address; for a range, write `cidr(\"10.0.0.0/8\").containsIP(request.ip)`";
const STARTS_WITH_SLASH: &str = "a path starts with `/`";

/// The names of which a key that a condition reads could be a typo.
pub(super) struct KnownNames<'n> {
    attributes: &'n [&'n str],
    /// The subject's properties that tokens give.
    claims: Vec<&'n str>,
}

impl<'n> KnownNames<'n> {
    pub(super) fn new(root: &'n Node, attributes: &'n [&'n str]) -> Self {
        let claims = root.items_of("issuers").iter().flat_map(|issuer| issuer.entries_of("properties"));
        Self { attributes, claims: claims.map(|(key, ..)| key).collect() }
    }
}

/// Adds the problems that only the policy can show. One of them replaces any that the checker found in its place.
pub(super) fn check(compiled: &mut Compiled, variables: &Record, names: &KnownNames<'_>) {
    let reads = compiled.usage.reads.iter().filter_map(|read| check_read(read, variables, names));
    let found: Vec<Problem> =
        reads.chain(compiled.usage.comparisons.iter().filter_map(check_request_value)).collect();
    compiled.problems.retain(|problem| !found.iter().any(|it| it.span.contains(problem.span)));
    compiled.problems.extend(found);
}

fn check_read(read: &Read, variables: &Record, names: &KnownNames<'_>) -> Option<Problem> {
    const NO_LEVELS: &str = "conditions see no levels; ask for a level with the group's `floors` or `oloa`";
    let path: Vec<&str> = read.path.iter().map(String::as_str).collect();
    let invalid = |message: String, help: &str| Some(Problem::invalid(read.span, message, help));
    match *path {
        ["subject", "roles" | "role", ..] => {
            invalid("a condition cannot read the subject's roles".into(), "name them in the rule's `roles`")
        }
        ["context", "evidence", ..] => invalid(
            "a condition cannot read `context.evidence`".into(),
            &format!("read `request.ip` and the like; {NO_LEVELS}"),
        ),
        ["context", key, ..] if names.attributes.contains(&key) => {
            invalid(format!("a condition cannot read `context.{}`", excerpt(key)), NO_LEVELS)
        }
        ["context", key, ..] => {
            let is_declared =
                record_at(variables, &["context"]).is_some_and(|it| it.fields.contains_key(key));
            let attribute =
                names.attributes.iter().find(|name| !is_declared && is_one_edit_from(key, name))?;
            let message =
                format!("`context.{}` looks like a typo of the attribute `{attribute}`", excerpt(key));
            Some(Problem::mistake(
                read.span,
                message,
                format!("{NO_LEVELS}, or declare this key under `types.context`"),
            ))
        }
        // Where only some of the types are declared, any key may be read. A typo is still likelier.
        [variable @ ("subject" | "resource"), "properties", key, ..] => {
            let properties =
                record_at(variables, &[variable, "properties"]).filter(|it| it.others.is_some())?;
            let claims = names.claims.iter().copied().filter(|_| variable == "subject");
            let mut known = properties.fields.keys().map(String::as_str).chain(claims);
            let is_known = known.clone().any(|known| known == key);
            let meant = known.find(|known| !is_known && is_one_edit_from(key, known))?;
            let help = format!("did you mean `{meant}`? If not, declare it under `types.{variable}s`");
            Some(Problem::mistake(
                read.span,
                format!("no type declares the property `{}`", excerpt(key)),
                help,
            ))
        }
        ["request"] | ["request", "headers" | "query"] if !read.is_test => invalid(
            format!("`{}` cannot be used as a whole", path.join(".")),
            "name each header or parameter by a literal, as in `request.headers[?\"x-tenant\"]`, so that craac knows what to log",
        ),
        ["request", _, name, ..] => match HttpField::at(&read.path)? {
            field if field.holds_query() => invalid(
                format!("a condition cannot read `{}`, whose query can carry a secret", excerpt(name)),
                "read `request.path`, or a parameter of `request.query`",
            ),
            field if field.is_secret() => invalid(
                format!("a condition cannot read `{}`, which carries a secret", excerpt(name)),
                "what conditions read is logged; name a token's claims under its issuer's `properties`",
            ),
            HttpField::Header(_) if !is_header_name(name) => {
                let meant = name.trim().to_ascii_lowercase();
                let help = if is_header_name(&meant) {
                    format!("write it in lower case: \"{meant}\"")
                } else {
                    "write it like \"x-tenant\"".into()
                };
                invalid(format!("no header is named `{}`", excerpt(name)), &help)
            }
            _ => None,
        },
        _ => None,
    }
}

fn record_at<'r>(variables: &'r Record, path: &[&str]) -> Option<&'r Record> {
    path.iter().try_fold(variables, |record, key| match record.fields.get(*key)? {
        Type::Record(inner) => Some(&**inner),
        _ => None,
    })
}

/// Reports a test of the request against a value that is not in the form that conditions see.
fn check_request_value(Comparison { path, text, extent, span }: &Comparison) -> Option<Problem> {
    if *extent != Extent::Whole {
        let help = match HttpField::at(path)? {
            HttpField::Method if *text != text.to_ascii_uppercase() => "write it in upper case",
            HttpField::Host if *text != text.to_ascii_lowercase() => "write it in lower case",
            HttpField::Host if text.contains(['/', '*']) => "a host has no scheme, path or wildcard",
            HttpField::Ip if text.contains(['/', '*']) => FOR_A_RANGE,
            HttpField::Path if *extent == Extent::Start && text.starts_with(|c| c != '/') => {
                STARTS_WITH_SLASH
            }
            _ => return None,
        };
        return Some(Problem::mistake(
            *span,
            format!("`{}` never has \"{}\" there", path.join("."), excerpt(text)),
            help,
        ));
    }
    let meant = |form: Option<String>, otherwise: &str| match form {
        Some(form) => (form != *text).then(|| format!("write \"{form}\"")),
        None => Some(otherwise.to_owned()),
    };
    let help = match HttpField::at(path)? {
        HttpField::Header(_) | HttpField::Query(_) => None,
        _ if text.is_empty() => {
            Some(format!("what is not known is not there: test it with `has({})`", path.join(".")))
        }
        HttpField::Ip => meant(parse_address(text).map(|address| address.to_string()), FOR_A_RANGE),
        HttpField::Method => meant(
            Some(text.to_ascii_uppercase()).filter(|it| is_method(it)),
            "write one method, such as \"GET\"",
        ),
        HttpField::Host => meant(
            normalize_host(text).map(Into::into),
            "write one host, with no scheme; for a domain, write `request.host.endsWith(\".example\")`",
        ),
        HttpField::Path => (!text.starts_with('/')).then(|| STARTS_WITH_SLASH.into()),
    };
    Some(Problem::mistake(*span, format!("`{}` is never \"{}\"", path.join("."), excerpt(text)), help?))
}

/// Reports a test for an action or a resource type that the policy names nowhere. One that another rule covers is
/// sound, since rules can share a condition.
pub(super) fn check_in_scope(comparison: &Comparison, scope: &RuleScope<'_>) -> Option<Problem> {
    let (covered, what) = match comparison.path.as_slice() {
        [variable, key] if variable == "action" && key == "name" => (scope.actions.as_ref()?, "action"),
        [variable, key] if variable == "resource" && key == "type" => {
            (&scope.resource_types, "resource type")
        }
        _ => return None,
    };
    let text = comparison.text.as_str();
    if comparison.extent != Extent::Whole || (scope.is_known)(text) {
        return None;
    }
    let message = format!("the {} does not cover the {what} `{}`", scope.owner.noun(), excerpt(text));
    Some(Problem::mistake(comparison.span, message, did_you_mean(text, covered.iter().copied())?))
}
