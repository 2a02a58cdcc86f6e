//! The other origins whose scripts may call the application.

use craac_core::internal::{Node, Report, excerpt, normalize_host};
use reqwest::Url;

/// Each origin as a browser writes it in `Origin`.
pub(crate) struct Origins(Vec<String>);

impl Origins {
    pub(super) fn compile(browser: &Node, report: &mut Report<'_>) -> Self {
        let origins = browser.names_of("origins").filter_map(|(text, span)| {
            let origin = normalize(text);
            if origin.is_none() {
                let help = "write each like `https://app.example`, with no path and no `*`";
                report.error(span, format!("`{}` is not an origin", excerpt(text)), help);
            }
            origin
        });
        Self(origins.collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn find(&self, origin: &str) -> Option<&str> {
        self.0.iter().map(String::as_str).find(|listed| *listed == origin)
    }
}

/// Returns `None` unless the text is a web origin and nothing more.
pub(super) fn normalize(text: &str) -> Option<String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    normalize_host(url.host_str()?)?;
    let origin = url.origin().ascii_serialization();
    (url.as_str().strip_suffix('/') == Some(&origin)).then_some(origin)
}
