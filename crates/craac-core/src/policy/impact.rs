//! The risk assessment of OMB M-04-04, table 1.

use crate::document::Node;

/// The level that each category requires when its impact is low, moderate and high.
const LEVELS: [(&str, [i64; 3]); 6] = [
    ("reputation", [1, 2, 4]),
    ("financial_loss", [1, 2, 4]),
    ("mission", [2, 3, 4]),
    ("sensitive_information", [2, 3, 4]),
    ("legal", [2, 3, 4]),
    ("personal_safety", [3, 4, 4]),
];

pub(super) fn level(assessment: &Node) -> i64 {
    let required = LEVELS.into_iter().filter_map(|(category, [low, moderate, high])| {
        match assessment.get_keyword(category)?.keyword()?.as_str() {
            "low" => Some(low),
            "moderate" => Some(moderate),
            "high" => Some(high),
            _ => None,
        }
    });
    required.max().unwrap_or(1)
}
