mod contexts;

use serde::Deserialize;

use crate::testing::{Exchange, Harness, Outcome};
use crate::{Filter, Flow, Request, Result, Template};

#[derive(Deserialize)]
struct Render(Template);

impl Filter for Render {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        request.attributes().set("text", self.0.render(request));
        request.attributes().set("url", self.0.render_url(request));
        request.attributes().set("path", self.0.render_path(request));
        request.attributes().set("query value", self.0.render_query_value(request));
        if let Some(value) = self.0.render_header_value(request) {
            request.headers().set("rendered", value)?;
        }
        Ok(Flow::Continue)
    }
}

fn render(template: &str) -> Outcome {
    let exchange = Exchange::get("https://app.test:8443/a%20b?q=x+%26")
        .header("raw", b"\xff")
        .attribute("user", "a/b")
        .capture("id", "x%20y+&%00")
        .capture("rest", "//\\evil.test");
    Harness::<Render>::new(&serde_json::to_string(template).unwrap()).unwrap().run(exchange)
}

#[test]
fn placeholders_are_filled_and_other_braces_kept() {
    for (template, text) in [
        ("{request.method} {request.path}?{request.query}", "GET /a%20b?q=x+%26"),
        ("{route.name} {client.address} {header.Host}", "test 192.0.2.1 app.test:8443"),
        ("{query.q}|{attribute.user}|{missing}|", "x &|a/b||"),
        (r#"{"a":{"b":{route.name}}}"#, r#"{"a":{"b":test}}"#),
        ("{{id}} {} {1} { id } {a.b()} {", "{id} {} {1} { id } {a.b()} {"),
    ] {
        assert_eq!(render(template).attribute("text"), Some(text));
    }
}

#[test]
fn urls_are_encoded_exactly_once_and_stay_on_their_host() {
    for (template, url) in [
        ("/{id}?id={id}", "/x%20y+&%00?id=x%20y%2B%26%00"),
        ("/{attribute.user}?q={query.q}", "/a%2Fb?q=x%20%26"),
        ("{request.scheme}://{request.host}{request.path}", "https://app.test:8443/a%20b"),
        ("/login?next={request.path}", "/login?next=%2Fa%2520b"),
        ("/{rest}", "/%5Cevil.test"),
        ("//cdn.test/{route.name}", "//cdn.test/test"),
    ] {
        assert_eq!(render(template).attribute("url"), Some(url));
    }
}

#[test]
fn a_path_cannot_start_a_query_and_a_query_value_cannot_end_one() {
    assert_eq!(render("é ?/{id}").attribute("path"), Some("/%C3%A9%20%3F/x%20y+&%00"));
    assert_eq!(render("/{rest}/{attribute.user}").attribute("path"), Some("/%5Cevil.test/a%2Fb"));
    assert_eq!(render("&{id}{header.raw}").attribute("query value"), Some("%26x%20y%2B%26%00%FF"));
}

#[test]
fn header_values_keep_bytes_and_need_every_value() {
    assert_eq!(render("{header.raw} {id}").request_header("rendered"), [r"\xff x y+&%00"]);
    assert!(render("Bearer {missing}").request_header("rendered").is_empty());
}

#[test]
fn a_template_names_what_it_reads() {
    let template: Template = "{a}/{{b}}/{attribute.c.d}{header.E}{f}".parse().unwrap();
    assert_eq!(template.captures().collect::<Vec<_>>(), ["a", "f"]);
    assert_eq!(template.attributes().collect::<Vec<_>>(), ["c.d"]);
    assert_eq!(template.headers().collect::<Vec<_>>(), ["e"]);
}
