//! A client for the craac policy decision point, and a tower layer that guards routes with it.
//!
//! It runs on tokio, and depends on neither the server nor the evaluator.
//!
//! ```no_run
//! use craac_client::{Action, Client, Entity, Request};
//!
//! # async fn ask() -> Result<(), craac_client::Error> {
//! let client = Client::builder("http://localhost:8420").build()?;
//! let request = Request::new(Entity::new("user", "alice"), Action::new("read"), Entity::new("dna", "7"))
//!     .with_context("etoken", "hard-token");
//!
//! let decision = client.decide(&request).await?;
//! if !decision.is_permit() {
//!     println!("{}", decision.explanation());
//! }
//! # Ok(())
//! # }
//! ```

mod builder;
mod client;
mod credentials;
mod decision;
mod error;
mod guard;
mod request;
mod revocation;
mod watch;

pub use builder::ClientBuilder;
pub use client::Client;
pub use decision::{Advice, Decision, Reason, StepUp};
pub use error::{Error, ErrorKind};
pub use guard::{Guard, GuardLayer};
pub use request::{Action, Entity, Request};
pub use revocation::Revocation;
pub use watch::Watch;
