use std::hint::black_box;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::report::report;
use crate::witgate::filter::headers::Section;
use crate::witgate::filter::types::{Problem, Side};
use crate::witgate::filter::{attributes, body, headers, log, request, response, setup};

/// Where a flood gives up and records `ok`, if the gateway never refuses it.
const FLOOD_LIMIT: usize = 100_000;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Trap,
    Panic,
    Loop,
    Hog,
    Recurse,
    Leak(usize),
    Strict,
    Fail(String),
    Reply(u16),
    SetStatus(u16),
    SetUpstream(String),
    SetPath(String),
    SetQuery(Option<String>),
    SetMethod(String),
    SetHost(String),
    ReserveHeader(String),
    RequireUpstream(String),
    WatchUpstream(String),
    SetHeader(Line),
    AppendHeader(Line),
    RemoveHeader(Line),
    ReadHeader(Line),
    ReadHeaders,
    ReplaceBody(Body),
    FloodHeaders,
    FloodAttributes,
    Mark(String),
    SetAttribute {
        name: String,
        value: String,
    },
    Log {
        message: String,
        count: Option<u32>,
    },
    Report,
    LogReport,
    Repeat {
        times: usize,
        r#do: Vec<Step>,
    },
    #[serde(untagged)]
    If {
        if_header: String,
        r#do: Vec<Step>,
    },
    #[serde(untagged)]
    IfEvent {
        if_event: String,
        r#do: Vec<Step>,
    },
    #[serde(untagged)]
    Body(crate::body::Step),
    #[serde(untagged)]
    Service(crate::service::Step),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Line {
    #[serde(with = "SectionName", default = "request_section")]
    section: Section,
    name: String,
    value: Option<Bytes>,
}

#[derive(Deserialize)]
#[serde(remote = "Section", rename_all = "snake_case")]
enum SectionName {
    Request,
    Response,
    RequestTrailers,
    ResponseTrailers,
}

