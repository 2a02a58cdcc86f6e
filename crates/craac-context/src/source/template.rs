//! The URL of a look-up, with placeholders for the subject, its address and its token's claims.

use std::borrow::Cow;

use craac_core::internal::Reading;
use percent_encoding::utf8_percent_encode;

use super::issuer::IssuerFilter;
use super::{NO_ADDRESS, Requester, Source};
use crate::fetch::{RESERVED, URL_HELP, UrlError, trusted_url};
use crate::json_field::JsonField;

const MAX_VALUE_BYTES: usize = 1024;

pub(super) struct Template {
    /// Each placeholder, after the text that leads up to it.
    parts: Vec<(String, Placeholder)>,
    end: String,
}

enum Placeholder {
    Subject,
    SubjectType,
    Address,
    Claim(JsonField),
}

/// Why a `url` cannot be used. Each text follows "the URL" in a message.
#[derive(Debug, thiserror::Error)]
pub(super) enum TemplateError {
    #[error("has an unknown placeholder")]
    UnknownPlaceholder,
    #[error("has a placeholder within an escape")]
    PlaceholderInEscape,
    #[error("has a fragment, which is never sent")]
    Fragment,
    #[error("lets the subject choose the host")]
    PlaceholderInHost,
    #[error(transparent)]
    Url(#[from] UrlError),
}

impl Template {
    /// Returns the template and its host, which must not depend on the request.
    pub(super) fn parse(text: &str, allow_http: bool) -> Result<(Self, String), TemplateError> {
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once('{') {
            let (name, after) = after.split_once('}').ok_or(TemplateError::UnknownPlaceholder)?;
            parts.push((
                before.to_owned(),
                Placeholder::parse(name).ok_or(TemplateError::UnknownPlaceholder)?,
            ));
            rest = after;
        }
        let template = Self { parts, end: rest.into() };
        let [one, other] =
            ["a", "b"].map(|sample| template.fill(|_| Ok::<_, ()>(sample.into())).unwrap_or_default());
        if one.contains('}') {
            return Err(TemplateError::UnknownPlaceholder);
        }
        if text.contains("%{") || text.contains("%2{") {
            return Err(TemplateError::PlaceholderInEscape);
        }
        if one.contains('#') {
            return Err(TemplateError::Fragment);
        }
        let (one, other) = (trusted_url(&one, allow_http)?, trusted_url(&other, allow_http)?);
        if one.authority() != other.authority() {
            return Err(TemplateError::PlaceholderInHost);
        }
        Ok((template, one.host_str().unwrap_or_default().into()))
    }

    pub(super) fn reads_claim(&self) -> bool {
        self.has(|it| matches!(it, Placeholder::Claim(_)))
    }

    pub(super) fn reads_address(&self) -> bool {
        self.has(|it| matches!(it, Placeholder::Address))
    }

    /// Says what the URL needs and the requester lacks, if anything.
    pub(super) fn missing_key(
        &self,
        requester: &Requester<'_>,
        issuer: &IssuerFilter,
    ) -> Option<&'static str> {
        self.parts.iter().find_map(|(_, placeholder)| placeholder.value(requester, issuer).err())
    }

    /// Returns the URL to fetch. If no call should be made, the error is the source's reading.
    pub(super) fn url(
        &self,
        source: &Source,
        requester: &Requester<'_>,
        issuer: &IssuerFilter,
        default_type: &str,
    ) -> Result<String, Reading> {
        // Without the type in the URL, the service would confuse this subject with one of the default type
        // that has the same id.
        if requester.subject.kind != default_type
            && self.has(|it| matches!(it, Placeholder::Subject))
            && !self.has(|it| matches!(it, Placeholder::SubjectType))
        {
            return Err(Reading::Silent("the subject is of a type that the URL does not cover"));
        }
        self.fill(|placeholder| {
            match (placeholder.value(requester, issuer).map_err(|why| source.without_key(why))?, placeholder)
            {
                (value, _) if is_safe(&value) => Ok(value),
                (_, Placeholder::Claim(_)) => Err(Reading::Failed("the claim cannot safely be put in a URL")),
                _ => Err(Reading::Failed("the subject cannot safely be put in a URL")),
            }
        })
    }

    fn has(&self, is_wanted: fn(&Placeholder) -> bool) -> bool {
        self.parts.iter().any(|(_, placeholder)| is_wanted(placeholder))
    }

    fn fill<'v, E>(&self, value: impl Fn(&Placeholder) -> Result<Cow<'v, str>, E>) -> Result<String, E> {
        let mut url = String::new();
        for (text, placeholder) in &self.parts {
            url.push_str(text);
            url.extend(utf8_percent_encode(&value(placeholder)?, RESERVED));
        }
        Ok(url + &self.end)
    }
}

/// Some servers decode a path before they resolve `..`, so percent-encoding is not enough.
fn is_safe(value: &str) -> bool {
    let is_dots = |piece: &str| !piece.is_empty() && piece.bytes().all(|byte| byte == b'.');
    (1..=MAX_VALUE_BYTES).contains(&value.len()) && !value.split(['/', '\\', ';']).any(is_dots)
}

impl Placeholder {
    /// The error says why there is no value.
    fn value<'r>(
        &self,
        requester: &Requester<'r>,
        issuer: &IssuerFilter,
    ) -> Result<Cow<'r, str>, &'static str> {
        match self {
            Self::Subject => Ok(requester.subject.id.as_str().into()),
            Self::SubjectType => Ok(requester.subject.kind.as_str().into()),
            Self::Address => requester.ip.map(|ip| ip.to_string().into()).ok_or(NO_ADDRESS),
            Self::Claim(claim) => requester.claim(claim, issuer),
        }
    }

    fn parse(name: &str) -> Option<Self> {
        match name {
            "subject" => Some(Self::Subject),
            "subject_type" => Some(Self::SubjectType),
            "ip" => Some(Self::Address),
            _ => JsonField::parse(
                name.strip_prefix("claim.").filter(|it| !it.is_empty() && !it.contains('{'))?,
            )
            .map(Self::Claim),
        }
    }
}

impl TemplateError {
    pub(super) fn help(&self) -> &'static str {
        match self {
            Self::UnknownPlaceholder => "use `{subject}`, `{subject_type}`, `{ip}` and `{claim.NAME}`",
            Self::PlaceholderInEscape => "write `%25` for a percent sign",
            Self::Fragment => "remove it, or write `%23` for a `#`",
            Self::PlaceholderInHost => "put each placeholder in the path or the query",
            Self::Url(_) => URL_HELP,
        }
    }
}
