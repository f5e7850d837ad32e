//! Keeps one client's request from counting against a server that serves all the others.

use super::{Delivery, head_size};
use crate::exchange::{Failure, FailureKind, Resend};

/// Marks a broken exchange that the request itself may have caused.
pub fn assign(failure: Failure, delivery: &Delivery) -> Failure {
    if failure.kind != FailureKind::UpstreamBroken || failure.resend == Resend::Safe {
        return failure;
    }
    if !failure.stale_connection && !delivery.requester.inspect(head_size::is_usual) {
        return Failure { resend: Resend::Never, provoked: true, is_final: true, ..failure };
    }
    // Servers hang up on an upload that is too slow or too large.
    failure.provoked_if(!delivery.upload.has_ended())
}
