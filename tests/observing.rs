//! The access log, metrics and traces.

mod access_log;
mod context;
mod environment;
mod metrics;
mod traces;

use serde_json::Value;

use crate::support::*;

/// The value of the series that is written like this.
fn series(page: &str, name: &str) -> Option<f64> {
    page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
}

/// An exchange is counted after its response has been sent.
async fn wait_for_series(gateway: &Gateway, name: &str, fits: impl Fn(f64) -> bool) -> String {
    within(name, async {
        loop {
            let page = gateway.metrics().await;
            if series(&page, name).is_some_and(&fits) {
                return page;
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    })
    .await
}
