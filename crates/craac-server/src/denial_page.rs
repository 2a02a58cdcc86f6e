//! Writes the refusal page, from the built-in template or from the one that `gateway.denial_page` names.

use std::io;
use std::path::{Path, PathBuf};

use craac_context::{Target, read_regular};
use craac_core::internal::decode;
use craac_engine::{PageCause, PageContent};
use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, escape_formatter};
use percent_encoding::{CONTROLS, percent_encode};
use serde::Serialize;
use strum::VariantArray;

const BUILT_IN: &str = "built-in";
const CUSTOM: &str = "gateway.denial_page";
/// With a URL and a cookie, a page this long still fits the 64 KiB that the shipped nginx has for craac's headers.
const MAX_PAGE_BYTES: usize = 48 << 10;
const MAX_SHOWN_PATH_BYTES: usize = 200;
/// The page of last resort, if the policy's own text is over the limit.
const PLAIN: &str =
    "<!doctype html><html lang=\"en\"><title>Access refused</title><main><h1>Access refused</h1>";

pub(crate) struct DenialPage(Environment<'static>);

/// Why the template that the settings name cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("gateway.denial_page: {}: {cause}", path.display())]
pub struct TemplateError {
    path: PathBuf,
    cause: PageError,
}

#[derive(Debug, thiserror::Error)]
enum PageError {
    #[error(transparent)]
    Read(#[from] io::Error),
    #[error("it is not UTF-8 text")]
    Encoding,
    #[error(transparent)]
    Template(#[from] minijinja::Error),
    #[error(
        "it has no variable `{0}`; there are cause, ways, login_url, help, subject, path and decision_id"
    )]
    UnknownVariable(String),
    #[error("the page is empty")]
    Empty,
    #[error("the page is over the limit of 48 KiB")]
    TooLarge,
}

/// What a template sees. Users' templates name these fields, so none may change.
#[derive(Serialize)]
struct Variables<'v> {
    #[serde(flatten)]
    content: &'v PageContent<'v>,
    path: &'v str,
    decision_id: &'v str,
}

impl DenialPage {
    pub(crate) fn load(custom: Option<&Path>) -> Result<Self, TemplateError> {
        let mut page = Self(Environment::new());
        // Whatever a template is called, every value stays text.
        page.0.set_auto_escape_callback(|_| AutoEscape::Html);
        // The library would write a missing value as `None`.
        page.0.set_formatter(
            |out, state, value| if value.is_none() { Ok(()) } else { escape_formatter(out, state, value) },
        );
        page.0.set_undefined_behavior(UndefinedBehavior::Strict);
        page.0.set_syntax(SyntaxConfig::builder().trim_blocks(true).build().unwrap_or_default());
        let built_in = page.0.add_template(BUILT_IN, include_str!("../assets/denial.html"));
        built_in.map_err(|cause| TemplateError { path: BUILT_IN.into(), cause: cause.into() })?;
        if let Some(path) = custom {
            let added = read(path).and_then(|text| page.add_custom(text));
            added.map_err(|cause| TemplateError { path: path.into(), cause })?;
        }
        Ok(page)
    }

    /// Tries the template on each kind of page, so that a mistake in it shows at the start.
    fn add_custom(&mut self, text: String) -> Result<(), PageError> {
        self.0.add_template_owned(CUSTOM, text)?;
        for (cause, is_full) in PageCause::VARIANTS.iter().flat_map(|cause| [(*cause, true), (*cause, false)])
        {
            let content = PageContent {
                cause,
                ways: if is_full { vec![vec!["hint"], vec!["hint", "hint"]] } else { Vec::new() },
                login_url: is_full.then(|| "https://login.example/".into()),
                help: is_full.then_some("help"),
                subject: is_full.then_some("subject"),
            };
            let variables = Variables { content: &content, path: "/", decision_id: "id" };
            self.check_names(&variables)?;
            self.write(CUSTOM, &variables)?;
        }
        Ok(())
    }

    /// The library's own error would not say which name is unknown.
    fn check_names(&self, variables: &Variables<'_>) -> Result<(), PageError> {
        let known = serde_json::json!(variables);
        let is_unknown =
            |used: &String| known.get(used).is_none() && self.0.globals().all(|(it, _)| it != used);
        let unknown =
            self.0.get_template(CUSTOM)?.undeclared_variables(false).into_iter().filter(is_unknown).min();
        unknown.map_or(Ok(()), |name| Err(PageError::UnknownVariable(name)))
    }

    pub(crate) fn render(&self, content: &PageContent<'_>, decision_id: &str, target: &Target<'_>) -> String {
        // It stays encoded, so that a link cannot put a sentence of its choice on the page.
        let path = target.path().get(..MAX_SHOWN_PATH_BYTES).unwrap_or(target.path());
        let path = &percent_encode(path, CONTROLS).to_string();
        let variables = Variables { content, path, decision_id };
        let write = |name| {
            let warn =
                |error: &PageError| tracing::warn!("cannot write the refusal page from {name}: {error}");
            self.write(name, &variables).inspect_err(warn).ok()
        };
        let mut names = [CUSTOM, BUILT_IN].into_iter().filter(|name| self.0.get_template(name).is_ok());
        names
            .find_map(write)
            .unwrap_or_else(|| format!("{PLAIN}<p>Reference: {decision_id}</p></main></html>"))
    }

    fn write(&self, name: &str, variables: &Variables<'_>) -> Result<String, PageError> {
        match self.0.get_template(name)?.render(Serde(variables))? {
            page if page.trim().is_empty() => Err(PageError::Empty),
            page if page.len() > MAX_PAGE_BYTES => Err(PageError::TooLarge),
            page => Ok(page),
        }
    }
}

fn read(path: &Path) -> Result<String, PageError> {
    let bytes = read_regular(path, MAX_PAGE_BYTES)?;
    if bytes.len() > MAX_PAGE_BYTES {
        return Err(PageError::TooLarge);
    }
    Ok(decode(&bytes).map_err(|_| PageError::Encoding)?.into())
}
