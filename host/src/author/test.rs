//! `witgate plugin test`: cases in YAML, through the real request path and sandbox.

mod case;
mod compare;
mod stand_in;

use std::{
    num::NonZeroU32,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use http::{Request, Uri, header::HOST};

use super::{
    OUTPUT, build,
    new::plugin_name,
    rig::{DEFAULT_UPSTREAM, Rig, Trial},
};
use crate::{
    config::{self, List, Origin},
    exchange::{Body, Connection, Entrance},
    filter::{self, FALSE_PROMISE, Usage},
    proxy::Proxy,
};
use case::{Case, Suite};
use compare::{Message, Seen};
use stand_in::StandIn;

const MAX_RESPONSE_SIZE: usize = 64 << 20;
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Options {
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// The cases [default: DIR/tests.yaml]
    #[arg(long, value_name = "FILE")]
    cases: Option<PathBuf>,
    /// Run only the cases with this in their name
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Send each request this many more times, and show what a warm hook costs
    #[arg(long, value_name = "COUNT")]
    repeat: Option<NonZeroU32>,
}

pub async fn run(options: &Options) -> Result<()> {
    let file = options.cases.clone().unwrap_or_else(|| options.dir.join("tests.yaml"));
    let (suite, origin): (Suite, _) = config::read(&file)?;
    let is_chosen = |case: &Case| options.only.as_ref().is_none_or(|text| case.name.contains(text));
    ensure!(suite.cases.iter().any(is_chosen), "{} has no case to run", file.display());
    build::refresh(&options.dir).await?;
    let rig = Rig::new(&plugin_name(&options.dir), &options.dir.join(OUTPUT))?;
    let (mut passed, mut failed) = (0, 0);
    for (index, case) in suite.cases.iter().enumerate().filter(|(_, case)| is_chosen(case)) {
        let settings_origin = match case.settings {
            Some(_) => origin.key("cases").index(index).key("settings"),
            None => origin.key("settings"),
        };
        let tried = try_case(&rig, &suite, case, settings_origin, options.repeat).await;
        let (differences, cost) =
            tried.unwrap_or_else(|error| (vec![format!("{error:#}")], String::new()));
        // The plugin's log lines belong above the verdict.
        crate::observe::flush();
        println!(
            "{} {}{cost}",
            if differences.is_empty() { "ok    " } else { "FAILED" },
            case.name
        );
        for line in differences.iter().flat_map(|difference| difference.lines()) {
            println!("         {line}");
        }
        *(if differences.is_empty() { &mut passed } else { &mut failed }) += 1;
    }
    println!("\n{passed} passed, {failed} failed");
    ensure!(failed == 0, "not every case passed");
    Ok(())
}

/// Returns the differences from what was expected, and a note of the cost.
async fn try_case(
    rig: &Rig,
    suite: &Suite,
    case: &Case,
    origin: Origin,
    repeat: Option<NonZeroU32>,
) -> Result<(Vec<String>, String)> {
    let mut stand_ins = vec![StandIn::start(DEFAULT_UPSTREAM, case.upstream.to_vec()).await?];
    let inherited = suite.upstreams.iter().filter(|(name, _)| !case.upstreams.contains_key(*name));
    for (name, answers) in inherited.chain(&case.upstreams) {
        ensure!(name != DEFAULT_UPSTREAM, "the route's own upstream is given as `upstream`");
        stand_ins.push(StandIn::start(name, answers.to_vec()).await?);
    }
    let trial = Trial {
        limits: config::Plugin { audits_remembering: true, ..suite.plugin.clone() },
        settings: case
            .settings
            .as_ref()
            .or(suite.settings.as_ref())
            .cloned()
            .unwrap_or_else(|| serde_json::json!({})),
        origin,
        matches: config::Match {
            path: List(case.route.iter().cloned().collect()),
            ..Default::default()
        },
        upstreams: stand_ins.iter().map(|it| (it.name.clone(), it.url.clone())).collect(),
    };
    let proxy = match (rig.assemble(trial).await, &case.expect.rejected) {
        (Ok(proxy), None) => proxy,
        (Err(refusal), None) => return Err(refusal.into()),
        (outcome, Some(text)) => {
            return Ok((compare::rejection(text, outcome.err()), String::new()));
        }
    };
    let start = usage(&proxy);
    for earlier in &case.before {
        exchange(&proxy, earlier, &stand_ins).await?;
    }
    let before = usage(&proxy);
    let seen = exchange(&proxy, &case.request, &stand_ins).await?;
    let mut cost = describe_cost(before, usage(&proxy));
    if let Some(count) = repeat {
        let warm = usage(&proxy);
        for round in 1..=count.get() {
            let failure = exchange(&proxy, &case.request, &stand_ins).await?.failure;
            if let Some(failure) = failure.filter(|_| seen.failure.is_none()) {
                bail!("repeat {round} failed: {failure}");
            }
        }
        let Usage { calls, busy, .. } = usage(&proxy);
        let each = (busy - warm.busy).as_secs_f64() * 1e6 / (calls - warm.calls).max(1) as f64;
        cost += &format!("  warm: {each:.1} µs a hook");
    }
    let mut differences = compare::all(&case.expect, &seen);
    // A hook that asked to be remembered must do the same again.
    if usage(&proxy).remembered > start.remembered {
        exchange(&proxy, &case.request, &stand_ins).await?;
    }
    let Usage { failures, last_failure, .. } = usage(&proxy);
    let broken = last_failure.filter(|it| failures > start.failures && it.cause == FALSE_PROMISE);
    differences.extend(broken.map(|incident| incident.message));
    Ok((differences, cost))
}

/// The rig has one plugin.
fn usage(proxy: &Proxy) -> Usage {
    proxy.plugins().next().unwrap_or_default()
}

fn describe_cost(before: Usage, after: Usage) -> String {
    let (calls, time) =
        (after.calls - before.calls, (after.busy - before.busy).as_secs_f64() * 1e3);
    let plural = if calls == 1 { "" } else { "s" };
    format!(
        "  ({calls} hook{plural}, {time:.2} ms, {:.1} MiB)",
        after.peak_memory as f64 / f64::from(1 << 20)
    )
}

async fn exchange(proxy: &Proxy, request: &case::Request, stand_ins: &[StandIn]) -> Result<Seen> {
    let entrance = Arc::new(Entrance { name: "test".to_owned(), ..Entrance::default() });
    let connection = Arc::new(Connection::new(entrance, Some(request.client), None));
    let (mut headers, content) = case::content(&request.headers, &request.body, &request.json)?;
    headers.entry(HOST).or_insert(http::HeaderValue::from_static("localhost"));
    let mut sent = Request::new(Body::whole(content));
    *sent.uri_mut() = request.path.parse::<Uri>().context("request.path")?;
    (*sent.method_mut(), *sent.headers_mut()) = (request.method.0.clone(), headers);

    let deadline = Instant::now() + PATIENCE;
    let (head, reply) = proxy.handle(connection, sent).await.into_parts();
    let shared = reply.exchange();
    let mut body = Body::stream(reply);
    let content = tokio::time::timeout_at(deadline.into(), body.gather(MAX_RESPONSE_SIZE)).await;
    drop(body);
    filter::ends_finished().await;
    let content =
        content.context("the response's body did not end")?.unwrap_or(Some(bytes::Bytes::new()));

    let exchange = shared.lock();
    let mut received: Vec<_> =
        stand_ins.iter().map(|it| (it.name.clone(), it.take_received())).collect();
    let destination =
        exchange.server.as_ref().map(|_| exchange.upstream.as_deref().unwrap_or(DEFAULT_UPSTREAM));
    let forwarded = received
        .iter_mut()
        .find(|(name, _)| Some(name.as_str()) == destination)
        .and_then(|(name, requests)| {
            // Of the requests that one upstream got, a filter's calls in `post` come after it.
            let is_forwarded =
                |it: &Message| it.path.as_deref() == Some(exchange.request.target.as_str());
            Some((name.clone(), requests.remove(requests.iter().rposition(is_forwarded)?)))
        });
    Ok(Seen {
        response: Message {
            status: Some(head.status.as_u16()),
            method: None,
            path: None,
            headers: head.headers,
            body: content.context("the response's body is larger than 64 MiB")?,
        },
        attributes: exchange.attributes.clone(),
        failure: exchange.failure.clone(),
        forwarded,
        calls: received,
    })
}
