//! Guesses what the author of a mistake meant.

use crate::error::Cause;
use crate::functions::{Domain, Function, Overload};
use crate::kind::{self, Kinds};
use crate::problem::Problem;
use crate::span::Span;
use crate::time::{BAD_DURATION, BAD_ZONE, Zone};
use crate::types::Type;

pub(super) const CONTAINS_IP: &str = "write `cidr(\"10.0.0.0/8\").containsIP(address)`";

/// Functions of other languages and policy engines, and what to write instead.
const OTHER_NAMES: &[(&[&str], &str)] = &[
    (&["length", "len", "count", "isEmpty"], "write `size(value)`"),
    (&["includes", "hasItem"], "write `item in list`, or `text.contains(part)`"),
    (&["lower", "toLower", "toLowerCase", "lowercase"], "write `text.lowerAscii()`"),
    (&["upper", "toUpper", "toUpperCase", "uppercase"], "write `text.upperAscii()`"),
    (&["any", "some"], "write `list.exists(item, item > 0)`"),
    (&["every"], "write `list.all(item, item > 0)`"),
    (&["not"], "write `!`"),
    (&["now"], "write `now`, without brackets"),
    (&["timeSince"], "write `now - time`"),
    (&["toString", "str"], "write `string(value)`"),
    (&["max"], "write `math.greatest(a, b)`"),
    (&["min"], "write `math.least(a, b)`"),
    (&["abs", "ceil", "floor", "round"], "put `math.` before it"),
    (&["inIPAddrRange", "isInRange", "inCIDR"], CONTAINS_IP),
    (&["hasIntersection", "containsAny"], "write `sets.intersects(a, b)`"),
    (&["isSubset", "containsAll"], "write `sets.contains(all, part)`"),
    (&["intersect"], "write `a.filter(item, item in b)`"),
    (&["except"], "write `a.filter(item, !(item in b))`"),
];

/// An operand, as help describes it.
pub(super) struct Side {
    pub(super) text: String,
    pub(super) of_type: Type,
    pub(super) domain: Option<Domain>,
}

pub(super) fn other_name(function: &str) -> Option<&'static str> {
    OTHER_NAMES.iter().find(|(names, _)| names.contains(&function)).map(|(_, help)| *help)
}

pub(super) fn unknown_variable(name: &str, known: &[&str], fallback: &str) -> String {
    match known
        .iter()
        .find(|known| known.split_once('.').is_some_and(|(outer, inner)| name == outer || name == inner))
    {
        Some(meant) => format!("name one in full, such as `{meant}`"),
        None if name.contains('.') => String::new(),
        None => fallback.replace("{}", name),
    }
}

pub(super) fn not_boolean(part: &str, of_type: &Type) -> String {
    match of_type.kinds() {
        kind::OPTIONAL => format!("write `{part}.orValue(false)`, or `{part}.hasValue()`"),
        kind::LIST | kind::MAP => format!("test it, as in `size({part}) > 0`; `exists` tests the items"),
        kind::STRING if part.trim_matches(['"', '\'']).parse::<bool>().is_ok() => "remove the quotes".into(),
        kind::STRING if part.starts_with(['"', '\'']) => {
            format!("compare something with it; to allow several values, write `value in [..., {part}]`")
        }
        kind::STRING => format!("compare it, as in `{part} != \"\"`"),
        kinds if kinds.overlaps(kind::BOOL) => "make both branches true or false".into(),
        _ => format!("compare it with `==`, `<` or `>`, and put brackets after a `!`: `!({part} == ...)`"),
    }
}

pub(super) fn no_fields(part: &str, of_type: &Type, key: &str) -> String {
    match (key, of_type.kinds()) {
        ("length" | "size" | "len" | "count", _) => format!("write `size({part})`"),
        (_, kind::TIMESTAMP) => format!("use a function, such as `{part}.getHours()`"),
        (_, kind::LIST) => format!("write `{key:?} in {part}`, or `{part}.exists(item, item.{key} == ...)`"),
        _ => format!("use `{part}` itself"),
    }
}

pub(super) fn bad_pattern(pattern: &str, why: &str) -> String {
    format!("{why}{}", if pattern.starts_with('*') { "; write `.*` for any text" } else { "" })
}

