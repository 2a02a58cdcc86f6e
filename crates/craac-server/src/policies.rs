//! The policies in force, each swapped whole when its file changes.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use arc_swap::ArcSwapOption;
use craac_context::{Decider, Providers, SourcedPolicy};
use craac_core::LoadError;
use craac_core::internal::{decode, has_end_marker};
use hyper::header::HeaderValue;
use tokio::runtime::Handle;

use crate::metrics::{GroupCounters, Metrics};
use crate::watch::{Contents, Nudge, Watch, on_large_stack};
use crate::{StartError, unpoisoned};

/// Beyond this, one message gives the number of the rest.
const MOST_SHOWN: usize = 20;

/// One revision of a policy, ready to decide.
pub(crate) struct Loaded {
    /// `live` or `shadow`.
    pub(crate) role: &'static str,
    pub(crate) decider: Decider,
    pub(crate) revision: HeaderValue,
    pub(crate) time: SystemTime,
    pub(crate) counters: GroupCounters,
    /// Its file ended with `...`, so the next must too.
    has_end_marker: bool,
}

/// The place of the live policy, or of the shadow.
pub(crate) struct Slot {
    /// `live` or `shadow`.
    role: &'static str,
    loaded: ArcSwapOption<Loaded>,
    last_error: Mutex<Option<String>>,
    providers: Arc<Providers>,
    metrics: Arc<Metrics>,
    /// Keys refresh on it, and a watch's thread is outside it.
    runtime: Handle,
}

impl Slot {
    pub(crate) fn new(role: &'static str, providers: &Arc<Providers>, metrics: &Arc<Metrics>) -> Arc<Self> {
        Arc::new(Self {
            role,
            loaded: ArcSwapOption::empty(),
            last_error: Mutex::default(),
            providers: providers.clone(),
            metrics: metrics.clone(),
            runtime: Handle::current(),
        })
    }

    pub(crate) fn current(&self) -> Option<Arc<Loaded>> {
        self.loaded.load_full()
    }

    /// Why the file as it stands is not the one in force.
    pub(crate) fn last_error(&self) -> Option<String> {
        unpoisoned(self.last_error.lock()).clone()
    }

    pub(crate) fn load_built_in(&self, bytes: &[u8]) -> Result<(), StartError> {
        let policy = on_large_stack(|| SourcedPolicy::parse(bytes))?;
        let policy = policy.map_err(|error| StartError::Policy("the built-in policy".into(), error))?;
        self.install(self.ready(policy, Path::new(""), false));
        Ok(())
    }

    /// Loads a file and follows it. Unless it is `required`, a broken file leaves the slot empty for now.
    pub(crate) fn follow(self: &Arc<Self>, path: &Path, required: bool) -> Result<Nudge, StartError> {
        let (watch, contents) = Watch::open(vec![path.into()]);
        match on_large_stack(|| self.compile(path, contents))? {
            Ok(loaded) => drop(self.install(loaded)),
            Err(error) if required => return Err(error),
            Err(error) => self.reject(&error),
        }
        let (compiler, slot, path) = (self.clone(), self.clone(), PathBuf::from(path));
        Ok(watch
            .follow(move |contents| compiler.compile(&path, contents), move |outcome| slot.reload(outcome))?)
    }

    fn compile(&self, path: &Path, contents: Contents) -> Result<Loaded, StartError> {
        let bytes = contents?.pop().unwrap_or_default();
        // The first part of a policy can be a valid policy that lacks a deny rule.
        let has_end_marker = decode(&bytes).ok().map(|text| has_end_marker(&text));
        if has_end_marker == Some(false) && self.current().is_some_and(|current| current.has_end_marker) {
            return Err(StartError::Unfinished(path.into()));
        }
        let folder = path.parent().unwrap_or(path);
        // A fault in the compiler must not end the watch, and with it every later reload.
        let compiled = catch_unwind(AssertUnwindSafe(|| {
            SourcedPolicy::parse(&bytes)
                .map(|policy| self.ready(policy, folder, has_end_marker == Some(true)))
        }));
        let compiled = compiled.map_err(|_| format!("an internal error while reading {}", path.display()))?;
        compiled.map_err(|error| StartError::Policy(path.into(), error))
    }

    fn ready(&self, policy: SourcedPolicy, folder: &Path, has_end_marker: bool) -> Loaded {
        let _runtime = self.runtime.enter();
        let decider = Decider::online(policy, folder, &self.providers);
        Loaded {
            role: self.role,
            has_end_marker,
            revision: HeaderValue::from_str(decider.core().revision())
                .unwrap_or(HeaderValue::from_static("-")),
            time: SystemTime::now(),
            counters: GroupCounters::new(decider.core()),
            decider: if self.role == "shadow" { decider.with_own_lookups() } else { decider },
        }
    }

    fn reload(&self, outcome: Result<Loaded, StartError>) {
        let replaced = outcome.map(|loaded| self.install(loaded)).map_err(|error| self.reject(&error));
        // Counted last, so that whoever sees the count sees its effect.
        self.metrics.count_reload(self.role, replaced.is_ok());
        replaced.into_iter().flatten().for_each(retire);
    }

    /// Gives back the revision that it replaced.
    fn install(&self, loaded: Loaded) -> Option<Arc<Loaded>> {
        let loaded = Arc::new(loaded);
        let policy = loaded.decider.core();
        *unpoisoned(self.last_error.lock()) = None;
        self.metrics.show_revision(self.role, policy.revision());
        let replaced = self.loaded.swap(Some(loaded.clone()));
        tracing::info!(policy = self.role, revision = policy.revision(), "loaded a policy");
        for warning in policy.warnings() {
            tracing::warn!(policy = self.role, code = warning.code, warning = ?warning.to_string(), "a doubtful policy");
        }
        replaced
    }

    fn reject(&self, error: &StartError) {
        let (is_unfinished, error) = (matches!(error, StartError::Unfinished(_)), error.to_string());
        if is_unfinished {
            tracing::warn!(
                policy = self.role,
                ?error,
                "the policy file looks unfinished; nothing has changed"
            );
        } else {
            tracing::error!(
                policy = self.role,
                ?error,
                "the policy file was not loaded; nothing has changed"
            );
        }
        self.metrics.show_rejection(self.role);
        *unpoisoned(self.last_error.lock()) = Some(error);
    }
}

/// Freeing a large policy takes time, so this thread tries to be the last that holds it.
fn retire(replaced: Arc<Loaded>) {
    for _ in (0..100).take_while(|_| Arc::strong_count(&replaced) > 1) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// One error a line, each as `file:line:column: message`.
pub(crate) fn describe(path: &Path, error: &LoadError) -> String {
    let shown = error.errors().iter().take(MOST_SHOWN).map(|error| format!("{}:{error}", path.display()));
    let rest = error.errors().len().checked_sub(MOST_SHOWN).filter(|rest| *rest > 0);
    shown.chain(rest.map(|rest| format!("and {rest} more"))).collect::<Vec<_>>().join("\n")
}
