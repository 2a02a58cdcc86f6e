//! Runs `craac replay` on the log that a server wrote.

use serde_json::Value;

use super::{Craac, Site};

/// Settings that turn the decision log on. A line appended to them joins the `[decision_log]` table.
pub(crate) const LOGGED: &str = "[decision_log]\npath = \"decisions.jsonl\"\n";

/// Replaces `old` with `new`, and panics if the text does not contain `old`.
#[track_caller]
pub(crate) fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old:?} is not in the text");
    text.replace(old, new)
}

/// Returns the same policy with another revision, so that replay cannot rely on the revisions being equal.
pub(crate) fn resaved(policy: &str) -> String {
    format!("{policy}\n# saved again\n")
}

/// Formats a summary's non-zero counts, such as `gained 1, unchanged 2`.
pub(crate) fn counts(summary: &Value) -> String {
    let kinds = ["gained", "lost", "unchanged", "torn", "unknown_version", "masked", "unlogged"];
    let counts = kinds.map(|kind| (kind, summary[kind].as_u64().unwrap()));
    assert_eq!(summary["lines"], counts.iter().map(|(_, count)| count).sum::<u64>());
    let shown = counts.iter().filter(|(_, count)| *count > 0).map(|(kind, count)| format!("{kind} {count}"));
    shown.collect::<Vec<_>>().join(", ")
}

impl Site {
    /// Replays these logs under a policy, and returns the summary. Asserts that the exit code agrees with it.
    #[track_caller]
    pub(crate) fn replay(&self, policy: &str, logs: &[&str]) -> Value {
        self.write("tried.yaml", policy);
        let output =
            self.command(&["replay", "--json", "--policy", "tried.yaml"]).args(logs).output().unwrap();
        let summary: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        let has_flips = summary["gained"] != 0 || summary["lost"] != 0;
        assert_eq!(output.status.code(), Some(has_flips.into()), "{output:?}");
        summary
    }
}

impl Craac {
    /// The [`counts`] of this server's log under a policy.
    #[track_caller]
    pub(crate) fn replayed(&self, policy: &str) -> String {
        counts(&self.site.replay(policy, &["decisions.jsonl"]))
    }
}