/// Help for two operands that cannot be compared.
pub(super) fn different_types(left: &Side, right: &Side) -> String {
    let guess = guess(left, right).or_else(|| guess(right, left));
    guess.unwrap_or_else(|| "convert one side, with a function such as `string` or `int`".into())
}

/// Guesses what was meant, if `one` is the operand to go by.
fn guess(one: &Side, other: &Side) -> Option<String> {
    let (text, other_text, other_kinds) = (&one.text, &other.text, other.of_type.kinds());
    let quoted = other_text.strip_prefix(['"', '\'']).and_then(|text| text.strip_suffix(['"', '\'']));
    let is_bare_literal = |text: &str| text.parse::<f64>().is_ok() || text.parse::<bool>().is_ok();
    Some(match (&one.of_type, one.of_type.kinds()) {
        _ if let Some(Domain::Range(_, _, about)) = one.domain => about.into(),
        (Type::Optional(_), _) => format!("write `{text}.orValue(default)`, or `{text}.hasValue()`"),
        (_, kind::NULL) => "a key that is missing is not null: test for it with `has(map.key)`".into(),
        (Type::Record(record), _) => {
            let fits =
                |key: &&str| record.fields.get(*key).is_some_and(|field| field.may_equal(&other.of_type));
            let mut keys = ["name", "id"].into_iter().chain(record.fields.keys().map(String::as_str));
            format!("did you mean `{text}.{}`?", keys.find(fits)?)
        }
        (Type::List(item), _) if item.may_equal(&other.of_type) && other_kinds != kind::LIST => {
            format!("did you mean `{other_text} in {text}`?")
        }
        (Type::List(item), _) if other_kinds == kind::LIST => format!("write items of type {item}"),
        (_, kind::CIDR) => format!("write `{text}.containsIP({other_text})`"),
        (_, kind::DURATION) if other_kinds.is_within(kind::NUMBER) => {
            "write a duration, such as `duration(\"1h\")`".into()
        }
        (_, kind::TIMESTAMP) if quoted.is_some_and(|time| time.find(':').is_some_and(|colon| colon <= 2)) => {
            format!("for a time of day, compare `{text}.getHours(\"Europe/London\")` with a number")
        }
        (_, kinds @ (kind::TIMESTAMP | kind::DURATION | kind::IP | kind::BYTES))
            if other_kinds.overlaps(kind::STRING.or(kind::INT)) =>
        {
            format!("write `{kinds}({other_text})`")
        }
        (_, kind::STRING) if is_bare_literal(other_text) => {
            format!("it is a string, so write \"{other_text}\" in quotes")
        }
        (_, kinds) if kinds.is_within(kind::NUMBER.or(kind::BOOL)) && quoted.is_some_and(is_bare_literal) => {
            format!("write {} without quotes", quoted?)
        }
        (_, kind::BOOL) if text.starts_with('!') => {
            "`!` applies before the comparison: write `a != b`, or `!(a < b)`".into()
        }
        (_, kind::BOOL) => "it is true or false; to join two tests, write `&&` or `||`".into(),
        (_, kinds) if kinds == kind::Kind::Type.only() => {
            "write a type without quotes, as in `type(value) == string`".into()
        }
        _ => return None,
    })
}

