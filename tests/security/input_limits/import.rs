//! What `witgate import` reads.

use super::*;

const ROUTE: &str = "spring.cloud.gateway.routes[0]";

async fn import(name: &str, content: String) -> Outcome {
    Folder::new().with(name, content).run(&format!("witgate import {name}")).await
}

#[tokio::test]
async fn keys_and_placeholders_have_limits_in_both_formats() {
    let multiplying = |sign| {
        let copies = |at: usize| format!("${{p{}}}", at + 1).repeat(300);
        numbered(7, |at| format!("p{at}{sign} {}\n", copies(at))) + &format!("p7{sign} x")
    };
    for (name, sign) in [("a.yml", ":"), ("a.properties", "=")] {
        let explicit = if sign == ":" { "? " } else { "" };
        let key =
            |key: String| format!("{explicit}{key}{}", if sign == ":" { "\n: 1" } else { "=1" });
        for (content, cause) in [
            (format!("a{sign} {}{}", "${a1:".repeat(20_000), "}".repeat(20_000)), "32 levels"),
            (key("a.".repeat(20_000)), "128 parts"),
            (key(format!("a{}", "[0]".repeat(20_000))), "128 parts"),
            (key(format!("a{}", "[".repeat(200_000))), "128 parts"),
            (key("a".repeat(200_000)), "4 KiB"),
            (multiplying(sign), "MiB"),
        ] {
            import(name, content).await.assert_error(&[&format!("{name}:1: "), cause]);
        }
    }
}

#[tokio::test]
async fn a_short_file_cannot_stand_for_a_huge_one() {
    let long = "a".repeat(100_000);
    let dotted = numbered(20_000, |at| format!("k{at}{}=1\n", ".a".repeat(100)));
    let defaults = format!("spring.cloud.gateway.default-filters[0]=SetPath=/{long}");
    let profiles = numbered(50_000, |at| format!("p{at},"));
    for (name, content, cause) in [
        ("a.yml", aliases_to_a_list(), "too large"),
        ("a.yml", format!("a: &a {long}\nb: [{}]", "*a,".repeat(50_000)), "too large"),
        ("a.yml", format!("{}: [{}]", "a.".repeat(100), "1,".repeat(400_000)), "too large"),
        ("a.yml", format!("[{}]", "1,".repeat(7_000_000)), "too large"),
        ("a.yml", "- ".repeat(200_000), "64 levels"),
        ("a.properties", dotted, "too large"),
        ("a.properties", "#---\n".repeat(600_000), "too large"),
        ("a.properties", format!("a[]={}", "1,".repeat(1_000_000)), "1 MiB"),
        ("a.properties", format!("a={}", "\\\\\\\n".repeat(1_100_000)), "1 MiB"),
        (
            "a.properties",
            format!("a={long}\n{}", numbered(50_000, |at| format!("b{at}=${{a}}\n"))),
            "too large",
        ),
        ("a.properties", format!("spring.profiles.active={profiles}"), "256 profiles"),
        ("a.properties", format!("{ROUTE}.filters[]={}", "A=b,".repeat(20_000)), "256 items"),
        (
            "a.properties",
            format!("{defaults}\nspring.cloud.gateway.routes[]={}", "a,".repeat(5000)),
            "too large",
        ),
    ] {
        import(name, content).await.assert_error(&[&format!("{name}:"), cause]);
    }
}

#[tokio::test]
async fn a_huge_index_is_only_a_place_in_the_order() {
    let route = format!("spring.cloud.gateway.routes[{}]", usize::MAX);
    let content = format!("{route}.uri=http://127.0.0.1:1\n{route}.predicates[4000000000]=Path=/a");
    assert!(import("a.properties", content).await.assert_success().contains("path: /a"));
}

#[tokio::test]
async fn a_regex_that_is_too_much_holds_its_route_back() {
    for (regex, cause) in [
        ("(".repeat(200_000), "16 KiB"),
        ("(".repeat(5000) + &")".repeat(5000), "nested"),
        ("[".repeat(5000), "never closed"),
        ("a++b".repeat(4000), "32 possessive"),
        ("((a{999}){999}){999}".into(), "size limit"),
    ] {
        let content =
            format!("{ROUTE}.uri=http://127.0.0.1:1\n{ROUTE}.predicates[0]=Header=a,{regex}");
        let Outcome { code, stderr, .. } = import("a.properties", content).await;
        assert_eq!(code, Some(3), "{stderr}");
        assert!(stderr.contains("a.properties:2: ") && stderr.contains(cause), "{stderr}");
    }
}

#[tokio::test]
async fn ten_thousand_routes_are_imported() {
    let route = |at| {
        format!("- id: same\n  uri: ${{URL_{at}:http://127.0.0.1:1}}\n  predicates: [Method=GET]\n")
    };
    let outcome =
        import("a.yml", format!("spring.cloud.gateway.routes:\n{}", numbered(10_000, route))).await;
    assert!(outcome.stderr.contains("10000 routes translated"), "{}", outcome.stderr);
}
