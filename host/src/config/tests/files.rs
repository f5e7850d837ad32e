use super::{Directory, LISTENER, assert_rejected, loaded};
use crate::config::{Bind, Certificate, Period};

#[test]
fn includes_follow_the_main_file_in_name_order() {
    let directory =
        Directory::main("include: [d/*, d/a.yaml, '*.yaml', none/*]\nroutes: [name: m]")
            .with("d/b.yaml", "- name: b\n- { name: first, order: -1 }")
            .with("d/a.yaml", "routes: [to: http://a]")
            .with("d/.a.yaml.swp", "[")
            .with("d/comment.yaml", "# nothing")
            .with("d/empty.yaml", "");
    let names: Vec<_> = directory.load().unwrap().routes.into_iter().map(|r| r.name).collect();
    assert_eq!(names, ["first", "m", "route-2", "b"]);
}

#[test]
fn a_bad_include_is_rejected() {
    assert_rejected(&[("include: gone.yaml", ":1: include: there is no file `gone.yaml`")]);
    let shared = "upstreams: { u: { servers: http://a } }\nplugins: { p: }";
    let errors = Directory::main(&format!("include: a.yaml\n{shared}"))
        .with("a.yaml", format!("{shared}\nlimits:"))
        .errors();
    assert!(errors.contains("a.yaml:1: upstreams.u: there is already an upstream"), "{errors}");
    assert!(errors.contains("a.yaml:2: plugins.p: there is already a plugin"), "{errors}");
    assert!(errors.contains("a.yaml:3: limits: an included file holds only"), "{errors}");
}

#[test]
fn paths_are_relative_to_the_file_that_names_them() {
    let directory = Directory::main(
        "include: d/a.yaml\nlisteners:\n  a: { bind: 'unix:s', tls: { cert: c, key: /k }, client_auth: { ca: ca } }",
    )
    .with("d/a.yaml", "plugins: { p: { path: '${file:name}' } }")
    .with("d/name", "\u{feff}p.wasm\r\n");
    let (config, root) = (directory.load().unwrap(), directory.0.path());
    let listener = &config.listeners["a"];
    assert_eq!(listener.bind[0], Bind::Unix(root.join("s")));
    assert_eq!(listener.tls[0], Certificate::Files { cert: root.join("c"), key: "/k".into() });
    assert_eq!(listener.client_auth.as_ref().unwrap().ca, root.join("ca"));
    assert_eq!(config.plugins["p"].path, Some(root.join("d/p.wasm")));
}

#[test]
fn own_keys_win_over_merged_ones_and_defaults() {
    let config = loaded(
        "x-a: &a { idle: 1s, connect: 9s }\nx-b: &b { <<: *a, connect: 2s }\n\
         upstream_defaults: { timeouts: { idle: 9s, response: 3s } }\n\
         upstreams: { u: { servers: http://a, timeouts: { <<: [*b, { idle: 8s }] } } }",
    );
    let timeouts = config.upstreams["u"].timeouts;
    assert_eq!([timeouts.idle, timeouts.connect, timeouts.response], [1, 2, 3].map(Period::secs));
}

#[test]
fn files_load_as_editors_save_them() {
    let yaml = format!("{LISTENER}routes:\n- name: café\n").replace('\n', "\r\n");
    let json =
        "{\n\t\"listeners\":{\"a\":{\"bind\":\"[::1]:0\"}},\n\t\"routes\":[{\"name\":\"café\"}]\n}";
    for text in [format!("\u{feff}{yaml}"), yaml, json.into()] {
        let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            let config = Directory::new().with("main.yaml", bytes).load().unwrap();
            assert_eq!(config.routes[0].name, "café");
        }
    }
    let latin1 = Directory::new().with("main.yaml", b"routes:\n- name: caf\xe9").errors();
    assert!(latin1.starts_with("main.yaml:2: is not valid UTF-8"), "{latin1}");
}

#[test]
fn ten_thousand_routes_load() {
    let routes = "- { match: { path: /a }, to: http://a }\n".repeat(10_000);
    assert_eq!(loaded(&format!("routes:\n{routes}")).routes[9_999].name, "route-10000");
}
