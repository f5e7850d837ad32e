//! The engine alone. A case is a template, the text of all its values, and the result.

use crate::template::engine::url::Target;
use crate::template::engine::{Piece, Source, Template, Unfit, body, header, url};

type Case<'a> = (&'a str, &'a str, &'a str);

#[track_caller]
fn assert_cases(render: impl Fn(Vec<Piece>) -> Result<String, Unfit>, cases: &[Case]) {
    for (template, value, expected) in cases {
        let parsed: Template = template.parse().unwrap();
        let pieces = parsed.fill(|source| {
            let text = match source {
                Source::Host => "own.test:8443",
                Source::Capture(name) if name == "empty" => "",
                _ => value,
            };
            Some(text.as_bytes().into())
        });
        let result = render(pieces.unwrap()).unwrap_or_else(|unfit| format!("{unfit:?}"));
        assert_eq!(result, *expected, "{template} with {value:?}");
    }
}

#[track_caller]
fn assert_header(name: &str, cases: &[Case]) {
    assert_cases(|it| header::render(name, it).map(|it| String::from_utf8(it).unwrap()), cases);
}

#[track_caller]
fn assert_body(content_type: &str, cases: &[Case]) {
    assert_cases(|pieces| body::render(content_type, &pieces), cases);
}

#[test]
fn a_relative_url_stays_relative() {
    let cases = [
        ("{c}/", "http:evil.test", "http%3Aevil.test/"),
        (" {c}:{c}", "http", "http%3Ahttp"),
        ("{empty}/{empty}/{c}", "evil.test", "/evil.test"),
        ("/{empty}\t\\{c}", "evil.test", "/evil.test"),
        ("/{c}", "\\evil.test", "/%5Cevil.test"),
        ("/{query.q}", "\t/evil.test", "/%09%2Fevil.test"),
        ("{request.path}", "//evil.test/a:b", "/evil.test/a:b"),
        ("{request.query}", "http://evil.test", "http%3A//evil.test"),
        ("app:/{c}", "/evil.test", "app:/evil.test"),
        ("mailto:{c}", "a@b.test", "mailto:a@b.test"),
        ("../{c}", "a", "../a"),
        ("/a/{query.q}/b", "..", "Segment"),
        ("/a/.{c}", "%2E", "Segment"),
        ("/a/.{empty}./b", "", "Segment"),
        ("/a?b={query.q}", "..", "/a?b=.."),
        ("/a?b={request.query}", "c&d=e", "/a?b=c%26d%3De"),
        ("/a?b&{request.query}", "c&d=e", "/a?b&c&d=e"),
    ];
    assert_cases(|pieces| url::render(pieces, Target::Setting), &cases);
}

#[test]
fn a_value_keeps_to_its_place_in_a_scheme_or_host() {
    let cases = [
        ("https://{c}.a.test/", "%62-1", "https://b-1.a.test/"),
        ("https://{c}.a.test/", "b.c", "https://b.c.a.test/"),
        ("https://api-{c}.test/", "b.evil", "OtherSite"),
        ("https://{c}.a.test/", "b..c", "Malformed"),
        ("https://{c}.a.test/", "evil%2F", "Malformed"),
        ("https://{c}.a.test/", "x@evil", "Malformed"),
        ("https://{c}.a.test/", "evil:1", "Malformed"),
        ("https://{c}.a.test/", "", "Malformed"),
        ("https://app-{c}/", "x.evil.test", "OtherSite"),
        ("https://{c}/", "a.test:81", "https://a.test:81/"),
        ("https://www.{request.host}/", "", "https://www.own.test:8443/"),
        ("https://{empty}/{c}", "evil.test", "Malformed"),
        ("https://a.test:{c}/", "1@evil.test", "Malformed"),
        ("https://u:{c}@a.test/", "x@evil.test", "https://u:x%40evil.test@a.test/"),
        ("https://a.test{query.q}", ".evil.test", "https://a.test/.evil.test"),
        ("https://a.test{c}", "@evil.test", "https://a.test/@evil.test"),
        ("https://a.test{empty}{c}", ".evil.test", "https://a.test/.evil.test"),
        ("https://a.test{query.q}", "/b?c", "https://a.test/b?c"),
        ("https://a.test{c}.html", "/b", "https://a.test/b.html"),
        ("//{request.host}{query.q}", "0", "//own.test:8443/0"),
        ("https://a.test{c}@1", "/b", "https://a.test/b@1"),
        ("https:{c}", "evil.test", "OtherSite"),
        ("https:/{c}", "/evil.test", "OtherSite"),
        ("{c}://a.test/", "https", "https://a.test/"),
        ("{c}://a.test/", "javascript", "OtherSite"),
        ("app-{c}://open", "beta", "app-beta://open"),
    ];
    assert_cases(|pieces| url::render(pieces, Target::Setting), &cases);
}

