//! Finds typos that are valid YAML but silently change a name or a value. They could keep a deny rule from
//! ever applying.

use super::{Node, Report};
use crate::spelling::{excerpt, is_invisible};

/// Reports the invisible characters and typographic quotes that word processors and web pages leave around
/// pasted text.
pub(super) fn check_typography(node: &Node, report: &mut Report<'_>) {
    const QUOTES: [char; 6] = ['“', '”', '„', '‘', '’', '‚'];
    let Some(text) = node.unquoted().filter(|text| !text.is_ascii()) else { return };
    if let Some(invisible) =
        text.chars().next().into_iter().chain(text.chars().last()).find(|c| is_invisible(*c))
    {
        let message =
            format!("`{}` starts or ends with the invisible U+{:04X}", excerpt(text), u32::from(invisible));
        report.error(node.span, message, "retype it, or put quotes around it if that is meant");
    } else if text.strip_prefix(QUOTES).is_some_and(|rest| rest.ends_with(QUOTES)) {
        let message =
            format!("`{}` has typographic quotes, which YAML reads as part of the text", excerpt(text));
        report.error(node.span, message, "use straight quotes: \"");
    }
}

/// Checks free-form data for typos. YAML reads both `{ limit: 0,5 }` and `{ ward:icu }` as having a key with
/// no value.
pub(super) fn check_free_form(node: &Node, report: &mut Report<'_>) {
    if node.text().is_some() {
        return check_typography(node, report);
    }
    if !node.is_map() {
        return node.items().iter().for_each(|item| check_free_form(item, report));
    }
    for (key, (text, span, value)) in node.keys().zip(node.entries()) {
        if value.is_null() && report.follows_decimal_comma(span) {
            report.decimal_comma(span);
        } else if value.is_null() && key.unquoted().is_some_and(|text| text.contains(':')) {
            let help = "put a space after the `:`, or quotes around the key";
            report.error(span, format!("`{}` is read as a key with no value", excerpt(text)), help);
        } else {
            check_typography(key, report);
            check_free_form(value, report);
        }
    }
}
