//! What conditions see as `request`: the parts of the user's HTTP request that the policy reads.

mod evidence;
mod field;
mod forms;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use smol_str::SmolStr;

pub use evidence::evidence_in;
pub use field::HttpField;
pub use forms::{METHOD_ACTIONS, is_method, is_token, normalize_host, parse_address};

pub(crate) use forms::is_header_name;

/// The value of each field that a policy reads. No other field has been looked for.
#[derive(Debug, Clone, Default)]
pub struct HttpRequest(SmallVec<[(HttpField, HttpValue); 2]>);

/// What a request has for one field.
#[derive(Debug, Clone, PartialEq)]
pub enum HttpValue {
    /// It does not have the field.
    Absent,
    /// It has the field once.
    Text(SmolStr),
    /// Reading the field is an error.
    Unreadable(Unreadable),
}

/// Why a field cannot be read. The decision log stores these names, so none may change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "each variant's message describes it")]
pub enum Unreadable {
    Repeated,
    NotUtf8,
    Ambiguous,
    NotForwarded,
}

impl HttpRequest {
    /// The request of a policy that reads none of it.
    pub fn empty() -> &'static Self {
        static EMPTY: HttpRequest = HttpRequest(SmallVec::new_const());
        &EMPTY
    }

    /// Each field that was looked for, with its value.
    pub fn fields(&self) -> impl Iterator<Item = &(HttpField, HttpValue)> {
        self.0.iter()
    }
}

impl FromIterator<(HttpField, HttpValue)> for HttpRequest {
    fn from_iter<I: IntoIterator<Item = (HttpField, HttpValue)>>(fields: I) -> Self {
        Self(fields.into_iter().collect())
    }
}

impl HttpValue {
    /// The value of a field that came with each of these values.
    pub fn of(values: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut values = values.into_iter();
        match (values.next(), values.next()) {
            (None, _) => Self::Absent,
            (Some(_), Some(_)) => Self::Unreadable(Unreadable::Repeated),
            (Some(value), None) => str::from_utf8(value.as_ref())
                .map_or(Self::Unreadable(Unreadable::NotUtf8), |text| Self::Text(text.into())),
        }
    }

    /// Its text, if it has one.
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// An address, in the one form that conditions see.
    pub fn address(address: Option<std::net::IpAddr>) -> Self {
        address.map_or(Self::Absent, |address| Self::Text(smol_str::format_smolstr!("{address}")))
    }
}

impl Unreadable {
    /// The cause in words.
    pub fn message(self) -> &'static str {
        match self {
            Self::Repeated => "the request repeats it",
            Self::NotUtf8 => "it is not UTF-8",
            Self::Ambiguous => "applications would read it from this query in different ways",
            Self::NotForwarded => "it describes a connection or a body, so a gateway does not pass it on",
        }
    }
}
