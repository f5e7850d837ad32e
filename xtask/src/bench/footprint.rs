//! witgate's memory and start-up.

use std::fs;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::client::Client;
use super::contender::{Contender, Entrant};
use super::credentials::{self, Users};
use super::process::Server;
use super::requests::Requests;
use super::results::{Figure, Spread};
use super::site::Site;
use super::traffic::Traffic;
use super::{BOTH_CORES, Bench, witgate};
use crate::command::Run;
use crate::project;

type Part = fn(&Bench) -> Result<Vec<Figure>>;

pub const PARTS: &[(&str, Part)] = &[("demo", demo), ("check", check), ("idle", idle)];

const REPEATS: usize = 5;
const DEMO_REQUESTS: usize = 20;
const IDLE_CONNECTIONS: usize = 10_000;
/// Ten times the routes may take ten times as long, and a fifth more for noise.
const LINEAR_GROWTH: f64 = 12.0;

/// Of a contender that has had its turns.
pub fn after_load(entrant: &mut Entrant) -> Result<[Figure; 2]> {
    let (label, start_up) = (entrant.contender.label, entrant.start_up.as_secs_f64());
    let resident = entrant.server.resident_bytes()?;
    Ok([
        Figure::new(&format!("{label}, ready, on one core"), start_up * 1e3, "ms", None),
        Figure::new(&format!("{label}, resident, after its turns"), resident / 1e6, "MB", None),
    ])
}

fn median(values: impl IntoIterator<Item = f64>) -> Result<f64> {
    Ok(Spread::of(values).context("nothing was measured")?.median)
}

fn demo(bench: &Bench) -> Result<Vec<Figure>> {
    let cache = bench.dir.join("demo/cache");
    if cache.exists() {
        fs::remove_dir_all(&cache)?;
    }
    let (_, cold) = start_demo(bench)?;
    let warm = (0..REPEATS).map(|_| start_demo(bench)).collect::<Result<Vec<_>>>()?;
    let (ready, warm): (Vec<_>, Vec<_>) = warm.into_iter().unzip();
    Ok(vec![
        Figure::new("The demo, resident, with a cold compile cache", cold / 1e6, "MB", Some(40.0)),
        Figure::new("The demo, resident, with a warm cache", median(warm)? / 1e6, "MB", Some(40.0)),
        Figure::new("The demo, ready, with a warm cache", median(ready)? * 1e3, "ms", Some(500.0)),
    ])
}

/// Returns the seconds until its first answer, and its resident bytes after a few more.
fn start_demo(bench: &Bench) -> Result<(f64, f64)> {
    let (site, backend) = (Site::new(bench.dir.join("demo"))?, Site::new(bench.dir.join("demo"))?);
    let config = fs::read_to_string(project::root().join("config/gateway.yaml"))?
        .replace("127.0.0.1:8080", &site.address.to_string())
        .replace("127.0.0.1:9000", &backend.address.to_string());
    let mut command = witgate::command(bench, "run", &site.write("gateway.yaml", &config)?);
    command.env("WITGATE_CACHE_DIR", site.dir.join("cache")).env("ALICE_KEY", credentials::key(0));

    let requests = Requests::with_keys(site.address, Traffic::Small, Users::InTurn(1));
    let request = format!("GET /books/42{}", requests.after_path(0));

    let start = Instant::now();
    let mut server = Server::start(&command, BOTH_CORES, &site)?;
    server.wait_for(&backend)?;
    let mut client = Client::connect(site.address)?;
    let mut get = || client.send(&request).and_then(|()| client.receive());
    ensure!(get()?.contains("alice"), "the demo's backend was not told the user");
    let ready = start.elapsed().as_secs_f64();
    for _ in 1..DEMO_REQUESTS {
        get()?;
    }
    Ok((ready, server.resident_bytes()?))
}

fn idle(bench: &Bench) -> Result<Vec<Figure>> {
    let mut entrant = Contender::named("witgate-one-key")?.enter(bench)?;
    let (address, body) = (entrant.site.address, Traffic::Small.body());
    let before = entrant.server.resident_bytes()?;
    let open = |index| {
        Client::connect(address)
            .and_then(|mut client| {
                client.exchange(&entrant.requests.head(index as u64), &body).map(|()| client)
            })
            .with_context(|| format!("connection {index} (is `ulimit -Hn` 20,000 or more?)"))
    };
    let clients = (1..=IDLE_CONNECTIONS).map(open).collect::<Result<Vec<_>>>()?;
    let each = (entrant.server.resident_bytes()? - before) / IDLE_CONNECTIONS as f64;
    for client in &clients {
        ensure!(client.is_open()?, "a connection was closed before memory was measured");
    }
    Ok(vec![Figure::new("Each of 10,000 idle connections, resident", each / 1e3, "KB", Some(20.0))])
}

fn check(bench: &Bench) -> Result<Vec<Figure>> {
    let site = Site::new(bench.dir.join("check"))?;
    let config = |count| {
        let mut routes = witgate::routes(bench, count);
        for (index, route) in routes.iter_mut().enumerate() {
            let set = json!({ "x-service": format!("service-{index}") });
            route["filters"] = json!([{ "headers": { "request": { "set": set } } }]);
        }
        let config = json!({ "listeners": { "web": { "bind": site.address } }, "routes": routes });
        site.write(&format!("{count}.yaml"), &format!("{config:#}\n"))
    };
    let millis = |file| -> Result<f64> {
        let start = Instant::now();
        witgate::command(bench, "check", file).read()?;
        Ok(start.elapsed().as_secs_f64() * 1e3)
    };
    let (few, many) = (config(1_000)?, config(10_000)?);
    // Fills the compile cache.
    millis(&few)?;
    let pairs = (0..REPEATS).map(|_| Ok((millis(&few)?, millis(&many)?)));
    let pairs = pairs.collect::<Result<Vec<_>>>()?;
    let growth = median(pairs.iter().map(|(few, many)| many / few))?;
    let (few, many): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
    Ok(vec![
        Figure::new("`check` on 1,000 routes", median(few)?, "ms", None),
        Figure::new("`check` on 10,000 routes", median(many)?, "ms", None),
        Figure::new("`check`, from 1,000 to 10,000 routes", growth, "times", Some(LINEAR_GROWTH)),
    ])
}
