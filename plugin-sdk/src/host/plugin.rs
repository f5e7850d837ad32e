//! The contract's exports.

use std::any::Any;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic;

use super::bindings::exports::witgate::filter::connection_hooks;
use super::bindings::exports::witgate::filter::hooks::{Guest, Phases};
use super::types;
use crate::{ConnectionEvent, Filter, Phase, Result, Side, log, runtime};

thread_local! {
    /// The configured filters, sorted by number.
    static FILTERS: RefCell<Vec<(u32, Box<dyn Any>)>> = const { RefCell::new(Vec::new()) };
}

/// The plugin whose filters are of type `F`.
pub struct Plugin<F>(PhantomData<F>);

impl<F: Filter> Plugin<F> {
    fn run(number: u32, phase: Phase) -> Result<(), String> {
        Self::with_filter(number, |filter| runtime::run(filter, phase))
    }

    fn with_filter(number: u32, hook: impl FnOnce(&F) -> Result<()>) -> Result<(), String> {
        FILTERS.with_borrow(|filters| {
            let filter = (filters.binary_search_by_key(&number, |entry| entry.0).ok())
                .and_then(|index| filters.get(index)?.1.downcast_ref::<F>())
                .ok_or("the filter was never configured")?;
            hook(filter).map_err(|error| error.to_string())
        })
    }
}

impl<F: Filter> Guest for Plugin<F> {
    fn configure(number: u32, settings: String) -> Result<Phases, String> {
        // A trap carries no text, so the gateway attaches this line to its report of one.
        panic::set_hook(Box::new(|panic| log::error(&panic.to_string(), &[("panic", "true")])));
        let (filter, phases) = runtime::load::<F>(&settings).map_err(|error| error.to_string())?;
        FILTERS.with_borrow_mut(|filters| {
            filters.retain(|entry| entry.0 != number);
            let index = filters.partition_point(|entry| entry.0 < number);
            filters.insert(index, (number, Box::new(filter)));
        });
        Ok(phases.into_iter().map(flag).collect())
    }

    fn pre(number: u32) -> Result<(), String> {
        Self::run(number, Phase::Pre)
    }

    fn route(number: u32) -> Result<(), String> {
        Self::run(number, Phase::Route)
    }

    fn error(number: u32) -> Result<(), String> {
        Self::run(number, Phase::Error)
    }

    fn post(number: u32) -> Result<(), String> {
        Self::run(number, Phase::Post)
    }

    fn transform(number: u32, side: types::Side) -> Result<(), String> {
        let side = match side {
            types::Side::Request => Side::Request,
            types::Side::Response => Side::Response,
        };
        Self::with_filter(number, |filter| runtime::transform(filter, side))
    }

    fn end(number: u32) -> Result<(), String> {
        Self::run(number, Phase::End)
    }
}

impl<F: Filter> connection_hooks::Guest for Plugin<F> {
    fn on_connection(number: u32, event: connection_hooks::ConnectionEvent) -> Result<(), String> {
        let connection_hooks::ConnectionEvent { kind, upstream, subject, detail } = event;
        let event = ConnectionEvent { kind, upstream, subject, detail };
        Self::with_filter(number, |filter| runtime::on_connection(filter, &event))
    }
}

fn flag(phase: Phase) -> Phases {
    match phase {
        Phase::Pre => Phases::PRE,
        Phase::Route => Phases::ROUTE,
        Phase::Error => Phases::ERROR,
        Phase::Post => Phases::POST,
        Phase::End => Phases::END,
    }
}
