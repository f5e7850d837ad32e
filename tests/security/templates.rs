//! A client's text stays text in a template, and a client's header does not outlast an edit.

mod bodies;
mod headers;
mod urls;

use crate::support::*;

/// Runs a script in Node, whose URL parser and JavaScript are a browser's. It gets `input`.
async fn node(script: &str, input: serde_json::Value) -> String {
    let script = format!("const input = JSON.parse(process.argv[1]); {script}");
    let mut command = tokio::process::Command::new("node");
    command.args(["-e", &script, &input.to_string()]);
    finish(&mut command).await.assert_success().trim_end().to_owned()
}

fn encoded(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}
