//! Turns `h2`'s errors into failures.

use h2::{Error, Reason};

use crate::{
    exchange::{Failure, FailureKind, Resend},
    upstream::resets::{self, Reset},
};

pub fn broken(error: Error) -> Failure {
    match error.reason().filter(|_| error.is_remote() && error.is_reset()) {
        Some(reason) => Reset::from(reason).because(error),
        None => FailureKind::UpstreamBroken.because(error),
    }
}

pub fn unanswered(error: Error, is_reused: bool) -> Failure {
    if error.is_remote() && error.reason() == Some(Reason::HTTP_1_1_REQUIRED) {
        return resets::http1_required(error);
    }
    let (resend, is_stale) = if error.is_remote() && error.is_go_away() {
        // Only the streams that a GOAWAY disowns get it as their error.
        (Resend::Safe, true)
    } else if error.is_remote() && error.reason() == Some(Reason::REFUSED_STREAM) {
        (Resend::Safe, is_reused)
    } else if error.is_io() || error.is_go_away() {
        (Resend::IfIdempotent, is_reused)
    } else {
        (Resend::Never, false)
    };
    let failure = if error.is_library() {
        let message =
            format!("the response is malformed, or passes limits.max_header_size: {error}");
        // It may repeat what the client sent.
        FailureKind::UpstreamBroken.because(message).provoked_if(error.is_reset())
    } else {
        broken(error)
    };
    failure.with_resend(resend).on_stale_connection(is_stale)
}

/// The same for a request that was not safe beside others. `closing` is the connection's error,
/// since a stream that a GOAWAY covers sees only the close.
pub fn unanswered_alone(
    error: Error,
    closing: Option<Error>,
    is_large: bool,
    is_reused: bool,
) -> Failure {
    let is_complaint = |error: &Error| {
        error.is_remote()
            && !matches!(
                error.reason(),
                Some(Reason::NO_ERROR | Reason::REFUSED_STREAM | Reason::HTTP_1_1_REQUIRED)
            )
    };
    let error = closing.filter(|closing| error.is_io() && is_complaint(closing)).unwrap_or(error);
    let is_about_size = matches!(
        error.reason(),
        Some(Reason::ENHANCE_YOUR_CALM | Reason::COMPRESSION_ERROR | Reason::FRAME_SIZE_ERROR)
    );
    if is_large && is_about_size && error.is_remote() {
        resets::head_refused(error)
    } else if is_complaint(&error) || (error.is_io() && !is_reused) {
        broken(error).provoked_if(true)
    } else {
        unanswered(error, is_reused)
    }
}
