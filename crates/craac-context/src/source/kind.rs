//! The kinds of source. To add one, write its file and add a variant to [`Reader`].

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use craac_core::internal::{
    Attribute, CompiledPolicy, DESCRIPTION, Field, MaskedFields, Node, Rank, Reading, Report, Shape,
};
use strum::{EnumDiscriminants, EnumString, IntoStaticStr, VariantArray};

use super::{
    Requester, Source, SourceInput, Sources, condition, event, geo, header, http, login_age, network,
    request, signal, tls, token,
};
use crate::changes::Subscription;
use crate::data::{DataError, DataFiles};
use crate::event::Transmitter;
use crate::providers::Providers;
use crate::token::Issuer;

/// One entry of `sources`, compiled. In snake case, a variant's name is the value of `from`.
///
/// strum derives the enum [`SourceKind`] from it, with the same variants and no fields.
#[derive(EnumDiscriminants)]
#[strum_discriminants(name(SourceKind), vis(pub), derive(EnumString, IntoStaticStr, VariantArray))]
#[strum_discriminants(strum(serialize_all = "snake_case"), doc = "A kind of source, as `from` names it.")]
pub(crate) enum Reader {
    /// The caller states the level.
    Request(request::RequestSource),
    /// A claim of the verified token gives the level.
    Token(token::TokenSource),
    /// The client's address gives the level.
    Network(network::NetworkSource),
    /// The client's TLS connection gives the level.
    Tls(tls::TlsSource),
    /// Another system pushes a value that gives the level.
    Signal(signal::SignalSource),
    /// craac fetches a value from another service.
    Http(http::HttpSource),
    /// The time since the verified token's login gives the level.
    LoginAge(login_age::LoginAgeSource),
    /// A header that the gateway sets gives the level.
    Header(header::HeaderSource),
    /// The record of the client's address in a MaxMind DB file gives the level.
    Geo(geo::GeoSource),
    /// A condition gives a level if it is true.
    Condition(condition::ConditionSource),
    /// The latest security event gives the level.
    Event(event::EventSource),
}

impl SourceKind {
    pub(super) fn definition(self) -> &'static Definition {
        match self {
            Self::Request => &request::DEFINITION,
            Self::Token => &token::DEFINITION,
            Self::Network => &network::DEFINITION,
            Self::Tls => &tls::DEFINITION,
            Self::Signal => &signal::DEFINITION,
            Self::Http => &http::DEFINITION,
            Self::LoginAge => &login_age::DEFINITION,
            Self::Header => &header::DEFINITION,
            Self::Geo => &geo::DEFINITION,
            Self::Condition => &condition::DEFINITION,
            Self::Event => &event::DEFINITION,
        }
    }
}

impl Reader {
    #[inline]
    pub(super) fn as_dyn(&self) -> &dyn ReadLevel {
        match self {
            Self::Request(source) => source,
            Self::Token(source) => source,
            Self::Network(source) => source,
            Self::Tls(source) => source,
            Self::Signal(source) => source,
            Self::Http(source) => source,
            Self::LoginAge(source) => source,
            Self::Header(source) => source,
            Self::Geo(source) => source,
            Self::Condition(source) => source,
            Self::Event(source) => source,
        }
    }

    /// The names of the source's data files, as written.
    pub(crate) fn data_files(&self) -> Vec<&str> {
        match self {
            Self::Network(source) => source.files.iter().map(|(name, _)| name.as_str()).collect(),
            Self::Geo(source) => vec![&source.file],
            _ => Vec::new(),
        }
    }

    /// Reads the source's data files, if it has any.
    pub(super) fn load(&mut self, data: &mut DataFiles<'_>) -> Result<(), DataError> {
        match self {
            Self::Network(source) => source.load(data),
            Self::Geo(source) => source.load(data),
            _ => Ok(()),
        }
    }
}

/// The properties that all sources of one kind share.
pub(super) struct Definition {
    /// The keys of such a source in a policy, other than `from`, `description` and `max_level`.
    pub(super) fields: &'static [Field<'static>],
    /// Compiles one entry. It returns `None` only after an error has been reported.
    pub(super) compile: fn(&Node, &CompileInput<'_>, &mut Report<'_>) -> Option<Reader>,
    /// Whether the source can return [`Reading::Failed`]. If so, analysis assumes that the attribute can be
    /// absent even if it has a default.
    pub(super) can_fail: bool,
    /// The evidence that the source reads, if the decision log holds it. Replay then reads the source again.
    /// With `None`, replay reuses the logged level for as long as the source's entry is unchanged.
    pub(super) logged_evidence: Option<LoggedEvidence>,
}

/// What a compiled source does.
pub(super) trait ReadLevel {
    /// Returns every rank that the source can give, before `max_level` caps it. Advice and analysis consider
    /// only these ranks.
    fn ranks(&self, attribute: &Attribute) -> Vec<Rank>;

    /// Reads one request. It must not block or call out. `providers` is `None` offline and in a simulation.
    fn read(&self, source: &Source, input: &SourceInput<'_>, providers: Option<&Providers>) -> Reading;

    /// For a watch, subscribes to what the source reads of the providers. Returns how long it is until its reading
    /// could change with no news, as when a value expires.
    fn subscribe(
        &self,
        _: Requester<'_>,
        _: &Providers,
        _: SystemTime,
        _: &mut Subscription,
    ) -> Option<Duration> {
        None
    }

    /// Whether it may read something that a replay does not know. Only [`LoggedEvidence::Request`] needs this.
    fn reads_masked(&self, _: &MaskedFields) -> bool {
        false
    }
}

/// What an entry of `sources` is compiled against.
pub(super) struct CompileInput<'c> {
    /// The attribute whose level the source gives.
    pub(super) attribute: &'c Arc<Attribute>,
    pub(super) policy: &'c CompiledPolicy,
    pub(super) issuers: &'c [Issuer],
    pub(super) transmitters: &'c [Transmitter],
    /// The sources that come before this one in the policy.
    pub(super) earlier: &'c Sources,
}

/// The parts of a request's evidence that the decision log holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoggedEvidence {
    StatedLevel,
    Address,
    Tls,
    /// What conditions see, such as a header or a property.
    Request,
}

impl SourceKind {
    /// The kind as policies, traces and logs spell it.
    pub fn as_str(self) -> &'static str {
        self.into()
    }

    /// Every key that an entry of this kind may have, other than `from`.
    pub(crate) fn fields(self) -> Vec<Field<'static>> {
        let description = "The highest level that this source is trusted to give.";
        [&[DESCRIPTION, Field::optional("max_level", Shape::Text, description)], self.definition().fields]
            .concat()
    }

    /// The kind that an entry of `sources` names.
    pub(super) fn of(entry: &Node) -> Option<Self> {
        entry.get("from")?.keyword()?.parse().ok()
    }

    pub(crate) fn logged_evidence(self) -> Option<LoggedEvidence> {
        self.definition().logged_evidence
    }
}
