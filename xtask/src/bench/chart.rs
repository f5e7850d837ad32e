//! The results as a bar chart.

use std::fmt::Write;

use anyhow::{Context, Result};

use super::contender::{self, Contender};
use super::results::Results;

const BASELINE: &str = "nginx";

const WIDTH: usize = 784;
const MARGIN: usize = 24;
const TOP: usize = 84;
const ROW: usize = 28;
const BARS_START: f64 = 280.0;
const LONGEST_BAR: f64 = 436.0;

/// The chart has its own background, since a page's theme need not be the browser's.
const STYLE: &str = "
    svg { --paper: #fff; --line: #d1d9e0; --ink: #1f2328; --faint: #59636e; --ours: #654ff0; --peer: #a5aeb8 }
    @media (prefers-color-scheme: dark) {
      svg { --paper: #0d1117; --line: #3d444d; --ink: #f0f6fc; --faint: #9198a1; --ours: #9d8fff; --peer: #59636e }
    }
    text { font: 13px system-ui, sans-serif; fill: var(--ink, #1f2328) }
    .card { fill: var(--paper, #fff); stroke: var(--line, #d1d9e0) }
    .title { font-size: 17px; font-weight: 600 }
    .note { font-size: 12px; fill: var(--faint, #59636e) }
    .ours rect { fill: var(--ours, #654ff0) }
    .ours .value { font-weight: 600 }
    .peer rect { fill: var(--peer, #a5aeb8) }
    line { stroke: var(--faint, #59636e); stroke-dasharray: 3 3 }
  ";

pub fn draw(results: &Results) -> Result<String> {
    // A miss can cost so much that the other bars would be too short to compare.
    let comparable =
        contender::ALL.iter().filter(|it| it.peer().name == BASELINE && !it.only_misses());
    let mut bars: Vec<(&Contender, f64)> =
        comparable.filter_map(|it| Some((it, results.ratio(it.name, BASELINE)?.median))).collect();
    bars.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let (_, greatest) = bars.last().context("the chart needs nginx's results")?;
    let scale = LONGEST_BAR / greatest;
    let bottom = TOP + ROW * bars.len();
    let height = bottom + 36;

    let title = "CPU time per request, with nginx as 1";
    let (card_width, card_height, one) = (WIDTH - 1, height - 1, BARS_START + scale);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img">
  <title>{title}</title>
  <style>{STYLE}</style>
  <rect class="card" x="0.5" y="0.5" width="{card_width}" height="{card_height}" rx="8"/>
  <text class="title" x="{MARGIN}" y="38">{title}</text>
  <text class="note" x="{MARGIN}" y="59">One worker, HTTP/1.1, 1 KiB responses. Shorter is better.</text>
"#
    );
    for (index, (contender, ratio)) in bars.iter().enumerate() {
        let class = if contender.is_witgate() { "ours" } else { "peer" };
        let (label, y, length) =
            (contender.label.replace('`', ""), TOP + ROW * index, ratio * scale);
        // A value stays clear of the baseline's rule.
        let (label_x, value_x) = (BARS_START - 12.0, BARS_START + length.max(scale) + 8.0);
        writeln!(
            svg,
            r#"  <g class="{class}" transform="translate(0 {y})">
    <text x="{label_x}" y="14" text-anchor="end">{label}</text>
    <rect x="{BARS_START}" width="{length:.1}" height="19" rx="3"/>
    <text class="value" x="{value_x:.1}" y="14">{ratio:.2}</text>
  </g>"#
        )?;
    }
    let (rule_top, note_y) = (TOP - 6, bottom + 15);
    writeln!(
        svg,
        r#"  <line x1="{one:.1}" x2="{one:.1}" y1="{rule_top}" y2="{bottom}"/>
  <text class="note" x="{one:.1}" y="{note_y}" text-anchor="middle">{BASELINE}</text>
</svg>"#
    )?;
    Ok(svg)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_are_in_proportion_and_leave_out_other_traffic() {
        let turns = [(0, "envoy", 80.0), (0, "nginx", 20.0), (0, "nginx-large", 500.0)];
        let svg = draw(&Results::of_turns(&turns)).unwrap();
        assert!(svg.contains(r#"width="109.0""#) && svg.contains(r#"width="436.0""#), "{svg}");
        assert!(!svg.contains("1 MiB"), "{svg}");
    }
}
