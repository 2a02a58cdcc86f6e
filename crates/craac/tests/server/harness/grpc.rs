//! A gRPC client with Envoy's own message types.

use envoy_types::pb::envoy::config::core::v3::{self as core, HeaderValueOption, address};
use envoy_types::pb::envoy::service::auth::v3::attribute_context::{HttpRequest, Peer, Request};
use envoy_types::pb::envoy::service::auth::v3::authorization_client::AuthorizationClient;
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use envoy_types::pb::envoy::service::auth::v3::{AttributeContext, CheckRequest, CheckResponse};
use reqwest::header::{HeaderMap, HeaderName};
use tokio::runtime::{Builder, Runtime};
use tonic::transport::{Channel, Endpoint};

use super::{Craac, Reply};

pub(crate) struct Grpc {
    pub(crate) channel: Channel,
    pub(crate) runtime: Runtime,
}

/// A check as Envoy sends it with `encode_raw_headers`.
#[derive(Clone)]
pub(crate) struct Check {
    pub(crate) http: HttpRequest,
    pub(crate) source: String,
    pub(crate) principal: String,
    pub(crate) metadata: Vec<(&'static str, String)>,
}

impl Craac {
    pub(crate) fn grpc(&self) -> Grpc {
        Grpc::connect(Endpoint::from_shared(self.url.clone()).unwrap())
    }
}

impl Grpc {
    pub(crate) fn connect(endpoint: Endpoint) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        Self { channel: runtime.block_on(endpoint.connect()).unwrap(), runtime }
    }

    pub(crate) fn send(&self, check: &Check) -> Result<CheckResponse, tonic::Status> {
        let mut client = AuthorizationClient::new(self.channel.clone());
        self.runtime.block_on(client.check(check.request())).map(tonic::Response::into_inner)
    }

    /// The answer in the form that `/v1/ext-authz` has.
    #[track_caller]
    pub(crate) fn ask(&self, check: &Check) -> Reply {
        let response = self.send(check).unwrap();
        let (status, options, body) = match response.http_response.unwrap() {
            HttpResponse::OkResponse(ok) => {
                (200, [ok.headers, ok.response_headers_to_add].concat(), String::new())
            }
            HttpResponse::DeniedResponse(denied) => {
                (denied.status.unwrap().code, denied.headers, denied.body)
            }
            other => panic!("{other:?}"),
        };
        assert_eq!(response.status.unwrap().code == 0, status == 200);
        Reply { status: status.try_into().unwrap(), headers: header_map(options), body }
    }
}

pub(crate) fn header_map(options: Vec<HeaderValueOption>) -> HeaderMap {
    let headers = options.into_iter().map(|option| option.header.unwrap());
    headers.map(|it| (it.key.parse::<HeaderName>().unwrap(), it.value.parse().unwrap())).collect()
}

impl Check {
    /// A request from a public address.
    pub(crate) fn new(method: &str, host: &str, path: &str) -> Self {
        let (method, host, path, scheme) = (method.into(), host.into(), path.into(), "https".into());
        let http = HttpRequest { method, host, path, scheme, ..Default::default() };
        let check =
            Self { http, source: "203.0.113.9".into(), principal: String::new(), metadata: Vec::new() };
        check.header(":authority", "as Envoy lists it")
    }

    pub(crate) fn get(path: &str) -> Self {
        Self::new("GET", "records.hospital.example", path)
    }

    pub(crate) fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let line =
            core::HeaderValue { key: name.into(), raw_value: value.as_ref().into(), value: String::new() };
        self.http.header_map.get_or_insert_default().headers.push(line);
        self
    }

    /// Adds a header as Envoy does without `encode_raw_headers`.
    pub(crate) fn joined_header(mut self, name: &str, value: &str) -> Self {
        self.http.headers.insert(name.into(), value.into());
        self
    }

    pub(crate) fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    pub(crate) fn sent_from(self, source: &str) -> Self {
        Self { source: source.into(), ..self }
    }

    pub(crate) fn metadata(mut self, name: &'static str, value: &str) -> Self {
        self.metadata.push((name, value.into()));
        self
    }

    pub(crate) fn request(&self) -> tonic::Request<CheckRequest> {
        let socket = core::SocketAddress { address: self.source.clone(), ..Default::default() };
        let address = Some(core::Address { address: Some(address::Address::SocketAddress(socket)) });
        let attributes = AttributeContext {
            source: Some(Peer { address, principal: self.principal.clone(), ..Default::default() }),
            request: Some(Request { http: Some(self.http.clone()), time: None }),
            ..Default::default()
        };
        let mut request = tonic::Request::new(CheckRequest { attributes: Some(attributes) });
        for (name, value) in &self.metadata {
            request.metadata_mut().append(*name, value.parse().unwrap());
        }
        request
    }
}
