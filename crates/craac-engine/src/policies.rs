//! The policies in force. Each is swapped whole when its file, or one of its data files, changes.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arc_swap::ArcSwapOption;
use craac_context::{ContextResolver, DataError, Providers, SourcedPolicy};
use craac_core::LoadError;
use craac_core::internal::{decode, has_end_marker};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::authorizer::Authorizer;
use crate::file_watch::{Contents, DataFiles, FileWatch, ReadError, ReloadHandle};
use crate::metrics::{Metrics, PolicyCounters, PolicyRole, ReloadResult};

/// What every command says of a policy that loads in spite of mistakes.
pub const MISTAKES_WARNING: &str = "this policy's conditions have mistakes, so a deny rule may never apply; \
    it decides as it always has, but `craac check` refuses it";

const MAX_ERRORS_SHOWN: usize = 20;

/// One revision of a policy, ready to decide.
pub struct LoadedPolicy {
    /// It decides by this revision.
    pub authorizer: Authorizer,
    /// When it was loaded.
    pub loaded_at: SystemTime,
    pub(crate) role: PolicyRole,
    pub(crate) counters: PolicyCounters,
    /// Whether its file ended with `...`. If so, the next one must too.
    has_end_marker: bool,
}

/// Holds the current revision of the live policy, or of the shadow policy.
pub struct PolicySlot {
    role: PolicyRole,
    loaded: ArcSwapOption<LoadedPolicy>,
    last_error: Mutex<Option<String>>,
    providers: Arc<Providers>,
    metrics: Arc<Metrics>,
    /// Keys are refreshed on this runtime. The thread that watches the file is outside it.
    runtime: Handle,
}

/// Why a policy was not loaded.
#[derive(Debug, thiserror::Error)]
pub enum PolicyError {
    /// Its file cannot be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// Its file is not a valid policy.
    #[error("{}", list_errors(.0, .1))]
    Invalid(PathBuf, LoadError),
    /// One of its data files is missing or damaged.
    #[error(transparent)]
    Data(#[from] DataError),
    /// Its file lacks the end marker that the policy in force has, so it may be only partly written.
    #[error(
        "{} is unfinished: its last line is not the end marker `...`, as that of the policy in force is; \
         put the marker after all else, or restart to do without it",
        .0.display()
    )]
    Unfinished(PathBuf),
    /// Compiling it panicked.
    #[error("an internal error while reading {}", .0.display())]
    Panic(PathBuf),
    /// The thread that would follow its file did not start.
    #[error(transparent)]
    Watch(std::io::Error),
}

impl PolicySlot {
    pub(crate) fn new(role: PolicyRole, providers: &Arc<Providers>, metrics: &Arc<Metrics>) -> Arc<Self> {
        Arc::new(Self {
            role,
            loaded: ArcSwapOption::empty(),
            last_error: Mutex::default(),
            providers: providers.clone(),
            metrics: metrics.clone(),
            runtime: Handle::current(),
        })
    }

    /// The revision in force. A shadow policy has none until its file is valid.
    pub fn current(&self) -> Option<Arc<LoadedPolicy>> {
        self.loaded.load_full()
    }

    /// Why the file's present content is not in force.
    pub fn last_error(&self) -> Option<String> {
        self.last_error.lock().clone()
    }

    pub(crate) fn load_built_in(&self, bytes: &[u8]) -> Result<(), PolicyError> {
        let policy = SourcedPolicy::parse(bytes);
        let policy = policy.map_err(|error| PolicyError::Invalid("the built-in policy".into(), error))?;
        self.install(self.prepare(policy, Path::new(""), false));
        Ok(())
    }

    /// Loads a file and follows it. A broken shadow policy is no error: its slot stays empty until it is mended.
    pub(crate) fn follow(self: &Arc<Self>, path: &Path) -> Result<ReloadHandle, PolicyError> {
        let (watch, compiled) =
            FileWatch::open(vec![path.into()], |contents, data| self.compile(path, contents, data));
        match compiled {
            Ok(loaded) => drop(self.install(loaded)),
            Err(error) if self.role == PolicyRole::Live => return Err(error),
            Err(error) => self.reject(&error),
        }
        let (compiler, slot, path) = (self.clone(), self.clone(), PathBuf::from(path));
        watch
            .follow(
                move |contents, data| compiler.compile(&path, contents, data),
                move |compiled| slot.reload(compiled),
            )
            .map_err(PolicyError::Watch)
    }

