//! nginx, as the origin and as a contender.

use std::process::Command;

use anyhow::{Context, Result};

use super::Bench;
use super::contender::{Contender, Launch};
use super::site::Site;
use super::traffic::{
    KEEP_PATH, LARGE_BYTES, LARGE_PREFIX, PREFIX, SEEN_PATH, Traffic, UPLOAD_PREFIX,
};
use crate::command;

/// Answers with the headers that `check` asks about, the large body, or else the small one.
pub fn origin(site: &Site) -> Result<Command> {
    let (address, body) = (site.address, Traffic::Small.body());
    let dir = &site.dir;
    site.write("large", &Traffic::Large.body())?;
    let seen = "for=$for proto=$http_x_forwarded_proto host=$http_x_forwarded_host \
        port=$http_x_forwarded_port forwarded=$http_forwarded key=$http_x_api_key \
        user=$http_x_user tier=$http_x_tier path=$uri";
    let rewritten = SEEN_PATH.trim_start_matches("/api");
    let servers = format!(
        r#"# Only its presence can be compared: for a loopback client, Envoy gives the machine's own address.
    map $http_x_forwarded_for $for {{ "" unset; default set; }}
    upstream itself {{ server {address}; keepalive 64; }}
    server {{
        listen {address};
        location / {{ return 200 "{body}"; }}
        location {LARGE_PREFIX} {{ root {dir:?}; try_files /large =404; sendfile on; }}

        # `return` would answer before the body has come. Proxying waits for all of it.
        client_max_body_size 2m;
        client_body_buffer_size 2m;
        proxy_http_version 1.1;
        proxy_pass_request_body off;
        proxy_set_header Connection "";
        proxy_set_header Content-Length "";
        proxy_set_header X-Length $content_length;
        proxy_set_header X-File $request_body_file;
        location {UPLOAD_PREFIX} {{ proxy_pass http://itself/received/; }}
        location /received/ {{
            if ($http_x_length != {LARGE_BYTES}) {{ return 400; }}
            return 200 "{body}";
        }}
        location = {KEEP_PATH} {{ client_body_in_file_only on; proxy_pass http://itself/kept; }}
        location = /kept {{ return 200 $http_x_file; }}

        location = {SEEN_PATH} {{ return 200 "{seen}"; }}
        location = {rewritten} {{ return 200 "{seen}"; }}
    }}"#
    );
    serve(site, &servers)
}

pub fn proxy(bench: &Bench, contender: &Contender, site: &Site) -> Result<Launch> {
    let (address, origin) = (site.address, bench.origin.address);
    let listener = if contender.traffic.is_encrypted() {
        let (cert, key) = (&bench.certificate.cert, &bench.certificate.key);
        format!(
            "listen {address} ssl http2;
        ssl_protocols TLSv1.3;
        ssl_certificate {cert:?};
        ssl_certificate_key {key:?};"
        )
    } else {
        format!("listen {address};")
    };
    // The default buffers suit small bodies, but would cost a large one a system call for each 32 KiB.
    let buffers = match contender.traffic {
        Traffic::Large => {
            "proxy_buffer_size 64k; proxy_buffers 8 64k; proxy_busy_buffers_size 256k;"
        }
        Traffic::Upload => {
            "proxy_request_buffering off; client_max_body_size 0; client_body_buffer_size 256k;"
        }
        _ => "",
    };
    let servers = format!(
        r#"upstream origin {{
        server {origin};
        keepalive 256;
        keepalive_requests 1000000000;
        keepalive_timeout 1h;
    }}
    server {{
        {listener}
        {buffers}
        proxy_max_temp_file_size 0;
        location {PREFIX} {{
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
    let mut command = serve(site, &servers)?;
    if bench.under_valgrind {
        // valgrind takes no commands for a forked worker.
        command.args(["-g", "master_process off;"]);
    }
    Ok(Launch { command, version })
}

fn serve(site: &Site, servers: &str) -> Result<Command> {
    // The temporary paths default to directories that only root may write. Started by root,
    // the worker would become a user who may not read the site; for others, `user` is ignored.
    let config = format!(
        "daemon off;
user root;
worker_processes 1;
pid nginx.pid;
error_log stderr;
events {{ worker_connections 4096; }}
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
