use super::*;
use crate::{
    config::{self, List},
    exchange::{Body, ResponseHead},
};

fn answer(status: u16) -> Outcome {
    Ok((ResponseHead::new(status.try_into().unwrap()), Body::empty()))
}

fn failure(kind: FailureKind, resend: Resend) -> Failure {
    kind.because("").with_resend(resend)
}

#[test]
fn a_retry_needs_a_listed_status_and_a_listed_method_or_an_unsent_request() {
    let only_post = Some(List(vec![config::Method(Method::POST)]));
    let (usual, posts) = (Retry::default(), Retry { methods: only_post, ..Retry::default() });
    for (outcome, expected) in [
        (answer(503), [true, false, false, true]),
        (answer(500), [false; 4]),
        (Err(failure(FailureKind::UpstreamTimeout, Resend::Never)), [true, false, false, true]),
        (Err(failure(FailureKind::UpstreamUnreachable, Resend::Safe)), [true; 4]),
        (Err(failure(FailureKind::UpstreamBusy, Resend::Safe)), [false; 4]),
        (Err(failure(FailureKind::RequestTimeout, Resend::Never)), [false; 4]),
    ] {
        let due = |policy| [Method::GET, Method::POST].map(|it| is_due(policy, &it, &outcome));
        assert_eq!([due(&usual), due(&posts)].concat(), expected);
    }
}

#[test]
fn tries_are_fewest_for_a_request_that_a_server_may_have_seen() {
    let tries = |method, kind, resend, is_stale| {
        let (mut tries, failure) =
            (Tries::default(), failure(kind, resend).on_stale_connection(is_stale));
        1 + (0..100).take_while(|_| tries.allow_another(&failure, &method)).count()
    };
    let broken = FailureKind::UpstreamBroken;
    assert_eq!(tries(Method::POST, broken, Resend::IfIdempotent, true), 1);
    assert_eq!(tries(Method::GET, broken, Resend::IfIdempotent, true), 3);
    assert_eq!(tries(Method::POST, FailureKind::UpstreamUnreachable, Resend::Safe, false), 4);
    assert_eq!(tries(Method::POST, broken, Resend::Safe, true), 11);
    assert_eq!(tries(Method::GET, FailureKind::UpstreamBusy, Resend::Safe, false), 1);
}

#[test]
fn the_wait_grows_to_its_ceiling_and_jitter_only_shortens_it() {
    let waits = |chance| {
        [0, 1, 2, 6, u32::MAX].map(|number| backoff(&Retry::default(), number, chance).as_micros())
    };
    assert_eq!(waits(0.0), [25_000, 50_000, 100_000, 1_000_000, 1_000_000]);
    assert_eq!(waits(1.0), [12_500, 25_000, 50_000, 500_000, 500_000]);
}

#[test]
fn the_budget_is_a_floor_and_a_share_of_recent_requests() {
    let (policy, mut budget) = (Retry { min_budget: 3, ..Retry::default() }, Budget::default());
    let mut granted = |requests, seconds| {
        let now = Duration::from_secs(seconds);
        (0..requests).for_each(|_| budget.note_request(now));
        (0..1000).filter(|_| budget.withdraw(&policy, now)).count()
    };
    assert_eq!([granted(0, 0), granted(100, 1), granted(0, 9), granted(0, 11)], [3, 20, 0, 3]);
}