    fn compile(
        &self,
        path: &Path,
        contents: Contents,
        data: &mut DataFiles,
    ) -> Result<LoadedPolicy, PolicyError> {
        let bytes = contents?.pop().unwrap_or_default();
        // The first part of a policy can be a valid policy that lacks a deny rule.
        let has_end_marker = decode(&bytes).ok().map(|text| has_end_marker(&text));
        if has_end_marker == Some(false) && self.current().is_some_and(|current| current.has_end_marker) {
            return Err(PolicyError::Unfinished(path.into()));
        }
        let folder = path.parent().unwrap_or(path);
        // A panic must not end the watch, and with it every later reload.
        let compiled = catch_unwind(AssertUnwindSafe(|| {
            let mut policy =
                SourcedPolicy::parse(&bytes).map_err(|it| PolicyError::Invalid(path.into(), it))?;
            policy.load_data(folder, |path| data.read(path))?;
            Ok(self.prepare(policy, folder, has_end_marker == Some(true)))
        }));
        compiled.map_err(|_| PolicyError::Panic(path.into()))?
    }

    fn prepare(&self, policy: SourcedPolicy, folder: &Path, has_end_marker: bool) -> LoadedPolicy {
        let _runtime = self.runtime.enter();
        let resolver = ContextResolver::online(policy, folder, &self.providers);
        let authorizer = Authorizer::new(match self.role {
            PolicyRole::Live => resolver,
            PolicyRole::Shadow => resolver.with_separate_lookup_cache(),
        });
        let counters = self.metrics.counters(self.role, authorizer.core());
        LoadedPolicy { authorizer, loaded_at: SystemTime::now(), role: self.role, counters, has_end_marker }
    }

    fn reload(&self, compiled: Result<LoadedPolicy, PolicyError>) {
        let replaced = compiled.map(|loaded| self.install(loaded)).map_err(|error| self.reject(&error));
        // The count comes last, so that whoever sees it also sees the reload's effect.
        self.metrics.reloads(self.role, ReloadResult::of(&replaced)).inc();
        replaced.into_iter().flatten().for_each(drop_when_unused);
    }

    /// Returns the revision that it replaced.
    fn install(&self, loaded: LoadedPolicy) -> Option<Arc<LoadedPolicy>> {
        let loaded = Arc::new(loaded);
        let (role, policy) = (self.role.as_str(), loaded.authorizer.core());
        *self.last_error.lock() = None;
        self.metrics.set_policy(self.role, policy);
        let replaced = self.loaded.swap(Some(loaded.clone()));
        if self.role == PolicyRole::Live {
            self.providers.wake_watches();
        }
        tracing::info!(policy = role, revision = policy.revision(), "loaded a policy");
        for warning in policy.warnings() {
            tracing::warn!(policy = role, code = warning.code, warning = ?warning.to_string(), "a doubtful policy");
        }
        if let count @ 1.. = policy.mistakes().count() {
            tracing::error!(policy = role, count, "{MISTAKES_WARNING}");
        }
        replaced
    }

    fn reject(&self, error: &PolicyError) {
        let (policy, text) = (self.role.as_str(), error.to_string());
        if matches!(error, PolicyError::Unfinished(_)) {
            tracing::warn!(policy, error = ?text, "the policy file looks unfinished; nothing has changed");
        } else {
            tracing::error!(policy, error = ?text, "the policy file was not loaded; nothing has changed");
        }
        self.metrics.set_is_current(self.role, false);
        *self.last_error.lock() = Some(text);
    }
}

/// Waits briefly until no request uses the old policy, so that no request has to free it, which can be slow.
fn drop_when_unused(replaced: Arc<LoadedPolicy>) {
    for _ in (0..100).take_while(|_| Arc::strong_count(&replaced) > 1) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Lists the first errors, each on a line as `file:line:column: message`.
fn list_errors(path: &Path, error: &LoadError) -> String {
    let shown =
        error.errors().iter().take(MAX_ERRORS_SHOWN).map(|error| format!("{}:{error}", path.display()));
    let rest = error.errors().len().checked_sub(MAX_ERRORS_SHOWN).filter(|rest| *rest > 0);
    shown.chain(rest.map(|rest| format!("and {rest} more"))).collect::<Vec<_>>().join("\n")
}
