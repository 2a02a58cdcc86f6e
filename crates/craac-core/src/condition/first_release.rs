//! The conditions that the first release could load.
//!
//! That release did not look for mistakes, and a policy that it loaded must keep loading. A policy that uses
//! anything newer has no such history, so its mistakes are errors. This list is never extended.

use craac_cel::Usage;

use crate::document::Node;

const FEATURES: &str = "has all exists exists_one existsOne filter map \
    bool bytes double duration dyn int list null_type string timestamp type uint \
    size contains startsWith endsWith matches charAt indexOf lastIndexOf substring replace split join trim \
    lowerAscii upperAscii getFullYear getMonth getDate getDayOfMonth getDayOfWeek getDayOfYear getHours \
    getMinutes getSeconds getMilliseconds _<_ _<=_ _>_ _>=_ _+_ _-_ _*_ _/_ _%_ -_";

const SECTIONS: &str = "version $schema description attributes strategies default_strategy oloa_scale groups \
    roles subjects resources rules issuers sources routes";
const ROLE_KEYS: &str = "description inherits";
const RULE_KEYS: &str = "name description effect roles actions groups when";

/// Whether the first release knew every section, and every key of a role or a rule.
pub(super) fn has_all_keys(root: &Node) -> bool {
    let has_only =
        |node: &Node, known: &str| node.entries().all(|(key, ..)| known.split(' ').any(|it| it == key));
    has_only(root, SECTIONS)
        && root.entries_of("roles").all(|(.., role)| has_only(role, ROLE_KEYS))
        && root.items_of("rules").iter().all(|rule| has_only(rule, RULE_KEYS))
}

pub(super) fn has_all(usage: &Usage) -> bool {
    usage.features.iter().all(|feature| FEATURES.split(' ').any(|known| known == *feature))
        && usage.reads.iter().all(|read| read.path.first().is_none_or(|variable| variable != "request"))
}
