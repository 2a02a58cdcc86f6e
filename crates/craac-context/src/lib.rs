//! craac's context management: evidence goes in, and levels come out for the evaluator.
//!
//! This crate is a part of the `craac` program. Its items may change in any release.

mod address;
mod browser;
mod changes;
mod data;
mod duration;
mod event;
mod evidence;
mod fetch;
mod file;
mod fingerprint;
mod format;
mod headers;
mod json_field;
mod lookup;
mod pem;
mod policy;
mod prefix;
mod providers;
mod record;
mod refresh;
mod resolver;
mod route;
mod signal;
mod simulation;
mod source;
mod span;
mod store;
mod token;

pub use address::{NetworkError, client_address, is_loopback_host, parse_network};
pub use browser::Preflight;
pub use data::{Damage, DataError, MAX_DATA_BYTES};
pub use duration::{DURATION_HELP, parse_duration};
pub use event::{EventError, EventType};
pub use evidence::{Evidence, TlsVersion, name_subject};
pub use file::{read_limited, read_regular};
pub use format::policy_schema;
pub use headers::{HeaderLine, Headers, Repeated, lines_of, strip_scheme};
pub use pem::{PemError, normalize_pem};
pub use policy::SourcedPolicy;
pub use providers::{Providers, StoreStatus};
pub use record::{ListedRevocation, RevocationSettings, RevokedKind};
pub use resolver::{
    ContextResolver, LoggedSourceResult, LoginOffer, MaskedEvidence, Navigation, Provenance, Readings,
    Receipt, RevocationError, RevocationTarget, Revoked, StepUp, WatchState,
};
pub use route::{Destination, ForwardedRequest, RouteError, Target};
pub use signal::{SignalError, SignalTarget};
pub use simulation::AssumedRequest;
pub use source::{Requester, SourceInput, SourceKind};
pub use store::{NotStored, RedisSettings, StoreError, StoreSettings};
pub use token::{
    ALGORITHM_NAMES, CallId, Credentials, InvalidProof, InvalidToken, KeyStatus, Proof, Token, TokenError,
    Unverifiable,
};
