//! The latency that craac adds to one client's requests behind nginx, which shares its core.

use anyhow::{Result, ensure};
use craac_bench::workload::Context;

use super::calls::forward_auth;
use super::contender::{Contender, Setup};
use crate::figures::{Samples, print_heading, print_row};
use crate::load::{Load, Requests, SERVER_CORE, take_turns};
use crate::server::{Call, Program, Server, agent};

const CONFIG: &str = r#"
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log off;
  keepalive_requests 1000000;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  upstream craac { server 127.0.0.1:CRAAC_PORT; keepalive 16; }
  server {
    listen 127.0.0.1:HTTP_PORT;
    root .;
    location /open/ { }
    location /statistics/ { auth_request /craac; }
    location = /craac {
      internal;
      proxy_pass http://craac/v1/forward-auth;
      proxy_http_version 1.1;
      proxy_pass_request_body off;
      proxy_set_header Connection "";
      proxy_set_header Content-Length "";
      proxy_set_header X-Forwarded-Method $request_method;
      proxy_set_header X-Forwarded-Host $host;
      proxy_set_header X-Forwarded-Uri $request_uri;
      proxy_set_header X-Forwarded-For $remote_addr;
      proxy_set_header X-Craac-Tls-Version TLSv1.3;
    }
  }
}
"#;

pub fn run(craac: &Program, setup: &Setup, rounds: u8) -> Result<()> {
    let craac = Contender::ForwardAuth.start(craac, setup)?;
    let config = CONFIG.replace("CRAAC_PORT", &craac.port.to_string());
    let files = [("nginx.conf", &*config), ("open/2026", "figures"), ("statistics/2026", "figures")];
    let nginx =
        Server::start(SERVER_CORE, &["nginx", "-p", ".", "-c", "nginx.conf", "-e", "stderr"], &files)?;
    let anonymous = Call::get("/statistics/2026", Vec::new()).send(&agent(), nginx.port)?;
    ensure!(anonymous.status == 401, "nginx does not ask craac");
    let token =
        forward_auth(Context::from_index(499), setup.issuer(Contender::ForwardAuth))?.headers.swap_remove(0);
    let [open, protected] = ["/open/2026", "/statistics/2026"]
        .map(|path| Requests::http1(&[Call::get(path, vec![token.clone()])]));
    let mut loads = [Load::connect(nginx.port, &open, 1)?, Load::connect(nginx.port, &protected, 1)?];
    let mut latencies = <[[Samples; 2]; 2]>::default();
    for _ in 0..rounds {
        for (totals, [p50, p99]) in take_turns(&mut loads, super::TURNS)?.iter().zip(&mut latencies) {
            ensure!(totals.refused_share() == 0.0, "nginx refused a request");
            p50.push(totals.percentile(50));
            p99.push(totals.percentile(99));
        }
    }
    print_heading(&["Through nginx, one connection", "p50 µs", "p99 µs"]);
    for (name, [p50, p99]) in ["A file", "The same file, after asking craac"].iter().zip(latencies) {
        print_row(&[name, &p50.with_spread(), &p99.with_spread()]);
    }
    Ok(())
}