#[test]
fn a_url_in_a_header_may_come_from_an_attribute_and_a_path_from_anyone() {
    let cases = [
        ("{attribute.a}", "app://b/c?d#e", "app://b/c?d#e"),
        (
            "{attribute.a}/in?to={request.host}",
            "https://id.test",
            "https://id.test/in?to=own.test%3A8443",
        ),
        ("{attribute.a}/in", "//evil.test", "/evil.test/in"),
        ("{query.q}", "/a/b?c=d#e", "/a/b?c=d#e"),
        ("{query.q}", "https://evil.test", "https%3A%2F%2Fevil.test"),
        ("{query.q}", "/\\evil.test", "/%5Cevil.test"),
        ("/{query.q}", "/evil.test", "/%2Fevil.test"),
        ("/in?to={request.path}", "/a&b", "/in?to=/a%26b"),
    ];
    assert_header("location", &cases);
    let cases = [
        ("0; url=/{query.q}", "/evil.test", "0; url=/%2Fevil.test"),
        ("0;URL='{c}'", "'http:evil.test", "0;URL='%27http%3Aevil.test'"),
        ("0; {c}", "url=a", "0; ./url=a"),
        ("{query.q}", "0;url=//evil.test", "Malformed"),
        ("{query.q}; url=https://a.test/", "5", "5; url=https://a.test/"),
    ];
    assert_header("refresh", &cases);
    let cases = [
        ("</{query.q}>; rel={query.q}", "/a>,<b", "</%2Fa%3E%2C%3Cb>; rel=/a%3E%2C%3Cb"),
        ("</a>, <{c}>", "http:evil.test", "</a>, <http%3Aevil.test>"),
    ];
    assert_header("link", &cases);
}

#[test]
fn a_value_adds_nothing_to_a_headers_structure() {
    let cases = [
        ("a={query.q}; Secure", "1; Domain=x, b=2", "a=1%3B Domain=x%2C b=2; Secure"),
        ("a=\"{query.q}\"", "\";b", "a=\"%22%3Bb\""),
        ("{query.q}=1", "session=x", "session%3Dx=1"),
        ("a=1; Expires={attribute.a}", "Wed, 1 Jan", "a=1; Expires=Wed, 1 Jan"),
    ];
    assert_header("set-cookie", &cases);
    assert_header("cookie", &[("{header.cookie}; c=3", "a=1; b=2", "a=1; b=2; c=3")]);
    assert_header("content-security-policy", &[("img-src {c}", "a%20*", "img-src a%20%2A")]);
    let cases = [
        ("{c}", "Doe,%20J;", "Doe, J;"),
        ("guest, {c}", "a,admin", "guest, a%2Cadmin"),
        ("user={c}", "a;admin", "user=a%3Badmin"),
        ("{header.x}, b", "1, 2", "1, 2, b"),
        ("{header.x}/cb", "https://a.test", "https://a.test/cb"),
        ("{request.query}&b=1", "c=1&d=2", "c=1&d=2&b=1"),
        ("{c}:user", "a:admin", "a%3Aadmin:user"),
        ("/v2{c}", "/a%2Fb/c%20d", "/v2/a%2Fb/c d"),
        ("n*=UTF-8''{c}", "a%20%C3%A9", "n*=UTF-8''a%20%C3%A9"),
    ];
    assert_header("x-any", &cases);
}