/// The message and the help for a call that fits none of its function's overloads.
pub(super) fn no_overload(function: &Function, is_method: bool, operands: &[Side]) -> (String, String) {
    let types: Vec<String> = operands.iter().map(|operand| operand.of_type.to_string()).collect();
    let message = format!("`{}` is not defined", signature(function.name, is_method, &types));
    let describe = |overload: &Overload| {
        let name = |kinds: &Kinds| match *kinds {
            kind::LIST if overload.items != kind::ANY => format!("list<{}>", overload.items),
            kinds => kinds.to_string(),
        };
        format!(
            "`{}`",
            signature(
                function.name,
                overload.is_method,
                &overload.operands.iter().map(name).collect::<Vec<_>>()
            )
        )
    };
    let kinds: Vec<Kinds> = operands.iter().map(|operand| operand.of_type.kinds()).collect();
    let is_order = function.name.starts_with("_<") || function.name.starts_with("_>");
    let help = match (function.name, operands, kinds.as_slice()) {
        (_, [left, right], _) if is_order && !left.of_type.may_equal(&right.of_type) => {
            let number = [left, right]
                .into_iter()
                .find(|side| side.of_type == Type::STRING)
                .filter(|it| !it.text.ends_with(['"', '\'']));
            let is_numeric = kinds.iter().any(|kinds| kinds.is_within(kind::NUMBER));
            number
                .filter(|_| is_numeric)
                .map_or_else(|| different_types(left, right), |it| format!("write `int({})`", it.text))
        }
        ("contains", [list, item], [kind::LIST | kind::MAP, _]) => {
            format!("write `{} in {}`", item.text, list.text)
        }
        ("contains", [_, _], [kind::CIDR, _]) | ("containsIP", [_, _], [kind::STRING, _]) => {
            CONTAINS_IP.into()
        }
        (_, [first, ..], [kind::OPTIONAL, ..]) => format!("write `{}.orValue(default)`", first.text),
        (name, [first, ..], [kind::STRING | kind::JSON, ..]) if is_method && name.starts_with("get") => {
            format!("write `timestamp({}).{name}()`", first.text)
        }
        ("_+_" | "_-_" | "_*_" | "_/_", [int, _], [kind::INT, kind::DOUBLE])
        | ("_+_" | "_-_" | "_*_" | "_/_", [_, int], [kind::DOUBLE, kind::INT]) => {
            match int.text.parse::<i64>() {
                Ok(number) => format!("write `{number}.0`: arithmetic cannot mix int and double"),
                Err(_) => format!("write `double({})`: arithmetic cannot mix int and double", int.text),
            }
        }
        ("_+_", [_, other], [kind::STRING, kinds]) | ("_+_", [other, _], [kinds, kind::STRING])
            if kinds.is_within(kind::NUMBER) =>
        {
            format!("to join them as text, write `string({})`", other.text)
        }
        ("_-_", [map, rest], [kind::STRING, _]) if let Some((map, key)) = map.text.rsplit_once('.') => {
            format!("for a key with a hyphen, write `{map}[\"{key}-{}\"]`", rest.text)
        }
        ("_-_", [_, text], [kind::TIMESTAMP, kind::JSON | kind::STRING]) => {
            format!("write `timestamp({0})` for a time, or `duration({0})` for a length of time", text.text)
        }
        _ => format!("write {}", function.overloads.iter().map(describe).collect::<Vec<_>>().join(", or ")),
    };
    (message, help)
}

/// Writes a call with types in place of its operands.
fn signature(name: &str, is_method: bool, types: &[String]) -> String {
    match (types, name.strip_suffix('_')) {
        ([left, right], Some(operator)) => format!("{left} {} {right}", operator.trim_start_matches('_')),
        ([operand], Some(operator)) => format!("{operator}{operand}"),
        ([target, rest @ ..], None) if is_method && target.contains(" or ") => {
            format!("({target}).{name}({})", rest.join(", "))
        }
        ([target, rest @ ..], None) if is_method => format!("{target}.{name}({})", rest.join(", ")),
        _ => format!("{name}({})", types.join(", ")),
    }
}

/// `literal` is the last operand of the call that fails, if that is a known string.
pub(super) fn always_fails(span: Span, literal: Option<&str>, cause: Cause, text: &str) -> Problem {
    let help = match cause {
        BAD_DURATION if let Some(hours) = literal.and_then(in_hours) => {
            format!("there is no unit above the hour: write \"{hours}h\"")
        }
        Cause::Invalid(why) => why.into(),
        Cause::Missing => "the map has no such key".into(),
        _ => "check the types of its operands".into(),
    };
    let problem = Problem::mistake(span, format!("`{}` always fails", span.quote(text)), help);
    // An abbreviation such as BST is spelt much like those of other zones.
    match literal.filter(|zone| cause == BAD_ZONE && zone.contains('/')) {
        Some(zone) => problem.suggesting(zone, Zone::names().iter().map(String::as_str)),
        None => problem,
    }
}

/// Reads a number of days or weeks, such as `30d` or `2 weeks`.
fn in_hours(duration: &str) -> Option<u64> {
    let (number, unit) = duration.split_at(duration.find(|c: char| !c.is_ascii_digit())?);
    let hours = match unit.trim() {
        "d" | "day" | "days" => 24,
        "w" | "week" | "weeks" => 7 * 24,
        _ => return None,
    };
    number.parse::<u64>().ok()?.checked_mul(hours)
}