fn request_section() -> Section {
    Section::Request
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Bytes {
    Text(String),
    Raw(Vec<u8>),
}

impl Line {
    fn value(&self) -> &[u8] {
        match &self.value {
            Some(Bytes::Text(text)) => text.as_bytes(),
            Some(Bytes::Raw(bytes)) => bytes,
            None => &[],
        }
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Body {
    Response(String),
    Sided { side: Option<String>, content: String },
}

/// One hook's run through its steps.
pub struct Run<'a> {
    /// In `on-connection`, the event's kind.
    phase: &'a str,
    configure_outcomes: &'a [String],
    is_strict: bool,
    round: usize,
    pub outcomes: Vec<String>,
}

impl<'a> Run<'a> {
    pub fn new(phase: &'a str, configure_outcomes: &'a [String]) -> Self {
        Self { phase, configure_outcomes, is_strict: false, round: 0, outcomes: Vec::new() }
    }

    pub fn steps(&mut self, steps: &[Step]) -> Result<(), String> {
        steps.iter().try_for_each(|step| self.step(step))
    }

    fn step(&mut self, step: &Step) -> Result<(), String> {
        match step {
            Step::Trap => std::process::abort(),
            Step::Panic => panic!("the probe panicked"),
            Step::Loop => loop {
                black_box(());
            },
            Step::Hog => loop {
                black_box(Vec::<u8>::with_capacity(1 << 20)).leak();
            },
            Step::Recurse => _ = black_box(recurse(black_box(0))),
            Step::Leak(size) => _ = black_box(Vec::<u8>::with_capacity(*size)).leak(),
            Step::Strict => self.is_strict = true,
            Step::Fail(text) => return Err(text.clone()),
            Step::Reply(status) => self.record(response::reply(*status))?,
            Step::SetStatus(status) => self.record(response::set_status(*status))?,
            Step::SetUpstream(name) => self.record(request::set_upstream(name))?,
            Step::SetPath(path) => self.record(request::set_path(path))?,
            Step::SetQuery(query) => self.record(request::set_query(query.as_deref()))?,
            Step::SetMethod(method) => self.record(request::set_method(method))?,
            Step::SetHost(host) => self.record(request::set_host(host))?,
            Step::ReserveHeader(name) => self.record(setup::reserve_header(name))?,
            Step::RequireUpstream(name) => self.record(setup::require_upstream(name))?,
            Step::WatchUpstream(name) => self.record(setup::watch_upstream(name))?,
            Step::SetHeader(line) => {
                self.record(headers::set(line.section, &line.name, line.value()))?;
            }
            Step::AppendHeader(line) => {
                self.record(headers::append(line.section, &line.name, line.value()))?;
            }
            Step::RemoveHeader(line) => self.record(headers::remove(line.section, &line.name))?,
            Step::ReadHeader(line) => {
                note(
                    headers::get_all(line.section, &line.name)
                        .iter()
                        .map(|value| show(value))
                        .collect(),
                );
            }
            Step::ReadHeaders => {
                [Section::Request, Section::Response].into_iter().for_each(rewrite)
            }
            Step::ReplaceBody(body) => self.record(replace_body(body))?,
            Step::FloodHeaders => self.record(flood(
                |name, value| headers::append(latest_section(), name, value.as_bytes()),
                |name| _ = headers::remove(latest_section(), name),
            ))?,
            Step::FloodAttributes => self.record(flood(attributes::set, attributes::remove))?,
            Step::Mark(text) => extend_attribute("marks", text),
            Step::SetAttribute { name, value } => self.record(attributes::set(name, value))?,
            Step::Log { message, count } => {
                (0..count.unwrap_or(1)).for_each(|_| log::write(log::Level::Info, message, &[]));
            }
            Step::Report => {
                let report = report(self.phase, self.configure_outcomes);
                headers::set(latest_section(), "x-probe", report.as_bytes())
                    .map_err(|problem| problem.message)?;
            }
            Step::LogReport => {
                log::write(log::Level::Info, &report(self.phase, self.configure_outcomes), &[]);
            }
            Step::Repeat { times, r#do } => {
                for round in 0..*times {
                    self.round = round;
                    self.steps(r#do)?;
                }
            }
            Step::Body(step) => self.record(step.run())?,
            Step::Service(step) => self.record(step.run(self.round))?,
            Step::IfEvent { if_event, r#do } => {
                if if_event == self.phase {
                    self.steps(r#do)?;
                }
            }
            Step::If { if_header, r#do } => {
                if headers::get(Section::Request, if_header).is_some() {
                    self.steps(r#do)?;
                }
            }
        }
        Ok(())
    }

    fn record(&mut self, outcome: Result<(), Problem>) -> Result<(), String> {
        let outcome = match outcome {
            Ok(()) => "ok".to_owned(),
            Err(problem) if self.is_strict => return Err(problem.message),
            Err(problem) => problem.kind,
        };
        extend_attribute("outcomes", &outcome);
        self.outcomes.push(outcome);
        Ok(())
    }
}

pub fn note(value: Value) {
    extend_attribute("notes", &value.to_string());
}

/// Short text as it is, and anything else as its length.
pub fn show(bytes: &[u8]) -> Value {
    let text = std::str::from_utf8(bytes).ok().filter(|text| text.len() <= 256);
    text.map_or_else(|| json!(bytes.len()), |text| json!(text))
}

/// Has no frame in linear memory, so it is the wasm call stack that runs out.
#[inline(never)]
fn recurse(depth: u32) -> u32 {
    if depth == u32::MAX { 0 } else { recurse(depth + 1).rotate_left(1) ^ depth }
}

fn latest_section() -> Section {
    if response::status().is_some() { Section::Response } else { Section::Request }
}

fn extend_attribute(name: &str, item: &str) {
    let list = attributes::get(name).map_or_else(|| item.into(), |list| format!("{list},{item}"));
    // Refused in `configure`, where there is no exchange.
    _ = attributes::set(name, &list);
}

fn rewrite(section: Section) {
    for (name, _) in headers::entries(section) {
        let values = headers::get_all(section, &name);
        // Refused for a header that the gateway owns, which then stays as it is.
        if headers::remove(section, &name).is_ok() {
            values.iter().for_each(|value| _ = headers::append(section, &name, value));
        }
    }
}

fn replace_body(body: &Body) -> Result<(), Problem> {
    match body {
        Body::Sided { side: Some(side), content } if side == "request" => {
            body::replace(Side::Request, content.as_bytes())
        }
        Body::Sided { content, .. } | Body::Response(content) => {
            body::replace(Side::Response, content.as_bytes())
        }
    }
}

fn flood(
    add: impl Fn(&str, &str) -> Result<(), Problem>,
    remove: impl Fn(&str),
) -> Result<(), Problem> {
    let name = |index| format!("x-flood-{index}");
    let value = "x".repeat(1024);
    let mut added = 0;
    let outcome =
        (0..FLOOD_LIMIT).try_for_each(|index| add(&name(index), &value).map(|()| added += 1));
    (0..added).for_each(|index| remove(&name(index)));
    outcome
}