#[test]
fn texts_that_differ_stay_apart_in_a_header() {
    let cases = [
        ("{c}", "%20a%20b%09", "%20a b%09"),
        ("{c}", "%C2%A0a%E2%80%8B", "%C2%A0a%E2%80%8B"),
        ("{c}", "%A0a%85", "%A0a%85"),
        ("{c}", "%C3%A0", "à"),
        ("{c}", "a%C2%85%7Fb", "a%C2%85%7Fb"),
        ("{c}", "%2520a", "%2520a"),
        ("{c}", "%252520a", "%252520a"),
        ("{c}", "100%25", "100%"),
        ("{empty} {query.q}", " a", "%20a"),
        ("{attribute.a}", "a ", "a%20"),
    ];
    assert_header("x-any", &cases);
}

#[test]
fn a_value_is_text_wherever_it_lands_in_html() {
    let cases = [
        ("<p>{c}</p>", "<b>&'", "<p>&lt;b&gt;&amp;&#39;</p>"),
        ("<p title='{c}'>", "'", "<p title='&#39;'>"),
        ("<p title={c} id=a>", "a onclick=b", "<p title=\"a onclick=b\" id=a>"),
        ("<a HREF = \"{query.q}\">", "javascript:a", "<a HREF = \"javascript%3Aa\">"),
        ("<a href='{c}'>", "javascript&colon;'", "<a href='javascript&amp;colon;%27'>"),
        ("<a href=\"/{query.q}\">", "/evil.test", "<a href=\"/%2Fevil.test\">"),
        ("<a onclick=\"f('{c}')\">", "')", "<a onclick=\"f('\\u0027\\u0029')\">"),
        ("<script>a='{c}'</script>{c}", "<", "<script>a='\\u003c'</script>&lt;"),
        ("<style>a{color:{c}}</style>", "red}", "<style>a{color:red\\7d }</style>"),
        ("<!-- <script> -->{c}", "<", "<!-- <script> -->&lt;"),
        ("<iframe srcdoc='{c}'>", "<", "<iframe srcdoc='&amp;lt;'>"),
        ("<meta content='0; url={c}'>", "http:a", "<meta content='0; url=http%3Aa'>"),
        ("<meta content='{query.q}' http-equiv=Refresh>", "0;url=//evil.test", "Malformed"),
        ("<set to='{query.q}'>", "javascript:a", "<set to='javascript%3Aa'>"),
        ("<script>f({c})</script>", "a.b", "<script>f(a\\u002eb)</script>"),
        ("<script>f({c})</script>", "-1.5", "<script>f(-1.5)</script>"),
        ("<{c}>", "b", "<&#98;>"),
        ("<p {c}>", "onclick", "Malformed"),
        ("{attribute.page}", "<p>", "<p>"),
    ];
    assert_body("Text/HTML; charset=utf-8", &cases);
    for sniffed in ["", "html", "*/*", "application/unknown", "text/plain, text/html"] {
        assert_body(sniffed, &[("{c}", "<", "&lt;")]);
    }
}

#[test]
fn other_bodies_are_escaped_by_their_type() {
    assert_body("text/plain", &[("{c}", "<\"", "<\"")]);
    assert_body(
        "image/svg+xml",
        &[("<a href='{c}'/>", "javascript:a", "<a href='javascript%3Aa'/>")],
    );
    let cases = [
        ("<a data='{c}'>{c}</a>", "a:<", "<a data='a:&lt;'>a:&lt;</a>"),
        ("<![CDATA[{c}]]>", "]]>", "<![CDATA[]]>]]&gt;<![CDATA[]]>"),
    ];
    assert_body("application/atom+xml", &cases);
    let cases = [
        (r#"["\"{c}", {c}]"#, "\",1", r#"["\"\",1", "\",1"]"#),
        ("[{c}]", "-1.5e3", "[-1.5e3]"),
        ("[{c}]", "[1]", r#"["[1]"]"#),
        ("[{attribute.a}]", r#"{"a":"}"}"#, r#"[{"a":"}"}]"#),
        ("[{attribute.a}]", "[1],[2]", r#"["[1],[2]"]"#),
    ];
    assert_body("application/problem+json", &cases);
    assert_body(
        "text/javascript",
        &[("{c}(1)", "a.b", "a.b(1)"), ("`{c}`", "$`", r"`\u0024\u0060`")],
    );
    assert_body("application/x-www-form-urlencoded", &[("a={c}", "1&b=2", "a=1%26b%3D2")]);
}
