//! An axum application whose routes craac guards.
//!
//! ```sh
//! craac serve --demo &
//! cargo run -p craac-client --example guard &
//! curl -i localhost:3000/patients/7/dna -b session=alice-hard-token   # 200
//! curl -i localhost:3000/patients/7/dna -b session=alice-password     # 403
//! curl -i localhost:3000/patients/7/dna                               # 401
//! ```
//!
//! Set `CRAAC_URL` to use another craac server. The first argument, if any, is the address to listen on.

use std::env;

use axum::extract::Path;
use axum::http::header::COOKIE;
use axum::http::request::Parts;
use axum::routing::get;
use axum::{Extension, RequestPartsExt, Router};
use craac_client::{Action, Client, Decision, Entity, GuardLayer, Request};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Client::builder(env::var("CRAAC_URL").unwrap_or("http://localhost:8420".into())).build()?;
    let app =
        Router::new().route("/patients/{id}/dna", get(dna)).route_layer(GuardLayer::new(client, question));
    let listener =
        tokio::net::TcpListener::bind(env::args().nth(1).unwrap_or("127.0.0.1:3000".into())).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn question(mut head: Parts) -> Option<Request> {
    // A real application looks the session up in its store.
    let (user, login) = match head.headers.get(COOKIE)?.as_bytes() {
        b"session=alice-password" => ("alice", "password"),
        b"session=alice-hard-token" => ("alice", "hard-token"),
        _ => return None,
    };
    let Path(patient) = head.extract::<Path<String>>().await.ok()?;
    let request = Request::new(Entity::new("user", user), Action::new("read"), Entity::new("dna", patient));
    Some(
        request
            .with_context("etoken", login)
            .with_context("channel", 3)
            .with_context("intrusion_response", 3),
    )
}

async fn dna(Path(patient): Path<String>, Extension(decision): Extension<Decision>) -> String {
    format!("The DNA of patient {patient}. {}\n", decision.explanation())
}
