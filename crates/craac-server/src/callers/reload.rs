//! Loads the callers, and loads them again when the settings file or a key file changes.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use craac_engine::{Contents, DataFiles, Engine, FileWatch, ReadError, ReloadHandle, ReloadResult};

use super::Callers;
use super::key_file::has_ignored_key;
use super::list::{CallerError, CallerList};
use crate::metrics::CallerMetrics;
use crate::settings::{CallerSettings, Scope, Settings, SettingsError, SettingsFile};

const MIXED_KEYS: &str = "only keys from `craac key` can share a file; give the new key a caller of its own";

/// Where the callers come from. What is not a regular file, such as a pipe, can be read only once.
pub(crate) struct CallerFiles {
    settings_file: Option<SettingsFile>,
    at_start: Vec<CallerSettings>,
    piped_keys: HashMap<PathBuf, Vec<u8>>,
    has_client_ca: bool,
}

/// Why changed callers were not put in force.
#[derive(Debug, thiserror::Error)]
enum ReloadError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error(transparent)]
    Callers(#[from] CallerError),
    #[error("no caller is left, which would open the server to anyone; restart it if that is meant")]
    NoneLeft,
}

struct Reloaded {
    list: CallerList,
    needs_restart: bool,
}

impl CallerFiles {
    /// Returns the callers to start with, and the watch that follows them from that state on.
    pub(crate) fn open(settings: &Settings) -> Result<(Self, Callers, FileWatch), CallerError> {
        let key_files = settings.callers.iter().filter_map(|caller| caller.key_file.as_ref());
        let pipes = key_files.filter(|path| !path.is_file());
        let files = Self {
            settings_file: settings.file.clone().filter(|file| file.path.is_file()),
            at_start: settings.callers.clone(),
            piped_keys: pipes.filter_map(|path| Some((path.clone(), std::fs::read(path).ok()?))).collect(),
            has_client_ca: settings.tls.client_ca.is_some(),
        };
        let loaded = files.settings_file.iter().map(|file| (file.path.clone(), file.bytes.clone()));
        let (watch, list) = FileWatch::after(loaded.collect(), |data| {
            CallerList::new(&files.at_start, files.has_client_ca, |path| files.read(path, data))
        });
        Ok((files, Callers::new(list?), watch))
    }

    pub(crate) fn follow(
        self,
        watch: FileWatch,
        callers: Arc<Callers>,
        engine: Arc<Engine>,
        metrics: CallerMetrics,
    ) -> io::Result<ReloadHandle> {
        let apply = move |reloaded: Result<Reloaded, ReloadError>| {
            let result = reloaded.and_then(|reloaded| reloaded.install(&callers, &engine));
            if let Err(error) = &result {
                tracing::error!(
                    error = error.to_string(),
                    "the callers were not loaded; nothing has changed"
                );
            }
            metrics.count(ReloadResult::of(&result));
        };
        watch.follow(move |contents, data| self.reload(contents, data), apply)
    }

    fn reload(&self, contents: Contents, data: &mut DataFiles) -> Result<Reloaded, ReloadError> {
        let (callers, needs_restart) = match self.settings_file.as_ref().zip(contents?.pop()) {
            Some((file, bytes)) => (file.reread(&bytes)?.callers, file.differs_beyond_callers(&bytes)),
            None => (self.at_start.clone(), false),
        };
        // A file with an ignored key may start a server. Only on a reload could it drop a key that is in use.
        let list = CallerList::new(&callers, self.has_client_ca, |path| match self.read(path, data)? {
            bytes if has_ignored_key(path, &bytes) => Err(io::Error::other(MIXED_KEYS)),
            bytes => Ok(bytes),
        });
        Ok(Reloaded { list: list?, needs_restart })
    }

    fn read(&self, path: &Path, data: &mut DataFiles) -> io::Result<Vec<u8>> {
        self.piped_keys.get(path).map_or_else(|| data.read(path), |bytes| Ok(bytes.clone()))
    }
}

impl Reloaded {
    fn install(self, callers: &Callers, engine: &Engine) -> Result<(), ReloadError> {
        let count = self.list.0.len();
        // A file that is cut short can be valid and lack every caller.
        if count == 0 && !callers.is_open() {
            return Err(ReloadError::NoneLeft);
        }
        if self.list.0.iter().any(|caller| caller.scopes.contains(&Scope::Revoke)) {
            engine.expect_revocations();
        }
        callers.0.store(self.list.into());
        tracing::info!(count, "loaded the callers");
        if self.needs_restart {
            tracing::warn!("settings other than the callers have changed, and need a restart");
        }
        Ok(())
    }
}
