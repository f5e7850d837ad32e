//! Starting the contenders, and giving them their turns.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::contender::{self, Contender, Entrant, Work};
use super::credentials::Users;
use super::requests::Requests;
use super::results::{Latency, Results, Sample, Turn};
use super::traffic::Traffic;
use super::{Bench, Options, footprint, latency, load, plan, spring};

const WARM_UP_SECONDS: u32 = 1;
/// What no target compares is measured in one round of this many.
const OTHERS_EVERY: u32 = 3;

type Entrants = BTreeMap<&'static str, Entrant>;
/// In microseconds, by label.
type Delays = BTreeMap<&'static str, Vec<f64>>;

pub fn run(bench: &Bench, options: &Options, results: &mut Results) -> Result<()> {
    let mut entrants = enter(bench, options, results)?;
    if entrants.is_empty() {
        return Ok(());
    }
    let mut delays = Delays::new();
    for round in 0..options.rounds {
        eprint!("round {}/{}, µs:", round + 1, options.rounds);
        let with_others = round % OTHERS_EVERY == 0 || !options.only.is_empty();
        for name in plan::turns(round, with_others, |name| options.wants(name)) {
            let Some(entrant) = entrants.get_mut(name) else { continue };
            match results.unless_failed(name, take_turn(bench, entrant, options.seconds)) {
                Some(sample) => {
                    eprint!(" {name} {:.1}", sample.micros_per_request());
                    results.turns.push(Turn { contender: name.to_owned(), round, sample });
                }
                None => drop(entrants.remove(name)),
            }
        }
        eprintln!();
        if with_others && options.wants(latency::PART) {
            measure_latency(bench, &mut entrants, options.seconds, results, &mut delays);
        }
    }
    results.latency.extend(delays.into_iter().filter_map(|(label, all)| Latency::of(label, all)));
    results.latency.sort_by(|a, b| a.p50_micros.total_cmp(&b.p50_micros));
    for name in [spring::NAME, "witgate"] {
        let Some(entrant) = entrants.get_mut(name) else { continue };
        let figures = results.unless_failed(name, footprint::after_load(entrant));
        results.footprint.extend(figures.into_iter().flatten());
    }
    Ok(())
}

fn enter(bench: &Bench, options: &Options, results: &mut Results) -> Result<Entrants> {
    let is_wanted = |contender: &&Contender| {
        options.wants(contender.name)
            || (options.wants(latency::PART) && latency::CONTENDERS.contains(&contender.name))
    };
    let mut entrants = Entrants::new();
    for contender in contender::ALL.iter().filter(is_wanted) {
        let name = contender.name;
        eprintln!("starting {name}");
        let mut entrant = contender.enter(bench).context(name)?;
        warm_up(bench, &mut entrant, results).with_context(|| format!("{name}: warm-up"))?;
        results.versions.insert(entrant.version.clone());
        entrants.insert(name, entrant);
    }
    Ok(entrants)
}

fn warm_up(bench: &Bench, entrant: &mut Entrant, results: &mut Results) -> Result<()> {
    let contender = entrant.contender;
    if contender.name == spring::NAME {
        results.footprint.push(spring::warm_up(bench, entrant)?);
    } else if !contender.only_misses() {
        show_every_user(bench, entrant)?;
    }
    Ok(())
}

fn show_every_user(bench: &Bench, entrant: &mut Entrant) -> Result<()> {
    let contender = entrant.contender;
    let mut unseen = if contender.work.authenticates() { contender.users.count() } else { 1 };
    while unseen > 0 {
        unseen = unseen.saturating_sub(load::measure(bench, entrant, WARM_UP_SECONDS)?.requests);
    }
    Ok(())
}

fn take_turn(bench: &Bench, entrant: &mut Entrant, seconds: u32) -> Result<Sample> {
    // Only a new process is sure to have forgotten the users of the last turn.
    if entrant.contender.only_misses() && entrant.requests.next_number() > 1 {
        *entrant = entrant.contender.enter(bench)?;
    }
    // Their records last a minute, so a short turn after a pause would be all misses.
    let forgets = matches!(entrant.contender.work, Work::Jwt | Work::JavaScript);
    if forgets && !entrant.contender.only_misses() {
        show_every_user(bench, entrant)?;
    }
    load::measure(bench, entrant, seconds)
}

fn measure_latency(
    bench: &Bench,
    entrants: &mut Entrants,
    seconds: u32,
    results: &mut Results,
    delays: &mut Delays,
) {
    let mut measure = |label, address, requests: &mut Requests| {
        let measured = latency::measure(address, requests, seconds).context(latency::PART);
        let measured = results.unless_failed(label, measured);
        delays.entry(label).or_default().extend(measured.into_iter().flatten());
    };
    let origin = bench.origin.address;
    measure("No proxy", origin, &mut Requests::with_keys(origin, Traffic::Small, Users::InTurn(1)));
    for name in latency::CONTENDERS {
        if let Some(Entrant { contender, site, requests, .. }) = entrants.get_mut(name) {
            measure(contender.label, site.address, requests);
        }
    }
}
