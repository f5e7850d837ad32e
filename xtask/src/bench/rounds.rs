//! Starting the contenders, and giving them their turns.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::contender::{self, Entrant};
use super::results::{Latency, Results, Turn};
use super::{Bench, Options, latency, load, plan};

const WARM_UP_SECONDS: u32 = 1;
/// What no target compares is measured in one round of this many.
const OTHERS_EVERY: u32 = 3;

type Entrants = BTreeMap<&'static str, Entrant>;

pub fn run(bench: &Bench, options: &Options, results: &mut Results) -> Result<()> {
    let mut entrants = enter(bench, options)?;
    if entrants.is_empty() {
        return Ok(());
    }
    for entrant in entrants.values() {
        results.versions.insert(entrant.version.clone());
    }
    let mut delays = BTreeMap::<_, Vec<f64>>::new();
    for round in 0..options.rounds {
        eprint!("round {}/{}, µs:", round + 1, options.rounds);
        let with_others = round % OTHERS_EVERY == 0 || !options.only.is_empty();
        for name in plan::turns(round, with_others, |name| options.wants(name)) {
            let Some(entrant) = entrants.get_mut(name) else { continue };
            match results.unless_failed(name, load::measure(bench, entrant, options.seconds)) {
                Some(sample) => {
                    eprint!(" {name} {:.1}", sample.micros_per_request());
                    results.turns.push(Turn { contender: name.to_owned(), round, sample });
                }
                None => drop(entrants.remove(name)),
            }
        }
        eprintln!();
        if with_others && options.wants(latency::PART) {
            let proxies = latency::CONTENDERS.iter().filter_map(|name| entrants.get(name));
            let proxies = proxies.map(|entrant| (entrant.contender.label, entrant.site.address));
            let sites = [("No proxy", bench.origin.address)].into_iter().chain(proxies);
            for (label, address) in sites {
                let measured = latency::measure(address, options.seconds).context(latency::PART);
                let measured = results.unless_failed(label, measured);
                delays.entry(label).or_default().extend(measured.into_iter().flatten());
            }
        }
    }
    results.latency.extend(delays.into_iter().filter_map(|(label, all)| Latency::of(label, all)));
    results.latency.sort_by(|a, b| a.p50_micros.total_cmp(&b.p50_micros));
    Ok(())
}

fn enter(bench: &Bench, options: &Options) -> Result<Entrants> {
    let mut entrants = Entrants::new();
    for contender in contender::ALL {
        let name = contender.name;
        if options.wants(name)
            || (options.wants(latency::PART) && latency::CONTENDERS.contains(&name))
        {
            eprintln!("starting {name}");
            let mut entrant = contender.enter(bench).context(name)?;
            load::measure(bench, &mut entrant, WARM_UP_SECONDS)
                .with_context(|| format!("{name}: warm-up"))?;
            entrants.insert(name, entrant);
        }
    }
    Ok(entrants)
}
