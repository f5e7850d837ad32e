//! The dates of certificates, on the admin listener.

use super::*;

const METRIC: &str = "witgate_certificate_expiry_timestamp_seconds";

/// As OpenSSL reads it, in Unix seconds.
async fn end(folder: &Openssl, name: &str) -> u64 {
    let script =
        format!(r#"date +%s -d "$(openssl x509 -in {name}.pem -noout -enddate | cut -d= -f2)""#);
    folder.run(&script).await.assert_success().trim().parse().unwrap()
}

#[tokio::test]
async fn every_certificate_in_force_has_its_expiry_in_the_metrics_and_the_status() {
    let folder = Openssl::new(
        "self_signed root /CN=Root -days 900
         self_signed site /CN=site -days 20 -set_serial 0x1f
         version1 own /CN=gateway root -days 5
         openssl pkcs12 -export -in own.pem -inkey own.key -out own.p12 -passout pass:sesame",
    )
    .await;
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        listeners: { web: { bind: '127.0.0.1:0', tls: { cert: $pki/site.pem, key: $pki/site.key } } }
        upstream_defaults: { tls: { ca: $pki/root.pem, pkcs12: $pki/own.p12, password: sesame } }
        upstreams: { a: { servers: 'https://127.0.0.1:1' }, b: { servers: 'https://127.0.0.1:1' } }";
    let gateway = Setup::new(yaml).set("pki", &folder).start().await;
    let series = async || -> Vec<String> {
        gateway
            .metrics()
            .await
            .lines()
            .filter(|it| it.starts_with(METRIC))
            .map(Into::into)
            .collect()
    };
    let site = format!(
        r#"{METRIC}{{file="{folder}/site.pem",role="own",serial="1f",subject="CN=site"}} {}"#,
        end(&folder, "site").await
    );
    let before = series().await;
    assert!(before.len() == 3 && before.contains(&site), "{before:#?}");
    promtool(&gateway.metrics().await).await.assert_success();

    let status = gateway.address("admin").client(Protocol::Http1).await.get("/status.json").await;
    for (index, (name, subject, role)) in
        [("own", "CN=gateway", "own"), ("site", "CN=site", "own"), ("root", "CN=Root", "trusted")]
            .into_iter()
            .enumerate()
    {
        let end = end(&folder, name).await;
        let expected = json!({ "subject": subject, "role": role, "not_after_ms": end * 1000 });
        assert_has(&status.json()["certificates"]["listed"][index], expected);
        assert!(before.iter().any(|line| line.ends_with(&format!(r#""{subject}"}} {end}"#))));
    }

    // A renewal shows once it is served, and not once it is on disk.
    folder.run("self_signed site /CN=site -days 90").await.assert_success();
    assert_eq!(series().await, before);
    assert!(reload(&gateway).await);
    let (after, renewed) = (series().await, end(&folder, "site").await.to_string());
    assert!(after.len() == 3 && after.iter().any(|line| line.ends_with(&renewed)), "{after:#?}");
}
