use super::{encoded, node};
use crate::support::*;

#[tokio::test]
async fn a_value_stays_text_in_a_body_of_any_type() {
    let yaml = r#"
        routes:
          - match: { path: /html }
            filters: [respond: { headers: { content-type: text/html }, body: '<a href="{query.q}">{query.q}</a>' }]
          - match: { path: /chosen }
            filters: [respond: { headers: { content-type: "{header.x-type}" }, body: "{query.q}" }]
          - match: { path: /mislabelled }
            filters: [respond: { headers: { content-type: text/html }, json: "{query.q}" }]
          - match: { path: /json }
            filters: [respond: { headers: { content-type: application/json }, body: '["{query.q}", {query.q}]' }]
          - match: { path: /script }
            filters: [respond: { headers: { content-type: text/javascript }, body: "['{query.q}', `{query.q}`]" }]"#;
    let gateway = Gateway::start(yaml).await;
    for mut client in gateway.all_clients().await {
        let reply = client.get("/html?q=javascript:%22%3Cb%3E").await;
        assert_eq!(
            reply.text(),
            r#"<a href="javascript%3A%22%3Cb%3E">javascript:&quot;&lt;b&gt;</a>"#
        );
    }
    for (content_type, text) in [
        ("text/plain", "<b>"),
        ("image/svg+xml", "&lt;b&gt;"),
        ("text/plain,text/html", "&lt;b&gt;"),
    ] {
        let reply = gateway.send(get("/chosen?q=%3Cb%3E").header("x-type", content_type)).await;
        assert_eq!(reply.text(), text);
    }
    assert_eq!(gateway.get("/chosen?q=%3Cb%3E").await.text(), "&lt;b&gt;");
    assert_eq!(gateway.get("/mislabelled?q=%3Cb%3E").await.text(), r#""\u003cb\u003e""#);

    let text = "\", 1, '`${1}\\\n</script>\u{1f600}";
    let body = async |path| gateway.get(&format!("{path}?q={}", encoded(text))).await;
    assert_eq!(body("/json").await.json(), json!([text, text]));
    let script = json!(body("/script").await.text());
    let evaluated = node("console.log(JSON.stringify(eval(input)))", script).await;
    assert_eq!(evaluated, json!([text, text]).to_string());
}
