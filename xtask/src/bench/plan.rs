//! Which ratios witgate must reach, and the order of turns that puts each pair side by side.

/// A bound on the ratio of two contenders' CPU time per request.
pub struct Target {
    pub contender: &'static str,
    pub against: &'static str,
    pub at_most: f64,
    /// An aim lies beyond what is required.
    pub is_aim: bool,
}

pub const TARGETS: &[Target] = &[
    target("witgate", "nginx", 1.00),
    target("witgate-api-key", "nginx", 1.05),
    target("witgate-remember-off", "nginx", 1.20),
    target("witgate-api-key", "envoy-api-key", 0.30),
    target("witgate-five-filters", "nginx", 1.25),
    target("witgate-jwt", "nginx", 1.15),
    target("witgate-js", "nginx", 1.15),
    target("witgate-many-keys", "witgate-one-key", 1.25),
    target("witgate-http2", "nginx-http2", 1.00),
    target("witgate-upload", "nginx-upload", 1.00),
    target("witgate-handshakes", "nginx-handshakes", 1.00),
    target("witgate-routes", "witgate", 1.05),
    target("witgate-access-log", "witgate", 1.10),
    target("witgate-large", "nginx-large", 1.10),
    Target { is_aim: true, ..target("witgate-api-key", "nginx", 0.90) },
];

const fn target(contender: &'static str, against: &'static str, at_most: f64) -> Target {
    Target { contender, against, at_most, is_aim: false }
}

/// Contenders that run one straight after another.
type Heat = &'static [&'static str];

const TARGET_HEATS: &[Heat] = &[
    &["envoy-api-key", "witgate-api-key", "nginx", "witgate", "witgate-routes"],
    &["witgate-access-log", "witgate"],
    &["witgate-remember-off", "nginx", "witgate-five-filters"],
    &["witgate-jwt", "nginx", "witgate-js"],
    &["witgate-one-key", "witgate-many-keys"],
    &["nginx-http2", "witgate-http2"],
    &["nginx-handshakes", "witgate-handshakes"],
    &["nginx-large", "witgate-large"],
    &["nginx-upload", "witgate-upload"],
];

const OTHER_HEATS: &[Heat] = &[
    &["caddy", "haproxy", "nginx", "spring", "envoy"],
    &[
        "witgate-jwt-miss",
        "witgate-api-key-miss",
        "nginx",
        "witgate-five-filters-miss",
        "witgate-js-miss",
        "witgate-api-key-isolated",
    ],
    &["caddy-http3", "witgate-http3"],
    &["witgate-one-worker", "witgate-two-workers"],
];

/// The turns of one round. Odd rounds go backwards, so that nobody always follows the same one.
pub fn turns(round: u32, with_others: bool, wanted: impl Fn(&str) -> bool) -> Vec<&'static str> {
    let mut turns = Vec::new();
    for heat in TARGET_HEATS.iter().chain(OTHER_HEATS.iter().filter(|_| with_others)) {
        let heat: Vec<_> = heat.iter().copied().filter(|name| wanted(name)).collect();
        if heat.iter().any(|name| !turns.contains(name)) {
            turns.extend(heat);
        }
    }
    if round % 2 == 1 {
        turns.reverse();
    }
    turns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::contender::{ALL, Contender};

    #[test]
    fn the_two_sides_of_each_target_are_neighbours_in_every_round() {
        for turns in [turns(0, false, |_| true), turns(1, true, |_| true)] {
            for Target { contender, against, .. } in TARGETS {
                let meet = |pair: &[&str]| pair.contains(contender) && pair.contains(against);
                assert!(turns.windows(2).any(meet), "{contender} and {against}");
            }
        }
    }

    #[test]
    fn a_full_round_has_every_contender_and_nobody_else() {
        let turns = turns(0, true, |_| true);
        assert!(ALL.iter().all(|contender| turns.contains(&contender.name)));
        assert!(turns.iter().all(|name| Contender::named(name).is_ok()));
    }

    #[test]
    fn a_chosen_pair_runs_once_a_round_and_swaps_places() {
        let wanted = |name: &str| ["nginx", "witgate"].contains(&name);
        assert_eq!(turns(0, true, wanted), ["nginx", "witgate"]);
        assert_eq!(turns(1, true, wanted), ["witgate", "nginx"]);
    }
}
