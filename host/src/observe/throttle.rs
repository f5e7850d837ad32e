use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Caps a kind of log line that clients or plugins can cause at will.
#[derive(Default)]
pub struct Throttle(Mutex<Window>);

#[derive(Default)]
struct Window {
    opened: Option<Instant>,
    admitted: u32,
    dropped: u64,
}

impl Throttle {
    const PER_SECOND: u32 = 100;

    pub const fn new() -> Self {
        Self(Mutex::new(Window { opened: None, admitted: 0, dropped: 0 }))
    }

    /// Whether to write one more line about `subject`. The first line after a gap is
    /// preceded by a count of what was dropped.
    pub fn admit(&self, subject: &str) -> bool {
        let now = Instant::now();
        let mut window = self.0.lock();
        if window.opened.is_none_or(|opened| now - opened >= Duration::from_secs(1)) {
            if window.dropped > 0 {
                tracing::warn!(subject, dropped = window.dropped, "too many log lines");
            }
            *window = Window { opened: Some(now), ..Window::default() };
        }
        if window.admitted == Self::PER_SECOND {
            window.dropped += 1;
            return false;
        }
        window.admitted += 1;
        true
    }
}
