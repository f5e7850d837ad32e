//! Keeps one client's request from counting against a server that serves all the others.

use super::{Delivery, head_size};
use crate::exchange::{Failure, FailureKind, Resend};

/// Marks a broken exchange that the request itself may have caused.
pub fn assign(failure: Failure, delivery: &Delivery, is_multiplexed: bool) -> Failure {
    if failure.kind != FailureKind::UpstreamBroken || failure.resend == Resend::Safe {
        return failure;
    }
    if !failure.stale_connection && !delivery.requester.inspect(head_size::is_usual) {
        // Over HTTP/1 a close is all that a failing server shows too, so another may be tried.
        let resend = if is_multiplexed { Resend::Never } else { failure.resend };
        return Failure { resend, provoked: true, is_final: is_multiplexed, ..failure };
    }
    failure.provoked_if(delivery.upload.may_be_refused())
}
