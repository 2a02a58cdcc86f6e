//! Reads the settings in layers. The file overrides the defaults, variables override it, and flags override all.

use std::path::{Path, PathBuf};

use config::builder::DefaultState;
use config::{Config, ConfigBuilder, ConfigError, File, FileFormat, Source, Value};
use craac_core::internal::decode;

use super::Settings;
use super::error::{LoadError, SettingsError, check_syntax};

type Layers = ConfigBuilder<DefaultState>;

/// The settings that the command line can give.
#[derive(Debug, Clone, Default)]
#[expect(missing_docs, reason = "the fields are the flags of `craac serve`")]
pub struct Flags {
    pub config: Option<PathBuf>,
    pub policy: Option<String>,
    pub listen: Option<String>,
    pub decision_log: Option<String>,
    pub shadow_policy: Option<String>,
}

/// The settings file as it was at the start, and the flags that overrode it.
#[derive(Clone)]
pub(crate) struct SettingsFile {
    pub(crate) path: PathBuf,
    pub(crate) bytes: Vec<u8>,
    flags: Flags,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain,
    Path,
    List,
}

/// Every setting, so that each has a variable. `[]` means a caller's number. A test compares it with [`Settings`].
const KEYS: [(&str, Kind); 33] = [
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
    ("callers[].networks", Kind::List),
    ("callers[].scopes", Kind::List),
    ("callers[].signals", Kind::List),
    ("decision_log.path", Kind::Path),
    ("decision_log.on_failure", Kind::Plain),
    ("decision_log.mask", Kind::List),
    ("gateway.trusted_proxies", Kind::List),
    ("gateway.trust_tls_headers", Kind::Plain),
    ("gateway.show_advice", Kind::Plain),
    ("gateway.denial_page", Kind::Path),
    ("state_dir", Kind::Path),
    ("revocations.keep", Kind::Plain),
    ("revocations.max_staleness", Kind::Plain),
    ("signals.redis_url", Kind::Plain),
    ("signals.sentinel_urls", Kind::List),
    ("signals.redis_ca", Kind::Path),
    ("signals.redis_cert", Kind::Path),
    ("signals.redis_key", Kind::Path),
];

impl Settings {
    /// Reads the file that the flags or `CRAAC_CONFIG` name, the `CRAAC_*` variables and the flags.
    pub fn load(flags: &Flags) -> Result<Self, SettingsError> {
        let named = || std::env::var_os("CRAAC_CONFIG").filter(|path| !path.is_empty()).map(PathBuf::from);
        let Some(path) = flags.config.clone().or_else(named) else {
            return combine(Config::default(), flags)
                .map_err(|cause| SettingsError::Load { file: None, cause });
        };
        let unreadable =
            |error| SettingsError::Load { file: Some(path.clone()), cause: LoadError::Read(error) };
        let file =
            SettingsFile { bytes: std::fs::read(&path).map_err(unreadable)?, path, flags: flags.clone() };
        let settings = file.reread(&file.bytes)?;
        Ok(Self { file: Some(file), ..settings })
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

impl SettingsFile {
    /// The settings that the server would have started with, had the file held these bytes.
    pub(crate) fn reread(&self, bytes: &[u8]) -> Result<Settings, SettingsError> {
        let settings = parse_file(&self.path, bytes).and_then(|file| combine(file, &self.flags));
        settings.map_err(|cause| SettingsError::Load { file: Some(self.path.clone()), cause })
    }

    pub(crate) fn differs_beyond_callers(&self, bytes: &[u8]) -> bool {
        let others = |bytes| {
            let mut tables = parse_file(&self.path, bytes).ok()?.collect().ok()?;
            tables.remove("callers");
            Some(tables)
        };
        others(bytes) != others(&self.bytes)
    }
}

fn combine(file: Config, flags: &Flags) -> Result<Settings, LoadError> {
    let config = add_flags(add_variables(Config::builder().add_source(file))?, flags)?.build()?;
    config.clone().try_deserialize().map_err(|error| LoadError::from(error).redacted(&config))
}

/// The file's settings, with its paths made relative to the file.
fn parse_file(path: &Path, bytes: &[u8]) -> Result<Config, LoadError> {
    let text = decode(bytes)
        .map_err(|error| LoadError::FileEncoding(error.errors().first().map_or(1, |it| it.line)))?;
    check_syntax(&text)?;
    let file = Config::builder().add_source(File::from_str(&text, FileFormat::Toml)).build()?;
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
    Ok(layers.build()?)
}

/// Only known keys count: Kubernetes sets `CRAAC_PORT` and the like by itself.
fn add_variables(mut layers: Layers) -> Result<Layers, LoadError> {
    for (name, text) in std::env::vars_os() {
        let Some((key, kind)) = name.to_str().and_then(key_of).filter(|_| !text.is_empty()) else { continue };
        let text = text.to_str().ok_or_else(|| LoadError::VariableEncoding(key.clone()))?;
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde::Deserialize;
    use serde::de::{Error, Visitor};

    use super::super::*;
    use super::KEYS;

    /// A deserializer that fails with the names of the fields that it is asked for.
    struct FieldNames;

    #[derive(Debug, thiserror::Error)]
    #[error("{0:?}")]
    struct Fields(&'static [&'static str]);

    impl Error for Fields {
        fn custom<T>(_: T) -> Self {
            Self(&[])
        }
    }

    impl<'de> serde::Deserializer<'de> for FieldNames {
        type Error = Fields;

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &str,
            fields: &'static [&'static str],
            _: V,
        ) -> Result<V::Value, Fields> {
            Err(Fields(fields))
        }

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Fields> {
            Err(Fields(&[]))
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    fn keys<T: Deserialize<'static>>(prefix: &str) -> Vec<String> {
        T::deserialize(FieldNames).err().unwrap().0.iter().map(|field| format!("{prefix}{field}")).collect()
    }

    #[test]
    fn every_setting_has_a_variable() {
        let keys_under = |key: String| match key.as_str() {
            "tls" => keys::<TlsSettings>("tls."),
            "callers" => keys::<CallerSettings>("callers[]."),
            "decision_log" => keys::<LogSettings>("decision_log."),
            "gateway" => keys::<GatewaySettings>("gateway."),
            "signals" => keys::<SignalSettings>("signals."),
            "revocations" => keys::<RevocationSettings>("revocations."),
            _ => vec![key],
        };
        let declared: BTreeSet<_> = keys::<Settings>("").into_iter().flat_map(keys_under).collect();
        assert_eq!(declared, KEYS.iter().map(|(key, _)| key.to_string()).collect());
    }
}
