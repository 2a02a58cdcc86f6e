//! Defaults, then the file, then variables, then flags.

use std::path::{Path, PathBuf};

use config::builder::DefaultState;
use config::{Config, ConfigBuilder, ConfigError, File, FileFormat, Value};
use craac_core::internal::decode;

use super::{Settings, messages};

type Layers = ConfigBuilder<DefaultState>;

/// The settings that the command line can give.
#[derive(Debug, Default)]
#[expect(missing_docs, reason = "the fields are the flags of `craac serve`")]
pub struct Flags {
    pub config: Option<PathBuf>,
    pub policy: Option<String>,
    pub listen: Option<String>,
    pub decision_log: Option<String>,
    pub shadow_policy: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain,
    Path,
    List,
}

/// `[]` stands for a caller's number.
const KEYS: [(&str, Kind); 27] = [
    ("listen", Kind::Plain),
    ("policy", Kind::Path),
    ("shadow_policy", Kind::Path),
    ("public_url", Kind::Plain),
    ("allow_anonymous", Kind::Plain),
    ("shutdown_delay_seconds", Kind::Plain),
    ("log_level", Kind::Plain),
    ("log_format", Kind::Plain),
    ("tls.cert", Kind::Path),
    ("tls.key", Kind::Path),
    ("tls.client_ca", Kind::Path),
    ("callers[].name", Kind::Plain),
    ("callers[].key_sha256", Kind::Plain),
    ("callers[].key_file", Kind::Path),
    ("callers[].certificate_name", Kind::Plain),
    ("callers[].scopes", Kind::List),
    ("callers[].signals", Kind::List),
    ("decision_log.path", Kind::Path),
    ("decision_log.on_failure", Kind::Plain),
    ("decision_log.mask", Kind::List),
    ("gateway.trusted_proxies", Kind::List),
    ("gateway.trust_tls_headers", Kind::Plain),
    ("gateway.show_advice", Kind::Plain),
    ("signals.redis_url", Kind::Plain),
    ("signals.redis_ca", Kind::Path),
    ("signals.redis_cert", Kind::Path),
    ("signals.redis_key", Kind::Path),
];

impl Settings {
    /// Reads the file that the flags or `CRAAC_CONFIG` name, the `CRAAC_*` variables and the flags.
    pub fn load(flags: &Flags) -> Result<Self, String> {
        let named = || std::env::var_os("CRAAC_CONFIG").filter(|path| !path.is_empty()).map(PathBuf::from);
        let path = flags.config.clone().or_else(named);
        let origin =
            path.as_ref().map_or("settings".into(), |path| format!("settings from {}", path.display()));
        let load = || {
            let mut layers = Config::builder();
            if let Some(path) = &path {
                layers = layers.add_source(read_file(path)?);
            }
            add_flags(add_variables(layers)?, flags)?.build()?.try_deserialize()
        };
        load().map_err(|error| format!("{origin}: {}", messages::describe(error)))
    }

    /// The `CRAAC_*` variables that may be misspelt settings. Those of Kubernetes' services are left out.
    pub fn unknown_variables() -> impl Iterator<Item = String> {
        let is_of_service = |name: &str| name.split('_').any(|word| matches!(word, "PORT" | "SERVICE"));
        let names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
        names.filter(move |name| {
            name.starts_with("CRAAC_")
                && name != "CRAAC_CONFIG"
                && key_of(name).is_none()
                && !is_of_service(name)
        })
    }
}

/// The file's settings, with its paths made relative to the file.
fn read_file(path: &Path) -> Result<Config, ConfigError> {
    let bytes = std::fs::read(path).map_err(|error| ConfigError::Message(error.to_string()))?;
    let text = decode(&bytes).map_err(|error| {
        let line = error.errors().first().map_or(1, |error| error.line);
        ConfigError::Message(format!("line {line} is not UTF-8 text"))
    })?;
    let file = Config::builder().add_source(File::from_str(&text, FileFormat::Toml)).build();
    let file =
        file.map_err(|error| messages::invisible_character(&text).map_or(error, ConfigError::Message))?;
    let callers = file.get_array("callers").map_or(0, |callers| callers.len());
    let mut layers = Config::builder().add_source(file.clone());
    for (pattern, _) in KEYS.iter().filter(|(_, kind)| *kind == Kind::Path) {
        for key in (0..callers.max(1)).map(|number| pattern.replace("[]", &format!("[{number}]"))) {
            if let Some(relative) = file.get_string(&key).ok().filter(|text| text != "-") {
                layers =
                    layers.set_override(key, path.with_file_name(relative).to_string_lossy().as_ref())?;
            }
        }
    }
    layers.build()
}

/// Only known keys count: Kubernetes sets `CRAAC_PORT` and the like by itself.
fn add_variables(mut layers: Layers) -> Result<Layers, ConfigError> {
    for (name, text) in std::env::vars_os() {
        let Some((key, kind)) = name.to_str().and_then(key_of).filter(|_| !text.is_empty()) else { continue };
        let text = text.to_str().ok_or_else(|| ConfigError::Message(format!("{key} is not UTF-8")))?;
        let items = || text.split(',').map(str::trim).filter(|item| !item.is_empty()).collect::<Vec<_>>();
        layers =
            layers.set_override(key, if kind == Kind::List { Value::from(items()) } else { text.into() })?;
    }
    Ok(layers)
}

/// `CRAAC_CALLERS__0__NAME` is `callers[0].name`.
fn key_of(variable: &str) -> Option<(String, Kind)> {
    let key = variable.strip_prefix("CRAAC_")?.to_ascii_lowercase().replace("__", ".");
    let (pattern, key) = match key.strip_prefix("callers.").and_then(|rest| rest.split_once('.')) {
        Some((number, field)) => {
            (format!("callers[].{field}"), format!("callers[{}].{field}", number.parse::<u8>().ok()?))
        }
        None => (key.clone(), key),
    };
    KEYS.iter().find(|(known, _)| *known == pattern).map(|(_, kind)| (key, *kind))
}

fn add_flags(layers: Layers, flags: &Flags) -> Result<Layers, ConfigError> {
    layers
        .set_override_option("policy", flags.policy.as_deref())?
        .set_override_option("listen", flags.listen.as_deref())?
        .set_override_option("decision_log.path", flags.decision_log.as_deref())?
        .set_override_option("shadow_policy", flags.shadow_policy.as_deref())
}
