//! HTTP/1.1 load, from wrk.

use std::process::Command;

use anyhow::Result;

use crate::bench::contender::Entrant;

/// All but a request's number is put together beforehand. wrk's own count of bad responses would
/// let a redirect or a wrong body pass.
const SCRIPT: &str = r#"
local threads = {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

local start, number, expected
local rests = {}

local function read(path)
  return assert(io.open(path)):read("*a")
end

function init(args)
  start, number, expected = args[1], tonumber(args[2]), read(args[3])
  local body = read(args[4])
  for rest in read(args[5]):gmatch(".-\r\n\r\n") do
    table.insert(rests, rest .. body)
  end
end

function request()
  local text = start .. number .. rests[number % #rests + 1]
  number = number + 1
  return text
end

function response(status, _, body)
  if status ~= 200 or body ~= expected then
    wrong = wrong + 1
  end
end

function done(summary)
  local errors = summary.errors
  local broken = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"requests": %d, "wrong": %d, "broken": %d, "seconds": %f}',
    summary.requests, threads[1]:get("wrong"), broken, summary.duration / 1e6))
end
"#;

pub fn aim(tool: &mut Command, entrant: &Entrant, seconds: u32) -> Result<()> {
    let Entrant { contender, site, requests, .. } = entrant;
    let traffic = contender.traffic;
    // Requests still under way at the end cost time but are not counted, so large ones are few.
    let connections = if traffic.is_bulky() { "16" } else { "64" };
    // The script keeps a copy of the body for each user.
    let users = if traffic.is_bulky() { 1 } else { contender.users.count() };
    let rests: String = (0..users).map(|user| requests.after_path(user)).collect();
    tool.args(["wrk", "--threads", "1", "--timeout", "10s", "--connections", connections])
        .args(["--duration", &format!("{seconds}s")])
        .arg("--script")
        .arg(site.write("wrk.lua", SCRIPT)?)
        .arg(site.url(traffic, "/"))
        .arg(format!("{} {}", traffic.method(), traffic.prefix()))
        .arg(requests.next_number().to_string())
        .arg(site.write("expected", &traffic.body())?)
        .arg(site.write("upload", &traffic.request_body())?)
        .arg(site.write("heads", &rests)?);
    Ok(())
}
