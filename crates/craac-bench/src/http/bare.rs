//! The baselines: servers that decide nothing. Each has one thread, and craac's allocator and compiler settings.

use std::sync::Arc;

use anyhow::Result;
use aws_lc_rs::signature::ParsedPublicKey;
use axum::Router;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use envoy_types::pb::envoy::service::auth::v3::authorization_server::{Authorization, AuthorizationServer};
use envoy_types::pb::envoy::service::auth::v3::{CheckRequest, CheckResponse};
use tokio::net::TcpListener;

use crate::issuer::Algorithm;

#[derive(clap::Subcommand)]
pub enum Bare {
    /// Reads the body, and answers a constant
    Axum,
    /// Checks the signature of a bearer token, and reads none of its claims
    Verifier { algorithm: Algorithm, key: String },
    /// Decodes Envoy's check, and answers a constant
    Tonic,
}

struct Permits;

impl Bare {
    pub fn serve(self, port: u16) -> Result<()> {
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
            let router = match self {
                Self::Axum => {
                    let answer =
                        async |_: Bytes| ([("content-type", "application/json")], r#"{"decision":true}"#);
                    Router::new().route("/access/v1/evaluation", post(answer))
                }
                Self::Verifier { algorithm, key } => {
                    let key = ParsedPublicKey::new(algorithm.verification(), BASE64.decode(key)?)?;
                    Router::new().route("/v1/forward-auth", get(verify)).with_state(Arc::new(key))
                }
                Self::Tonic => {
                    let address = ([127, 0, 0, 1], port).into();
                    return Ok(tonic::transport::Server::builder()
                        .serve(address, AuthorizationServer::new(Permits))
                        .await?);
                }
            };
            Ok(axum::serve(TcpListener::bind(("127.0.0.1", port)).await?, router).await?)
        })
    }
}

async fn verify(key: State<Arc<ParsedPublicKey>>, request: Request) -> StatusCode {
    let check = || {
        let token = request.headers().get("authorization")?.to_str().ok()?.strip_prefix("Bearer ")?;
        let (signed, signature) = token.rsplit_once('.')?;
        key.verify_sig(signed.as_bytes(), &BASE64.decode(signature).ok()?).ok()
    };
    check().map_or(StatusCode::UNAUTHORIZED, |()| StatusCode::OK)
}

#[tonic::async_trait]
impl Authorization for Permits {
    async fn check(&self, _: tonic::Request<CheckRequest>) -> tonic::Result<tonic::Response<CheckResponse>> {
        Ok(CheckResponse { status: Some(Default::default()), ..CheckResponse::default() }.into())
    }
}
