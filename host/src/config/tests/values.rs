use serde_json::json;

use super::loaded;
use crate::config::{Period, ServerUrl, Size, ValueMatch};

#[test]
fn text_is_kept_as_written() {
    for text in ["1.10", "0x1F", "007", "1e3", "True", ".inf", "123456789012345678901234567890"] {
        let config = loaded(&format!(
            "routes:\n- {{ name: {text}, match: {{ query: {{ v: {text} }} }}, filters: [p: {{ {text}: {text} }}] }}"
        ));
        let route = &config.routes[0];
        assert_eq!(route.name, text);
        assert_eq!(route.matches.query["v"][0], ValueMatch::Exact(text.into()));
        assert_eq!(route.filters[0].settings, json!({ text: text }));
    }
}

#[test]
fn settings_keep_plain_numbers_and_bools() {
    let config = loaded("default_filters: [a: [1, -2, 1.5, true, '1', ~], b, c: ~]");
    let settings: Vec<_> = config.default_filters.into_iter().map(|f| f.settings).collect();
    assert_eq!(settings, [json!([1, -2, 1.5, true, "1", null]), json!({}), json!({})]);
}

#[test]
fn common_spellings_are_understood() {
    let config =
        loaded("limits:\nplugins:\nroutes: [{ preserve_host: Yes, match: { methods: get } }]");
    assert!(config.routes[0].preserve_host);
    assert_eq!(config.routes[0].matches.methods[0].0, http::Method::GET);
    for (text, shown) in
        [("64kb", "64kB"), ("64 KiB", "64KiB"), ("10MB", "10MB"), ("1.5m", "1536KiB"), ("0b", "0B")]
    {
        assert_eq!(text.parse::<Size>().unwrap().to_string(), shown);
    }
    for (text, shown) in [("1M", "1m"), ("90s", "1m30s"), ("1m30s", "1m30s"), ("500ms", "500ms")] {
        assert_eq!(text.parse::<Period>().unwrap().to_string(), shown);
    }
}

#[test]
fn a_server_url_is_a_scheme_a_host_and_a_prefix() {
    let url: ServerUrl = "HTTPS://[::1]/v1/".parse().unwrap();
    assert_eq!((url.host.as_str(), url.port), ("::1", 443));
    assert_eq!(url.to_string(), "https://[::1]/v1");
    for rest in ["u:p@a", "a?q", "a/#f", "a:99999", "a:0", "a:", "", ":80", "a/b c"] {
        assert!(format!("http://{rest}").parse::<ServerUrl>().is_err(), "{rest}");
    }
}
