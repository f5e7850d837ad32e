//! Loading a filter and running one hook, for the real gateway and the test harness alike.

use std::cell::Cell;
use std::hint::black_box;
use std::ptr;

use serde::{Deserialize, Deserializer};

use crate::{
    BodyStream, ConnectionEvent, Ending, Error, Failure, Filter, Flow, Phase, Request, Response,
    Result, Setup, Side, host, settings,
};

thread_local! {
    /// The first refusal, in the running hook, of a call that returns no `Result`.
    static REFUSAL: Cell<Option<Error>> = const { Cell::new(None) };
}

/// Fails the running hook when it returns.
pub(crate) fn fail_later(error: Error) {
    REFUSAL.set(REFUSAL.take().or(Some(error)));
}

/// Parses the settings and returns the filter with the phases that it is not known to ignore.
pub(crate) fn load<F: Filter>(json: &str) -> Result<(F, Vec<Phase>)> {
    settings::captures::start_noting();
    let loaded = set_up(json);
    settings::captures::warn_of_unknown(json);
    loaded
}

fn set_up<F: Filter>(json: &str) -> Result<(F, Vec<Phase>)> {
    let mut filter: F = settings::parse(json)?;
    let phases = vec![Phase::Pre, Phase::Route, Phase::Error, Phase::Post, Phase::End];
    let mut setup = Setup { phases };
    // The harness reports what `setup` asked for, whatever the optimiser did.
    if cfg!(target_family = "wasm") {
        skip_unwritten::<F>(&mut setup);
    }
    filter.setup(&mut setup)?;
    Ok((filter, setup.phases))
}

/// A filter with no hooks. It has the layout of `F`, so that their hooks' signatures agree.
#[repr(transparent)]
struct Blank<F>(F);

impl<'de, F: Filter> Deserialize<'de> for Blank<F> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        F::deserialize(deserializer).map(Self)
    }
}

impl<F: Filter> Filter for Blank<F> {}

/// The optimiser merges identical functions, so a hook left at its default ends up at the
/// address of `Blank`'s. One address means one behaviour, so a hook that does anything is
/// never skipped; where nothing was merged, an empty hook is entered and costs only time.
fn skip_unwritten<F: Filter>(setup: &mut Setup) {
    macro_rules! check {
        ($phase:ident, $hook:ident, $signature:ty) => {
            let (own, blank) = (F::$hook as $signature, Blank::<F>::$hook as $signature);
            if ptr::fn_addr_eq(black_box(own), black_box(blank)) {
                setup.skip(Phase::$phase);
            }
        };
    }
    check!(Pre, pre, fn(_, _) -> _);
    check!(Route, route, fn(_, _) -> _);
    check!(Error, error, fn(_, _, _) -> _);
    check!(Post, post, fn(_, _, _) -> _);
    check!(End, end, fn(_, _, _) -> _);
}

pub(crate) fn run<F: Filter>(filter: &F, phase: Phase) -> Result<()> {
    let mut request = Request::current();
    let flow = match phase {
        Phase::Pre => filter.pre(&mut request),
        Phase::Route => filter.route(&mut request),
        Phase::Error => current_failure()
            .ok_or_else(|| Error::new("nothing failed"))
            .and_then(|failure| filter.error(&request, &failure)),
        Phase::Post => filter.post(&request, &mut Response::current()).map(|()| Flow::Continue),
        Phase::End => filter.end(&request, &ending(&request)).map(|()| Flow::Continue),
    };
    match REFUSAL.take().map_or(flow, Err)? {
        Flow::Continue => Ok(()),
        Flow::Reply(reply) => reply.send(),
    }
}

pub(crate) fn transform<F: Filter>(filter: &F, side: Side) -> Result<()> {
    let mut body = BodyStream::new(side);
    let outcome = filter.transform(&Request::current(), &mut body);
    REFUSAL.take().map_or(outcome, Err)?;
    body.finish()
}

pub(crate) fn on_connection<F: Filter>(filter: &F, event: &ConnectionEvent) -> Result<()> {
    let outcome = filter.on_connection(event);
    REFUSAL.take().map_or(outcome, Err)
}

fn ending(request: &Request) -> Ending {
    Ending {
        status: host::response::status(),
        failure: current_failure(),
        bytes_sent: host::exchange::bytes_sent(),
        elapsed: request.elapsed(),
    }
}

fn current_failure() -> Option<Failure> {
    let failure = host::exchange::current_failure()?;
    Some(Failure { kind: failure.kind, status: failure.status, message: failure.message })
}
