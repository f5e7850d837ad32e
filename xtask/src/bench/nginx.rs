//! nginx, as the origin and as a contender.

use std::process::Command;

use anyhow::{Context, Result};

use super::body;
use super::contender::{Launch, Setup, Site};
use crate::command;

/// Answers `/seen` with the headers that `check` asks about, and all else with the body.
pub fn origin(site: &Site) -> Result<Command> {
    let (address, body) = (site.address, body());
    let servers = format!(
        r#"# Only its presence can be compared: for a loopback client, Envoy gives the machine's own address.
    map $http_x_forwarded_for $for {{ "" unset; default set; }}
    server {{
        listen {address};
        location / {{ return 200 "{body}"; }}
        location = /seen {{
            return 200 "for=$for proto=$http_x_forwarded_proto host=$http_x_forwarded_host port=$http_x_forwarded_port forwarded=$http_forwarded key=$http_x_api_key user=$http_x_user";
        }}
    }}"#
    );
    serve(site, &servers)
}

pub fn proxy(setup: &Setup) -> Result<Launch> {
    let (address, origin) = (setup.site.address, setup.origin.address);
    let servers = format!(
        r#"upstream origin {{
        server {origin};
        keepalive 256;
        keepalive_requests 1000000000;
        keepalive_timeout 1h;
    }}
    server {{
        listen {address};
        location / {{
            proxy_pass http://origin;
            proxy_http_version 1.1;
            proxy_set_header Connection "";
            proxy_set_header X-Forwarded-For $remote_addr;
            proxy_set_header X-Forwarded-Proto $scheme;
            proxy_set_header X-Forwarded-Host $http_host;
            proxy_set_header X-Forwarded-Port $server_port;
            proxy_set_header Forwarded 'for=$remote_addr;host="$http_host";proto=$scheme';
        }}
    }}"#
    );
    let banner = nginx()?.arg("-v").output()?.stderr;
    let version =
        String::from_utf8_lossy(&banner).trim().replace("nginx version: nginx/", "nginx ");
    Ok(Launch { command: serve(setup.site, &servers)?, version })
}

fn serve(site: &Site, servers: &str) -> Result<Command> {
    // The temporary paths default to directories that only root may write.
    let config = format!(
        "daemon off;
worker_processes 1;
pid nginx.pid;
error_log stderr;
events {{ worker_connections 1000; }}
http {{
    access_log off;
    keepalive_requests 1000000000;
    keepalive_timeout 1h;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    {servers}
}}
"
    );
    let mut nginx = nginx()?;
    nginx.arg("-p").arg(&site.dir).arg("-c").arg(site.write("nginx.conf", &config)?);
    Ok(nginx)
}

fn nginx() -> Result<Command> {
    command::find("nginx").map(Command::new).context("nginx is not installed")
}
