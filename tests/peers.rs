//! curl and nghttp, through the gateway, to nginx.

use std::fs;

use crate::support::*;

struct Site {
    nginx: Nginx,
    gateway: Gateway,
    content: String,
}

impl Site {
    async fn start() -> Self {
        let nginx = Nginx::start(
            "dav_methods PUT; client_max_body_size 2m;
             location /who { return 200 '$http_x_user $http_x_forwarded_proto $request_uri'; }",
        );
        let content: String = (0..150_000).map(|line| format!("{line}\n")).collect();
        fs::write(nginx.path("file.txt"), &content).unwrap();
        let yaml = "
            listeners:
              web: { bind: '127.0.0.1:0' }
              secure: { bind: '127.0.0.1:0', tls: { cert: 127.0.0.1.pem, key: 127.0.0.1.key } }
            routes:
              - match: { path: /who/** }
                filters: [api-key: { keys: { alice: sesame }, identity_header: x-user }]
                to: $nginx
              - to: $nginx";
        let setup = Setup::new(yaml).certificates(&Authority::new("Test CA"), &["127.0.0.1"]);
        let gateway = setup.set("nginx", &nginx).file("upload.txt", &content).start().await;
        Self { nginx, gateway, content }
    }

    fn url(&self, scheme: &str, target: &str) -> String {
        let listener = if scheme == "https" { "secure" } else { "web" };
        format!("{scheme}://127.0.0.1:{}{target}", self.gateway.address(listener).port())
    }

    fn path(&self, name: &str) -> String {
        self.gateway.path(name).display().to_string()
    }
}

#[tokio::test]
async fn curl_works_on_each_protocol_with_and_without_tls() {
    let site = Site::start().await;
    let (ca, upload, large) = (site.path("ca.pem"), site.path("upload.txt"), site.path("large"));
    fs::write(&large, vec![0; 8 << 20]).unwrap();
    for (scheme, flag, version) in [
        ("http", "--http1.1", "1.1"),
        ("http", "--http2", "1.1"),
        ("http", "--http2-prior-knowledge", "2"),
        ("https", "--http1.1", "1.1"),
        ("https", "--http2", "2"),
    ] {
        let run = async |target: &str, more: &[&str]| {
            let url = site.url(scheme, target);
            let common = [flag, "--cacert", &ca, "-w", "|%{http_code} %{http_version}", &url];
            let outcome = curl(&[&common, more].concat()).await;
            let (text, summary) = outcome.assert_success().rsplit_once('|').unwrap();
            let status = summary.strip_suffix(version).expect(summary).trim();
            (status.parse::<u16>().unwrap(), text.to_owned())
        };
        assert!(run("/file.txt", &[]).await == (200, site.content.clone()));
        assert_eq!(run("/file.txt", &["--range", "2-5"]).await, (206, "1\n2\n".into()));
        let (_, head) = run("/file.txt", &["--head"]).await;
        assert!(head.to_lowercase().contains(&format!("content-length: {}", site.content.len())));

        assert_eq!(run("/who", &[]).await.0, 401);
        let known =
            run("/who/a%2Fb?q=%2B", &["-H", "x-api-key: sesame", "-H", "x-user: root"]).await;
        assert_eq!(known, (200, format!("alice {scheme} /who/a%2Fb?q=%2B")));

        let name = format!("{scheme}{flag}");
        assert_eq!(run(&format!("/{name}"), &["-T", &upload]).await.0, 201);
        assert!(fs::read_to_string(site.nginx.path(&name)).unwrap() == site.content);
        assert_eq!(run("/large", &["-T", &large, "-H", "expect:"]).await.0, 413);
    }
}

#[tokio::test]
async fn nghttp_multiplexes_downloads_and_uploads_with_and_without_tls() {
    let site = Site::start().await;
    for scheme in ["http", "https"] {
        let file = site.url(scheme, "/file.txt");
        assert!(nghttp(&[&file]).await.assert_success() == site.content);
        let many = nghttp(&["--multiply=10", &file]).await;
        assert_eq!(many.assert_success().len(), 10 * site.content.len());

        let who = nghttp(&["-H", "x-api-key: sesame", &site.url(scheme, "/who")]).await;
        assert_eq!(who.assert_success(), format!("alice {scheme} /who"));

        let (upload, url) = (site.path("upload.txt"), site.url(scheme, &format!("/{scheme}")));
        nghttp(&["-H", ":method: PUT", "-d", &upload, &url]).await.assert_success();
        assert!(fs::read_to_string(site.nginx.path(scheme)).unwrap() == site.content);
    }
}
