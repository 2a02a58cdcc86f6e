//! The data files that sources read beside a policy: lists of addresses, and MaxMind DB files.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// The size of the largest data file.
pub const MAX_DATA_BYTES: usize = 512 << 20;

/// Why a data file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum DataError {
    /// It is missing, or cannot be read.
    #[error("cannot read the data file {}: {cause}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// Its content is not what the source needs.
    #[error("the data file {}{} cannot be used: {}", path.display(), damage.place(), damage.problem)]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        damage: Damage,
    },
}

/// What is wrong with the content of a data file.
#[derive(Debug)]
pub struct Damage {
    pub(crate) line: Option<usize>,
    pub(crate) problem: String,
}

/// Reads the data files of one policy.
pub(crate) struct DataFiles<'d> {
    /// Where relative names start.
    pub(crate) folder: &'d Path,
    pub(crate) read: &'d mut dyn FnMut(&Path) -> io::Result<Vec<u8>>,
}

impl Damage {
    pub(crate) fn new(problem: impl Display) -> Self {
        Self { line: None, problem: problem.to_string() }
    }

    fn place(&self) -> String {
        self.line.map(|line| format!(":{line}")).unwrap_or_default()
    }
}

impl DataFiles<'_> {
    /// Reads the file that a policy names, and hands its bytes to `parse`.
    pub(crate) fn load<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(Vec<u8>) -> Result<T, Damage>,
    ) -> Result<T, DataError> {
        let path = self.folder.join(name);
        let parsed = match (self.read)(&path) {
            Err(cause) => return Err(DataError::Unreadable { path, cause }),
            Ok(bytes) if bytes.len() > MAX_DATA_BYTES => Err(Damage::new("it is over the limit of 512 MiB")),
            Ok(bytes) => parse(bytes),
        };
        parsed.map_err(|damage| DataError::Damaged { path, damage })
    }
}
