//! Acts as an operator during the soak: changes the policy, breaks it, and rotates the log.

use std::fs;

use anyhow::{Context, Result};
use aws_lc_rs::digest::{SHA256, digest};
use craac_bench::workload::gateway_policy;
use rustix::process::Signal;

use crate::server::Server;

/// Policies that differ in the OLoA of `statistics`.
pub struct Editor([Revision; 3]);

struct Revision {
    text: String,
    hash: String,
    level: usize,
}

impl Editor {
    pub fn new() -> Self {
        Self([1, 2, 3].map(|level| {
            let text = gateway_policy().replace(
                "statistics: { oloa: { level: 2 }",
                &format!("statistics: {{ oloa: {{ level: {level} }}"),
            );
            let text =
                text.replace("\nroutes:", "\nbrowser: { login_url: '/login?rd={return_to}' }\nroutes:");
            let hash =
                digest(&SHA256, text.as_bytes()).as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
            Revision { text, hash, level }
        }))
    }

    pub fn first_policy(&self) -> &str {
        &self.0[0].text
    }

    /// Returns the OLoA level of `statistics` in a revision.
    pub fn level_of(&self, revision: Option<&str>) -> Result<usize> {
        Ok(self
            .0
            .iter()
            .find(|it| Some(&*it.hash) == revision)
            .context("an unknown revision answered")?
            .level)
    }

    pub fn edit(&self, server: &Server, round: usize) -> Result<()> {
        let path = |name: &str| server.folder.path().join(name);
        let next = &self.0[round % 3].text;
        fs::write(path("shadow.yaml"), &self.0[(round + 1) % 3].text)?;
        match round % 4 {
            0 => fs::write(path("policy.yaml"), next)?,
            1 => fs::write(path("policy.yaml"), next.replace("rules:", "rulez:"))?,
            _ => fs::write(path("next.yaml"), next)
                .and_then(|()| fs::rename(path("next.yaml"), path("policy.yaml")))?,
        }
        // Each rotation replaces the one before, which bounds the disk space that a run uses.
        if round % 4 == 3 {
            fs::rename(path("decisions.jsonl"), path("decisions.old"))?;
            server.signal(Signal::HUP)?;
        }
        Ok(())
    }
}
