//! The results as Markdown.

use super::contender::{self, Contender};
use super::plan::{TARGETS, Target};
use super::results::{Figure, Latency, Results, Sample, Spread};

type Section = fn(&Results) -> String;

/// Each with the name of its markers in the page.
pub const SECTIONS: &[(&str, Section)] = &[
    ("setup", setup),
    ("targets", targets),
    ("cpu", cpu),
    ("latency", latency),
    ("footprint", footprint),
];

pub fn all(results: &Results) -> String {
    let sections = SECTIONS.iter().map(|(_, section)| section(results));
    sections.filter(|text| !text.is_empty()).collect::<Vec<_>>().join("\n")
}

fn setup(results: &Results) -> String {
    let mut text = format!("Measured on {}.\n", results.hardware);
    if let Some(last) = results.turns.last() {
        let versions = Vec::from_iter(results.versions.iter().map(String::as_str)).join(", ");
        text += &format!("Versions: {versions}.\n");
        text += &format!("Rounds: {}, with turns of {} s.\n", last.round + 1, results.seconds);
    }
    text + &String::from_iter(results.failures.iter().map(|it| format!("\n**Failed:** {it}\n")))
}

/// Empty without rows.
fn table(head: &str, alignment: &str, rows: impl Iterator<Item = String>) -> String {
    let rows: String = rows.map(|row| format!("| {row} |\n")).collect();
    if rows.is_empty() { rows } else { format!("| {head} |\n|{alignment}|\n{rows}") }
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "**missed**" }
}

fn targets(results: &Results) -> String {
    let label = |name| Contender::named(name).map_or(name, |contender| contender.label);
    let rows = TARGETS.iter().filter_map(|&Target { contender, against, at_most, is_aim }| {
        let Spread { low, median, high } = results.ratio(contender, against)?;
        let (ours, theirs, verdict) =
            (label(contender), label(against), verdict(median <= at_most));
        let kind = if is_aim { "the aim: " } else { "" };
        Some(format!(
            "{ours} | {theirs} | {median:.3} | {low:.2}-{high:.2} | {kind}{at_most:.2} | {verdict}"
        ))
    });
    let head = "CPU per request of | Against | Ratio | Middle half | At most | Verdict";
    table(head, "---|---|--:|--:|--:|---", rows)
}

fn cpu(results: &Results) -> String {
    let rows = contender::ALL.iter().filter_map(|contender @ Contender { name, label, .. }| {
        let Spread { low, median, high } = results.spread(name, Sample::micros_per_request)?;
        let rate = results.spread(name, Sample::requests_per_second)?.median;
        let busy = results.spread(name, Sample::cores_busy)?.median;
        let peer = contender.peer().name;
        let (label, ratio) = match results.ratio(name, peer) {
            _ if peer == *name => (format!("**{label}**"), "1".to_owned()),
            Some(ratio) => (label.to_string(), format!("{:.2}", ratio.median)),
            None => (label.to_string(), String::new()),
        };
        Some(format!(
            "{label} | {median:.1} | {low:.1}-{high:.1} | {ratio} | {rate:.0} | {busy:.2}"
        ))
    });
    let head = "Proxy | CPU µs per request | Middle half | Ratio | Requests/s | Cores busy";
    table(head, "---|--:|--:|--:|--:|--:", rows)
}

fn latency(results: &Results) -> String {
    let rows = results.latency.iter().map(|Latency { label, requests, p50_micros, p99_micros }| {
        format!("{label} | {p50_micros:.0} | {p99_micros:.0} | {requests}")
    });
    table("Proxy | p50, µs | p99, µs | Requests", "---|--:|--:|--:", rows)
}

fn footprint(results: &Results) -> String {
    let rows = results.footprint.iter().map(|Figure { label, value, unit, under }| {
        let judged = |bound| format!("{bound} {unit} | {}", verdict(*value < bound));
        format!("{label} | {value:.1} {unit} | {}", under.map_or("|".to_owned(), judged))
    });
    table("What | Measured | Under | Verdict", "---|--:|--:|---", rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_met_up_to_its_bound_and_needs_both_contenders() {
        let turns = [(0, "witgate-api-key", 105.0), (0, "nginx", 100.0), (0, "witgate", 101.0)];
        let table = targets(&Results::of_turns(&turns));
        let rows: Vec<_> = table.lines().skip(2).collect();
        assert_eq!(
            rows,
            [
                "| witgate | nginx | 1.010 | 1.01-1.01 | 1.00 | **missed** |",
                "| witgate with `api-key` | nginx | 1.050 | 1.05-1.05 | 1.05 | met |",
                "| witgate with `api-key` | nginx | 1.050 | 1.05-1.05 | the aim: 0.90 | **missed** |",
            ]
        );
    }

    #[test]
    fn a_row_is_compared_with_the_peer_that_has_the_same_traffic() {
        let turns = [(0, "nginx", 10.0), (0, "witgate-http2", 30.0), (0, "nginx-http2", 20.0)];
        let table = cpu(&Results::of_turns(&turns));
        let row = "| witgate, TLS with HTTP/2 | 30.0 | 30.0-30.0 | 1.50 | 10000 | 0.30 |";
        assert!(table.contains(row), "{table}");
    }
}
