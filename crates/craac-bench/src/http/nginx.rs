//! The latency that craac adds to one client's requests behind nginx.

use anyhow::{Result, ensure};
use craac_bench::workload::Context;

use super::contender::{Contender, Setup};
use super::{LOAD_CORE, Options, wrk};
use crate::figures::{Samples, print_heading, print_row};
use crate::server::{Call, Server, agent};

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

pub fn run(setup: &Setup, options: &Options) -> Result<()> {
    let craac = Contender::ForwardAuth.start(setup)?;
    let config = CONFIG.replace("CRAAC_PORT", &craac.port.to_string());
    let files = [("nginx.conf", &*config), ("open/2026", "figures"), ("statistics/2026", "figures")];
    let nginx = Server::start(LOAD_CORE, &["nginx", "-p", ".", "-c", "nginx.conf", "-e", "stderr"], &files)?;
    let anonymous = Call::get("/statistics/2026", Vec::new()).send(&agent(), nginx.port)?;
    ensure!(anonymous.status == 401, "nginx does not ask craac");
    let headers = vec![("Authorization", format!("Bearer {}", setup.token(Context::from_index(499))?))];
    let mut paths = [("A file", "/open/2026"), ("The same file, after asking craac", "/statistics/2026")]
        .map(|(name, path)| (name, Call::get(path, headers.clone()), Samples::default(), Samples::default()));
    for _ in 0..options.rounds {
        for (name, call, p50, p99) in &mut paths {
            let load = wrk::run(nginx.port, std::slice::from_ref(call), 1, options.seconds)?;
            ensure!(load.refusals == 0.0, "{name} was refused");
            p50.push(load.p50_micros);
            p99.push(load.p99_micros);
        }
    }
    print_heading(&["Through nginx, one connection", "p50 µs", "p99 µs"]);
    paths.iter().for_each(|(name, _, p50, p99)| print_row(&[name, &p50.with_spread(), &p99.with_spread()]));
    Ok(())
}
